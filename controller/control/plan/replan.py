"""Plan from what is known now, want the first decision, and say what the plan foresees."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.learn import margin
from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge, first_knowledge, reserve_m3
from controller.control.plan import demand, events, span
from controller.control.plan.demand import Caps
from controller.control.plan.locks import Lock, assign, lock
from controller.control.plan.planner import STRAY_M3, Plan, make_plan
from controller.control.plan.planning import Facts as Facts
from controller.control.plan.planning import Planning as Planning
from controller.control.plan.room import finishing_near_the_limit
from controller.control.plan.rules import usable_modes
from controller.control.plan.situation import Situation
from controller.control.plan.span import sample_number as sample_number
from controller.control.plan.triggers import trigger
from controller.control.watch.motors import Motor
from controller.model.station import Station


class Outcome(NamedTuple):
    planning: Planning
    motors: tuple[Motor, ...]
    reservoir: Knowledge
    plan: Plan | None = None
    trigger: str = ""


def plan_if_due(station: Station, planning: Planning, facts: Facts, found: Found) -> Outcome:
    outcome = Outcome(planning, facts.motors, facts.reservoir)
    if facts.volume_m3 is not None and (why := trigger(station, planning, facts, facts.volume_m3)):
        outcome = _replan(station, planning, facts, facts.volume_m3, found)._replace(trigger=why)
    _check_outlook(station, outcome.planning, facts, found)
    return outcome


def plan_from_rest(station: Station, volume_m3: float, start_s: float, as_published: bool = False) -> Plan:
    """A plan with no pump running and nothing learned. No forecast error has been seen, so "auto" keeps no margin."""
    known = first_knowledge(station, start_s)
    kept = Margin(station.control.margin_m3 or 0.0, 0.0)
    reserve = 0.0 if as_published else reserve_m3(station, known, start_s)
    at_rest = [Lock(on=False, for_s=0.0)] * len(station.pumps.each)
    now = Situation(
        start_s=start_s,
        end_s=start_s + span.horizon_s(station, start_s),
        stage_s=station.control.sample_s if as_published else span.stage_s(station, kept, reserve, steps=1),
        volume_m3=volume_m3,
        flows=known.flows,
        margin=kept,
        reserve_m3=reserve,
        locks=events.lock_out(station, at_rest, start_s),
        caps=Caps(),
        meter=Meter(),
    )
    return make_plan(station, _with_caps_reviewed(station, now), as_published, read_whole=True)


def _replan(station: Station, planning: Planning, facts: Facts, volume_m3: float, found: Found) -> Outcome:
    """Solve from the measured volume, and want the first decision."""
    steady_s, known = facts.now.steady_s, facts.reservoir
    misses = margin.score(station, known.misses, known.flows, volume_m3, known.pumped_m3, steady_s)
    now = _situation(station, planning, facts._replace(reservoir=known._replace(misses=misses)), volume_m3)
    planning = Planning(
        sample=sample_number(station, facts.now.utc_s),
        planned_s=steady_s,
        period_end_utc_s=now.end_s,
        margin=now.margin,
        reserve_m3=now.reserve_m3,
        caps=now.caps,
        power_limit_kw=now.power_limit_kw,
    )
    try:
        now = _with_caps_reviewed(station, now)
        plan = make_plan(station, now)
    except Exception as error:  # whatever went wrong, the answer is to hand back and try again
        return Outcome(planning._replace(failure=f"{type(error).__name__}: {error}"), facts.motors, known)

    if plan.cuts_min_run and facts.commanding:
        found["min_run_cut", ""] = ""
    guessed = not any(known.flows.pattern.days_seen)  # caps chosen before any hour was measured serve one plan only
    planning = planning._replace(
        caps=now.caps._replace(reviewed_utc_s=0.0) if guessed else now.caps,
        change_utc_s=_change_between_samples_s(station, plan),
        passes_power_limit=plan.passes_power_limit,
        leaves_band_utc_s=plan.leaves_band_s(),
    )
    motors = assign(station, facts.motors, now.locks, int(plan.modes[0]), steady_s)
    misses = misses._replace(
        at_s=steady_s, volume_m3=volume_m3, pumped_m3=known.pumped_m3, inflow_m3s=float(plan.inflow_m3s[0])
    )
    return Outcome(planning, motors, known._replace(misses=misses), plan)


def _situation(station: Station, planning: Planning, facts: Facts, volume_m3: float) -> Situation:
    known = facts.reservoir
    start_s, end_s = span.span_s(station, planning.period_end_utc_s, facts.now.utc_s)
    kept = margin.size(station, known.misses, known.flows)
    reserve = reserve_m3(station, known, start_s)
    pairs = zip(station.pumps.each, facts.motors, strict=True)
    locks = [lock(pump, motor, facts.commanding, facts.now.steady_s) for pump, motor in pairs]
    testing = known.level.stillness.testing_s > 0
    now = Situation(
        start_s=start_s,
        end_s=end_s,
        stage_s=span.stage_s(station, kept, reserve),
        volume_m3=volume_m3,
        flows=known.flows,
        margin=kept,
        reserve_m3=reserve,
        locks=events.lock_out(station, locks, start_s),
        caps=planning.caps,
        meter=facts.meter,
        power_limit_kw=facts.power_limit_kw,
        testing_level=testing,
        speeds=tuple(motor.speed for motor in facts.motors),
        wear=known.wear,
        hold_kw=demand.hold_kw(station, facts.meter, known.flows, volume_m3, start_s),
    )
    if testing or finishing_near_the_limit(station, now):
        return replace(now, stage_s=min(now.stage_s, span.short_stage_s(station)))
    return now


def _with_caps_reviewed(station: Station, now: Situation) -> Situation:
    """The caps are judged on the whole band, so the reserve never justifies a higher peak."""
    if not demand.needs_caps(station):
        return now
    usable = usable_modes(station, tuple(held == Lock(on=False, for_s=math.inf) for held in now.locks))
    review = demand.Review(
        utc_s=now.start_s,
        horizon_end_s=now.end_s,
        volume_m3=now.volume_m3,
        margin_m3=now.margin.firm_m3,
        reserve_m3=now.reserve_m3,
        flows=now.flows,
        meter=now.meter,
        usable=usable,
    )
    return replace(now, caps=demand.reviewed(station, now.caps, review))


def _change_between_samples_s(station: Station, plan: Plan) -> float | None:
    next_sample_s = (sample_number(station, plan.edges_s[0]) + 1) * station.control.sample_s
    for edge_s, mode in zip(plan.edges_s[1:-1], plan.modes[1:], strict=True):
        if edge_s + 1e-3 >= next_sample_s:
            break
        if mode != plan.modes[0]:
            return float(edge_s)
    return None


def _check_outlook(station: Station, planning: Planning, facts: Facts, found: Found) -> None:
    if planning.failure:
        found["solve_failed", ""] = planning.failure
    if planning.leaves_band_utc_s is not None:
        found["band_at_risk", ""] = f"{station.calendar.local(planning.leaves_band_utc_s):%H:%M on %A}"
    if planning.passes_power_limit and facts.commanding:
        found["power_limit_passed", ""] = f"{planning.power_limit_kw:g} kW"
    if facts.volume_m3 is None:
        return
    if facts.volume_m3 > station.reservoir.high.at(facts.now.utc_s) + STRAY_M3:
        found["out_of_band", ""] = "above"
    elif facts.volume_m3 < station.reservoir.low.at(facts.now.utc_s) - STRAY_M3:
        found["out_of_band", ""] = "below"
