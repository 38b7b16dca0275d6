"""The demand charge: choose how much power is worth paying for.

A higher peak is paid once and then used until the month ends, so it cannot be judged over the horizon. Each
candidate cap is priced over the whole rest of the month instead, on a coarse copy of the problem.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.control.learn import forecast
from controller.control.learn.forecast import Flows
from controller.control.learn.meter import Meter
from controller.model.pumps import lower_hull
from controller.model.station import Station
from controller.model.tariff import DemandCharge
from controller.solver.problem import Floats, Ints, Penalty, Problem, Terminal
from controller.solver.solve import solve

_REVIEW_S = 6 * 3600.0  # a month's outlook changes slowly
_STAGE_S = 1800.0
_STEPS = 12  # of flow in the coarse problem; one, two, three, four and six like pumps all land on a step
_MOST_CANDIDATES = 12


class Caps(NamedTuple):
    """The most power that plans may use without paying for it."""

    month_end_s: float = 0.0
    cap_kw: float = 0.0
    next_cap_kw: float = 0.0  # for a horizon that reaches into next month
    review_utc_s: float = 0.0
    usable: tuple[int, ...] = ()  # the modes that could run when they were chosen


def review(
    station: Station,
    caps: Caps,
    meter: Meter,
    flows: Flows,
    volume_m3: float,
    margin_m3: float,
    usable: tuple[int, ...],
    utc_s: float,
) -> Caps:
    """Choose the caps again, if it is time. `usable` lists the modes that can run."""
    current = caps.review_utc_s - _REVIEW_S <= utc_s < min(caps.review_utc_s, caps.month_end_s)
    if not station.tariff.demand or (current and usable == caps.usable):
        return caps
    modes, end_s, next_cap = np.array(usable), station.calendar.month(utc_s)[1], 0.0
    cap = _best_cap(station, flows, volume_m3, margin_m3, modes, utc_s, end_s, meter.peak_at(utc_s))
    if utc_s + _REVIEW_S + station.control.horizon_s > end_s:
        middle_m3 = station.reservoir.min_m3 + station.reservoir.band_m3 / 2
        next_cap = _best_cap(station, flows, middle_m3, margin_m3, modes, *station.calendar.month(end_s), 0.0)
    return Caps(end_s, cap, next_cap, utc_s + _REVIEW_S, usable)


def surcharge(station: Station, charge: DemandCharge, caps: Caps, meter: Meter, edges: Floats) -> Floats:
    """[stage, mode] The price of passing the cap. It is finite: the reservoir still comes first."""
    cap = np.where(edges[1:] <= caps.month_end_s, max(caps.cap_kw, meter.peak_at(edges[0])), caps.next_cap_kw)
    price = charge.price_per_kw * charge.charged.extreme(edges, np.maximum)
    return np.asarray(price[:, None] * np.maximum(station.pumps.peak_kw - cap[:, None] * (1 + 1e-6), 0.0))


def _best_cap(
    station: Station,
    flows: Flows,
    volume_m3: float,
    margin_m3: float,
    usable: Ints,
    start_s: float,
    end_s: float,
    peak_kw: float,
) -> float:
    pumps, charge, sign = station.pumps, station.tariff.demand, -station.pump_sign
    assert charge
    edges = end_s - _STAGE_S * np.arange(math.ceil((end_s - start_s) / _STAGE_S), -1, -1)
    flow, power = pumps.flow_m3s.mean(axis=1) * flows.estimate.pump_factor, pumps.power_kw.mean(axis=1)
    step_m3s = flow.max() / _STEPS
    price, charged = station.tariff.prices(edges) * _STAGE_S / 3600, charge.charged.mean(edges)[:, None] > 0
    low, high = station.reservoir.limits(edges)
    # The band is kept between two steps wide, or rounding would decide, and a thousand, to bound the work.
    half = np.clip((high - low) / 2 - margin_m3, step_m3s * _STAGE_S, 1000 * step_m3s * _STAGE_S)
    middle, per_m3 = sign * (low + high) / 2, pumps.kwh_per_m3 * 3600 / _STAGE_S
    # Steep enough that one step outside the band outweighs the largest peak.
    steep = 10 * (charge.price_per_kw * pumps.peak_kw.max() / (step_m3s * _STAGE_S) + np.abs(price).max() * per_m3)
    steps = np.arange(_STEPS + 1)[:, None]
    coarse = Problem(
        volume=float(np.clip(sign * volume_m3, middle[0] - half[0], middle[0] + half[0])),
        inflow=sign * forecast.net_inflow(station, flows, edges) * _STAGE_S,
        low=middle - half,
        high=middle + half,
        price=np.zeros(len(price)),
        surcharge=np.empty((0, 0)),
        counts=steps,
        knots=np.array([0.0, 1.0]),
        removed=np.hstack([steps, steps]) * step_m3s * _STAGE_S,
        power=np.zeros((_STEPS + 1, 2)),
        running=0,
        start_cost=0.0,
        run_hold=np.ones(1, np.int64),
        rest_hold=np.ones(1, np.int64),
        penalty=Penalty(steep, steep),
        terminal=Terminal(float(np.median(price)) * per_m3),
    )

    def power_by_step(cap_kw: float) -> Floats:
        """Sharing a stage between two modes gives any flow between theirs. Infinite past the largest."""
        within = usable[pumps.peak_kw[usable] <= cap_kw]
        flows, powers = np.array(lower_hull(flow[within], power[within])).T
        return np.asarray(np.interp(steps[:, 0] * step_m3s * (1 - 1e-9), flows, powers, right=np.inf))

    def month_cost(cap_kw: float) -> float:
        kw = np.where(charged, power_by_step(cap_kw), uncapped)
        cost = np.where(np.isinf(kw), np.inf, price[:, None] * np.nan_to_num(kw, posinf=0.0))
        modes, volume, _ = solve(coarse._replace(surcharge=cost))
        stray = np.maximum(np.abs(volume[1:] - middle) - half, 0.0).sum()
        energy = cost[np.arange(len(modes)), modes].sum() + coarse.terminal.slope * volume[-1]
        return float(energy + steep * stray + charge.price_per_kw * cap_kw)

    uncapped, higher = power_by_step(math.inf), np.unique(pumps.peak_kw[usable][pumps.peak_kw[usable] > peak_kw])
    spread = np.unique(np.linspace(0, len(higher) - 1, min(len(higher), _MOST_CANDIDATES)).round().astype(int))
    return min([peak_kw, *higher[spread].tolist()], key=month_cost)
