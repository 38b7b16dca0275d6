"""The handover and the PLC together, under any order of faults. A poll is a minute."""

import pytest
from hypothesis import HealthCheck, note, settings
from hypothesis import Phase as Stage
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from controller.control.handover import Phase
from controller.history.records import bits
from tests.plants import HOUR, JUNE, station
from tests.wire import LOST, REFUSED, SOUND, Wire

REST_S = 600
PLANT = station(f"pumps[].min_rest={REST_S} s", "control.horizon=3 h", "control.start_cost=0")
FATES = st.sampled_from([SOUND, SOUND, LOST, REFUSED, 1, 2, 5])
POLLS = st.sampled_from([1, 1, 2, 4, 7, 15])


class Handover(RuleBasedStateMachine):
    tag, reached = True, None

    @initialize(
        volume=st.sampled_from([260, 700, 1250]), hour=st.sampled_from([6, 9]), timeout=st.sampled_from([3.5, 10])
    )
    def start(self, volume, hour, timeout):
        self.wire = Wire(plant=PLANT, tag=self.tag, timeout_polls=timeout, volume=volume, start=JUNE + hour * HOUR)
        self.deluded_s, self.planned_s = 0.0, None
        self.run(3)

    @rule(commands=FATES, beat=FATES, polls=POLLS)
    def writes(self, commands, beat, polls):
        self.wire.commands_fate, self.wire.beat_fate = commands, beat
        self.run(polls)

    @rule(value=st.sampled_from([None, False, True]), polls=POLLS)
    def overwrite(self, value, polls):
        self.wire.overwrite = value
        self.run(polls)

    @rule(fault=st.sampled_from(["link", "local", "level", "stopped"]), polls=POLLS)
    def outage(self, fault, polls):
        wire = self.wire
        wire.link_up, wire.program.remote, wire.faults.plc_stopped = (
            fault != "link",
            fault != "local",
            fault == "stopped",
        )
        wire.faults.level = (lambda level: None) if fault == "level" else None
        self.run(polls)
        wire.link_up, wire.program.remote, wire.faults.plc_stopped, wire.faults.level = True, True, False, None

    @rule(polls=POLLS)
    def flood(self, polls):
        self.wire.faults.extra_inflow_m3s = 1.2
        for _ in range(40):
            if self.wire.plant.water.volume_m3 < 1360:
                self.run(1)
        self.wire.faults.extra_inflow_m3s = 0.0
        self.run(polls)

    @rule(down=st.sampled_from([0, 1, 5, 40]), history=st.sampled_from(["read", "rebooted", "unreadable"]), polls=POLLS)
    def restart(self, down, history, polls):
        self.wire.restart(down, history)
        self.planned_s = None
        self.run(polls)

    @rule(polls=POLLS)
    def reload(self, polls):
        self.wire.reload()
        self.planned_s = None
        self.run(polls)

    @rule(polls=POLLS)
    def mend(self, polls):
        self.wire.mend()
        self.run(polls)

    def run(self, polls):
        wire = self.wire
        for _ in range(polls):
            now_s, following = wire.now().steady_s, wire.program.following and not wire.faults.plc_stopped
            resting = [not drive.running and drive.stopped_s + 60 < REST_S for drive in wire.program.drives]
            hidden = wire.has_late_writes
            decision = wire.run(1).decisions[-1]
            self.reached.add((decision.phase, following))
            note(
                f"{decision.phase:12} {following=} {wire.plant.water.volume_m3:.0f} m3, wanted {bits(decision.pumps)}, "
                f"standing {bits(wire.standing)}, then running {bits(wire.plant.running)}"
            )
            self.planned_s = now_s if decision.plan else self.planned_s

            self.deluded_s = self.deluded_s + 60 if decision.mode == "mpc" and not following else 0.0
            assert self.deluded_s <= wire.program.timeout_s, "it claims control that it does not have"
            if wire.sent and wire.sent.beat is not None:
                assert self.planned_s is not None and now_s - self.planned_s < 300, "it beats on a stale plan"
                assert decision.volume_m3 is not None and not wire.state.plc.echo.overwritten
            if decision.write:
                assert not any(on and rests for on, rests in zip(decision.pumps, resting, strict=True)), "a rest is cut"
            # A command that is overwritten, and put back by a late write before the next poll, leaves no trace.
            blamed = [entry for raised, entry in decision.events if raised and entry.code.startswith("pump_")]
            assert not blamed or (following and hidden), "a sound pump is blamed"

    def teardown(self):
        wire = self.wire.mend()
        for _ in range(600):
            if wire.plant.water.volume_m3 > 1150:
                self.run(1)
        self.run(30)
        assert wire.control == "mpc", "control does not return"


@pytest.mark.parametrize("tag", [True, False], ids=["following tag", "no tag"])
def test_under_any_faults_it_claims_no_false_control_beats_on_nothing_stale_cuts_no_rest_and_returns(tag):
    machine = type("Machine", (Handover,), {"tag": tag, "reached": set()})
    seeded = settings(
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Stage.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=settings(seeded, max_examples=30, stateful_step_count=20))
    phases = set(Phase) - {Phase.SHADOW}
    assert {phase for phase, _ in machine.reached} == phases
    assert {phase for phase, following in machine.reached if following} >= phases - {Phase.OVERRULED}
