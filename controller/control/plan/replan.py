"""When to plan, and planning from the state."""

import math

from controller.control.alarms import Found
from controller.control.learn import margin
from controller.control.plan import demand as demand_charge
from controller.control.plan.locks import Lock, choose, lock
from controller.control.plan.planner import STRAY_M3, Plan, Situation, make_plan, usable_modes
from controller.control.plan.rescue import safest_plan
from controller.control.poll import Now
from controller.control.state import Planning, State, first_state
from controller.model.station import Station

_SOONEST_S = 59.0  # between plans that the level or a failure asks for; the filter has no news before then


def sample_number(station: Station, utc_s: float) -> int:
    return int((utc_s + 1e-3) // station.control.sample_s)  # a timer may fire a hair early


def trigger(station: Station, state: State, volume_m3: float, now: Now) -> str:
    """Why a plan is due, or nothing."""
    planning, sample_s = state.planning, station.control.sample_s
    sample = sample_number(station, now.utc_s)
    if planning.overdue or sample != planning.sample:
        return planning.overdue or "sample"
    waited = now.steady_s - planning.planned_s >= _SOONEST_S
    if planning.failure:
        return "retry" if waited else ""
    estimate, reservoir, next_s = state.flows.estimate, station.reservoir, (sample + 1) * sample_s
    flow, _ = station.pumps.duty(tuple([motor.wanted for motor in state.motors]), volume_m3)
    then = volume_m3 + (estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow) * (next_s - now.utc_s)
    keep = planning.margin.firm_m3 / 2 - STRAY_M3
    if reservoir.low.at(next_s) + keep <= then <= reservoir.high.at(next_s) - keep:
        return ""
    # Sooner still if the level has run away from the last plan, rather than that plan being the best there was.
    ran_away = abs(volume_m3 - state.misses.volume_m3) > 0.02 * reservoir.band_m3
    return "level near a limit" if waited or ran_away else ""


def replan(
    station: Station, state: State, volume_m3: float, commanding: bool, now: Now, found: Found
) -> tuple[State, Plan | None]:
    """Solve from the measured volume, and want the first decision."""
    control, sample = station.control, sample_number(station, now.utc_s)
    on_time = now.utc_s - sample * control.sample_s < min(control.poll_s, 0.01 * control.sample_s)
    start_s, end_s = (sample * control.sample_s if on_time else now.utc_s), state.planning.period_end_utc_s
    if not control.shrinking:
        end_s = start_s + control.horizon_s
    elif not 1e-3 < end_s - start_s <= control.horizon_s:
        end_s = sample * control.sample_s + control.horizon_s
    misses = margin.score(station, state.misses, state.flows, volume_m3, state.pumped_m3, now.steady_s)
    kept = margin.size(station, misses, state.flows)
    pairs = zip(station.pumps.each, state.motors, strict=True)
    locks = [lock(pump, motor, commanding, now.steady_s) for pump, motor in pairs]
    try:
        situation = _situation(station, state, start_s, end_s, volume_m3, kept, locks)
        plan = safest_plan(station, situation)
    except Exception as error:  # whatever went wrong, the answer is to hand back and try again
        failure = f"{type(error).__name__}: {error}"
        return state._replace(planning=Planning(sample, now.steady_s, "", end_s, kept, None, failure)), None
    if plan.cuts_min_run and commanding:
        found["min_run_cut", ""] = ""
    chosen = choose(station, state.motors, locks, int(plan.modes[0]), now.steady_s)
    # A pump that runs regardless is counted, but never commanded.
    wanted = [on and held.for_s < math.inf for on, held in zip(chosen, locks, strict=True)]
    return state._replace(
        motors=tuple(
            [m if m.wanted == on else m._replace(wanted=on) for m, on in zip(state.motors, wanted, strict=True)]
        ),
        misses=margin.Misses(*misses[:2], now.steady_s, volume_m3, state.pumped_m3, float(plan.inflow_m3s[0])),
        demand=situation.demand,
        planning=Planning(sample, now.steady_s, "", end_s, kept, plan.leaves_band_s()),
    ), plan


def plan_from_rest(station: Station, volume_m3: float, start_s: float, as_published: bool = False) -> Plan:
    """A plan with no pump running and nothing learned. No forecast error has been seen, so "auto" keeps no margin."""
    state = first_state(station, Now(start_s, 0.0))
    kept, locks = margin.Margin(station.control.margin_m3 or 0.0, 0.0), [Lock(False, 0.0)] * len(state.motors)
    situation = _situation(station, state, start_s, start_s + station.control.horizon_s, volume_m3, kept, locks)
    return make_plan(station, situation, as_published)


def _situation(
    station: Station,
    state: State,
    start_s: float,
    end_s: float,
    volume_m3: float,
    kept: margin.Margin,
    locks: list[Lock],
) -> Situation:
    demand = state.demand
    if station.tariff.demand:
        modes = usable_modes(station, tuple(False if held == (False, math.inf) else None for held in locks))
        demand = demand_charge.review(station, demand, state.flows, volume_m3, sum(kept), modes, start_s)
    return Situation(start_s, end_s, volume_m3, state.flows, kept, locks, demand)
