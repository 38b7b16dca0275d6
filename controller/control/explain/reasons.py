"""Say in plain words what a plan does next, and why."""

from typing import NamedTuple

import numpy as np

from controller.control.explain.phrases import listed
from controller.control.plan.events import lock_out
from controller.control.plan.locks import Lock, choose
from controller.control.plan.planner import Plan
from controller.control.watch.motors import Motor
from controller.model.calendar import DAY_S
from controller.model.events import Event
from controller.model.station import Station
from controller.solver.problem import Floats

_PRICE_STEP = 0.15  # of the plan's range of prices: a smaller change explains nothing
_NEAR = 0.04  # of the band: a level this close to another is as good as there


class Change(NamedTuple):
    utc_s: float
    pumps: tuple[bool, ...]
    sentence: str  # "K2 starts at 05:10, to make room before the 07:00 peak"
    stage: int = 0


def changes(
    station: Station, plan: Plan, motors: tuple[Motor, ...], now_s: float, most: int, live: bool = True
) -> list[Change]:
    """The starts and stops, from the pumps as `motors` want them. `now_s` is on the steady clock.

    A `live` plan is one that the daemon will make afresh at each sample.
    """
    on = tuple(motor.wanted or (motor.running and (not motor.available or motor.fault == "stuck")) for motor in motors)
    found: list[Change] = []
    for stage in _stages_of_change(station, plan, on):
        if len(found) == most:
            break
        locks = [
            Lock(runs, 0.0 if motor.available and not motor.fault else 1.0)
            for runs, motor in zip(on, motors, strict=True)
        ]
        locks = lock_out(station, locks, float(plan.edges_s[stage]))
        then_s = now_s + plan.edges_s[stage] - plan.edges_s[0]
        after = choose(station, motors, locks, int(plan.modes[stage]), then_s)
        if after == on:
            continue
        utc_s = _at_a_sample(plan, stage) if live else float(plan.edges_s[stage])
        found.append(Change(utc_s, after, describe(station, plan, stage, on, after, utc_s), stage))
        motors = tuple(
            motor._replace(running=runs, changed_s=then_s, run_s=3600 * motor.hours(then_s))
            for motor, runs in zip(motors, after, strict=True)
        )
        on = after
    return found


def _stages_of_change(station: Station, plan: Plan, on: tuple[bool, ...]) -> list[int]:
    """Where the number running changes, or an event may put one pump in the place of another."""
    counted = np.flatnonzero(np.diff(station.pumps.fastest[plan.modes], prepend=station.pumps.mode_of[on]))
    outages_s = [event.from_s for event in station.events.during(plan.edges_s[0], plan.edges_s[-1]) if event.pumps_out]
    swapped = np.maximum(plan.edges_s.searchsorted(outages_s, "right") - 1, 0)
    return sorted({*counted.tolist(), *swapped.tolist()})


def _at_a_sample(plan: Plan, stage: int) -> float:
    """The stages of a plan made between samples begin at odd times, but its later changes will be made at samples."""
    return float(round(plan.edges_s[stage] / plan.stage_s) * plan.stage_s if stage else plan.edges_s[0])


def decision_reason(
    station: Station, plan: Plan, before: tuple[bool, ...], motors: tuple[Motor, ...], now_s: float
) -> str:
    """Why the first decision is what it is: its own change, or else the next one that it is waiting for."""
    after = tuple(motor.wanted for motor in motors)
    before = tuple(was and motor.available and not motor.fault for was, motor in zip(before, motors, strict=True))
    if before != after:
        return describe(station, plan, 0, before, after, float(plan.edges_s[0]))
    coming = changes(station, plan, motors, now_s, 1)
    return f"No change now; {coming[0].sentence}" if coming else "No change is planned"


def describe(
    station: Station, plan: Plan, stage: int, before: tuple[bool, ...], after: tuple[bool, ...], utc_s: float
) -> str:
    pumps, acts = station.pumps, []
    for verb, state in (("start", True), ("stop", False)):
        if names := [p.name for p, a, b in zip(pumps.each, before, after, strict=True) if a != b == state]:
            acts.append(f"{listed(names)} {verb}{'s' * (len(names) == 1)}")
    volume_m3 = float(plan.volume_m3[stage])
    flow_before, _ = pumps.duty(before, volume_m3, pumps.set_points(int(plan.modes[max(stage - 1, 0)])))
    flow_after, _ = pumps.duty(after, volume_m3, pumps.set_points(int(plan.modes[stage])))
    why = _event_reason(station, plan, stage, before, after) or _why(station, plan, stage, flow_before, flow_after)
    return f"{' while '.join(acts)} at {_clock(station, plan, utc_s)}, {why}"


def _clock(station: Station, plan: Plan, utc_s: float) -> str:
    ahead_s = utc_s - plan.edges_s[0]
    form = "%H:%M" if ahead_s < DAY_S else "%H:%M on %A" if ahead_s < 6 * DAY_S else "%H:%M on %A %d %B"
    return station.calendar.local(utc_s + 1e-3).strftime(form)


def _event_reason(station: Station, plan: Plan, stage: int, before: tuple[bool, ...], after: tuple[bool, ...]) -> str:
    """The event, or the limit by time of day, that brings this change about, if one does."""
    begins_s, ends_s = plan.edges_s[stage : stage + 2].tolist()
    stopping = {i for i, (was, runs) in enumerate(zip(before, after, strict=True)) if was and not runs}
    power_kw = station.pumps.duty(before, float(plan.volume_m3[stage]))[1]
    for event in station.events.during(begins_s, ends_s):
        dearer = (event.price_per_kwh or 0) > plan.price_per_kwh[max(stage - 1, 0)] and event.from_s >= begins_s
        if stopping & event.pumps_out or (stopping and (power_kw > event.max_power_kw or dearer)):
            return f'for "{event.name}"'
    if sum(after) <= sum(before):
        return ""
    for event in station.events.during(2 * begins_s - ends_s - 1, begins_s):
        if event.until_s <= begins_s and (event.limits_pumps or event.price_per_kwh is not None):
            return f'now that "{event.name}" is over'
    if event_ahead := _prepared_for(station, plan, stage):
        return f'to {_prepare(station)} before "{event_ahead.name}" at {_clock(station, plan, event_ahead.from_s)}'
    if (limit_s := _limit_ahead_s(station, plan, stage)) is not None:
        return f"to meet the tighter limit at {_clock(station, plan, limit_s)}"
    return ""


def _prepared_for(station: Station, plan: Plan, stage: int) -> Event | None:
    """An event that begins just as the extra pumping from this stage ends, or before."""
    last = min(stage + _lasts(station, plan, stage) + 2, len(plan.modes))
    for event in station.events.during(plan.edges_s[stage], plan.edges_s[last]):
        needs_room = event.limits_pumps or (event.min_m3 if station.fills else event.max_m3) is not None
        dearer = (event.price_per_kwh or 0) > plan.price_per_kwh[stage]
        then_m3 = float(np.interp(event.from_s, plan.edges_s, plan.volume_m3))
        gains = station.urgency(then_m3) < station.urgency(float(plan.volume_m3[stage])) - _NEAR
        if gains and (needs_room or dearer):
            return event
    return None


def _limit_ahead_s(station: Station, plan: Plan, stage: int) -> float | None:
    """When the extra pumping from this stage only just meets a limit that is tighter than now."""
    ahead = slice(stage, stage + _lasts(station, plan, stage) + 2)
    limit_m3 = station.pump_sign * (plan.low_m3 if station.fills else plan.high_m3)[ahead]
    spare_m3 = station.pump_sign * plan.volume_m3[1:][ahead] - limit_m3
    met = np.flatnonzero((limit_m3 > limit_m3[0]) & (spare_m3 < _NEAR * station.reservoir.band_m3))
    return _at_a_sample(plan, stage + int(met[0]) + 1) if met.size else None


def _lasts(station: Station, plan: Plan, stage: int) -> int:
    """For how many stages at least as many pumps run as at this one."""
    running = station.pumps.counts[plan.modes[stage:]].sum(axis=1)
    return int(np.append(running < running[0], True).argmax())


def _prepare(station: Station) -> str:
    return "fill up" if station.fills else "make room"


def _working_band(station: Station, plan: Plan, stages: slice) -> tuple[Floats, Floats]:
    """The limits, less the reserve."""
    low_m3, high_m3, reservoir = plan.low_m3[stages], plan.high_m3[stages], station.reservoir
    if station.fills:
        return np.maximum(low_m3, reservoir.min_m3 + plan.reserve_m3), high_m3
    return low_m3, np.minimum(high_m3, reservoir.max_m3 - plan.reserve_m3)


def _why(station: Station, plan: Plan, stage: int, flow_before: float, flow_after: float) -> str:
    price, more = plan.price_per_kwh, flow_after > flow_before
    step = _PRICE_STEP * float(price.max() - price.min())
    if plan.cuts_min_run and stage == 0:
        return "cutting a minimum run short to protect the reservoir"

    # What would happen within the next few stages if nothing changed?
    ahead = slice(stage, stage + 3)
    drift = np.cumsum(plan.inflow_m3s[ahead] + station.pump_sign * flow_before) * plan.stage_s
    unchanged, near = plan.volume_m3[stage] + drift, _NEAR * station.reservoir.band_m3
    low_m3, high_m3 = _working_band(station, plan, ahead)
    too_high, too_low = (unchanged > high_m3 - near).any(), (unchanged < low_m3 + near).any()
    forced = (too_low if station.fills == more else too_high) and flow_after != flow_before
    limit = "to stay above the lower limit" if station.fills == more else "to stay below the upper limit"
    at_the_limit = (unchanged < plan.low_m3[ahead] + near) | (unchanged > plan.high_m3[ahead] - near)
    if more and plan.reserve_m3 and not at_the_limit.any():
        limit = "to keep the reserve"

    def price_at(index: int, fallback: str) -> str:
        # A stage may straddle the change, so look for the minute at which the price really moves.
        minutes = 60.0 * np.arange(plan.edges_s[index - 1] // 60, plan.edges_s[index + 1] // 60 + 2)
        moves = np.diff(station.tariff.prices(minutes)) * np.sign(price[index] - price[index - 1])
        at_s = minutes[moves.argmax() + 1] if moves.size else plan.edges_s[index]
        priced = station.events.during(at_s - 1, at_s + 1)
        if event := next((event for event in priced if event.price_per_kwh is not None), None):
            return f'"{event.name}"' if event.until_s > at_s else f'the end of "{event.name}"'
        period = station.tariff.period_at(at_s).replace("_", "-")
        name = period if period.endswith("peak") else f"{period} rate"
        named = len(station.tariff.periods) > 1 and not station.tariff.spot
        return f"the {station.calendar.local(at_s):%H:%M} {name if named else fallback}"

    rises = np.flatnonzero(price[stage:] > price[stage] + step)
    falls = np.flatnonzero(price[stage:] < price[stage] - step)
    if stage and price[stage] - price[stage - 1] > step and not more:
        return f"to avoid {price_at(stage, 'high price')}"
    if stage and price[stage - 1] - price[stage] > step and more:
        return "now that the price has fallen"
    # If the extra pumping lasts until about when the price rises, that is its purpose, however near the limit.
    lasts = _lasts(station, plan, stage)
    if forced and not (more and rises.size and lasts * 0.7 <= rises[0] <= lasts + 2):
        return limit
    if more:
        if rises.size and (not falls.size or rises[0] < falls[0]):
            return f"to {_prepare(station)} before {price_at(stage + rises[0], 'price rise')}"
        return "while the price is low" if rises.size else f"{limit} later on"
    if falls.size and (not rises.size or falls[0] < rises[0]):
        return f"to wait for {price_at(stage + falls[0], 'price fall')}"
    return "as less pumping will do for now"
