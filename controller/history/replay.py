"""Run recorded steps again, to see whether they still decide the same."""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from controller.control.poll import Now, Readings
from controller.control.state import adapt
from controller.control.step import step
from controller.history import memory, store
from controller.history.downtime import Downtime
from controller.history.records import Inputs, Sample
from controller.history.sample import ANSWERED, to_sample
from controller.history.schema import SavedStep
from controller.model.station import Station


class Replayed(NamedTuple):
    recorded: Sample
    again: Sample | None  # None if the station's pumps have changed since, or it is no longer a sample
    exact: bool  # or it was planned again from what a restart keeps, since another release recorded it

    @property
    def differs(self) -> bool:
        if not self.again:
            return True
        then, now = ((s.mode, s.wanted, s.wanted_speeds) for s in (self.recorded, self.again))
        return then != now


def replay(station: Station, database: sqlite3.Connection, start_s: float, end_s: float) -> Iterator[Replayed]:
    """Each step starts from its own recorded state, with the prices that were known then."""
    names = [pump.name for pump in station.pumps.each]
    then, setting = station, None
    for recorded, saved, inputs, spot in store.read_steps(database, start_s, end_s):
        if setting != (saved.shadow, spot):
            setting = (saved.shadow, spot)
            then = replace(station, control=replace(station.control, shadow=saved.shadow))
            then = then.with_spot(spot) if spot else then
        if [motor.name for motor in saved.before.motors] != names:
            again = None
        elif inputs:
            again = _step_again(then, inputs)
        else:
            again = _plan_again(then, recorded, saved)
        yield Replayed(recorded, again, exact=inputs is not None)


def _step_again(station: Station, inputs: Inputs) -> Sample | None:
    state = adapt(station, inputs.state)._replace(planning=inputs.state.planning)
    return to_sample(station, inputs, *step(station, state, inputs.readings, inputs.now))


def _plan_again(station: Station, recorded: Sample, saved: SavedStep) -> Sample | None:
    """Only the plan is made again. Who was in control, and whether the level could be trusted, stand as recorded."""
    if recorded.volume_m3 is None or recorded.running is None or recorded.trigger == ANSWERED:
        return recorded
    now = Now(recorded.utc_s, 0.0)
    state = memory.restore(station, saved.before._replace(alarms=()), now, Downtime(saved.seconds, saved.seconds))
    running = tuple(bit == "1" for bit in recorded.running)
    readings = Readings(level_m=recorded.level_m, running=running, available=saved.available, site_kw=recorded.site_kw)
    again = to_sample(station, Inputs(state, readings, now, saved.shadow), *step(station, state, readings, now))
    return again and again._replace(mode=recorded.mode)
