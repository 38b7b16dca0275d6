import numpy as np
import pytest

import controller
from controller.solver.general.search import search
from controller.solver.problem import Terminal, TooLargeError, check_size, thorough
from controller.solver.solve import solve
from tests.oracles import as_problem, enumerate_station, paper_case, price_routes, station_problem, unequal_pumps


def small_problem(seed, sizes, stages, level_effect, holds=False):
    rng = np.random.default_rng(seed)
    flows = rng.uniform(0.5, 1.5, len(sizes))
    return station_problem(
        sizes,
        flows,
        flows * rng.uniform(0.8, 1.2, len(sizes)),
        rng.uniform(-0.5, 4, stages),
        rng.uniform(0.1, 0.8, stages) * (flows @ sizes),
        volume=rng.uniform(2, 3),
        low=rng.uniform(0.5, 2, stages),
        high=rng.uniform(3.5, 5),
        level_effect=level_effect,
        running=int(rng.integers(2)),
        start_cost=float(rng.choice([0, 0.3, 3])),
        terminal=Terminal(rng.uniform(0.5, 3), rng.uniform(0, 0.3), 3.0),
        run_hold=rng.integers(1, 4 if holds else 2, len(sizes)),
        rest_hold=rng.integers(1, 4 if holds else 2, len(sizes)),
    )


@pytest.mark.parametrize(
    ("sizes", "stages", "level_effect", "holds", "within"),
    [
        ([3], 7, 0.0, False, 1e-9),
        ([2], 9, 0.0, True, 1e-9),
        ([3], 7, 0.3, False, 2e-3),
        ([1, 1], 7, 0.3, False, 2e-3),
        ([1, 2], 6, 0.2, False, 2e-3),
        ([1, 1, 1], 5, 0.2, False, 2e-3),
        ([1, 1], 7, 0.2, True, 2e-3),
    ],
)
def test_plans_hold_the_band_and_match_enumeration(sizes, stages, level_effect, holds, within):
    compared = 0
    for seed in range(40):
        problem = small_problem(seed, sizes, stages, level_effect, holds)
        problem.surcharge[seed % stages, seed % len(problem.counts)] = [np.inf, 1.0][seed % 2]
        if (best := enumerate_station(problem)) is not None:
            (cost,), (stray,), (kept,) = price_routes(problem, solve(problem).modes)
            assert kept and stray < 1e-7, seed
            assert best - 1e-7 <= cost <= best + within * abs(best) + 1e-7, seed
            compared += 1
    assert compared > 25


@pytest.mark.parametrize("max_volume", [1.3, 6.5])
@pytest.mark.parametrize("start_cost", [0, 10, 1000])
@pytest.mark.parametrize("minutes", [30, 15, 5])
def test_both_station_solvers_agree_with_the_exact_rdpa(minutes, start_cost, max_volume):
    case = paper_case(minutes, start_cost, max_volume=max_volume)
    problem, best = as_problem(case), controller.rdpa(**case).objective
    general = np.empty(len(problem.price), np.int64)
    assert search(problem, thorough(*problem.surcharge.shape), general)
    for modes in (solve(problem).modes, general):
        (cost,), (stray,), _ = price_routes(problem, modes)
        assert stray < 1e-7
        assert cost == pytest.approx(best, rel=1e-7)


def test_a_long_problem_with_holds_keeps_them_and_the_band():
    problem = as_problem(paper_case(1, 0))._replace(run_hold=np.array([40]), rest_hold=np.array([25]))
    (_,), (stray,), (kept,) = price_routes(problem, solve(problem).modes)
    assert kept and stray < 1e-7


@pytest.mark.parametrize(("volume", "mode"), [(1e5, 7), (-1e4, 0)])
def test_the_general_solver_heads_back_from_far_outside(volume, mode):
    assert set(solve(unequal_pumps(3, 0)._replace(volume=volume)).modes[:20]) == {mode}


def test_the_general_solver_keeps_the_pumps_on_a_tie():
    problem = station_problem([1, 1], [1, 2], [1, 2], [1] * 9, 1, volume=50, low=0, high=100, terminal=Terminal(1.0))
    for mode in range(4):
        assert set(solve(problem._replace(running=mode)).modes) == {mode}


@pytest.mark.parametrize(("pumps", "stages"), [(1, 50_001), (8, 2880)])
def test_sizes_past_the_limits_are_refused(pumps, stages):
    problem = unequal_pumps(pumps, 0)
    with pytest.raises(TooLargeError, match="past the limit"):
        check_size(stages, problem.counts, problem.removed, problem.power, 1000, 1)
