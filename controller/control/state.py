"""What the step carries from one poll to the next, and what it decides.

These are the step's own values, and may change in any release: `history/schema.py` has what is stored.
"""

from typing import NamedTuple

from controller.control.alarms import Entry, Event
from controller.control.handover import CONDUCT, Mode, Phase
from controller.control.learn import meter, reservoir
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge
from controller.control.plan.planner import Plan
from controller.control.plan.replan import Planning
from controller.control.poll import Command, Now
from controller.control.watch.motors import Motor
from controller.control.watch.plc import PlcWatch
from controller.model.station import Station


class State(NamedTuple):
    now: Now
    phase: Phase
    motors: tuple[Motor, ...]
    reservoir: Knowledge
    motors_seen_s: float  # when the pumps' signals were last read
    plc: PlcWatch = PlcWatch()
    level_overrules: bool = False
    meter: Meter = Meter()
    planning: Planning = Planning()
    alarms: tuple[Entry, ...] = ()


class Decision(NamedTuple):
    phase: Phase
    commands: tuple[Command, ...]
    volume_m3: float | None  # if the level is trusted
    plan: Plan | None  # if one was made at this poll...
    trigger: str  # ...and why
    events: tuple[Event, ...]

    @property
    def mode(self) -> Mode:
        return CONDUCT[self.phase].mode

    @property
    def write(self) -> bool:
        """Whether to write the commands, and read them back."""
        return CONDUCT[self.phase].writes

    @property
    def beat(self) -> bool:
        """Whether to change the heartbeat, once they have read back."""
        return CONDUCT[self.phase].beats

    @property
    def pumps(self) -> tuple[bool, ...]:
        """Which should run."""
        return tuple(command.on for command in self.commands)


def first_state(station: Station, now: Now) -> State:
    return State(
        now=now,
        phase=Phase.SHADOW if station.control.shadow else Phase.HANDED_BACK,
        motors=tuple(Motor(pump.name) for pump in station.pumps.each),
        reservoir=reservoir.first_knowledge(station, now.utc_s),
        motors_seen_s=now.steady_s,
    )


def adapt(station: Station, state: State) -> State:
    """Fit a state to a station file that may have changed."""
    known = {motor.name: motor for motor in state.motors}
    return state._replace(
        motors=tuple(known.get(pump.name, Motor(pump.name)) for pump in station.pumps.each),
        reservoir=reservoir.adapt(station, state.reservoir, state.now.utc_s),
        meter=meter.adapt(station, state.meter),
        planning=state.planning.outdated("settings changed"),
    )


def on_another_plc(state: State) -> State:
    """What was heard from the last one says nothing of this. The motors are the same, whatever leads to them."""
    return state._replace(plc=PlcWatch())
