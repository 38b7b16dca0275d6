"""When to plan, and planning from what is known now."""

import math
from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.learn import margin
from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge, first_knowledge
from controller.control.plan import demand
from controller.control.plan.demand import Caps
from controller.control.plan.locks import Lock, choose, lock
from controller.control.plan.planner import STRAY_M3, Plan, Situation, make_plan, usable_modes
from controller.control.plan.rescue import safest_plan
from controller.control.poll import LONG_AGO_S, Now
from controller.control.watch.motors import Motor
from controller.model.station import Station

_SOONEST_S = 59.0  # between plans that the level or a failure asks for; the filter has no news before then


class Planning(NamedTuple):
    """The planner's part of the state."""

    sample: int | None = None  # the last one planned, counted from the epoch
    planned_s: float = LONG_AGO_S
    overdue: str = ""  # a reason to plan that has had to wait for a trusted level
    period_end_utc_s: float = 0.0  # of the shrinking horizon
    margin: Margin = Margin(0.0, 0.0)
    caps: Caps = Caps()
    leaves_band_utc_s: float | None = None
    failure: str = ""

    def outdated(self, why: str) -> "Planning":
        """So that the next poll with a trusted level plans afresh."""
        caps = Caps() if why == "settings changed" else self.caps
        return self._replace(overdue=why, caps=caps)


class Facts(NamedTuple):
    """What the rest of the step tells the planner."""

    now: Now
    volume_m3: float | None  # None if no plan may be made
    reservoir: Knowledge
    meter: Meter
    motors: tuple[Motor, ...]
    commanding: bool  # the motors' `wanted` may be taking effect
    power_limit_kw: float | None = None


class Outcome(NamedTuple):
    planning: Planning
    motors: tuple[Motor, ...]
    reservoir: Knowledge
    plan: Plan | None = None
    trigger: str = ""


def sample_number(station: Station, utc_s: float) -> int:
    return int((utc_s + 1e-3) // station.control.sample_s)  # a timer may fire a hair early


def plan_if_due(station: Station, planning: Planning, facts: Facts, found: Found) -> Outcome:
    outcome = Outcome(planning, facts.motors, facts.reservoir)
    if facts.volume_m3 is not None and (why := _trigger(station, planning, facts, facts.volume_m3)):
        outcome = _replan(station, planning, facts, facts.volume_m3, found)._replace(trigger=why)
    _check_outlook(station, outcome.planning, facts, found)
    return outcome


def plan_from_rest(station: Station, volume_m3: float, start_s: float, as_published: bool = False) -> Plan:
    """A plan with no pump running and nothing learned. No forecast error has been seen, so "auto" keeps no margin."""
    flows = first_knowledge(station, start_s).flows
    kept = Margin(station.control.margin_m3 or 0.0, 0.0)
    locks = [Lock(False, 0.0)] * len(station.pumps.each)
    caps = demand.review(station, Caps(), Meter(), flows, volume_m3, sum(kept), _usable(station, locks), start_s)
    end_s = start_s + station.control.horizon_s
    return make_plan(station, Situation(start_s, end_s, volume_m3, flows, kept, locks, caps, Meter()), as_published)


def _trigger(station: Station, planning: Planning, facts: Facts, volume_m3: float) -> str:
    """Why a plan is due, or nothing."""
    sample = sample_number(station, facts.now.utc_s)
    if planning.overdue:
        return planning.overdue
    if sample != planning.sample:
        return "sample"
    waited = facts.now.steady_s - planning.planned_s >= _SOONEST_S
    if planning.failure:
        return "retry" if waited else ""
    estimate, reservoir = facts.reservoir.flows.estimate, station.reservoir
    next_s = (sample + 1) * station.control.sample_s
    flow_m3s, _ = station.pumps.duty(tuple(motor.wanted for motor in facts.motors), volume_m3)
    net_m3s = estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow_m3s
    then_m3 = volume_m3 + net_m3s * (next_s - facts.now.utc_s)
    keep_m3 = planning.margin.firm_m3 / 2 - STRAY_M3
    if reservoir.low.at(next_s) + keep_m3 <= then_m3 <= reservoir.high.at(next_s) - keep_m3:
        return ""
    # Sooner still if the level has run away from the last plan, rather than that plan being the best there was.
    ran_away = abs(volume_m3 - facts.reservoir.misses.volume_m3) > 0.02 * reservoir.band_m3
    return "level near a limit" if waited or ran_away else ""


def _replan(station: Station, planning: Planning, facts: Facts, volume_m3: float, found: Found) -> Outcome:
    """Solve from the measured volume, and want the first decision."""
    now, known = facts.now, facts.reservoir
    start_s, end_s = _span(station, planning, now.utc_s)
    misses = margin.score(station, known.misses, known.flows, volume_m3, known.pumped_m3, now.steady_s)
    kept = margin.size(station, misses, known.flows)
    pairs = zip(station.pumps.each, facts.motors, strict=True)
    locks = [lock(pump, motor, facts.commanding, now.steady_s) for pump, motor in pairs]
    planning = Planning(
        sample=sample_number(station, now.utc_s),
        planned_s=now.steady_s,
        period_end_utc_s=end_s,
        margin=kept,
        caps=planning.caps,
    )
    try:
        usable = _usable(station, locks)
        caps = demand.review(station, planning.caps, facts.meter, known.flows, volume_m3, sum(kept), usable, start_s)
        plan = safest_plan(station, Situation(start_s, end_s, volume_m3, known.flows, kept, locks, caps, facts.meter))
    except Exception as error:  # whatever went wrong, the answer is to hand back and try again
        return Outcome(planning._replace(failure=f"{type(error).__name__}: {error}"), facts.motors, known)
    if plan.cuts_min_run and facts.commanding:
        found["min_run_cut", ""] = ""
    chosen = choose(station, facts.motors, locks, int(plan.modes[0]), now.steady_s)
    # A pump that runs regardless is counted, but never commanded.
    motors = tuple(
        motor._replace(wanted=on and held.for_s < math.inf)
        for motor, on, held in zip(facts.motors, chosen, locks, strict=True)
    )
    misses = misses._replace(
        at_s=now.steady_s, volume_m3=volume_m3, pumped_m3=known.pumped_m3, inflow_m3s=float(plan.inflow_m3s[0])
    )
    planning = planning._replace(caps=caps, leaves_band_utc_s=plan.leaves_band_s())
    return Outcome(planning, motors, known._replace(misses=misses), plan)


def _span(station: Station, planning: Planning, utc_s: float) -> tuple[float, float]:
    """When the plan begins and ends."""
    control = station.control
    sample_start_s = sample_number(station, utc_s) * control.sample_s
    on_time = utc_s - sample_start_s < min(control.poll_s, 0.01 * control.sample_s)
    start_s = sample_start_s if on_time else utc_s
    if not control.shrinking:
        return start_s, start_s + control.horizon_s
    if 1e-3 < planning.period_end_utc_s - start_s <= control.horizon_s:
        return start_s, planning.period_end_utc_s
    return start_s, sample_start_s + control.horizon_s


def _usable(station: Station, locks: list[Lock]) -> tuple[int, ...]:
    """The modes that can run once the motors' timers have run out."""
    out_of_service = Lock(False, math.inf)
    return tuple(usable_modes(station, tuple(False if held == out_of_service else None for held in locks)).tolist())


def _check_outlook(station: Station, planning: Planning, facts: Facts, found: Found) -> None:
    if planning.failure:
        found["solve_failed", ""] = planning.failure
    if planning.leaves_band_utc_s is not None:
        found["band_at_risk", ""] = f"{station.calendar.local(planning.leaves_band_utc_s):%H:%M on %A}"
    if facts.volume_m3 is None:
        return
    if facts.volume_m3 > station.reservoir.high.at(facts.now.utc_s) + STRAY_M3:
        found["out_of_band", ""] = "above"
    elif facts.volume_m3 < station.reservoir.low.at(facts.now.utc_s) - STRAY_M3:
        found["out_of_band", ""] = "below"
