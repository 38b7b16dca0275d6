"""Solve a station's problem with whichever solver fits it."""

from typing import NamedTuple

import numpy as np

from controller.solver.cells import one_stage, solve_on_cells
from controller.solver.jit import kernel
from controller.solver.lattice import solve_on_lattice
from controller.solver.problem import Floats, Ints, Problem, cell_count, on_lattice


class Route(NamedTuple):
    modes: Ints  # [stage]
    volume: Floats  # [stage + 1]
    power: Floats  # [stage]


def solve(problem: Problem, cells: int | None = None) -> Route:
    """The caller has passed `check_size`. Giving `cells` chooses the general solver, to measure it."""
    stages = len(problem.price)
    modes = np.empty(stages, np.int64)
    if cells is None and on_lattice(problem.counts, problem.removed, problem.power):
        found = solve_on_lattice(problem, modes)
    else:
        cells = cells or cell_count(stages, problem.removed, problem.high.max() - problem.low.min())
        water_value = float(np.median(problem.price) * problem.power.sum() / problem.removed.sum())
        found = solve_on_cells(problem, cells, water_value, modes)
    if not found:
        raise ArithmeticError("no schedule has a finite cost")
    return follow(problem, modes)


def follow(problem: Problem, modes: Ints) -> Route:
    """The volumes and power that these modes lead to."""
    route = Route(modes, np.empty(len(modes) + 1), np.empty(len(modes)))
    _follow(problem.volume, problem.inflow, problem.knots, problem.removed, problem.power, *route)
    return route


@kernel
def _follow(
    start: float, inflow: Floats, knots: Floats, removed: Floats, power: Floats, modes: Ints, volume: Floats, kw: Floats
) -> None:
    volume[0], per_knot = start, 1.0 / (knots[1] - knots[0])
    for s in range(len(modes)):
        volume[s + 1], kw[s] = one_stage(removed, power, knots[0], per_knot, modes[s], volume[s], inflow[s])
