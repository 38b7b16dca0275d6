"""Carry on from what the last run left."""

import structlog

from controller.control.poll import Now
from controller.control.state import State, first_state
from controller.daemon.clock import Clock
from controller.history import downtime, memory
from controller.history.downtime import Downtime
from controller.history.recorder import Recalled
from controller.history.schema import Memory
from controller.model.station import Station

log = structlog.get_logger()


def begin(station: Station, recalled: Recalled, now: Now, clock: Clock) -> State:
    if saved := recalled.memory:
        state = memory.restore(station, saved.state, now, _downtime(saved, now, clock))
    else:
        state = first_state(station, now)
    if recalled.timers_known:
        return state
    log.warning("timers unknown", then="every motor counts as just stopped")
    return memory.without_timers(state)


def catch_up(station: Station, saved: Memory, state: State, now: Now, clock: Clock) -> State:
    """The history was locked, or slow, at the start."""
    return memory.merge(station, saved.state, state, _downtime(saved, now, clock))


def _downtime(saved: Memory, now: Now, clock: Clock) -> Downtime:
    return downtime.measure(now.utc_s - saved.state.utc_s, saved.uptime, clock.uptime(), now.steady_s)
