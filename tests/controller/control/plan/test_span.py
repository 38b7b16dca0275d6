import pytest

from controller.control.plan.replan import plan_from_rest
from controller.control.plan.span import horizon_s, short_stage_s
from tests.plants import DAY
from tests.stations import FLAT, JULY, build, two_rates

CHEAP_WEEKENDS = two_rates(hours="00:00-24:00", days="mon-fri")


@pytest.mark.parametrize(
    ("band_m3", "tariff", "days"),
    [(20_000, CHEAP_WEEKENDS, 7), (6000, CHEAP_WEEKENDS, 4), (1000, CHEAP_WEEKENDS, 2), (20_000, FLAT, 2)],
    ids=["a week's storage", "two days' storage", "hours of storage", "like days"],
)
def test_the_horizon_grows_only_where_storage_and_tariff_both_reward_it(band_m3, tariff, days):
    assert horizon_s(build("control.sample=15 min", band_m3=band_m3, tariff=tariff), JULY) == days * DAY


def test_a_stated_horizon_is_kept():
    assert horizon_s(build("control.horizon=24 h", band_m3=20_000, tariff=CHEAP_WEEKENDS), JULY) == DAY


def test_a_week_of_storage_waits_for_the_weekend():
    station = build("control.sample=15 min", "control.reserve=0 m3", band_m3=20_000, tariff=CHEAP_WEEKENDS)
    plan = plan_from_rest(station, 7000, JULY)  # on a Tuesday
    assert not plan.modes[: 4 * 96].any() and plan.modes[4 * 96 : 6 * 96].any()


@pytest.mark.parametrize("limit", ["min_run", "min_rest"])
def test_short_stages_lengthen_where_motor_limits_of_hours_would_make_the_problem_too_large(limit):
    usual, long = (
        build("control.sample=30 min", band_m3=4000, pumps=4, motor=f'{limit} = "{time}"')
        for time in ("20 min", "24 h")
    )
    assert short_stage_s(usual) == 60 and 300 <= short_stage_s(long) <= 1800
