import numpy as np
import pytest

from controller.control.learn.forecast import net_inflow
from controller.model.steps import Steps
from plant_sim.plant.plant import Truth
from tests.plants import DAY, HOUR, JUNE
from tests.scenario import Scenario

FILED = 25_000 / DAY


@pytest.mark.slow
def test_the_real_inflow_and_a_weak_pump_are_found():
    truth = Truth(inflow=Steps(np.array([0, 1.0]), np.array([47_000 / DAY])), level_noise_m3=5, pump_scale=0.92)
    s = Scenario(truth=truth).run(2880)
    assert s.state.reservoir.flows.estimate.pump_factor == pytest.approx(0.92, rel=0.01)
    assert net_inflow(s.station, s.state.reservoir.flows, s.plant.utc_s + np.array([0.0, DAY])) == pytest.approx(
        1.08 * FILED, rel=0.02
    )


@pytest.mark.slow
def test_weekdays_and_weekends_are_learned_apart():
    hours = np.arange(14 * 24)  # from a Sunday
    busy = (hours % 24 // 4 == 2) & np.isin(hours // 24 % 7, range(1, 6))  # 08:00 to 12:00, Monday to Friday
    inflow = Steps(JUNE + HOUR * np.arange(len(hours) + 1.0), 45_000 / DAY + 0.1 * busy)
    s = Scenario("control.sample=15 min", start=JUNE, truth=Truth(inflow=inflow, level_noise_m3=2)).run(14 * 1440)
    coming = net_inflow(s.station, s.state.reservoir.flows, s.plant.utc_s + HOUR * np.arange(49.0)) - FILED
    assert coming[[10, 24 + 10, 24 + 15]] == pytest.approx([0, 0.1, 0], abs=0.015)


def test_a_meter_shows_a_change_before_the_level_does():
    s = Scenario(truth=Truth(level_noise_m3=5))
    s.override = {"inflow_m3s": 45_000 / DAY}
    s.run(120).faults.extra_inflow_m3s = 0.1
    s.override = {"inflow_m3s": 45_000 / DAY + 0.1}
    assert s.run(1).state.reservoir.flows.estimate.inflow_m3s == pytest.approx(FILED + 0.1, rel=0.05)


@pytest.mark.slow
def test_the_automatic_margin_grows_with_the_error_seen():
    quiet, noisy = (sum(Scenario(truth=Truth(level_noise_m3=n)).run(1440).state.planning.margin) for n in (1, 8))
    assert 5 < quiet < 10 and 25 < noisy < 60
