"""What it takes to change from one combination of pumps to another. Modes that differ only in speed share one."""

from typing import NamedTuple

import numpy as np

from controller.solver.jit import helper
from controller.solver.problem import Ints, Problem


class Changes(NamedTuple):
    combination: Ints  # [mode]
    counts: Ints  # [combination, group]
    starts: Ints  # [from, to]
    hold: Ints  # [from, to] stages
    after_start: Ints  # [to] the longest hold after reaching it by starts alone...
    after_stop: Ints  # ...and by stops alone


@helper
def make_changes(problem: Problem) -> Changes:
    modes, groups = problem.counts.shape
    combination = np.empty(modes, np.int64)
    for mode in range(modes):
        combination[mode] = 0
        for g in range(groups):
            combination[mode] = combination[mode] * (problem.counts[modes - 1, g] + 1) + problem.counts[mode, g]
    size = combination[modes - 1] + 1
    counts = np.empty((size, groups), np.int64)
    for mode in range(modes):
        for g in range(groups):
            counts[combination[mode], g] = problem.counts[mode, g]

    starts, hold = np.empty((size, size), np.int64), np.empty((size, size), np.int64)
    for a in range(size):
        for b in range(size):
            started, held = 0, 1
            for g in range(groups):
                more = counts[b, g] - counts[a, g]
                started += max(more, 0)
                if more:
                    held = max(held, problem.run_hold[g] if more > 0 else problem.rest_hold[g])
            starts[a, b], hold[a, b] = started, held
    after_start, after_stop = np.empty(size, np.int64), np.empty(size, np.int64)
    for b in range(size):
        after_start[b], after_stop[b] = hold[0, b], hold[size - 1, b]
    return Changes(combination, counts, starts, hold, after_start, after_stop)
