"""Make a plan: look ahead, pose the problem, solve it, and turn the answer into the station's own terms."""

from dataclasses import dataclass

import numpy as np

from controller.control.learn import forecast
from controller.control.plan import demand, span
from controller.control.plan import problem as posing
from controller.control.plan.rules import Rules, rules
from controller.control.plan.situation import Situation, Stages
from controller.control.plan.starts import start_cost
from controller.model.station import Station
from controller.solver.paper import solve_as_published
from controller.solver.problem import Floats, Ints, Problem, on_lattice, quick, thorough
from controller.solver.solve import Route, follow, solve

STRAY_M3 = 1e-3  # less than a litre outside the band is rounding
_NEAR_S = 48 * 3600.0  # what lies further ahead bears on the first move only through the worth of stored water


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
    cuts_min_run: bool  # or runs fewer than `min_running`, in its first stage
    reserve_m3: float = 0.0
    start_cost: float = 0.0
    passes_power_limit: bool = False  # in its first stage

    @property
    def stage_s(self) -> float:
        """A sample, or a part of one where the pumps cross the band quickly."""
        return float(self.edges_s[1] - self.edges_s[0])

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


def make_plan(station: Station, now: Situation, as_published: bool = False, read_whole: bool = False) -> Plan:
    """The far part of a plan is only a sketch, unless it is to be `read_whole`."""
    stages = look_ahead(station, now)
    broken = rules(station, now, stages.edges_s, stages.costs)
    problem = posing.pose(station, now, stages, broken)
    count, modes = problem.surcharge.shape
    effort = thorough(count, modes) if read_whole else quick(modes, near=round(_NEAR_S / now.stage_s))
    route = _published(station, now, stages, broken, problem) if as_published else solve(problem, effort)

    slope, curvature, centre = problem.terminal
    first, left = route.modes[0], route.volume[-1]
    too_few = bool(broken.too_few[0, first] and station.pumps.counts[first].sum() < station.pumps.min_running)
    return Plan(
        edges_s=stages.edges_s,
        price_per_kwh=stages.price_per_kwh,
        inflow_m3s=stages.inflow_m3s,
        modes=route.modes,
        power_kw=route.power,
        volume_m3=-station.pump_sign * route.volume,
        low_m3=stages.low_m3,
        high_m3=stages.high_m3,
        terminal_cost=float(slope * left + curvature * (left - centre) ** 2),
        cuts_min_run=bool(broken.cut_runs[0, first]) or too_few,
        reserve_m3=now.reserve_m3,
        start_cost=start_cost(station, stages.price_per_kwh),
        passes_power_limit=bool(broken.past_limit_kw[0, first]),
    )


def look_ahead(station: Station, now: Situation) -> Stages:
    edges_s = span.edges_s(station, now.start_s, now.end_s, now.stage_s)
    low_m3, high_m3 = station.reservoir.limits(edges_s)
    costs = demand.stage_costs(station, now.caps, now.meter, edges_s)
    return Stages(
        edges_s=edges_s,
        price_per_kwh=costs.price_per_kwh,
        inflow_m3s=forecast.net_inflow(station, now.flows, edges_s),
        low_m3=low_m3,
        high_m3=high_m3,
        costs=costs,
    )


def _published(station: Station, now: Situation, stages: Stages, broken: Rules, problem: Problem) -> Route:
    problem = posing.as_published(station, now, stages, problem)
    plain = max(problem.run_hold.max(), problem.rest_hold.max()) == 1 and not any(table.any() for table in broken)
    if not (plain and on_lattice(problem.counts, problem.removed, problem.power)):
        raise ValueError("the paper's method needs identical pumps, with no motor limits, site limits or demand charge")
    modes = np.empty(len(problem.price), np.int64)
    return follow(problem, modes) if solve_as_published(problem, modes) else solve(problem)
