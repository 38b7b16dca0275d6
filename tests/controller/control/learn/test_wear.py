import pytest

from controller.control.learn import wear
from tests.plants import JUNE, station, wrong_model
from tests.scenario import Scenario

QUICK = "control.sample=15 min", "control.horizon=24 h"


@pytest.mark.slow
def test_a_worn_pump_is_found_among_weak_ones_and_is_the_only_advisory():
    loop = Scenario(*QUICK, start=JUNE, truth=wrong_model(0, days=3))
    loop.plant.water.wear(1, 0.7)
    loop.run(3 * 1440).ends_well("+pump_worn K2")
    learned = loop.state.reservoir.wear
    assert learned.factors == pytest.approx((0.9, 0.63, 0.9), abs=0.05)
    sound, worn, _ = wear.kwh_per_m3(loop.station, learned, (False,) * 3, 700.0)
    assert (sound, worn) == pytest.approx((300 / (22_000 / 24) / 0.9, 300 / (22_000 / 24) / 0.63), rel=0.08)


def test_a_wrong_inflow_blames_no_pump_and_like_pumps_stay_alike():
    loop = Scenario(*QUICK, start=JUNE, truth=wrong_model(1, days=2)).run(2 * 1440)
    loop.ends_well()
    assert loop.state.reservoir.wear.relative == ()


def test_what_was_learned_follows_each_pumps_name_through_a_change_of_file():
    learned = wear.recalled(station(), {"K1": (0.7, 0.02), "K2": (0.95, 0.02), "K3": (1.0, 0.02)})
    renamed = wear.adapt(station("pumps[0].name=K2", "pumps[1].name=K1", "pumps[2].name=New"), learned)
    assert (renamed.factors, renamed.worn) == ((0.95, 0.7, 1.0), ("K1",))
    assert renamed.deviation("K1") == pytest.approx(0.02) and renamed.deviation("New") > 0.1


def test_a_low_factor_that_is_still_in_doubt_is_no_advisory():
    assert wear.recalled(station(), {"K1": (0.75, 0.08)}).worn == ()


def test_a_plan_counts_on_the_weaker_pump_while_that_one_runs():
    plant = station()
    learned = wear.recalled(plant, {"K1": (0.7, 0.01), "K2": (1.15, 0.01), "K3": (1.15, 0.01)})
    assert wear.mode_factors(plant, learned, (True, False, False))[1] == pytest.approx(0.7)
    assert wear.mode_factors(plant, learned, (False, True, False))[1] == pytest.approx(1.0)
