"""A peer for the general solver, which is slow and has no guide. It is the one that commit 8fe181a shipped.

It goes forward over cells of volume and keeps in each one label for each mode: the
best route so far, with its exact volume. Nothing is rounded, so a plan is feasible on the true volumes; the only
loss is that two routes in one cell compete. They are compared with the water between them priced in, or the route
that has put off a little pumping would always win.

Cells move with the cumulative inflow, as the lattice does, so identical pumps give the exact RDPA's answer. Volumes
beyond the limits share the two outermost cells, where the penalty decides.

A change of mode that must be held for m stages is one edge, m stages long.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.solver.jit import helper, inlined, kernel, loop
from controller.solver.lattice import stray_cost
from controller.solver.problem import Floats, Ints, Problem
from controller.solver.solve import Route, follow

_MODE_BITS = 8  # a label's origin is its cell and its mode, and eight pumps have at most 256 modes
_unsigned: Any = np.uint64  # an index that cannot be negative, which saves numba a test in the inner loops


@inlined
def _at_volume(table: Floats, mode: int, knot: float) -> float:
    """Interpolate a row of `removed` or `power`. Past the outer knots it stays level."""
    knot = min(max(knot, 0.0), table.shape[-1] - 1.000000001)
    row, k = _unsigned(mode), int(knot)
    return float(table[row, _unsigned(k)] + (knot - k) * (table[row, _unsigned(k + 1)] - table[row, _unsigned(k)]))


@inlined
def one_stage(
    removed: Floats, power: Floats, first_knot: float, per_knot: float, mode: int, volume: float, inflow: float
) -> tuple[float, float]:
    """The volume after a stage, and the power drawn, both by the midpoint rule."""
    middle = volume + 0.5 * (inflow - _at_volume(removed, mode, (volume - first_knot) * per_knot))
    knot = (middle - first_knot) * per_knot
    return volume + inflow - _at_volume(removed, mode, knot), _at_volume(power, mode, knot)


class _Labels(NamedTuple):
    """[place, mode, cell]. The places are a ring, with one for each stage that an edge can reach."""

    rank: Floats  # the cost so far, plus the value of the water
    volume: Floats
    came_from: NDArray[np.int32]  # [stage, mode, cell]
    last_edge: Ints  # [mode, cell] the stage at which a final label's edge began, since the horizon may cut it short
    first: Ints  # [place] the cells in use
    end: Ints
    origin: Floats  # [stage] the volume at which cell 0 begins
    width: float
    water_value: float
    hold: Ints  # [mode, mode] the stages for which a change holds
    level_matters: bool


@helper
def _first_labels(problem: Problem, cells: int, water_value: float) -> _Labels:
    stages, (modes, groups) = len(problem.price), problem.counts.shape
    bottom, top, level_matters = np.inf, -np.inf, False
    for s in range(stages):
        bottom, top = min(bottom, problem.low[s]), max(top, problem.high[s])
    width, origin, drift = max(top - bottom, 1e-9) / cells, np.empty(stages), 0.0
    for s in range(stages):
        drift += problem.inflow[s]
        origin[s] = bottom - 2 * width + drift % width
    cells += 4  # for that drift, and one beyond each limit

    hold, places = np.empty((modes, modes), np.int64), 2
    for a in range(modes):
        for k in range(len(problem.knots)):
            level_matters |= (
                problem.removed[a, k] != problem.removed[a, 0] or problem.power[a, k] != problem.power[a, 0]
            )
        for b in range(modes):
            hold[a, b] = 1
            for g in range(groups):
                more = problem.counts[b, g] - problem.counts[a, g]
                if more:
                    hold[a, b] = max(hold[a, b], problem.run_hold[g] if more > 0 else problem.rest_hold[g])
            places = max(places, min(hold[a, b], stages) + 1)

    rank, volume = np.full((places, modes, cells), np.inf), np.empty((places, modes, cells))
    first, end = np.full(places, cells), np.full(places, 0)
    rank[0, problem.running, 0], volume[0, problem.running, 0] = water_value * problem.volume, problem.volume
    first[0], end[0] = 0, 1
    came_from, last_edge = np.empty((stages + 1, modes, cells), np.int32), np.empty((modes, cells), np.int64)
    return _Labels(rank, volume, came_from, last_edge, first, end, origin, width, water_value, hold, level_matters)


@inlined
def _offer(rank: Floats, source: Ints, a: int, b: int, extra: float, first: int, end: int) -> None:
    """In each cell, let mode b come from mode a's best source, at an extra cost, if that is better."""
    rank_a, rank_b, source_a, source_b = rank[a], rank[b], source[a], source[b]
    for c in range(_unsigned(first), _unsigned(end)):
        offered, own, theirs, ours = rank_a[c] + extra, rank_b[c], source_a[c], source_b[c]
        rank_b[c], source_b[c] = (offered if offered < own else own), (theirs if offered < own else ours)


@loop
def _best_sources(problem: Problem, labels: _Labels, now: int, nudge: float, rank: Floats, source: Ints) -> None:
    """The cheapest mode to come from, one group at a time: up the counts paying for starts, then down for free."""
    counts, first, end = problem.counts, labels.first[now], labels.end[now]
    step = modes = len(counts)
    for m in range(modes):
        for c in range(_unsigned(first), _unsigned(end)):
            rank[m, c], source[m, c] = labels.rank[now, m, c], m
    for g in range(counts.shape[-1]):
        step //= counts[modes - 1, g] + 1
        for m in range(modes):
            if counts[m, g]:
                _offer(rank, source, m - step, m, problem.start_cost + nudge, first, end)
        for m in range(modes - 1, -1, -1):
            if counts[m, g]:
                _offer(rank, source, m, m - step, nudge, first, end)


@inlined
def _edge(problem: Problem, labels: _Labels, s: int, now: int, cell: int, was: int, mode: int, total: float) -> None:
    """Run `mode` from a label for as long as the change holds, and keep the result if it is its cell's best."""
    stages, places, terminal = len(problem.price), len(labels.first), problem.terminal
    volume, m, slack = (
        labels.volume[_unsigned(now), _unsigned(was), _unsigned(cell)],
        _unsigned(mode),
        1e-7 * labels.width,
    )
    total -= labels.water_value * volume
    end = min(s + labels.hold[_unsigned(was), m], stages)
    for k in range(_unsigned(s), _unsigned(end)):
        if labels.level_matters:
            knots = problem.knots[0], 1.0 / (problem.knots[1] - problem.knots[0])
            volume, power = one_stage(
                problem.removed, problem.power, knots[0], knots[1], mode, volume, problem.inflow[k]
            )
        else:
            volume, power = volume + problem.inflow[k] - problem.removed[m, 0], problem.power[m, 0]
        total += problem.price[k] * power + problem.surcharge[k, m]
        above, below = volume - problem.high[k] - slack, problem.low[k] - volume - slack
        total += stray_cost(above, below, volume - problem.penalty.reserve_from, problem.penalty)
    if end == stages:
        total += terminal.slope * volume + terminal.curvature * (volume - terminal.centre) ** 2
    else:
        total += labels.water_value * volume
    then = _unsigned(now + end - s - (places if now + end - s >= places else 0))
    reached = (volume - labels.origin[_unsigned(end - 1)]) * (1.0 / labels.width)
    to = int(min(max(reached, 0.0), labels.rank.shape[-1] - 1.0))
    if total < labels.rank[then, m, _unsigned(to)]:
        labels.rank[then, m, _unsigned(to)], labels.volume[then, m, _unsigned(to)] = total, volume
        labels.came_from[_unsigned(end), m, _unsigned(to)] = (cell << _MODE_BITS) + was
        labels.first[then], labels.end[then] = min(labels.first[then], to), max(labels.end[then], to + 1)
        if end == stages:
            labels.last_edge[m, _unsigned(to)] = s


@loop
def _extend(problem: Problem, labels: _Labels, s: int, now: int, rank: Floats, source: Ints) -> None:
    first, end = labels.first[now], labels.end[now]
    for mode in range(len(rank)):
        for cell in range(first, end if problem.surcharge[s, mode] < np.inf else first):
            was, total = source[_unsigned(mode), _unsigned(cell)], rank[_unsigned(mode), _unsigned(cell)]
            while total < np.inf:
                _edge(problem, labels, s, now, cell, was, mode, total)
                # A held change is no substitute for carrying on, which stays free to change next time.
                held = labels.hold[_unsigned(was), _unsigned(mode)] > 1
                was, total = mode, (labels.rank[now, mode, cell] if held else np.inf)
    for mode in range(len(rank)):
        for cell in range(_unsigned(first), _unsigned(end)):
            labels.rank[now, mode, cell] = np.inf
    labels.first[now], labels.end[now] = labels.rank.shape[-1], 0


@kernel
def solve_on_cells(problem: Problem, cells: int, water_value: float, route: Ints) -> bool:
    """Write the best modes found to `route`. `water_value` is about what a unit of volume costs to pump."""
    labels, stages = _first_labels(problem, cells, water_value), len(route)
    places, modes, cells = labels.rank.shape
    rank, source, dearest = np.empty((modes, cells)), np.empty((modes, cells), np.int64), 1e-30
    for s in range(stages):
        dearest = max(dearest, abs(problem.price[s]) * problem.power[modes - 1, 0])
    for s in range(stages):
        # The nudge breaks ties towards changing less, and later, so that re-planning does not chatter.
        _best_sources(problem, labels, s % places, 1e-9 * dearest * (2 - s / stages), rank, source)
        _extend(problem, labels, s, s % places, rank, source)

    best, mode, cell = np.inf, 0, 0
    for m in range(modes):
        for c in range(cells):
            if labels.rank[stages % places, m, c] < best:
                best, mode, cell = labels.rank[stages % places, m, c], m, c
    end = stages
    while end and best < np.inf:
        came_from = int(labels.came_from[end, mode, cell])
        was = came_from % (1 << _MODE_BITS)
        began = labels.last_edge[mode, cell] if end == stages else end - labels.hold[was, mode]
        for s in range(began, end):
            route[s] = mode
        end, mode, cell = began, was, came_from >> _MODE_BITS
    return bool(best < np.inf)


def solve_as_released(problem: Problem, effort: object = None, cells: int = 0) -> Route:
    """In the place of `solve`, by default with the number of cells that it chose for itself."""
    steps, labels = problem.removed.max(axis=1)[1:], problem.surcharge.size
    band = problem.high.max() - problem.low.min()
    needed = int(1.05 * band / max(steps[steps > 0].min(), steps.max() / 50)) + 1
    cells = cells or max(needed, min(400_000 // labels, 8192), min(8_000_000 // labels, 512), 128)
    water_value = float(np.median(problem.price) * problem.power.sum() / problem.removed.sum())
    modes = np.empty(len(problem.price), np.int64)
    assert solve_on_cells(problem, cells, water_value, modes)
    return follow(problem, modes)
