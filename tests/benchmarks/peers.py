"""Other ways to solve the paper's problem, to time against. HiGHS is with the tests' oracles."""

import numba
import numpy as np

from tests.oracles import lattice_bounds

_CENTS = 100_000  # CP-SAT works in whole numbers


def cp_sat(case, time_limit):
    """(objective or None, solve seconds, proved)"""
    from ortools.sat.python import cp_model

    lo, hi, constant = lattice_bounds(case)
    model, used, before, terms = cp_model.CpModel(), 0, case["pumps_on"], []
    for s, cost in enumerate(case["pump_cost"] - case["terminal_cost"] * case["pump_volume"]):
        count, started = (model.new_int_var(0, case["pumps"], "") for _ in range(2))
        total = model.new_int_var(int(lo[s]), int(hi[s]), "")
        model.add(total == used + count)
        model.add(started >= count - before)
        terms += [round(cost * _CENTS) * count, round(case["start_cost"] * _CENTS) * started]
        used, before = total, count
    model.minimize(sum(terms))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return (solver.objective_value / _CENTS + constant if found else None), solver.wall_time, status == cp_model.OPTIMAL


@numba.njit
def _recursion(lo, hi, cost, pumps, running, start_cost, per_sample, every_pair):
    """The exact recursion as one would first write it: forward, scalar, and storing each choice."""
    stages, width = len(cost), (hi - lo).max() + 1
    best = np.full((width, pumps + 1), np.inf)
    best[0, running] = 0.0
    came_from = np.zeros((stages, width, pumps + 1), np.int8)
    for s in range(stages):
        after = np.full((width, pumps + 1), np.inf)
        for j in range(lo[s + 1], hi[s + 1] + 1):
            first, last = (lo[s], hi[s]) if every_pair else (max(lo[s], j - pumps), min(hi[s], j))
            for i in range(first, last + 1):
                n = j - i
                if 0 <= n <= pumps:
                    for p in range(pumps + 1):
                        total = best[i - lo[s], p] + n * cost[s] + start_cost * max(n - p, 0)
                        if total < after[j - lo[s + 1], n]:
                            after[j - lo[s + 1], n], came_from[s, j - lo[s + 1], n] = total, p
        best = after
    objective, j, n = np.inf, 0, 0
    for i in range(width):
        for p in range(pumps + 1):
            if best[i, p] - per_sample * (lo[stages] + i) < objective:
                objective, j, n = best[i, p] - per_sample * (lo[stages] + i), lo[stages] + i, p
    route = np.empty(stages, np.int64)
    for s in range(stages - 1, -1, -1):
        route[s] = n
        j, n = j - n, came_from[s, j - lo[s + 1], n]
    return objective, route


def dynamic_programme(case, conventional):
    """A call that returns the objective. The conventional DP has Proposition 1 but not 2, so it tries every pair."""
    lo, hi, constant = lattice_bounds(case)
    reach = case["pumps"] * np.arange(len(lo) + 1)
    lo, hi = np.append(0, lo).clip(0).astype(int), np.minimum(np.append(0, hi), reach).astype(int)
    rest = (
        case["pumps"],
        case["pumps_on"],
        case["start_cost"],
        case["terminal_cost"] * case["pump_volume"],
        conventional,
    )
    return lambda: _recursion(lo, hi, case["pump_cost"], *rest)[0] + constant
