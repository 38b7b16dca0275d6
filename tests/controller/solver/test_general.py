"""The general solver at full size, where blocks, the guide and the beam all matter."""

import numpy as np
import pytest

from controller.solver.general.search import search
from controller.solver.problem import quick, thorough
from controller.solver.solve import solve
from tests.curves import booster, drives, example, posed
from tests.oracles import as_problem, enumerate_station, paper_case, price_routes, station_problem


def with_two_speeds(seed):
    """Two like pumps, over six stages."""
    rng = np.random.default_rng(seed)
    problem = station_problem(
        [2], [1.0], [1.0], rng.uniform(0.5, 3, 6), rng.uniform(0.4, 1.4, 6), volume=2, low=1, high=4
    )
    rows, speed = [0, 1, 1, 2, 2], np.array([1, 0.7, 1, 0.7, 1])[:, None]
    return problem._replace(
        counts=problem.counts[rows],
        surcharge=np.zeros((6, 5)),
        removed=problem.removed[rows] * speed,
        power=problem.power[rows] * speed**2,
        running=int(rng.integers(5)),
        start_cost=float(rng.choice([0.1, 1])),
        speed_change_cost=float(rng.choice([0, 0.05, 0.5])),
        run_hold=rng.integers(1, 3, 1),
    )


def test_plans_with_speeds_match_enumeration():
    for seed in range(20):
        problem = with_two_speeds(seed)
        (cost,), (stray,), (kept,) = price_routes(problem, solve(problem, thorough(6, 5)).modes)
        assert kept and stray < 1e-7, seed
        assert cost == pytest.approx(enumerate_station(problem), rel=2e-3), seed


@pytest.mark.parametrize("max_volume", [1.3, 6.5])
def test_a_quick_plan_is_near_the_exact_one(max_volume):
    problem = as_problem(paper_case(5, 10, max_volume=max_volume))
    route = np.empty(len(problem.price), np.int64)
    assert search(problem, quick(4), route)
    (own, exact), stray, _ = price_routes(problem, [route, solve(problem).modes])
    assert stray.max() < 1e-7 and own <= 1.02 * exact


@pytest.mark.parametrize(
    "make",
    [booster, drives, lambda week: booster(week, "reservoir.area=60 m2"), lambda week: example("mine-sump", week)],
)
def test_a_week_that_is_sketched_holds_the_band_and_begins_as_the_full_one_does(make):
    problem = posed(make("control.horizon=168 h"))
    stages, modes = problem.surcharge.shape
    full, sketched = solve(problem, quick(modes)), solve(problem, quick(modes, near=stages * 2 // 7))
    assert (problem.low <= sketched.volume[1:] + 1e-6).all() and (sketched.volume[1:] <= problem.high + 1e-6).all()
    assert sketched.modes[0] == full.modes[0]
