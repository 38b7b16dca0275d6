"""What goes into the step and what comes out. `State` is saved as it is: a new field needs a default."""

from enum import StrEnum
from typing import NamedTuple

from controller.control.alarms import ALARMS, Entry, Event
from controller.control.learn.forecast import Flows, first_flows, interrupted
from controller.control.learn.margin import Margin, Misses
from controller.control.plan.demand import Demand
from controller.control.plan.planner import Plan
from controller.control.poll import Now
from controller.control.watch.level import LevelWatch
from controller.control.watch.motors import LONG_AGO_S, Motor
from controller.model.station import Station


class Mode(StrEnum):
    """Who is in control."""

    MPC = "mpc"
    PLC = "plc"
    SHADOW = "shadow"


class Handshake(NamedTuple):
    mode: Mode = Mode.PLC
    wrote: bool = False  # the last decision was to write
    beat_s: float = LONG_AGO_S  # when a beat last reached the PLC
    listen_until_s: float | None = None  # for another daemon's heartbeat; None until the link is up
    plc_heartbeat: int | None = None
    plc_changed_s: float = LONG_AGO_S
    plc_alive: bool = False


class Planning(NamedTuple):
    sample: int | None = None  # the last one planned, counted from the epoch
    planned_s: float = LONG_AGO_S
    overdue: str = ""  # a reason to plan that has had to wait for a trusted level
    period_end_utc_s: float = 0.0  # of the shrinking horizon
    margin: Margin = Margin(0.0, 0.0)
    leaves_band_utc_s: float | None = None
    failure: str = ""


class State(NamedTuple):
    now: Now
    motors: tuple[Motor, ...]
    flows: Flows
    rating: tuple[float, ...]  # what `flows` and `misses` were learned against
    pumped_m3: float = 0.0  # running total at rated flow, signed by its effect on the volume
    level: LevelWatch = LevelWatch()
    misses: Misses = Misses()
    demand: Demand = Demand()
    handshake: Handshake = Handshake()
    planning: Planning = Planning()
    alarms: tuple[Entry, ...] = ()


class Decision(NamedTuple):
    mode: Mode
    pumps: tuple[bool, ...]  # which should run
    write: bool  # write them as the commands, read them back, and only then beat
    volume_m3: float | None  # if the level is trusted
    plan: Plan | None  # if one was made at this poll...
    trigger: str  # ...and why
    events: tuple[Event, ...]


def _rating(station: Station) -> tuple[float, ...]:
    reservoir = station.reservoir
    flows = station.pump_sign * station.pumps.capacity_m3s, float(reservoir.net_inflow.table.mean())
    return *flows, *reservoir.shape.levels_m, *reservoir.shape.volumes_m3


def first_state(station: Station, now: Now) -> State:
    motors = tuple(Motor(pump.name) for pump in station.pumps.each)
    return State(now, motors, first_flows(station, now.utc_s), _rating(station))


def adapt(station: Station, state: State, now: Now) -> State:
    """Fit a state to a station file that may have changed. What was learned goes only if it no longer applies."""
    known = {motor.name: motor for motor in state.motors}
    state = state._replace(
        motors=tuple(known.get(pump.name, Motor(pump.name)) for pump in station.pumps.each),
        demand=state.demand._replace(review_utc_s=0.0),
        planning=state.planning._replace(overdue="settings changed"),
    )
    if state.rating == _rating(station):
        return state
    fresh = first_state(station, now)
    return state._replace(flows=fresh.flows, rating=fresh.rating, level=fresh.level, misses=fresh.misses)


def merge(station: Station, saved: State, since: State, now: Now) -> State:
    """Resume from a state that could be read only after starting afresh. `now` is on the saved steady clock."""
    state, shift_s = resume(station, saved, now), now.steady_s - since.now.steady_s - (now.utc_s - since.now.utc_s)
    motors = tuple(
        old._replace(wanted=new.wanted)
        if new.changed_s == LONG_AGO_S
        else new._replace(
            changed_s=new.changed_s + shift_s,
            starts_s=old.starts_s + tuple(start_s + shift_s for start_s in new.starts_s),
            run_s=3600 * old.hours(saved.now.steady_s) + new.run_s,
        )
        for old, new in zip(state.motors, since.motors, strict=True)
    )
    return state._replace(motors=motors, demand=max(state.demand, since.demand), alarms=since.alarms)


def resume(station: Station, saved: State, now: Now) -> State:
    """Carry on after a restart: keep what was learned, the timers and the alarms, and take over afresh."""
    state = adapt(station, saved, now)
    return state._replace(
        now=now,
        flows=interrupted(state.flows),
        level=state.level._replace(volume_m3=None),
        misses=state.misses._replace(at_s=None),
        handshake=Handshake(),
        planning=Planning(period_end_utc_s=saved.planning.period_end_utc_s),
        alarms=tuple(entry for entry in state.alarms if entry.code in ALARMS),
    )
