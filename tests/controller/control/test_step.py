"""Each fault, in closed loop. A poll is a minute, and the PLC falls back after three and a half."""

import math
import random

import pytest

from controller.control.plan import replan
from plant_sim.plant.plant import Truth
from tests.plants import HOUR, JUNE
from tests.scenario import Scenario


def settled(*settings):
    """An hour into an afternoon that one pump can see through."""
    s = Scenario(*settings, volume=280.0, start=JUNE + 12 * HOUR).run(61)
    assert sum(s.plant.running) == 1
    return s


def test_with_nothing_wrong_there_is_no_alarm_and_no_pump_is_swapped():
    s = Scenario().run(1440)
    s.ends_well()
    changes = (s.trace.running[1:].astype(int) - s.trace.running[:-1]).tolist()
    assert not any(1 in change and -1 in change for change in changes)


def stuck_at_first_reading():
    first = []
    return lambda level: (first.append(level), first[0])[1]


@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        (lambda level: None, "level_bad"),
        (lambda level: math.nan, "level_bad"),
        (lambda level: math.inf, "level_bad"),
        (lambda level: -1.0, "level_range"),
        (lambda level: 99.0, "level_range"),
        (stuck_at_first_reading(), "level_frozen"),
    ],
)
def test_a_faulty_level_hands_back_within_ten_polls_and_control_returns(fault, alarm):
    s = settled()
    s.faults.level = fault
    assert s.run(10).decisions[-1].mode == "plc"
    assert s.run(15).control == "plc"
    s.faults.level = None
    s.run(8).ends_well(f"+{alarm}", f"-{alarm}")


def test_a_level_that_jumps_and_stays_is_doubted_and_then_believed():
    s = settled()
    s.faults.level = lambda level: level + 1.5
    assert [d.write for d in s.run(8).decisions[-8:]] == [False] * 8
    s.run(4).ends_well("+level_jump", "-level_jump")


@pytest.mark.parametrize("spike", [None, 0.0, 6.0, 99.0])
def test_one_spike_is_ridden_out_even_on_a_sample(spike):
    s = settled().run(4)
    before, s.faults.level = s.plant.running, lambda level: spike
    assert (s.run(1).control, s.decisions[-1].write, s.decisions[-1].plan) == ("mpc", False, None)
    s.faults.level = None
    assert s.run(1).decisions[-1].plan and s.plant.running == before
    s.run(10).ends_well()


def test_a_coarse_sensor_is_not_taken_for_a_frozen_one():
    s = Scenario(truth=Truth())
    s.faults.level = lambda level: round(level / 0.04) * 0.04
    s.run(1440).ends_well()


def test_a_slightly_negative_level_is_real():
    s = Scenario("reservoir.min_volume=0 m3")
    s.faults.level = lambda level: -0.02
    assert s.run(1).decisions[-1].volume_m3 == pytest.approx(-7)


def test_a_trip_is_replanned_at_once_around_the_pump():
    s = settled()
    tripped = s.plant.running.index(True)
    s.faults.out_of_auto.add(tripped)
    assert s.run(1).decisions[-1].trigger == "pumps changed"
    assert not any(d.pumps[tripped] for d in s.run(600).decisions[-601:])
    s.faults.out_of_auto.clear()
    s.run(3).ends_well(f"+pump_unavailable K{tripped + 1}", f"-pump_unavailable K{tripped + 1}")


def test_the_flow_of_a_pump_in_hand_is_counted():
    s = settled()
    idle = s.plant.running.index(False)
    s.faults.forced[idle] = True
    s.stall(1).faults.out_of_auto.add(idle)
    assert sum(s.run(300).plant.running) == 1
    s.faults.forced.clear()
    s.stall(1).faults.out_of_auto.clear()
    s.run(5).ends_well(f"+pump_in_hand K{idle + 1}", f"-pump_in_hand K{idle + 1}")


def test_a_pump_that_fails_to_start_is_replaced_and_reset_by_the_operator():
    s = Scenario(volume=1220.0)
    s.faults.forced[0] = False
    assert s.run(1).decisions[-1].pumps[0]
    assert any(s.run(4).plant.running) and not s.decisions[-1].pumps[0]
    s.run(600).ends_well("+pump_failed K1")
    s.faults.forced.clear()
    s.faults.out_of_auto.add(0)
    s.run(1).faults.out_of_auto.clear()
    s.run(3).ends_well("+pump_failed K1", "-pump_failed K1", "+pump_unavailable K1", "-pump_unavailable K1")


def test_a_pump_that_will_not_stop_is_planned_around():
    s = settled()
    idle = s.plant.running.index(False)
    s.faults.forced[idle] = True
    assert sum(s.run(300).plant.running) == 1
    s.faults.forced.clear()
    s.run(5).ends_well(f"+pump_stuck K{idle + 1}", f"-pump_stuck K{idle + 1}")


def test_too_few_pumps_raise_an_alarm_that_says_when_the_band_will_be_left():
    s = Scenario(truth=Truth())
    s.faults.out_of_auto |= {1, 2}
    (entry,) = (e for e in s.run(5).state.alarms if e.code == "band_at_risk")
    assert entry.message.endswith("left at 15:48 on Sunday")  # 600 m3 of room, filling at 125 m3/h
    s.faults.out_of_auto.clear()
    pumps = ["pump_unavailable K2", "pump_unavailable K3", "band_at_risk"]
    s.run(20).ends_well(*(f"+{name}" for name in pumps), *(f"-{name}" for name in pumps))


def test_from_outside_the_band_it_heads_back_and_says_so():
    s = Scenario(volume=1340.0, start=JUNE + 8 * HOUR)
    assert s.run(1).plant.running.count(True) >= 2
    s = Scenario(volume=100.0).run(30)
    assert (s.control, s.bill.minutes_out_of_band, s.events) == ("mpc", 6, ["+out_of_band", "-out_of_band"])


def test_a_surge_is_met_between_samples():
    s = Scenario("control.sample=1 h", "control.margin=20 m3").run(65)
    s.faults.extra_inflow_m3s = 0.35
    assert "level near a limit" in [d.trigger for d in s.run(54).decisions]
    s.run(120).ends_well()


def test_remote_off_hands_back_and_on_takes_over_from_the_pumps_that_run():
    s = settled()
    s.program.remote = False
    assert not any(d.write for d in s.run(240).decisions[-240:]) and s.control == "plc"
    s.program.remote, before = True, s.plant.running
    takeover = s.run(1).decisions[-1]
    assert takeover.trigger == "taking over"
    assert sum(a != b for a, b in zip(before, takeover.pumps, strict=True)) == abs(sum(before) - sum(takeover.pumps))
    s.run(3).ends_well("+remote_off", "-remote_off")


def test_a_stopped_plc_program_is_noticed():
    s = settled()
    s.faults.plc_stopped = True
    assert (s.run(5).decisions[-1].mode, s.decisions[-1].write) == ("plc", False)
    s.faults.plc_stopped = False
    s.run(5)
    assert s.control == "mpc" and s.bill.minutes_out_of_band == 0
    assert s.events == ["+plc_stopped", "-plc_stopped"]


@pytest.mark.parametrize(
    ("override", "alarm", "control"),
    [
        ({"heartbeat": None}, "signal_bad heartbeat", "plc"),
        ({"remote": None}, "signal_bad remote", "plc"),
        ({"plc_heartbeat": None}, "signal_bad plc_heartbeat", "plc"),
        ({"running": (True, None, False)}, "signal_bad K2 running", "plc"),
        ({"available": (True, True, None)}, "available_bad K3", "mpc"),
        ({"faults": (("solve_failed", "overran"),)}, "solve_failed", "plc"),
        ({"faults": (("history_failed", "full"),)}, "history_failed", "mpc"),
        ({"faults": (("meter_bad", ""),)}, "meter_bad", "mpc"),
    ],
)
def test_a_doubtful_reading_has_one_alarm_and_its_effect(override, alarm, control):
    s = settled()
    s.override = override
    assert {d.write for d in s.run(20).decisions[-20:]} == {control == "mpc"} and s.control == control
    s.override = {}
    s.run(14).ends_well(f"+{alarm}", f"-{alarm}")


@pytest.mark.parametrize(("switch", "alarm"), [("link_up", "link_down"), ("writes_land", "write_failed")])
def test_a_lost_link_or_refused_writes_leave_the_plc_to_hold_the_band(switch, alarm):
    s = settled("pumps[].min_rest=20 min")
    setattr(s, switch, False)
    assert s.run(400).control == "plc"
    setattr(s, switch, True)
    s.run(5).ends_well(f"+{alarm}", f"-{alarm}")
    assert s.bill.motor_limit_breaches == 0


def test_a_solve_that_raises_hands_back_and_is_retried(monkeypatch):
    s = settled().run(4)
    with monkeypatch.context() as patch:
        patch.setattr(replan, "make_plan", lambda *_: 1 / 0)
        assert not any(d.write for d in s.run(7).decisions[-7:]) and s.control == "plc"
    s.run(4).ends_well("+solve_failed", "-solve_failed")


def test_after_a_stall_it_takes_over_afresh():
    s = settled().stall(200)
    assert not s.program.following
    assert s.run(1).decisions[-1].trigger == "loop stalled"
    s.run(12).ends_well("+sample_missed", "-sample_missed")


@pytest.mark.parametrize("step_s", [-3 * HOUR, 400 * 24 * HOUR])
def test_a_stepped_clock_replans_at_once_and_cuts_no_rest_short(step_s):
    s = Scenario("pumps[].min_rest=90 min", "pumps[].min_run=20 min").run(62)
    s.clock_step_s = step_s
    assert s.run(1).decisions[-1].trigger == "clock stepped"
    s.run(600).ends_well("+clock_stepped", "-clock_stepped")
    assert s.bill.motor_limit_breaches == 0


UNTRUSTED = [lambda level: None, lambda level: math.nan, lambda level: -5.0, lambda level: 50.0]


@pytest.mark.parametrize("seed", range(12))
def test_whatever_happens_no_beat_follows_an_untrusted_level_and_control_returns(seed):
    rng, s = random.Random(seed), Scenario("pumps[].min_rest=10 min", truth=Truth(level_noise_m3=3, seed=seed))
    switches = [
        (s.faults, "level", lambda: rng.choice(UNTRUSTED), None),
        (s.faults, "out_of_auto", lambda: {rng.randrange(3)}, set()),
        (s.faults, "forced", lambda: {rng.randrange(3): rng.random() < 0.5}, {}),
        (s.faults, "plc_stopped", lambda: True, False),
        (s.program, "remote", lambda: False, True),
        (s, "link_up", lambda: False, True),
        (s, "writes_land", lambda: False, True),
        (s, "clock_step_s", lambda: rng.uniform(-1e6, 1e6), 0.0),
        (s, "override", lambda: rng.choice([{"remote": None}, {"running": (None,) * 3}]), {}),
    ]
    for _ in range(60):
        owner, name, broken, sound = rng.choice(switches)
        setattr(owner, name, broken() if rng.random() < 0.3 else sound)
        s.stall(rng.choice([0] * 9 + [6]))
        for _ in range(rng.choice([1, 1, 2, 4, 12])):
            beat = s.program.heartbeat
            s.run(1)
            assert s.program.heartbeat == beat or not (s.faults.level or s.override or not s.program.remote)
    for owner, name, _, sound in switches:
        setattr(owner, name, sound)
    while s.plant.water.volume_m3 > 1300:  # neglect can put the level beyond the sensor, until the PLC brings it back
        s.run(1)
    assert s.run(20).control == s.run(120).control == "mpc"
    for alarm in {event[1:] for event in s.events}:  # raised once, then cleared once
        signs = "".join(event[0] for event in s.events if event[1:] == alarm)
        assert signs == "+-" * (len(signs) // 2) or (alarm.startswith("pump_failed") and signs.replace("+-", "") == "+")
