"""Solve a station's problem with whichever solver fits it."""

from typing import NamedTuple

import numpy as np

from controller.solver.general.search import search
from controller.solver.jit import kernel
from controller.solver.lattice import solve_on_lattice
from controller.solver.problem import Effort, Floats, Ints, Problem, on_lattice, quick
from controller.solver.stage import one_stage


class Route(NamedTuple):
    modes: Ints  # [stage]
    volume: Floats  # [stage + 1]
    power: Floats  # [stage]


def solve(problem: Problem, effort: Effort | None = None) -> Route:
    """The caller has passed `check_size`. `effort` is the general solver's, and quick by default."""
    modes = np.empty(len(problem.price), np.int64)
    if on_lattice(problem.counts, problem.removed, problem.power):
        found = solve_on_lattice(problem, modes)
    else:
        found = search(problem, effort or quick(len(problem.counts)), modes)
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
