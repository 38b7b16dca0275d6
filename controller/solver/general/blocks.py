"""Group the stages into blocks, within which a route keeps one mode.

A block lengthens with its distance from now, so the work grows about as the logarithm of the horizon. Its end is
moved to where the price jumps, and it is never so long that a mode could cross much of the band in it.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.jit import helper, loop
from controller.solver.problem import Floats, Ints, Problem

_MOVES_IN_BAND = 3.0  # two blocks' moves always fit a schedule, and the third leaves a choice
_LIMIT_STEP = 0.002  # of the band: a limit that changes by more gets a block's end of its own


class Blocks(NamedTuple):
    start: Ints  # [block + 1] the first stage
    after: Ints  # [stage + 1] the first block to start at or after this stage
    inflow: Floats  # [block + 1] running totals
    price: Floats
    wobble: Floats  # the same, of how far the inflow and the limits depart from a straight line within a block
    surcharge: Floats  # [block, mode]
    bottom: float  # the widest limits
    top: float
    dearest: float  # the cost of the dearest stage's energy


class Span(NamedTuple):
    """One mode, over one or more blocks."""

    stages: int
    inflow: float
    price: float
    surcharge: float
    low: float  # the limits at its end, with room for rounding
    high: float


@loop
def slack(blocks: Blocks) -> float:
    """A volume may land exactly on a limit, and a running sum gathers rounding errors."""
    return 2e-10 * (blocks.top - blocks.bottom)


@loop
def span(problem: Problem, blocks: Blocks, first: int, end: int, mode: int) -> Span:
    surcharge, last = 0.0, blocks.start[end] - 1
    for block in range(first, end):
        surcharge += blocks.surcharge[block, mode]
    return Span(
        stages=blocks.start[end] - blocks.start[first],
        inflow=blocks.inflow[end] - blocks.inflow[first],
        price=blocks.price[end] - blocks.price[first],
        surcharge=surcharge,
        low=problem.low[last] - slack(blocks),
        high=problem.high[last] + slack(blocks),
    )


@loop
def end_of_hold(blocks: Blocks, block: int, hold: int) -> int:
    """The first block in which a change made at the start of this one is no longer held."""
    return int(blocks.after[min(blocks.start[block] + hold, len(blocks.after) - 1)])


@loop
def _jump(problem: Problem, s: int, strongest: float, kw: float, band: float) -> float:
    """How much it matters that a block starts at stage s, in money. Infinite where one must."""
    low, high, inflow, step = problem.low, problem.high, problem.inflow, _LIMIT_STEP * band
    before = max(s - 2, 0)
    if high[s - 1] < max(high[before], high[s]) - step or low[s - 1] > min(low[before], low[s]) + step:
        return np.inf
    # With all pumps on, or all off, the volume must move one way within a block, or its ends would hide a peak.
    if (inflow[s - 1] > strongest) != (inflow[s] > strongest) or (inflow[s - 1] > 0) != (inflow[s] > 0):
        return np.inf
    jump = 0.0
    for mode in range(problem.surcharge.shape[-1]):
        if problem.surcharge[s, mode] != problem.surcharge[s - 1, mode]:
            jump = max(jump, abs(problem.surcharge[s, mode] - problem.surcharge[s - 1, mode]))
    return float(jump + kw * abs(problem.price[s] - problem.price[s - 1]))


@loop
def _cut(problem: Problem, fine: int, band: float, kw: float, dearest: float, start: Ints) -> int:
    """Write each block's first stage to `start`, and return how many there are."""
    stages, strongest, held = len(problem.price), 0.0, 0
    for mode in range(len(problem.removed)):
        if problem.surcharge[stages - 1, mode] < np.inf:
            strongest = max(strongest, problem.removed[mode, len(problem.knots) // 2])
    for group in range(len(problem.run_hold)):
        held = max(held, problem.run_hold[group] - 1, problem.rest_hold[group] - 1)
    first = count = 0
    while first < stages:
        start[count], count = first, count + 1
        wanted = 1 + first // fine
        end, best, fastest = first + 1, -np.inf, 1e-300
        for s in range(first + 1, min(first + wanted + wanted // 2, stages) + 1):
            fastest = max(fastest, abs(problem.inflow[s - 1]), abs(problem.inflow[s - 1] - strongest))
            room = problem.high[s - 1] - problem.low[s - 1] - 2 * problem.penalty.margin - held * fastest
            if _MOVES_IN_BAND * (s - first) * fastest > room:
                break
            jump = np.inf if s == stages else _jump(problem, s, strongest, kw, band)
            # Among jumps too small to matter, the length nearest to the one wanted wins.
            score = jump - 1e-3 * dearest * abs(s - first - wanted)
            if score > best:
                end, best = s, score
            if jump == np.inf:
                break
        first = end
    start[count] = stages
    return count


@helper
def make_blocks(problem: Problem, fine: int) -> Blocks:
    """The first `fine` blocks are one stage long, about as many more are two, and so on."""
    stages, modes = problem.surcharge.shape
    bottom, top, kw, dearest = np.inf, -np.inf, 0.0, 1e-30
    for mode in range(modes):
        kw = max(kw, problem.power[mode, 0])
    for s in range(stages):
        bottom, top = min(bottom, problem.low[s]), max(top, problem.high[s])
        dearest = max(dearest, kw * abs(problem.price[s]))
    top = max(top, bottom + 1e-9)
    start, after = np.empty(stages + 1, np.int64), np.empty(stages + 1, np.int64)
    count = _cut(problem, fine, top - bottom, kw, dearest, start)
    inflow, price, wobble = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    surcharge = np.empty((count, modes))
    blocks = Blocks(start[: count + 1], after, inflow, price, wobble, surcharge, bottom, top, dearest)
    _add_up(problem, blocks)
    return blocks


@loop
def _add_up(problem: Problem, blocks: Blocks) -> None:
    blocks.inflow[0] = blocks.price[0] = blocks.wobble[0] = 0.0
    blocks.after[0] = 0
    for block in range(len(blocks.surcharge)):
        first, end = blocks.start[block], blocks.start[block + 1]
        inflow = price = ahead = wobble = 0.0
        for mode in range(blocks.surcharge.shape[-1]):
            blocks.surcharge[block, mode] = 0.0
        for s in range(first, end):
            inflow, price, blocks.after[s + 1] = inflow + problem.inflow[s], price + problem.price[s], block + 1
            for mode in range(blocks.surcharge.shape[-1]):
                blocks.surcharge[block, mode] += problem.surcharge[s, mode]
        for s in range(first, end):
            ahead += problem.inflow[s] - inflow / (end - first)
            stricter = max(problem.high[end - 1] - problem.high[s], problem.low[s] - problem.low[end - 1], 0.0)
            wobble = max(wobble, abs(ahead) + stricter)
        blocks.inflow[block + 1] = blocks.inflow[block] + inflow
        blocks.price[block + 1] = blocks.price[block] + price
        blocks.wobble[block + 1] = blocks.wobble[block] + wobble
