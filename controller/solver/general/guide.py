"""An estimate of the cost to go, from each block's start, for each combination of pumps, on a grid of volumes.

    J(b, v, a) = min over modes m of  starts(a, m) + cost(b .. e, v, m) + J(e, v', m)

where e is the next block, or after a start or a stop the one in which its hold ends. J(e, v', m) is interpolated.

Interpolating across the edge of a steep penalty would smear it inwards, a little with every block. So each grid has
a node exactly on the highest volume from which no steep cost need be paid, and one on the lowest: the boundary-line
method. A node between those two then never needs a value from beyond them.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.general.blocks import Blocks, Span, end_of_hold, span
from controller.solver.general.changes import Changes
from controller.solver.jit import helper, loop, variable
from controller.solver.lattice import stray_cost
from controller.solver.problem import Effort, Floats, Ints, Penalty, Problem
from controller.solver.stage import at_knot

_NEVER = 1e200  # in place of infinity, which cannot be interpolated
_STEEP = 100.0  # times the dearest stage: a surcharge above this is a rule, and no price
_FEWEST_CELLS = 4  # between the two edges, for the grid to be stretched onto both
_FAR_CELLS = 24  # across the band, beyond the near stages
_INSIDE = 1e-4  # of a cell: a moving edge is kept this far in, so that rounding cannot cross it


class Guide(NamedTuple):
    to_go: Floats  # [block + 1, combination, node]
    first: Floats  # [block + 1] the volume at node 0
    cell: Floats  # from node to node
    nodes: Ints


class _Work(NamedTuple):
    """Rows over the nodes of the block in hand."""

    duty: Floats  # [mode, the four of `duty_at`, node]
    penalty: Floats  # at the node itself
    cost: Floats
    reached: Floats  # in cells of the grid that is reached
    kept: Floats  # [combination, node] the best for carrying on...
    started: Floats  # ...having just started a pump...
    stopped: Floats  # ...and having just stopped one


@loop
def duty_at(problem: Problem, mode: int, volume: float) -> tuple[float, float, float, float]:
    """What a stage removes, and its change with the volume; then the same for the power."""
    per_knot = 1.0 / (problem.knots[1] - problem.knots[0])
    knot, removed, power = (volume - problem.knots[0]) * per_knot, problem.removed, problem.power
    below, above = max(knot - 1, 0.0), min(knot + 1, len(problem.knots) - 1.0)
    per_volume = per_knot / max(above - below, 1.0)
    return (
        at_knot(removed, mode, knot),
        (at_knot(removed, mode, above) - at_knot(removed, mode, below)) * per_volume,
        at_knot(power, mode, knot),
        (at_knot(power, mode, above) - at_knot(power, mode, below)) * per_volume,
    )


@loop
def leap(over: Span, volume: float, duty: tuple[float, float, float, float]) -> tuple[float, float]:
    """The volume after a whole span, and the cost of pumping, by one step of the midpoint rule."""
    removed, more_removed, power, more_power = duty
    half = 0.5 * (over.inflow - over.stages * removed)
    after = volume + over.inflow - over.stages * (removed + more_removed * half)
    return after, over.price * (power + more_power * half) + over.surcharge


@loop
def penalty_at(volume: float, low: float, high: float, penalty: Penalty) -> float:
    return stray_cost(volume - high, low - volume, volume - penalty.reserve_from, penalty)


@loop
def penalty_over(stages: int, before: float, after: float) -> float:
    """For a span, from the penalties at its two ends."""
    return 0.5 * ((stages - 1) * before + (stages + 1) * after)


@loop
def cost_to_go(guide: Guide, block: int, combination: int, volume: float) -> float:
    """Beyond the grid it stays level, and the penalty on the way there decides."""
    at = min(max((volume - guide.first[block]) / guide.cell[block], 0.0), guide.nodes[block] - 1.000001)
    node = int(at)
    before, after = guide.to_go[block, combination, node], guide.to_go[block, combination, node + 1]
    return float(before + (at - node) * (after - before))


@loop
def _edge_before(problem: Problem, blocks: Blocks, block: int, limit: float, edge: float, sign: float) -> float:
    """The highest volume within `limit` that can end this block within `edge`; with `sign` -1, the lowest."""
    stages, cheapest, best = blocks.start[block + 1] - blocks.start[block], np.inf, -1
    for mode in range(len(problem.removed)):
        cheapest = min(cheapest, blocks.surcharge[block, mode])
    middle = len(problem.knots) // 2
    for mode in range(len(problem.removed)):
        allowed = blocks.surcharge[block, mode] <= cheapest + _STEEP * blocks.dearest * stages
        if allowed and (best < 0 or sign * problem.removed[mode, middle] > sign * problem.removed[best, middle]):
            best = mode
    over, volume = span(problem, blocks, block, block + 1, max(best, 0)), limit
    for attempt in range(6):  # each gains a digit or more, as a block changes the flow by a few percent at most
        beyond = leap(over, volume, duty_at(problem, max(best, 0), volume))[0] - edge
        if attempt == 0 and sign * beyond <= 0:
            return limit
        volume -= beyond
    return volume


@loop
def _lay_grids(problem: Problem, blocks: Blocks, guide: Guide, effort: Effort) -> None:
    count = len(blocks.surcharge)
    lowest = highest = 0.0
    for block in range(count, 0, -1):
        cells = effort.cells if blocks.start[block] <= effort.near else min(effort.cells, _FAR_CELLS)
        usual = (blocks.top - blocks.bottom) / cells
        last = blocks.start[block] - 1
        low, high = problem.low[last] + problem.penalty.margin, problem.high[last] - problem.penalty.margin
        if block == count:
            lowest, highest = low, high
        else:
            highest = _edge_before(problem, blocks, block, high, highest - _INSIDE * usual, 1.0)
            lowest = _edge_before(problem, blocks, block, low, lowest + _INSIDE * usual, -1.0)
        highest = min(max(highest, low), high)
        lowest = min(max(lowest, low), highest)
        between = int((highest - lowest) / usual + 0.5)
        cell = (highest - lowest) / between if between >= _FEWEST_CELLS else usual
        below = int(max(highest - blocks.bottom, 0.0) / cell) + 2
        above = int(max(blocks.top - highest, 0.0) / cell) + 2
        guide.first[block], guide.cell[block] = highest - below * cell, cell
        guide.nodes[block] = min(below + above + 1, guide.to_go.shape[-1])


@loop
def _tabulate(problem: Problem, guide: Guide, block: int, duty: Floats) -> None:
    for mode in range(len(duty)):
        for node in range(guide.nodes[block]):
            values = duty_at(problem, mode, guide.first[block] + node * guide.cell[block])
            duty[mode, 0, node], duty[mode, 1, node], duty[mode, 2, node], duty[mode, 3, node] = values


@loop
def _run(
    problem: Problem, blocks: Blocks, guide: Guide, work: _Work, block: int, end: int, mode: int, combination: int
) -> None:
    """Fill `work.cost` with the cost to go from each node, for this mode kept until block `end`.

    The first loop compiles to vector instructions. The second, which has to gather, is kept apart so that it can.
    """
    over, penalty, nodes = span(problem, blocks, block, end, mode), problem.penalty, np.uint64(guide.nodes[block])
    duty, cost, reached, here = work.duty[mode], work.cost, work.reached, work.penalty
    first, cell = guide.first[block], guide.cell[block]
    then_first, per_cell, then_last = guide.first[end], 1.0 / guide.cell[end], guide.nodes[end] - 1.000001
    for i in range(nodes):
        after, paid = leap(over, first + np.int32(i) * cell, (duty[0, i], duty[1, i], duty[2, i], duty[3, i]))
        cost[i] = paid + penalty_over(over.stages, here[i], penalty_at(after, over.low, over.high, penalty))
        reached[i] = min(max((after - then_first) * per_cell, 0.0), then_last)
    to_go = guide.to_go[end, combination]
    for i in range(nodes):
        node = np.int32(reached[i])
        before = to_go[np.uint64(node)]
        cost[i] += before + (reached[i] - node) * (to_go[np.uint64(node + 1)] - before)


@loop
def _offer(best: Floats, offered: Floats, extra: float, nodes: int) -> None:
    for i in range(np.uint64(nodes)):
        best[i] = min(best[i], offered[i] + extra)


@loop
def _spread(rows: Floats, counts: Ints, start_cost: float, nodes: int, by_starts: bool, by_stops: bool) -> None:
    """Let each combination take the best that it can change to: running minima, one group at a time."""
    step = size = len(counts)
    for g in range(counts.shape[-1]):
        step //= counts[size - 1, g] + 1
        for to in range(size - 1 if by_starts else 0, 0, -1):
            if counts[to, g]:
                _offer(rows[to - step], rows[to], start_cost, nodes)
        for was in range(size if by_stops else 0):
            if counts[was, g]:
                _offer(rows[was], rows[was - step], 0.0, nodes)


@loop
def _go_back(problem: Problem, blocks: Blocks, changes: Changes, guide: Guide, work: _Work, block: int) -> None:
    nodes, size = guide.nodes[block], len(changes.counts)
    ending = span(problem, blocks, block - 1, block, variable(0))
    for i in range(nodes):
        volume = guide.first[block] + i * guide.cell[block]
        work.penalty[i] = penalty_at(volume, ending.low, ending.high, problem.penalty)
    for combination in range(size):
        for i in range(np.uint64(nodes)):
            work.kept[combination, i] = work.started[combination, i] = work.stopped[combination, i] = _NEVER
    # A change with both a start and a stop has the longer hold, so it goes with whichever kind has that.
    runs_longer = changes.hold[0, size - 1] >= changes.hold[size - 1, 0]
    for mode in range(len(problem.removed)):
        if blocks.surcharge[block, mode] == np.inf:
            continue
        combination, costed_to = changes.combination[mode], -1
        for kind in range(3):
            hold = (1, changes.after_stop[combination], changes.after_start[combination])[kind]
            end = end_of_hold(blocks, block, hold)
            if end != costed_to:
                _run(problem, blocks, guide, work, block, end, mode, combination)
            _offer((work.kept, work.stopped, work.started)[kind][combination], work.cost, 0.0, nodes)
            costed_to = end
    always = variable(1) > 0
    _spread(work.started, changes.counts, problem.start_cost, nodes, always, runs_longer)
    _spread(work.stopped, changes.counts, problem.start_cost, nodes, not runs_longer, always)
    for combination in range(size):
        for i in range(np.uint64(nodes)):
            changed = min(work.started[combination, i], work.stopped[combination, i])
            guide.to_go[block, combination, i] = min(work.kept[combination, i], changed)


@loop
def at_the_end(problem: Problem, volume: float) -> float:
    slope, curvature, centre = problem.terminal
    return slope * volume + curvature * (volume - centre) ** 2


@helper
def make_guide(problem: Problem, blocks: Blocks, changes: Changes, effort: Effort) -> Guide:
    count, size, cells = len(blocks.surcharge), len(changes.counts), effort.cells
    room = cells + cells // (2 * _FEWEST_CELLS - 2) + 8  # for a stretched grid, and nodes beyond the limits
    guide = Guide(
        to_go=np.empty((count + 1, size, room)),
        first=np.empty(count + 1),
        cell=np.empty(count + 1),
        nodes=np.empty(count + 1, np.int64),
    )
    work = _Work(
        duty=np.empty((len(problem.removed), 4, room)),
        penalty=np.empty(room),
        cost=np.empty(room),
        reached=np.empty(room),
        kept=np.empty((size, room)),
        started=np.empty((size, room)),
        stopped=np.empty((size, room)),
    )
    _lay_grids(problem, blocks, guide, effort)
    for combination in range(size):
        for i in range(guide.nodes[count]):
            guide.to_go[count, combination, i] = at_the_end(problem, guide.first[count] + i * guide.cell[count])
    for block in range(count - 1, 0, -1):
        moved = guide.first[block] != guide.first[block + 1] or guide.cell[block] != guide.cell[block + 1]
        if moved or block == count - 1:
            _tabulate(problem, guide, block, work.duty)
        _go_back(problem, blocks, changes, guide, work, block)
    return guide
