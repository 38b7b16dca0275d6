"""Make a record of a step, and run recorded steps again to see whether they still decide the same."""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from controller.control import alarms
from controller.control.explain.reasons import decision_reason
from controller.control.plan.replan import sample_number
from controller.control.state import Decision, State, adapt
from controller.control.step import step
from controller.history import store
from controller.history.records import Inputs, Sample, bits
from controller.model.station import Station


def to_sample(station: Station, inputs: Inputs, after: State, decision: Decision) -> Sample | None:
    """A row for each plan, and for each sample at which none could be made."""
    before, readings, now, _ = inputs
    if decision.plan:
        was = tuple(
            m.wanted if decision.trigger != "taking over" and before.handshake.wrote else n.running
            for m, n in zip(before.motors, after.motors, strict=True)
        )
        reason = decision_reason(station, decision.plan, was, after.motors, now.steady_s)
    elif sample_number(station, now.utc_s) != sample_number(station, before.now.utc_s):
        reason = "; ".join(["No plan was made", *(entry.message for entry in alarms.raised(after.alarms))])
    else:
        return None
    volume, known = decision.volume_m3, bool(readings.running) and None not in readings.running
    inflow = outflow = None
    if volume is not None:
        # Only the net flow can be seen. What is uncertain is the demand where pumps fill, and else the inflow.
        net, reservoir = after.flows.estimate.inflow_m3s, station.reservoir
        inflow = reservoir.inflow.at(now.utc_s) if station.fills else reservoir.outflow.at(now.utc_s) + net
        outflow = inflow - net
    power = (
        station.pumps.duty(tuple(m.running for m in after.motors), after.level.volume_m3 or 0.0)[1] if known else None
    )
    running, price = bits(readings.running) if known else None, station.tariff.price_at(now.utc_s)
    figures = readings.level_m, volume, inflow, outflow, running, bits(decision.pumps), power, price
    return Sample(now.utc_s, decision.mode.value, *figures, decision.trigger or "sample", reason)


class Replayed(NamedTuple):
    recorded: Sample
    again: Sample | None  # None if the station's pumps have changed since, or it is no longer a sample

    @property
    def differs(self) -> bool:
        return not self.again or (self.again.mode, self.again.wanted) != (self.recorded.mode, self.recorded.wanted)


def replay(station: Station, database: sqlite3.Connection, start_s: float, end_s: float) -> Iterator[Replayed]:
    """Each step starts from its own recorded state, with the prices that were known then."""
    names, then, setting = [pump.name for pump in station.pumps.each], station, None
    for recorded, inputs, spot in store.read_steps(database, start_s, end_s):
        if setting != (setting := (inputs.shadow, spot)):
            then = replace(station, control=replace(station.control, shadow=inputs.shadow))
            then = then.with_spot(spot) if spot else then
        if [motor.name for motor in inputs.state.motors] != names:
            yield Replayed(recorded, None)
            continue
        state = adapt(then, inputs.state, inputs.now)._replace(
            demand=inputs.state.demand, planning=inputs.state.planning
        )
        yield Replayed(recorded, to_sample(then, inputs, *step(then, state, inputs.readings, inputs.now)))
