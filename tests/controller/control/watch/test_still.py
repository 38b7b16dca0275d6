import numpy as np
import pytest

from tests.plants import HOUR
from tests.scenario import Scenario
from tests.stations import JULY, build, truth_of, two_rates


def scenario(flow_m3s, urgency, fills=True, noise=0.0, start_hour=7):
    """In the dear hours, so that the pumps stand for as long as they can."""
    station = build("control.sample=15 min", "control.reserve=0 m3", fills=fills, tariff=two_rates())
    truth = truth_of(station, np.concatenate((np.full(4 * start_hour, 0.04), flow_m3s)), noise)
    volume_m3 = 1250 - 1000 * urgency if fills else 250 + 1000 * urgency
    return Scenario(plant=station, volume=float(volume_m3), start=JULY + start_hour * HOUR, truth=truth)


def freeze(s):
    level_m = s.plant.measure_level_m()
    s.faults.level = lambda _: level_m


@pytest.mark.parametrize("urgency", [0.1, 0.6])
def test_hours_with_no_draw_are_not_a_frozen_level(urgency):
    scenario(np.repeat([0.04, 0.0, 0.04], [2, 28, 6]), urgency).run(500).ends_well()


@pytest.mark.parametrize("step_m", [0.01, 0.1])
def test_a_coarse_sensor_on_a_slow_flow_is_not_a_frozen_level(step_m):
    s = scenario(np.repeat([0.04, 0.008], [4, 28]), 0.3)
    s.faults.level = lambda level_m: round(level_m / step_m) * step_m
    s.run(420).ends_well()


@pytest.mark.parametrize("fills", [False, True])
@pytest.mark.parametrize("noise", [0.0, 0.001])
@pytest.mark.parametrize(("urgency", "start_hour"), [(0.1, 7), (0.8, 7), (0.3, 23)])
def test_a_frozen_level_is_caught_before_the_real_one_leaves_the_band(fills, noise, urgency, start_hour):
    s = scenario(np.full(40, 0.04), urgency, fills, noise, start_hour).run(20)
    freeze(s)
    while "+level_frozen" not in s.events and s.plant.ticks < 480:
        s.run(1)
    assert "+level_frozen" in s.events and s.run(30).bill.minutes_out_of_band == 0
