from itertools import groupby

import pytest

from plant_sim.plant.plant import Truth
from tests.curves import FLAT, MONDAY, drives
from tests.scenario import Scenario


def on_drives(*settings, noise_m3=1.0):
    plant = drives(FLAT, "control.sample=15 min", "control.horizon=24 h", *settings)
    return Scenario(plant=plant, volume=2000.0, start=MONDAY, truth=Truth(level_noise_m3=noise_m3))


@pytest.mark.slow
def test_speeds_do_not_hunt_on_a_noisy_level_and_a_change_of_speed_is_no_start():
    loop = on_drives("control.sample=5 min", noise_m3=6.0).run(1440)
    loop.ends_well()
    spells = list(groupby(max(speeds) for speeds in loop.trace.speeds.tolist()))
    assert loop.bill.starts == 1 and 2 <= len(spells) <= 16


def test_a_drive_that_does_not_follow_is_an_alarm_and_teaches_nothing_false():
    loop = on_drives().run(30)
    loop.faults.stuck_speeds[0] = 1.0
    loop.run(120)
    assert loop.events == ["+drive_not_following P1"]
    estimate = loop.state.reservoir.flows.estimate
    assert (estimate.pump_factor, estimate.inflow_m3s) == pytest.approx((1.0, -0.035), rel=0.05)
    loop.faults.stuck_speeds.clear()
    loop.run(10).ends_well("+drive_not_following P1", "-drive_not_following P1")


def test_without_feedback_the_set_point_stands_in():
    loop = on_drives()
    loop.override["speeds"] = ()
    loop.run(180).ends_well()
    assert 0 < max(loop.plant.speeds) < 0.9
    assert loop.state.reservoir.flows.estimate.inflow_m3s == pytest.approx(-0.035, rel=0.05)


def test_under_the_plc_a_drive_runs_at_its_fallback_speed_with_no_alarm():
    loop = on_drives("pumps[].speed.fallback=93%").run(30)
    loop.program.remote, loop.plant.water.volume_m3 = False, 1200.0
    loop.run(60)
    assert max(loop.plant.speeds) == 0.93 and not any("drive" in event for event in loop.events)
