import numpy as np
import pytest

from controller.control.learn import forecast, reserve
from controller.control.learn.reserve import Surges
from controller.errors import InputError
from tests.plants import DAY, HOUR
from tests.scenario import Scenario
from tests.stations import JULY, build, truth_of

PEAKY = 'reservoir.pattern=[{hours="06:00-08:00", inflow="90 L/s"}]'


def size_m3(*settings, largest_m3=0.0):
    station = build(*settings)  # 40 L/s into a band of 1000 m3
    return reserve.size_m3(station, forecast.first_flows(station, JULY), Surges(0.0, largest_m3), JULY)


@pytest.mark.parametrize(
    ("text", "volume_m3"),
    [("auto", 300), ("0 m3", 0), ("0.25 ML", 250), ("60 L/s for 2 h", 432), ("No power for 3 h", 432)],
)
def test_a_reserve_is_automatic_a_volume_or_an_event(text, volume_m3):
    assert size_m3(f"control.reserve={text}") == pytest.approx(volume_m3)


def test_a_power_cut_is_taken_at_the_worst_hour():
    assert size_m3("control.reserve=no power for 3 h", PEAKY) == pytest.approx(2 * 324 + 144)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1000 m3", "Give a smaller one"),
        ("no power for 8 h", "Give a smaller one"),
        ("-5 m3", "negative"),
        ("60 L/s", "60 L/s for 2 h"),
        ("no power for 99 d", "limit of 31 d"),
    ],
)
def test_a_reserve_that_cannot_be_kept_or_read_is_refused(text, words):
    with pytest.raises(InputError, match=f"control.reserve.*{words}"):
        build(f"control.reserve={text}")


def test_surges_grow_an_automatic_reserve_up_to_half_the_band_and_never_a_stated_one():
    assert [size_m3(largest_m3=seen) for seen in (200, 1000)] == pytest.approx([350, 500])
    assert size_m3("control.reserve=100 m3", largest_m3=1000) == 100


def test_a_surge_is_half_forgotten_in_four_months():
    station = build()
    later = reserve.observe(station, Surges(0.0, 400.0), forecast.first_flows(station, JULY), 125 * DAY)
    assert later.largest_m3 == pytest.approx(200, rel=0.01)


@pytest.mark.parametrize(("surge_ls", "seen_m3"), [(100, 0), (190, 252)])
def test_only_what_the_pumps_could_not_meet_counts_as_a_surge(surge_ls, seen_m3):
    station, flow = build("control.sample=15 min"), np.full(16, 0.04)
    flow[4:8] = surge_ls / 1000
    s = Scenario(plant=station, volume=500.0, start=JULY, truth=truth_of(station, flow)).run(180)
    assert s.state.reservoir.surges.largest_m3 == pytest.approx(seen_m3, abs=40)


@pytest.mark.parametrize(("fills", "volume_m3"), [(False, 962), (True, 538)])
def test_the_time_without_power_is_the_room_left_at_the_forecast_flow(fills, volume_m3):
    station = build(fills=fills)
    flows = forecast.first_flows(station, JULY)
    assert reserve.lasts_without_power_s(station, flows, volume_m3, JULY) == pytest.approx(2 * HOUR)
