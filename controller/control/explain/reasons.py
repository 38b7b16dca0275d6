"""Say in plain words what a plan does next, and why."""

from typing import NamedTuple

import numpy as np

from controller.control.plan.locks import Lock, choose
from controller.control.plan.planner import Plan
from controller.control.watch.motors import Motor
from controller.model.station import Station

_PRICE_STEP = 0.15  # of the plan's range of prices: a smaller change explains nothing


class Change(NamedTuple):
    utc_s: float
    pumps: tuple[bool, ...]
    sentence: str  # "K2 starts at 05:10, to make room before the 07:00 peak"


def changes(station: Station, plan: Plan, motors: tuple[Motor, ...], now_s: float, most: int) -> list[Change]:
    """From the pumps as `motors` want them. `now_s` is on the steady clock."""
    on = tuple(motor.wanted or (motor.running and (not motor.available or motor.fault == "stuck")) for motor in motors)
    found = []
    for stage in np.flatnonzero(np.diff(plan.modes, prepend=station.pumps.mode_of[on]))[:most].tolist():
        locks = [
            Lock(runs, 0.0 if motor.available and not motor.fault else 1.0)
            for runs, motor in zip(on, motors, strict=True)
        ]
        then_s = now_s + plan.edges_s[stage] - plan.edges_s[0]
        after = choose(station, motors, locks, int(plan.modes[stage]), then_s)
        found.append(Change(float(plan.edges_s[stage]), after, describe(station, plan, stage, on, after)))
        motors = tuple(
            motor._replace(running=runs, changed_s=then_s, run_s=3600 * motor.hours(then_s))
            for motor, runs in zip(motors, after, strict=True)
        )
        on = after
    return found


def decision_reason(
    station: Station, plan: Plan, before: tuple[bool, ...], motors: tuple[Motor, ...], now_s: float
) -> str:
    """Why the first decision is what it is: its own change, or else the next one that it is waiting for."""
    after = tuple(motor.wanted for motor in motors)
    before = tuple(was and motor.available and not motor.fault for was, motor in zip(before, motors, strict=True))
    if before != after:
        return describe(station, plan, 0, before, after)
    coming = changes(station, plan, motors, now_s, 1)
    return f"No change now; {coming[0].sentence}" if coming else "No change is planned"


def describe(station: Station, plan: Plan, stage: int, before: tuple[bool, ...], after: tuple[bool, ...]) -> str:
    acts = []
    for verb, state in (("start", True), ("stop", False)):
        if names := [p.name for p, a, b in zip(station.pumps.each, before, after, strict=True) if a != b == state]:
            acts.append(f"{' and '.join(names)} {verb}{'s' * (len(names) == 1)}")
    flows = [station.pumps.duty(on, float(plan.volume_m3[stage]))[0] for on in (before, after)]
    return f"{' and '.join(acts)} at {_clock(station, plan, stage)}, {_why(station, plan, stage, *flows)}"


def _clock(station: Station, plan: Plan, stage: int) -> str:
    far = plan.edges_s[stage] - plan.edges_s[0] >= 86_400
    return station.calendar.local(plan.edges_s[stage]).strftime("%H:%M on %A" if far else "%H:%M")


def _why(station: Station, plan: Plan, stage: int, flow_before: float, flow_after: float) -> str:
    price, more = plan.price_per_kwh, flow_after > flow_before
    step, sample_s = _PRICE_STEP * float(price.max() - price.min()), plan.edges_s[1] - plan.edges_s[0]
    if plan.cuts_min_run and stage == 0:
        return "cutting a minimum run short to protect the reservoir"

    # What would happen within the next few stages if nothing changed?
    ahead = slice(stage, stage + 3)
    drift = np.cumsum(plan.inflow_m3s[ahead] + station.pump_sign * flow_before) * sample_s
    unchanged, near = plan.volume_m3[stage] + drift, 0.04 * station.reservoir.band_m3
    too_high, too_low = (unchanged > plan.high_m3[ahead] - near).any(), (unchanged < plan.low_m3[ahead] + near).any()
    forced = (too_low if station.fills == more else too_high) and flow_after != flow_before
    limit = "to stay above the lower limit" if station.fills == more else "to stay below the upper limit"

    def price_at(index: int, fallback: str) -> str:
        # A stage may straddle the change, so look for the minute at which the price really moves.
        minutes = 60.0 * np.arange(plan.edges_s[index - 1] // 60, plan.edges_s[index + 1] // 60 + 2)
        moves = np.diff(station.tariff.prices(minutes)) * np.sign(price[index] - price[index - 1])
        at_s = minutes[moves.argmax() + 1] if moves.size else plan.edges_s[index]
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
    lasts = np.append(plan.modes[stage:] != plan.modes[stage], True).argmax()
    if forced and not (more and rises.size and lasts * 0.7 <= rises[0] <= lasts + 2):
        return limit
    if more:
        if rises.size and (not falls.size or rises[0] < falls[0]):
            return f"to {'fill up' if station.fills else 'make room'} before {price_at(stage + rises[0], 'price rise')}"
        return "while the price is low" if rises.size else f"{limit} later on"
    if falls.size and (not rises.size or falls[0] < rises[0]):
        return f"to wait for {price_at(stage + falls[0], 'price fall')}"
    return "as the reservoir can do without it for now"
