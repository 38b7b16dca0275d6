"""When to plan, and planning from what is known now."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.learn import margin, wear
from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge, first_knowledge, reserve_m3
from controller.control.plan import demand, events, span
from controller.control.plan.demand import Caps
from controller.control.plan.locks import Lock, assign, lock
from controller.control.plan.planner import STRAY_M3, Plan, make_plan
from controller.control.plan.rules import usable_modes
from controller.control.plan.situation import Situation
from controller.control.plan.span import sample_number as sample_number
from controller.control.poll import LONG_AGO_S, Now
from controller.control.watch.motors import Motor
from controller.model.station import Station

_SOONEST_S = 59.0  # between plans that the level or a failure asks for; the filter has no news before then
_RAN_AWAY_SHARE = 0.02  # of the band: more than noise


class Planning(NamedTuple):
    """The planner's part of the state."""

    sample: int | None = None  # the last one planned, counted from the epoch
    planned_s: float = LONG_AGO_S
    overdue: str = ""  # a reason to plan that has had to wait for a trusted level
    period_end_utc_s: float = 0.0  # of the shrinking horizon
    margin: Margin = Margin(0.0, 0.0)
    reserve_m3: float = 0.0
    caps: Caps = Caps()
    change_utc_s: float | None = None  # when the last plan next changes the pumps, if that is between samples
    power_limit_kw: float | None = None  # SCADA's, as the last plan knew it...
    passes_power_limit: bool = False  # ...and whether the reservoir needed more than that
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


def plan_if_due(station: Station, planning: Planning, facts: Facts, found: Found) -> Outcome:
    outcome = Outcome(planning, facts.motors, facts.reservoir)
    if facts.volume_m3 is not None and (why := _trigger(station, planning, facts, facts.volume_m3)):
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
    if facts.power_limit_kw != planning.power_limit_kw and (waited or _passes_power_limit(station, facts, volume_m3)):
        return "power limit changed"
    if facts.reservoir.level.stillness.testing_s and waited and not any(motor.wanted for motor in facts.motors):
        return "testing a still level"
    if planning.change_utc_s is not None and facts.now.utc_s + 1e-3 >= planning.change_utc_s:
        return "planned change"
    if not _nears_a_limit(station, planning, facts, volume_m3):
        return ""
    # Sooner still if the level has run away from the last plan, rather than that plan being the best there was.
    ran_away = abs(volume_m3 - facts.reservoir.misses.volume_m3) > _RAN_AWAY_SHARE * station.reservoir.band_m3
    return "level near a limit" if waited or ran_away else ""


def _passes_power_limit(station: Station, facts: Facts, volume_m3: float) -> bool:
    """Whether the pumps now wanted draw more than SCADA allows."""
    wanted, speeds = zip(*((motor.wanted, motor.speed) for motor in facts.motors), strict=True)
    _, power_kw = station.pumps.duty(wanted, volume_m3, speeds)
    return facts.power_limit_kw is not None and power_kw > facts.power_limit_kw


def _nears_a_limit(station: Station, planning: Planning, facts: Facts, volume_m3: float) -> bool:
    """Whether the level would be half way through the margin before the next plan is due."""
    estimate, reservoir = facts.reservoir.flows.estimate, station.reservoir
    next_s = planning.change_utc_s or (sample_number(station, facts.now.utc_s) + 1) * station.control.sample_s
    wanted, speeds = zip(*[(motor.wanted, motor.speed) for motor in facts.motors], strict=True)
    flow_m3s = wear.flow_m3s(station, facts.reservoir.wear, wanted, volume_m3, speeds)
    net_m3s = estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow_m3s
    then_m3 = volume_m3 + net_m3s * (next_s - facts.now.utc_s)
    keep_m3 = planning.margin.firm_m3 / 2 - STRAY_M3
    return not reservoir.low.at(next_s) + keep_m3 <= then_m3 <= reservoir.high.at(next_s) - keep_m3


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
    planning = planning._replace(
        caps=now.caps,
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
    stage_s = span.stage_s(station, kept, reserve)
    return Situation(
        start_s=start_s,
        end_s=end_s,
        stage_s=min(stage_s, span.testing_stage_s(station)) if testing else stage_s,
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
    )


def _with_caps_reviewed(station: Station, now: Situation) -> Situation:
    """The caps are judged on the whole band, so the reserve never justifies a higher peak."""
    usable = usable_modes(station, tuple(held == Lock(on=False, for_s=math.inf) for held in now.locks))
    caps = demand.review(station, now.caps, now.meter, now.flows, now.volume_m3, sum(now.margin), usable, now.start_s)
    return replace(now, caps=caps)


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
