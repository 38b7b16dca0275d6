"""Pose the solver's problem, once. Everything that a plan must weigh is a cost in it, ranked from the dearest:

    1. passing the limit that the pumps pump towards
    2. passing the other limit
    3. cutting a minimum run, or running fewer than `min_running`
    4. passing a power limit
    5. entering the margin, or setting a demand peak above the cap
    6. using the reserve
    7. money: energy, starts, and the water left at the end
    8. ties: fewer starts, then finishing a run, then fewer pumps at once, then the safer level

Only what cannot happen at all is forbidden, so every situation has a plan. The solver drains, so for a station that
fills every volume has its sign turned.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.control.learn.wear import mode_factors
from controller.control.plan.locks import group_holds
from controller.control.plan.room import longest_run, rash_modes
from controller.control.plan.rules import Rules
from controller.control.plan.situation import Situation, Stages
from controller.control.plan.starts import start_cost
from controller.model.station import Station
from controller.solver.problem import Floats, Penalty, Problem, Terminal

# Ranks 1 to 5, as multiples of rank 6. The last outweighs the reserve over the 2,016 stages of a week.
_PUMPED_SIDE, _OUTSIDE, _MOTORS, _POWER_LIMIT, _MARGIN = 1e10, 1e8, 1e6, 1e5, 1e4
_RASH = 1e2  # between ranks 5 and 6: such a move waits a stage, unless the margin is at stake
# Rank 8, as shares of the dearest pump-stage: too small to outweigh any real difference in price.
_TIED_START, _TIED_STOP, _TIED_ORDER = 1e-3, 1e-5, 1e-6
_TRIM_S = 3600.0  # a run shorter than this is not brought forward for the safer level's sake

_HARD_SHARE = 0.25  # of the margin counts as the limit itself; the rest gives way to a motor's run or rest
_SPEED_CHANGE_S = 15.0  # a change of speed is priced as this much running, so that speeds do not hunt
_REGAIN_S = 300.0  # water in the reserve for this long costs as much as pumping it at the dearest price...
_DIP_SHARE = 0.02  # ...and this share of the band costs a start, so that noise at its edge starts no pump


class _Scale(NamedTuple):
    """What the ranks are measured in."""

    dearest_m3: float  # the cost of pumping one m3
    step_m3: float  # what one pump moves in a stage
    in_reserve: float  # rank 6, for one m3 and one stage


def pose(station: Station, now: Situation, stages: Stages, rules: Rules) -> Problem:
    pumps, sign, prices = station.pumps, -station.pump_sign, stages.price_per_kwh
    running = tuple(lock.on for lock in now.locks)
    factor = now.flows.estimate.pump_factor * mode_factors(station, now.wear, running)[:, None]
    knots, removed, power = pumps.knots_m3, pumps.flow_m3s * (factor * now.stage_s), pumps.power_kw
    low, high = stages.low_m3, stages.high_m3
    if station.fills:
        knots, removed, power = -knots[::-1], removed[:, ::-1].copy(), power[:, ::-1].copy()
        low, high = -high, -low

    start = start_cost(station, prices)
    scale = _scale(station, now, prices, start)
    hard_m3 = np.minimum(_HARD_SHARE * now.margin.firm_m3, 0.45 * (high - low))  # a limit by time of day can be tight
    penalty = _penalty(station, now, scale, start, float((high - low).min()))
    # A price that rises very slightly with time pumps early, which is the safer side.
    tilt = _TIED_ORDER * max(float(np.abs(prices).max()), 1e-6) * _ramp(len(prices))
    run_hold, rest_hold = group_holds(station, now.locks, now.stage_s, sign * float(stages.inflow_m3s[0]))
    if station.events.during(now.start_s, now.start_s + run_hold.max() * now.stage_s):
        run_hold = np.minimum(run_hold, longest_run(station, now, stages, int(run_hold.max())))
    surcharge = _surcharge(station, rules, scale)
    surcharge[0] += _reluctance(station, sum(running), scale, len(prices) * now.stage_s)
    surcharge[0] += _RASH * scale.in_reserve * scale.step_m3 * rash_modes(station, now, stages)
    return Problem(
        volume=sign * now.volume_m3,
        inflow=stages.inflow_m3s * (sign * now.stage_s),
        low=low + hard_m3,
        high=high - hard_m3,
        price=(prices + tilt) * (now.stage_s / 3600),
        surcharge=surcharge,
        counts=pumps.counts,
        knots=knots,
        removed=removed,
        power=power,
        running=pumps.mode_at(running, now.speeds),
        start_cost=max(start, _TIED_START * scale.dearest_m3 * scale.step_m3),
        run_hold=run_hold,
        rest_hold=rest_hold,
        speed_change_cost=_SPEED_CHANGE_S / 3600 * float(pumps.peak_kw.max() / len(running) * np.abs(prices).mean()),
        penalty=penalty,
        terminal=_terminal(station, now, stages, float(low[-1]), float(high[-1]), penalty.reserve_from),
    )


def as_published(station: Station, now: Situation, stages: Stages, problem: Problem) -> Problem:
    """The same with nothing but money in it, and the margin as the limit."""
    rest_m3 = (1 - _HARD_SHARE) * now.margin.firm_m3
    return problem._replace(
        low=problem.low + rest_m3,
        high=problem.high - rest_m3,
        price=stages.price_per_kwh * (now.stage_s / 3600),
        surcharge=np.zeros_like(problem.surcharge),
        start_cost=start_cost(station, stages.price_per_kwh),
        penalty=Penalty(problem.penalty.above, problem.penalty.below),
    )


def _scale(station: Station, now: Situation, prices: Floats, start: float) -> _Scale:
    pumps, factor = station.pumps, now.flows.estimate.pump_factor
    dearest_m3 = max(float(np.abs(prices).max()), 1e-6) * pumps.kwh_per_m3 / factor
    per_regain = dearest_m3 + start / (_DIP_SHARE * station.reservoir.band_m3)
    return _Scale(
        dearest_m3=dearest_m3,
        step_m3=pumps.capacity_m3s * factor * now.stage_s / len(pumps.each),
        in_reserve=per_regain * now.stage_s / _REGAIN_S,
    )


def _penalty(station: Station, now: Situation, scale: _Scale, start: float, narrowest_m3: float) -> Penalty:
    firm_m3 = min(now.margin.firm_m3, 0.45 * narrowest_m3)
    margin_m3 = (1 - _HARD_SHARE) * firm_m3
    cushion_m3 = min(now.margin.cushion_m3, (narrowest_m3 - 2 * firm_m3) / 4)
    # Crossing the whole cushion costs a start, and more than the extra storage could earn.
    in_cushion = scale.dearest_m3 + start / cushion_m3 if cushion_m3 > 0 else 0.0
    # The reserve is measured from the fixed limit: one by time of day already keeps room of its own.
    limit_m3 = -station.reservoir.min_m3 if station.fills else station.reservoir.max_m3
    rounding_m3 = 1e-7 * scale.step_m3  # a volume may land exactly on the reserve's edge
    return Penalty(
        above=_OUTSIDE * scale.in_reserve,
        below=_PUMPED_SIDE * scale.in_reserve,
        cushion=margin_m3 + cushion_m3,
        in_cushion=in_cushion,
        margin=margin_m3,
        in_margin=_MARGIN * scale.in_reserve,
        reserve_from=limit_m3 - firm_m3 - now.reserve_m3 + rounding_m3 if now.reserve_m3 else np.inf,
        in_reserve=scale.in_reserve,
    )


def _surcharge(station: Station, rules: Rules, scale: _Scale) -> Floats:
    """[stage, mode]"""
    pumps, step = station.pumps, scale.in_reserve * scale.step_m3
    running = pumps.counts.sum(axis=1)
    surcharge = rules.extra_cost + (_TIED_ORDER * scale.dearest_m3 * scale.step_m3 / 2) * (running * (running - 1))
    surcharge += _MOTORS * step * (rules.cut_runs + rules.too_few)
    # A limit or a cap is passed as late as it can be, since the forecast that calls for it may be wrong.
    sooner = 2.0 - _ramp(len(surcharge))[:, None]
    if rules.past_limit_kw.any():
        surcharge += _POWER_LIMIT * step * sooner * _by_size(rules.past_limit_kw)
    if rules.past_cap.any():
        # A peak is paid by its height alone, so long and low beats short and high.
        surcharge += _MARGIN * step * sooner * _by_size(rules.past_cap, power=2)
    surcharge[rules.forbidden] = np.inf
    return np.asarray(surcharge)


def _reluctance(station: Station, running: int, scale: _Scale, horizon_s: float) -> Floats:
    """[mode] A tie's worth of cost for changing the pumps now rather than a stage later.

    Without it a plan makes, at once, the shortest run that meets its forecast; the forecast moves a little, and the
    next plan makes another. With it such a run waits until it is needed, and goes on for as long as that is free.
    """
    more = station.pumps.counts.sum(axis=1) - running
    per_start = _TIED_ORDER * _TRIM_S / horizon_s  # what the price's tilt pays for bringing such a run a stage forward
    return np.asarray(np.where(more > 0, per_start * more, -_TIED_STOP * more) * (scale.dearest_m3 * scale.step_m3))


@lru_cache(maxsize=64)
def _ramp(stages: int) -> Floats:
    """From 0 at the first stage to 1 at the last."""
    return np.linspace(0.0, 1.0, stages)


def _by_size(excess: Floats, power: int = 1) -> Floats:
    """Zero for no excess. The least counts as one, and the largest as about ten."""
    return np.asarray((excess > 0) + 10 * (excess / excess.max()) ** power)


def _terminal(station: Station, now: Situation, stages: Stages, low: float, high: float, reserve: float) -> Terminal:
    """Water left at mid-band costs what the dearest hour that the pumps need costs; more costs more, and less, less.

    A single price would fill or empty the reservoir at the end of every plan, whenever the last hours' price
    differed from it.
    """
    pumps, factor = station.pumps, now.flows.estimate.pump_factor
    kwh_per_m3 = pumps.kwh_per_m3 / factor
    if station.control.last_price_terminal:
        return Terminal(float(stages.price_per_kwh[-1]) * kwh_per_m3)
    high = min(high, max(reserve, low + 0.1 * (high - low)))
    duty = -station.pump_sign * float(stages.inflow_m3s.mean()) / (pumps.capacity_m3s * factor)
    ranked = np.sort(stages.price_per_kwh)
    marginal = float(ranked[int(min(max(duty, 0.0), 1.0) * (len(ranked) - 1))])
    spread = max(float(ranked[-1] - ranked[0]), 2 * abs(marginal), 1e-6)  # the change in price from mid-band to a limit
    return Terminal(marginal * kwh_per_m3, spread * kwh_per_m3 / (high - low), (low + high) / 2)
