"""Go forwards from the measured volume, keeping at each block's start the few most promising routes: a beam search.

A route is a label: its cost so far, its volume and its last mode. A change that must be held is one edge, several
blocks long. Edges are ranked by one leap and the guide. Only those that are kept are then walked stage by stage.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.general.blocks import Blocks, end_of_hold, make_blocks, slack, span
from controller.solver.general.changes import Changes, make_changes
from controller.solver.general.guide import Guide, at_the_end, cost_to_go, leap, make_guide, penalty_at, penalty_over
from controller.solver.jit import helper, kernel, loop
from controller.solver.problem import Effort, Floats, Ints, Problem
from controller.solver.stage import at_knot, one_stage

_TWINS_IN_CELL = 4  # labels of one mode closer than this part of the guide's cell are twins, and only the better stays
_FAR_WIDTH = 2  # beyond the near stages, by when all the routes kept have long shared their first move


class _Beam(NamedTuple):
    """[block + 1, place], unless it says otherwise."""

    rank: Floats  # the cost so far and to go
    cost: Floats  # so far; until the label is walked, only up to the start of its edge
    volume: Floats
    mode: Ints
    from_block: Ints
    from_place: Ints
    size: Ints  # [block + 1] the places in use...
    width: Ints  # ...of how many...
    worst: Ints  # ...and the one with the worst rank
    twins: float


@helper
def _first_beam(problem: Problem, blocks: Blocks, effort: Effort) -> _Beam:
    count = len(blocks.start)
    shape = count, effort.widest
    beam = _Beam(
        rank=np.empty(shape),
        cost=np.empty(shape),
        volume=np.empty(shape),
        mode=np.empty(shape, np.int64),
        from_block=np.empty(shape, np.int64),
        from_place=np.empty(shape, np.int64),
        size=np.empty(count, np.int64),
        width=np.empty(count, np.int64),
        worst=np.empty(count, np.int64),
        twins=(blocks.top - blocks.bottom) / (_TWINS_IN_CELL * effort.cells),
    )
    for block in range(count):
        beam.size[block] = beam.worst[block] = 0
        beam.width[block] = max(effort.widest * effort.fine // (effort.fine + blocks.start[block]), effort.narrowest)
        if blocks.start[block] > effort.near:
            beam.width[block] = min(beam.width[block], _FAR_WIDTH)
    beam.cost[0, 0], beam.volume[0, 0], beam.mode[0, 0], beam.size[0] = 0.0, problem.volume, problem.running, 1
    return beam


@loop
def _walk(problem: Problem, blocks: Blocks, first: int, end: int, mode: int, volume: float) -> tuple[float, float]:
    """The exact volume after these blocks, and their cost."""
    first_knot, per_knot, cost = problem.knots[0], 1.0 / (problem.knots[1] - problem.knots[0]), 0.0
    for s in range(np.uint64(blocks.start[first]), np.uint64(blocks.start[end])):
        volume, kw = one_stage(problem.removed, problem.power, first_knot, per_knot, mode, volume, problem.inflow[s])
        cost += problem.price[s] * kw + problem.surcharge[s, mode]
        cost += penalty_at(volume, problem.low[s] - slack(blocks), problem.high[s] + slack(blocks), problem.penalty)
    return volume, cost


@loop
def _place_for(beam: _Beam, block: int, mode: int, volume: float, rank: float) -> int:
    """Where a label that beats the worst should go, or -1 if it has a better twin."""
    size = beam.size[block]
    for place in range(size):
        if beam.mode[block, place] == mode and abs(beam.volume[block, place] - volume) < beam.twins:
            return place if rank < beam.rank[block, place] else -1
    if size == beam.width[block]:
        return int(beam.worst[block])
    beam.size[block] += 1
    return int(size)


@loop
def _find_worst(beam: _Beam, block: int) -> None:
    worst, rank = 0, -np.inf
    for place in range(beam.size[block] if beam.size[block] == beam.width[block] else 0):
        if beam.rank[block, place] > rank:
            worst, rank = place, beam.rank[block, place]
    beam.worst[block] = worst


@loop
def _extend(
    problem: Problem, blocks: Blocks, changes: Changes, guide: Guide, beam: _Beam, block: int, place: int, nudge: float
) -> None:
    """Offer every edge that leaves this label to the block in which it ends."""
    volume, was, penalty = beam.volume[block, place], beam.mode[block, place], problem.penalty
    before, last = changes.combination[was], max(blocks.start[block] - 1, 0)
    here = penalty_at(volume, problem.low[last] - slack(blocks), problem.high[last] + slack(blocks), penalty)
    per_knot = 1.0 / (problem.knots[1] - problem.knots[0])
    knot = (volume - problem.knots[0]) * per_knot
    for mode in range(len(problem.removed)):
        combination = changes.combination[mode]
        end = end_of_hold(blocks, block, changes.hold[before, combination])
        over = span(problem, blocks, block, end, mode)
        if over.surcharge == np.inf:
            continue
        cost = beam.cost[block, place]
        if combination != before:
            starts = changes.starts[before, combination]
            cost += problem.start_cost * starts + nudge * (starts + changes.starts[combination, before])
        elif mode != was:
            cost += problem.speed_change_cost + nudge

        middle = knot + 0.5 * (over.inflow - over.stages * at_knot(problem.removed, mode, knot)) * per_knot
        duty = at_knot(problem.removed, mode, middle), 0.0, at_knot(problem.power, mode, middle), 0.0
        after, paid = leap(over, volume, duty)
        paid += penalty_over(over.stages, here, penalty_at(after, over.low, over.high, penalty))
        to_go = cost_to_go(guide, end, combination, after)
        bar = beam.rank[end, beam.worst[end]] if beam.size[end] == beam.width[end] else np.inf
        if not cost + paid + to_go < bar:
            continue
        # Near a limit, a leap may hide a stage that passes it.
        keep = penalty.margin + blocks.wobble[end] - blocks.wobble[block] + 0.01 * abs(after - volume)
        if over.stages > 1 and (max(volume, after) > over.high - keep or min(volume, after) < over.low + keep):
            after, paid = _walk(problem, blocks, block, end, mode, volume)
            to_go = cost_to_go(guide, end, combination, after)
        rank = cost + paid + (at_the_end(problem, after) if end == len(blocks.surcharge) else to_go)
        to = _place_for(beam, end, mode, after, rank) if rank < bar else -1
        if to < 0:
            continue
        beam.rank[end, to], beam.cost[end, to], beam.volume[end, to], beam.mode[end, to] = rank, cost, after, mode
        beam.from_block[end, to], beam.from_place[end, to] = block, place
        _find_worst(beam, end)


@loop
def _settle(problem: Problem, blocks: Blocks, beam: _Beam, block: int) -> None:
    """Make the labels that reached this block exact."""
    for place in range(beam.size[block]):
        first = beam.from_block[block, place]
        volume = beam.volume[first, beam.from_place[block, place]]
        beam.volume[block, place], paid = _walk(problem, blocks, first, block, beam.mode[block, place], volume)
        beam.cost[block, place] += paid


@kernel
def search(problem: Problem, effort: Effort, route: Ints) -> bool:
    """Write the best modes found to `route`. False if every route has a forbidden mode."""
    blocks, changes = make_blocks(problem, effort.fine), make_changes(problem)
    guide, beam = make_guide(problem, blocks, changes, effort), _first_beam(problem, blocks, effort)
    count = len(blocks.surcharge)
    for block in range(count):
        # The nudge breaks ties towards changing less, and later, so that re-planning does not chatter.
        nudge = effort.nudge * blocks.dearest * (2 - blocks.start[block] / len(route))
        for place in range(beam.size[block]):
            _extend(problem, blocks, changes, guide, beam, block, place, nudge)
        _settle(problem, blocks, beam, block + 1)

    block, place, best = count, -1, np.inf
    for final in range(beam.size[count]):
        total = beam.cost[count, final] + at_the_end(problem, beam.volume[count, final])
        if total < best:
            place, best = final, total
    while block and place >= 0:
        first = beam.from_block[block, place]
        for s in range(blocks.start[first], blocks.start[block]):
            route[s] = beam.mode[block, place]
        block, place = first, beam.from_place[block, place]
    return place >= 0
