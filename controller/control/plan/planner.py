"""Turn the station and what is known now into the solver's problem, and its answer into a plan."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controller.control.learn import forecast
from controller.control.learn.forecast import Flows
from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.plan import demand as demand_charge
from controller.control.plan.demand import Caps
from controller.control.plan.locks import Lock, holds
from controller.model.station import Station
from controller.solver.paper import solve_as_published
from controller.solver.problem import Floats, Ints, Penalty, Problem, Terminal, on_lattice
from controller.solver.solve import Route, follow, solve

STRAY_M3 = 1e-3  # less than a litre outside the band is rounding

_STEEP = 1e6  # no saving on a pump-sample pays for straying by a millionth of one
# Pumping past a limit now, to soften a flood or a drought that is only forecast, is never the right trade.
_PUMPED_SIDE = 100.0


@dataclass(frozen=True, eq=False)
class Plan:
    edges_s: Floats  # [stage + 1]
    price_per_kwh: Floats
    inflow_m3s: Floats
    modes: Ints
    power_kw: Floats
    volume_m3: Floats  # [stage + 1]
    low_m3: Floats  # the true limits at the end of each stage
    high_m3: Floats
    terminal_cost: float
    cuts_min_run: bool

    @property
    def stray_m3(self) -> Floats:
        """[stage + 1] The distance outside the band."""
        low, high = (np.concatenate((limit[:1], limit)) for limit in (self.low_m3, self.high_m3))
        return np.maximum(np.maximum(self.volume_m3 - high, low - self.volume_m3), 0.0)

    def leaves_band_s(self) -> float | None:
        """When it first moves out of the band, or further out."""
        stray = self.stray_m3
        if stray.max() <= STRAY_M3 or not (worse := np.flatnonzero(np.diff(stray) > STRAY_M3)).size:
            return None
        s = worse[0]
        gone = min((stray[s + 1] - stray[s]) / max(abs(self.volume_m3[s + 1] - self.volume_m3[s]), STRAY_M3), 1.0)
        return float(self.edges_s[s + 1] - gone * (self.edges_s[s + 1] - self.edges_s[s]))


@dataclass(frozen=True, slots=True)
class Situation:
    """What a plan starts from."""

    start_s: float
    end_s: float
    volume_m3: float
    flows: Flows
    margin: Margin
    locks: list[Lock]
    caps: Caps
    meter: Meter


def make_plan(station: Station, now: Situation, as_published: bool = False) -> Plan:
    sample_s, sign = station.control.sample_s, -station.pump_sign
    edges = now.start_s + sample_s * np.arange(max(math.ceil((now.end_s - now.start_s) / sample_s - 1e-6), 1) + 1.0)
    prices, inflow = station.tariff.prices(edges), forecast.net_inflow(station, now.flows, edges)
    low, high = station.reservoir.limits(edges)
    problem = _problem(station, now, edges, prices, inflow, low, high)
    route, cuts = (_published(problem) if as_published else solve(problem)), False

    if station.pumps.min_running or problem.run_hold.max() > 1:
        floor, ceiling = (-high, -low) if station.fills else (low, high)
        overdrawn = np.maximum(floor - route.volume[1:], 0.0)
        stray = overdrawn + np.maximum(route.volume[1:] - ceiling, 0.0)
        # A minimum run yields when keeping it would pass the limit within this stage. It must not delay a start
        # that the other limit needs either, though that start may then be cut short.
        if overdrawn[0] > STRAY_M3 or stray[: problem.run_hold.max() + 1].max() > STRAY_M3:
            allowed = _allowed(station, now, edges, may_cut=True)
            free = solve(problem._replace(surcharge=allowed, run_hold=np.ones_like(problem.run_hold)))
            cuts = bool(np.isinf(problem.surcharge[0, free.modes[0]]))
            soon = problem.volume + 2 * (route.volume[1] - problem.volume)
            needless = free.volume[1] < route.volume[1] and soon <= problem.high[0]
            route, cuts = (free, cuts) if overdrawn[0] > STRAY_M3 or not (cuts or needless) else (route, False)

    slope, curvature, centre = problem.terminal
    terminal = float(slope * route.volume[-1] + curvature * (route.volume[-1] - centre) ** 2)
    return Plan(edges, prices, inflow, route.modes, route.power, sign * route.volume, low, high, terminal, cuts)


def _problem(
    station: Station, now: Situation, edges: Floats, prices: Floats, inflow: Floats, low: Floats, high: Floats
) -> Problem:
    pumps, control, charge = station.pumps, station.control, station.tariff.demand
    factor, hours = now.flows.estimate.pump_factor, control.sample_s / 3600
    removed, power, knots = pumps.flow_m3s * (factor * control.sample_s), pumps.power_kw, pumps.knots_m3
    firm = np.minimum(now.margin.firm_m3, 0.45 * (high - low))  # a limit by time of day can leave little room
    low, high, sign = low + firm, high - firm, -station.pump_sign
    if station.fills:
        low, high, knots, removed, power = -high, -low, -knots[::-1], removed[:, ::-1].copy(), power[:, ::-1].copy()

    kwh_per_m3 = pumps.kwh_per_m3 / factor
    dearest_m3 = max(float(np.abs(prices).max()), 1e-6) * kwh_per_m3
    one_off = control.start_cost + (charge.price_per_kw * pumps.peak_kw[-1] if charge else 0.0)
    steep = _STEEP * (dearest_m3 + one_off * len(pumps.each) / (pumps.capacity_m3s * control.sample_s))
    cushion = min(now.margin.cushion_m3, float((high - low).min()) / 4)
    # Crossing the whole cushion costs a start, and more than the extra storage could earn.
    in_cushion = dearest_m3 + control.start_cost / cushion if cushion > 0 else 0.0
    if control.last_price_terminal:
        terminal = Terminal(float(prices[-1]) * kwh_per_m3)
    else:
        duty = sign * float(inflow.sum()) / len(inflow) / (pumps.capacity_m3s * factor)
        terminal = _balanced_terminal(prices, duty, kwh_per_m3, float(low[-1]), float(high[-1]))
    run_hold, rest_hold = _group_holds(station)
    return Problem(
        volume=sign * now.volume_m3,
        inflow=inflow * (sign * control.sample_s),
        low=low,
        high=high,
        price=prices * hours,
        surcharge=_allowed(station, now, edges, may_cut=False),
        counts=pumps.counts,
        knots=knots,
        removed=removed,
        power=power,
        running=pumps.mode_of[tuple(lock.on for lock in now.locks)],
        start_cost=control.start_cost,
        run_hold=run_hold,
        rest_hold=rest_hold,
        penalty=Penalty(steep, _PUMPED_SIDE * steep, cushion, in_cushion),
        terminal=terminal,
    )


def _balanced_terminal(prices: Floats, duty: float, kwh_per_m3: float, low: float, high: float) -> Terminal:
    """Water left at mid-band costs what the dearest hour that the pumps need costs; more costs more, and less, less.

    A single price would fill or empty the reservoir at the end of every plan, whenever the last hours' price
    differed from it.
    """
    ranked = np.sort(prices)
    marginal = float(ranked[int(min(max(duty, 0.0), 1.0) * (len(ranked) - 1))])
    spread = max(float(ranked[-1] - ranked[0]), 2 * abs(marginal), 1e-6)  # the change in price from mid-band to a limit
    return Terminal(marginal * kwh_per_m3, spread * kwh_per_m3 / (high - low), (low + high) / 2)


@lru_cache(maxsize=4)
def _group_holds(station: Station) -> tuple[Ints, Ints]:
    run, rest = zip(*(holds(station, station.pumps.each[group[0]]) for group in station.pumps.groups), strict=True)
    return np.array(run, np.int64), np.array(rest, np.int64)


def _allowed(station: Station, now: Situation, edges: Floats, may_cut: bool) -> Floats:
    """[stage, mode] Infinity where the locks or the site's limits forbid the mode, and any demand charge."""
    surcharge = np.full((len(edges) - 1, len(station.pumps.counts)), np.inf)
    sample_s = station.control.sample_s
    frees_at = [
        0 if may_cut and lock.on and lock.for_s < math.inf else math.ceil(min(lock.for_s / sample_s, len(edges)))
        for lock in now.locks
    ]
    # What one stage allows, every later one does too. So a plan that changes nothing after its first stage exists.
    for stage in sorted({0, *(s for s in frees_at if 0 < s < len(surcharge))}):
        fixed = tuple(lock.on if s > stage else None for lock, s in zip(now.locks, frees_at, strict=True))
        surcharge[stage:, usable_modes(station, fixed, may_cut)] = 0.0
    if charge := station.tariff.demand:
        surcharge += demand_charge.surcharge(station, charge, now.caps, now.meter, edges)
    return surcharge


@lru_cache(maxsize=64)
def usable_modes(station: Station, fixed: tuple[bool | None, ...], may_cut: bool = False) -> Ints:
    """The modes with these pumps fixed on or off. If none is within the site's limits, those nearest to it."""
    pumps = station.pumps
    least = [sum(fixed[i] is True for i in group) for group in pumps.groups]
    most = [sum(fixed[i] is not False for i in group) for group in pumps.groups]
    possible = ((pumps.counts >= least) & (pumps.counts <= most)).all(axis=1)
    too_few = np.maximum((0 if may_cut else pumps.min_running) - pumps.counts.sum(axis=1), 0)
    breach = np.where(possible, 100 * pumps.too_many + too_few, np.inf)
    return np.flatnonzero(breach == breach.min())


def _published(problem: Problem) -> Route:
    plain = max(problem.run_hold.max(), problem.rest_hold.max()) == 1 and not problem.surcharge.any()
    if not (plain and on_lattice(problem.counts, problem.removed, problem.power)):
        raise ValueError("the paper's method needs identical pumps, with no motor limits, site limits or demand charge")
    modes = np.empty(len(problem.price), np.int64)
    return follow(problem, modes) if solve_as_published(problem, modes) else solve(problem)
