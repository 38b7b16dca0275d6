"""The general solver, for pumps that differ or whose flow varies with the level.

Volumes then leave the lattice. This goes forward over cells of volume and keeps in each one label for each mode: the
best route so far, with its exact volume. Nothing is rounded, so a plan is feasible on the true volumes; the only
loss is that two routes in one cell compete. They are compared with the water between them priced in, or the route
that has put off a little pumping would always win.

Cells move with the cumulative inflow, as the lattice does, so identical pumps give the exact RDPA's answer. Volumes
beyond the limits share the two outermost cells, where the penalty decides.

A change of mode that must be held for m stages is one edge, m stages long.
"""

import numpy as np
from numpy.typing import NDArray

from controller.solver.jit import helper, inlined, kernel
from controller.solver.lattice import stray_cost
from controller.solver.problem import Floats, Ints, Problem

_SOURCE_BITS = 8  # a label's origin is its cell and its mode, and eight pumps have at most 256 modes


@inlined
def at_volume(table: Floats, mode: int, knot: float) -> float:
    """Interpolate a row of `removed` or `power`. Past the outer knots it stays level."""
    knot = min(max(knot, 0.0), table.shape[1] - 1.000000001)
    row, k = np.uint64(mode), np.uint64(knot)
    return float(table[row, k] + (knot - k) * (table[row, k + np.uint64(1)] - table[row, k]))


@inlined
def one_stage(
    removed: Floats, power: Floats, first_knot: float, per_knot: float, mode: int, volume: float, inflow: float
) -> tuple[float, float]:
    """The volume after a stage, and the power drawn, both by the midpoint rule."""
    middle = volume + 0.5 * (inflow - at_volume(removed, mode, (volume - first_knot) * per_knot))
    knot = (middle - first_knot) * per_knot
    return volume + inflow - at_volume(removed, mode, knot), at_volume(power, mode, knot)


@helper
def _changes(problem: Problem) -> tuple[Ints, Ints]:
    """For each pair of modes, the starts between them and the stages for which the change holds."""
    modes, groups = problem.counts.shape
    starts, hold = np.zeros((modes, modes), np.int64), np.ones((modes, modes), np.int64)
    for a in range(modes):
        for b in range(modes):
            for g in range(groups):
                more = problem.counts[b, g] - problem.counts[a, g]
                starts[a, b] += max(more, 0)
                if more:
                    hold[a, b] = max(hold[a, b], problem.run_hold[g] if more > 0 else problem.rest_hold[g])
    return starts, hold


@helper
def _offer(rank: Floats, source: NDArray[np.int64], a: int, b: int, extra: float, first: int, end: int) -> None:
    """In each cell, let mode b come from mode a's best source, at an extra cost, if that is better."""
    for c in range(np.uint64(first), np.uint64(end)):
        offered = rank[a, c] + extra
        better = offered < rank[b, c]
        source[b, c] = source[a, c] if better else source[b, c]
        rank[b, c] = offered if better else rank[b, c]


@kernel
def solve_on_cells(problem: Problem, cells: int, water_value: Floats, route: Ints) -> bool:
    """Write the best modes found to `route`. water_value[s] is what a unit of volume after stage s will cost."""
    _, inflow, low, high, price, surcharge, counts, knots, removed, power = problem[:10]
    stages, (modes, groups) = len(route), counts.shape
    first_knot, per_knot = knots[0], 1.0 / (knots[1] - knots[0])
    level_matters, bottom, top, dearest = False, np.inf, -np.inf, 1e-30
    for m in range(modes):
        for k in range(len(knots)):
            level_matters |= removed[m, k] != removed[m, 0] or power[m, k] != power[m, 0]
    for s in range(stages):
        bottom, top = min(bottom, low[s]), max(top, high[s])
        dearest = max(dearest, abs(price[s]) * power[modes - 1, 0])
    width = max(top - bottom, 1e-9) / cells
    cells += 4  # for the drift, and one beyond each limit
    origin, drift = np.empty(stages), 0.0
    for s in range(stages):
        drift += inflow[s]
        origin[s] = bottom - 2 * width + drift % width
    starts, hold = _changes(problem)

    # Labels wait in a ring with a place for each stage that an edge can reach.
    ring = 1
    for g in range(groups):
        ring = max(ring, min(max(problem.run_hold[g], problem.rest_hold[g]), stages) + 1)
    ranks, volumes = np.full((ring, modes, cells), np.inf), np.zeros((ring, modes, cells))
    came_from = np.empty((stages + 1, modes, cells), np.int32)
    final_from = np.zeros((modes, cells), np.int64)  # edges cut short by the horizon began at this stage
    rank, source = np.empty((modes, cells)), np.empty((modes, cells), np.int64)
    ranks[0, problem.running, 0], volumes[0, problem.running, 0] = 0.0, problem.volume
    first, end = np.full(ring, cells), np.zeros(ring, np.int64)  # the cells in use
    first[0], end[0] = 0, 1
    terminal, penalty, slack = problem.terminal, problem.penalty, 1e-9 * width * cells

    for s in range(stages):
        now = s % ring
        for m in range(modes):
            for c in range(np.uint64(first[now]), np.uint64(end[now])):
                rank[m, c], source[m, c] = ranks[now, m, c], m
        # The cheapest mode to come from, one group at a time: up the counts paying for starts, then down for free.
        # The nudge breaks ties towards changing less, and later, so that re-planning does not chatter.
        nudge, step = 1e-9 * dearest * (2 - s / stages), modes
        for g in range(groups):
            step //= counts[modes - 1, g] + 1
            for m in range(modes):
                if counts[m, g]:
                    _offer(rank, source, m - step, m, problem.start_cost + nudge, first[now], end[now])
            for m in range(modes - 1, -1, -1):
                if counts[m, g]:
                    _offer(rank, source, m, m - step, nudge, first[now], end[now])

        credit = water_value[s - 1] if s else 0.0
        for m in range(modes):
            if surcharge[s, m] == np.inf:
                continue
            for c in range(np.uint64(first[now]), np.uint64(end[now])):
                was, total = np.uint64(source[m, c]), rank[m, c]
                while total < np.inf:
                    volume = volumes[now, was, c]
                    total -= credit * volume
                    last = min(s + hold[was, m], stages) - 1
                    for k in range(np.uint64(s), np.uint64(last + 1)):
                        if level_matters:
                            volume, drawn = one_stage(removed, power, first_knot, per_knot, m, volume, inflow[k])
                        else:
                            volume, drawn = volume + inflow[k] - removed[m, 0], power[m, 0]
                        total += price[k] * drawn + surcharge[k, m]
                        total += stray_cost(volume - high[k] - slack, low[k] - volume - slack, penalty)
                    if last == stages - 1:
                        total += terminal.slope * volume + terminal.curvature * (volume - terminal.centre) ** 2
                    else:
                        total += water_value[last] * volume
                    then = now + last + 1 - s
                    then = np.uint64(then - ring if then >= ring else then)
                    cell = np.uint64(min(max((volume - origin[last]) * (1.0 / width), 0.0), cells - 1.0))
                    if total < ranks[then, m, cell]:
                        ranks[then, m, cell], volumes[then, m, cell] = total, volume
                        came_from[last + 1, m, cell] = (np.int64(c) << _SOURCE_BITS) + np.int64(was)
                        first[then], end[then] = min(first[then], np.int64(cell)), max(end[then], np.int64(cell) + 1)
                        if last == stages - 1:
                            final_from[m, cell] = s
                    # A held change is no substitute for carrying on, which stays free to change next time.
                    total = ranks[now, m, c] if hold[was, m] > 1 else np.inf
                    was = np.uint64(m)
        for m in range(modes):
            for c in range(first[now], end[now]):
                ranks[now, m, c] = np.inf
        first[now], end[now] = cells, 0

    best, mode, place = np.inf, 0, 0
    for m in range(modes):
        for i in range(cells):
            if ranks[stages % ring, m, i] < best:
                best, mode, place = ranks[stages % ring, m, i], m, i
    s = stages
    while s and best < np.inf:
        before, previous = divmod(np.int64(came_from[s, mode, place]), 1 << _SOURCE_BITS)
        began = final_from[mode, place] if s == stages else s - hold[previous, mode]
        for i in range(began, s):
            route[i] = mode
        s, mode, place = began, previous, before
    return bool(best < np.inf)
