"""The exact reduced dynamic programme for identical pumps.

Let j be the pump-samples used so far. The volume after s stages is V(1,1) + (inflow so far) - j * b, so volumes lie
on a lattice and the limits leave a window lo[s] <= j <= hi[s] (Proposition 1). From j only j .. j + N can follow
(Proposition 2). With p pumps running, the cost to go is

    J(s, j, p) = min over n of  cost(s, n) + start_cost * max(n - p, 0) + J(s + 1, j + n, n)

Carrying p is what makes it exact. The minimum costs O(N) for all p together: one running minimum up the counts
covers n <= p, and one down, adding start_cost at each step, covers n > p.

Motor limits add r, the stages for which n must still be held: a start leads to r = run_hold - 1, a stop to
r = rest_hold - 1, and while r > 0 there is no choice.

J is stored as one row of j for each (r, p), padded with infinity so that the inner loop needs no bounds. No choices
are stored: the way forward re-derives each from J. A large problem keeps only every `_BLOCK`th stage, and
recomputes the few values between them that its route can reach.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.solver.jit import helper, inlined, kernel, loop, variable
from controller.solver.lanes import LANES, add, least, load, spread, store
from controller.solver.problem import Floats, Ints, Penalty, Problem, Terminal

_KEEP_ALL = 131_072  # values; a megabyte stays in the second-level cache
_BLOCK = 32
TIE = 1e-12  # relative: routes that differ only in the order of their sums


class Lattice(NamedTuple):
    """A problem in units of one pump-sample. The band after s stages is fewest[s] <= j <= most[s]."""

    fewest: Floats
    most: Floats
    reserved: Floats  # j below this uses the reserve
    cost: Floats  # [stage, count]
    running: int
    start_cost: float
    run_hold: int
    rest_hold: int
    penalty: Penalty
    terminal: Terminal  # of j


@inlined
def tolerance(stage: int, drift: float) -> float:
    """Volumes land exactly on a limit, and a running sum gathers a rounding error with each term."""
    return 1e-9 + 2e-16 * stage * abs(drift)


@inlined
def _whole(j: float) -> int:
    return int(min(max(j, -1e15), 1e15))


class Window(NamedTuple):
    lo: Ints
    hi: Ints
    widest: int  # zero if the window is empty


@helper
def band_window(lattice: Lattice) -> Window:
    """Proposition 1, narrowed to the points on some route that holds the band."""
    stages, pumps = len(lattice.cost), lattice.cost.shape[-1] - 1
    lo, hi = np.empty(stages + 1, np.int64), np.empty(stages + 1, np.int64)
    lo[0] = hi[0] = first = last = narrowest = widest = 0
    for s in range(1, stages + 1):
        first, last = (
            max(_whole(np.ceil(lattice.fewest[s])), first),
            min(_whole(np.floor(lattice.most[s])), last + pumps),
        )
        lo[s], hi[s], narrowest = first, last, min(narrowest, last - first)
    for k in range(stages):
        at = np.uint64(stages - k)
        first, last = max(lo[at], first - pumps), min(hi[at], last)
        lo[at], hi[at], widest = first, last, max(widest, last - first + 1)
    return Window(lo, hi, widest if narrowest >= 0 else 0)


@helper
def soft_window(lattice: Lattice) -> Window:
    """A window that holds the best route when the limits are soft.

    hi is the least-pumping route that stays at or below the band wherever it can, and lo the most-pumping one that
    stays at or above it. A route beyond either strays more than one that follows it.
    """
    cost = lattice.cost
    stages, pumps = cost.shape[0], cost.shape[-1] - 1
    lo, hi = np.empty(stages + 1, np.int64), np.empty(stages + 1, np.int64)
    least_on, most_on, widest = np.empty(stages, np.int64), np.empty(stages, np.int64), 0
    for s in range(stages):
        least_on[s], most_on[s] = 0, pumps
        while cost[s, least_on[s]] == np.inf and least_on[s] < pumps:
            least_on[s] += 1
        while cost[s, most_on[s]] == np.inf and most_on[s] > 0:
            most_on[s] -= 1
    for s in range(stages, 0, -1):
        lo[s] = _whole(np.floor(min(lattice.fewest[s], lattice.most[s])))
        hi[s] = _whole(np.ceil(max(lattice.fewest[s], lattice.most[s])))
        if s < stages:
            lo[s] = min(lo[s], lo[s + 1] - least_on[s])
            hi[s] = max(hi[s], hi[s + 1] - most_on[s])
    lo[0] = hi[0] = 0
    for s in range(stages):
        lo[s + 1] = min(max(lo[s + 1], lo[s] + least_on[s]), lo[s] + most_on[s])
        hi[s + 1] = min(max(hi[s + 1], hi[s] + least_on[s]), hi[s] + most_on[s])
    overshoot = pumps * (max(lattice.run_hold, lattice.rest_hold) - 1)  # a held count cannot follow those routes
    for s in range(stages + 1):
        lo[s], hi[s] = max(lo[s] - overshoot, 0), min(hi[s] + overshoot, s * pumps)
        widest = max(widest, hi[s] - lo[s] + 1)
    return Window(lo, hi, widest)


@inlined
def stray_cost(above: float, below: float, reserved: float, penalty: Penalty) -> float:
    """The penalty for a volume this far above the upper limit, below the lower, and into the reserve."""
    cushion = max(above + penalty.cushion, 0.0) + max(below + penalty.cushion, 0.0)
    margin = max(above + penalty.margin, 0.0) + max(below + penalty.margin, 0.0)
    inside = penalty.in_cushion * cushion + penalty.in_margin * margin + penalty.in_reserve * max(reserved, 0.0)
    return penalty.above * max(above, 0.0) + penalty.below * max(below, 0.0) + inside


class _Table(NamedTuple):
    """J(s, j, p) with r stages held is values[at[s] + r * per_hold + p * per_count + j - lo[s]]."""

    values: Floats
    at: Ints
    lo: Ints
    hi: Ints
    origin: int
    stride: int  # from row to row
    rows: int
    per_count: int  # zero when starts are free, since p then makes no difference
    per_hold: int


@inlined
def _choose_freely(values: Floats, here: int, after: int, width: int, cost: Floats, s: int) -> None:
    """One stage when starts are free."""
    for i in range(0, width, LANES):
        best = spread(np.inf)
        for n in range(cost.shape[-1]):
            best = least(best, add(load(values, after + i + n), spread(cost[s, n])))
        store(values, here + i, best)


@inlined
def _choose(values: Floats, here: int, after: int, width: int, cost: Floats, s: int, row: int, start: Any) -> None:
    """One stage: the two running minima, for sixteen volumes at a time. Two vectors halve the loops' own cost."""
    pumps = cost.shape[-1] - 1
    for i in range(0, width, 2 * LANES):
        a = b = spread(np.inf)
        for n in range(pumps + 1):
            to, then, price = here + n * row + i, after + n * row + i + n, spread(cost[s, n])
            a, b = least(a, add(load(values, then), price)), least(b, add(load(values, then + LANES), price))
            store(values, to, a)
            store(values, to + LANES, b)
        for n in range(pumps - 1, -1, -1):
            to = here + n * row + i
            a, b = least(add(a, start), load(values, to)), least(add(b, start), load(values, to + LANES))
            store(values, to, a)
            store(values, to + LANES, b)


@inlined
def _choose_and_hold(lattice: Lattice, table: _Table, here: int, after: int, width: int, s: int) -> None:
    """The same, but a start or a stop leads to a row in which the new count is held."""
    values, cost, row, held, start = table.values, lattice.cost, table.per_count, table.per_hold, lattice.start_cost
    run, rest = (lattice.run_hold - 1) * held, (lattice.rest_hold - 1) * held
    for i in range(0, width, LANES):
        by_stopping = by_starting = spread(np.inf)
        for n in range(cost.shape[-1]):
            to, then, price = here + n * row + i, after + n * row + i + n, spread(cost[s, n])
            store(values, to, least(by_stopping, add(load(values, then), price)))
            by_stopping = least(by_stopping, add(load(values, then + rest), price))
            for r in range(1, max(lattice.run_hold, lattice.rest_hold)):
                store(values, to + r * held, add(load(values, then + (r - 1) * held), price))
        for n in range(cost.shape[-1] - 1, -1, -1):
            to, then, price = here + n * row + i, after + n * row + i + n, spread(cost[s, n])
            store(values, to, least(by_starting, load(values, to)))
            by_starting = add(least(by_starting, add(load(values, then + run), price)), spread(start))


@loop
def _go_back(lattice: Lattice, table: _Table, last: int, first: int, soft: bool) -> None:
    """Fill in J for the stages from `last` down to `first`."""
    values, at, lo, hi, stride, rows = table.values, table.at, table.lo, table.hi, table.stride, table.rows
    cost, penalty, (slope, curvature, centre) = lattice.cost, lattice.penalty, lattice.terminal
    pumps, nowhere = cost.shape[-1] - 1, spread(np.inf)
    for back in range(last - first + 1):
        s = max(last - back, 0)  # known not to be negative, so that no index needs a test
        here, width = at[s], hi[s] - lo[s] + 1
        if s == len(cost):
            for row in range(rows):
                for j in range(lo[s], hi[s] + 1):
                    values[np.uint64(here + row * stride + j - lo[s])] = slope * j + curvature * (j - centre) ** 2
        elif rows == 1:
            _choose_freely(values, here, at[s + 1] + lo[s] - lo[s + 1], width, cost, s)
        elif rows == pumps + 1:
            _choose(values, here, at[s + 1] + lo[s] - lo[s + 1], width, cost, s, stride, spread(lattice.start_cost))
        else:
            _choose_and_hold(lattice, table, here, at[s + 1] + lo[s] - lo[s + 1], width, s)
        i = 0
        while soft and i < width:  # only the two ends of a row are penalised, so skip the middle
            j = lo[s] + i
            extra = stray_cost(lattice.fewest[s] - j, j - lattice.most[s], lattice.reserved[s] - j, penalty)
            if extra > 0.0:
                for row in range(rows):
                    values[np.uint64(here + row * stride + i)] += extra
                i += 1
            else:
                i = max(i + 1, _whole(lattice.most[s] - max(penalty.cushion, penalty.margin)) + 1 - lo[s])
        for row in range(rows):
            for i in range(0, pumps, LANES):
                store(values, here + row * stride - LANES - i, nowhere)
                store(values, here + row * stride + width + i, nowhere)


@loop
def _go_forward(lattice: Lattice, table: _Table, block: int, soft: bool, route: Ints) -> bool:
    """Take the choice that J calls for at each stage."""
    values, at, lo, hi, per_count = table.values, table.at, table.lo, table.hi, table.per_count
    cost, pumps, running = lattice.cost, lattice.cost.shape[-1] - 1, lattice.running
    after_start, after_stop = (lattice.run_hold - 1) * table.per_hold, (lattice.rest_hold - 1) * table.per_hold
    j = free_at = 0
    for s in range(len(route)):
        if block > 1 and s % _BLOCK == 0:
            last = min(s + _BLOCK - 1, len(route))
            for k in range(s + 1, last + 1):
                lo[k], hi[k] = max(lo[k], j), min(hi[k], j + (k - s) * pumps)
                at[k] = table.origin + (k - s) * table.rows * table.stride
            _go_back(lattice, table, last, s + 1, soft)
        if s >= free_at:
            # On a tie keep the pumps as they are, or nearest to it: otherwise re-planning makes them chatter.
            after, was = at[s + 1] + j - lo[s + 1], running
            best = cost[s, np.uint64(was)] + values[np.uint64(after + was * (per_count + 1))]
            for n in range(was - 1, -1, -1):
                price = cost[s, np.uint64(n)]
                total = price + values[np.uint64(after + after_stop + n * (per_count + 1))]
                if total + TIE * (abs(total) + abs(price)) < best:
                    best, running, free_at = total, n, s + lattice.rest_hold
            for n in range(was + 1, pumps + 1):
                price = cost[s, np.uint64(n)] + lattice.start_cost * (n - was)
                total = price + values[np.uint64(after + after_start + n * (per_count + 1))]
                if total + TIE * (abs(total) + abs(price)) < best:
                    best, running, free_at = total, n, s + lattice.run_hold
            if best == np.inf:
                return False
        route[s] = running
        j += running
    return True


@helper
def best_route(lattice: Lattice, window: Window, soft: bool, route: Ints) -> bool:
    """Write the cheapest counts within the window to `route`. False if the window holds no allowed route."""
    lo, hi, widest = window
    stages, pumps, hold = len(route), lattice.cost.shape[-1] - 1, max(lattice.run_hold, lattice.rest_hold)
    pad = (pumps + LANES - 1) // LANES * LANES
    stride = (widest + 2 * LANES - 1) // (2 * LANES) * 2 * LANES + 2 * pad
    rows = 1 if lattice.start_cost == 0.0 and hold == 1 else hold * (pumps + 1)
    # Recomputing pays only if what the route can reach in a block is a small part of the window.
    block = 1 if stages * rows * stride <= (_KEEP_ALL if widest > _BLOCK * pumps else 4 * _KEEP_ALL) else _BLOCK
    values, at = np.empty((block + stages // block + 2) * rows * stride + LANES), np.empty(stages + 1, np.int64)
    origin = pad + (-(int(np.int64(values.ctypes.data)) // 8)) % LANES  # rows begin on cache lines
    for s in range(stages + 1):
        # Stages that are not kept take turns in two places, which stay in the first-level cache.
        place = s if block == 1 else _BLOCK + s // _BLOCK if s % _BLOCK == 0 else s % 2
        at[s] = origin + place * rows * stride
    table = _Table(values, at, lo, hi, origin, stride, rows, stride if rows > 1 else 0, (pumps + 1) * stride)
    _go_back(lattice, table, stages, variable(1), soft)
    return _go_forward(lattice, table, block, soft, route)


@helper
def in_pump_samples(problem: Problem) -> Lattice:
    stages, unit = len(problem.price), problem.removed[1, 0]
    fewest, most, cost = np.zeros(stages + 1), np.zeros(stages + 1), np.empty(problem.surcharge.shape)
    reserved, drift = np.zeros(stages + 1), problem.volume / unit
    for s in range(stages):
        drift += problem.inflow[s] / unit
        fewest[s + 1] = drift - problem.high[s] / unit - tolerance(s, drift)
        most[s + 1] = drift - problem.low[s] / unit + tolerance(s, drift)
        reserved[s + 1] = drift - problem.penalty.reserve_from / unit
        for n in range(len(problem.power)):
            cost[s, n] = problem.price[s] * problem.power[n, 0] + problem.surcharge[s, n]
    penalty, terminal = problem.penalty, problem.terminal
    return Lattice(
        fewest,
        most,
        reserved,
        cost,
        problem.running,
        problem.start_cost,
        problem.run_hold[0],
        problem.rest_hold[0],
        Penalty(
            above=penalty.above * unit,
            below=penalty.below * unit,
            cushion=penalty.cushion / unit,
            in_cushion=penalty.in_cushion * unit,
            margin=penalty.margin / unit,
            in_margin=penalty.in_margin * unit,
            reserve_from=np.inf,  # it moves with the inflow, so `reserved` holds it
            in_reserve=penalty.in_reserve * unit,
        ),
        Terminal(-terminal.slope * unit, terminal.curvature * unit * unit, drift - terminal.centre / unit),
    )


@kernel
def solve_on_lattice(problem: Problem, route: Ints) -> bool:
    """Solve a station's problem, with soft limits."""
    lattice = in_pump_samples(problem)
    return best_route(lattice, soft_window(lattice), variable(1) > 0, route)
