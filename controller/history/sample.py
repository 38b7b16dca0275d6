"""One step as a row of history."""

from controller.control import alarms
from controller.control.explain.reasons import decision_reason
from controller.control.handover import CONDUCT
from controller.control.plan.replan import sample_number
from controller.control.state import Decision, State
from controller.history.records import Inputs, Sample, bits, percents
from controller.model.station import Station

ANSWERED = "pumps answered"  # the trigger of a row that only notes when they started or stopped


def to_sample(station: Station, inputs: Inputs, after: State, decision: Decision) -> Sample | None:
    """A row for each plan, for each sample at which none could be made, and for each start or stop."""
    cause = _cause(station, inputs, after, decision)
    if not cause:
        return None
    trigger, reason = cause
    readings, utc_s = inputs.readings, inputs.now.utc_s
    inflow_m3s, outflow_m3s = _flows(station, after, utc_s) if decision.volume_m3 is not None else (None, None)
    running = tuple(motor.running for motor in after.motors)
    known = bool(readings.running) and None not in readings.running
    power_kw = station.pumps.duty(running, after.reservoir.last_volume_m3, after.reservoir.wear.spell.speeds)[1]
    return Sample(
        utc_s=utc_s,
        mode=decision.mode.value,
        level_m=readings.level_m,
        volume_m3=decision.volume_m3,
        inflow_m3s=inflow_m3s,
        outflow_m3s=outflow_m3s,
        running=bits(running) if known else None,
        wanted=bits(decision.pumps),
        power_kw=power_kw if known else None,
        price_per_kwh=station.tariff.price_at(utc_s),
        trigger=trigger,
        reason=reason,
        speeds=percents(readings.speeds),
        wanted_speeds=percents([command.speed if command.on else None for command in decision.commands]),
        site_kw=readings.site_kw,
    )


def _cause(station: Station, inputs: Inputs, after: State, decision: Decision) -> tuple[str, str] | None:
    """The row's trigger and reason, if there is to be one."""
    before, now = inputs.state, inputs.now
    pairs = list(zip(before.motors, after.motors, strict=True))
    if decision.plan:
        commanded = CONDUCT[before.phase].commanding and decision.trigger != "taking over"
        was = tuple(old.wanted if commanded else new.running for old, new in pairs)
        return decision.trigger, decision_reason(station, decision.plan, was, after.motors, now.steady_s)
    if sample_number(station, now.utc_s) != sample_number(station, before.now.utc_s):
        reason = "; ".join(["No plan was made", *(entry.message for entry in alarms.raised(after.alarms))])
        return decision.trigger or "sample", reason
    changed = [new for old, new in pairs if old.running != new.running]
    if changed:
        return ANSWERED, "; ".join(f"{motor.name} {'started' if motor.running else 'stopped'}" for motor in changed)
    return None


def _flows(station: Station, state: State, utc_s: float) -> tuple[float, float]:
    """Only the net flow can be seen. What is uncertain is the demand where pumps fill, and else the inflow."""
    net_m3s, reservoir = state.reservoir.flows.estimate.inflow_m3s, station.reservoir
    inflow_m3s = reservoir.inflow.at(utc_s) if station.fills else reservoir.outflow.at(utc_s) + net_m3s
    return inflow_m3s, inflow_m3s - net_m3s
