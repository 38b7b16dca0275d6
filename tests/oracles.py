"""Independent ways to the optimum, for tests and benchmarks. None shares code with the solvers."""

import itertools
import time

import highspy
import numpy as np

from controller.solver.problem import Penalty, Problem, Terminal

PRICES = {"winter": (0.1187, 0.1411, 0.8205), "summer": (0.1049, 0.1383, 0.2628)}
PERIOD_BY_HOUR = [0] * 6 + [1] + [2] * 3 + [1] * 8 + [2] * 4 + [0] * 2


def paper_prices(minutes, season="winter", hours=48):
    return np.array([PRICES[season][PERIOD_BY_HOUR[m // 60 % 24]] for m in range(0, hours * 60, minutes)])


def paper_case(minutes, start_cost, season="winter", max_volume=1.3, hours=48):
    """The arguments of `rdpa` for the paper's plant, in ML and rand."""
    prices = paper_prices(minutes, season, hours)
    return {
        "volume": 0.4,
        "min_volume": 0.2,
        "max_volume": max_volume,
        "net_inflow": 25 / 1440 * minutes,
        "pump_volume": 22 / 1440 * minutes,
        "pump_cost": 300 * minutes / 60 * prices,
        "pumps": 3,
        "pumps_on": 0,
        "start_cost": float(start_cost),
        "terminal_cost": float(300 * prices[-1] / (22 / 24)),
    }


def starts(counts, before=0):
    return np.maximum(np.diff(counts, prepend=before), 0).sum(axis=-1)


def enumerate_rdpa(case):
    """(distance outside the band, objective) of the best schedule, by trying them all."""
    every = np.array(list(itertools.product(range(case["pumps"] + 1), repeat=len(case["pump_cost"]))))
    volume = case["volume"] + np.cumsum(case["net_inflow"] - every * case["pump_volume"], axis=1)
    stray = np.maximum(np.maximum(volume - case["max_volume"], case["min_volume"] - volume), 0).sum(axis=1)
    cost = every @ case["pump_cost"] + case["start_cost"] * starts(every, case["pumps_on"])
    cost = cost + case["terminal_cost"] * volume[:, -1]
    return stray.min(), cost[stray <= stray.min() + 1e-9].min()


def lattice_bounds(case):
    """Whole-number bounds on the pump-samples used after each stage, and the objective's constant part."""
    drift = case["volume"] + np.cumsum(np.broadcast_to(case["net_inflow"], len(case["pump_cost"])))
    lo = np.ceil((drift - case["max_volume"]) / case["pump_volume"] - 1e-9)
    hi = np.floor((drift - case["min_volume"]) / case["pump_volume"] + 1e-9)
    return lo, hi, case["terminal_cost"] * drift[-1]


def _highs(time_limit):
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    model.setOptionValue("time_limit", float(time_limit))
    return model


def _run(model):
    began = time.perf_counter()
    model.run()
    seconds = time.perf_counter() - began
    found = model.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    proved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return (model.getObjectiveValue() if found else None), seconds, proved


def highs_rdpa(case, time_limit=60, totals_only=False):
    """(objective or None, solve seconds, proved).

    The running total of pump-samples has whole-number bounds, so with free starts the relaxation is exact. With
    `totals_only` the counts are eliminated by hand, and HiGHS's presolve alone can finish a narrow lattice.
    """
    lo, hi, constant = lattice_bounds(case)
    if (lo > hi).any():
        return None, 0.0, False
    model, used, before = _highs(time_limit), 0, case["pumps_on"]
    per_count = case["pump_cost"] - case["terminal_cost"] * case["pump_volume"]
    for s, per_total in enumerate(-np.diff(per_count, append=0)):
        if totals_only:
            total = model.addIntegral(lo[s], hi[s], per_total)
            model.addConstr(0 <= (count := total - used) <= case["pumps"])
        else:
            total, count = model.addVariable(lo[s], hi[s]), model.addIntegral(0, case["pumps"], per_count[s])
            model.addConstr(total == used + count)
        if case["start_cost"]:
            model.addConstr(model.addVariable(0, case["pumps"], case["start_cost"]) >= count - before)
        used, before = total, count
    model.changeObjectiveOffset(constant)
    return _run(model)


def highs_unequal(problem, time_limit, target=None):
    """The same for single pumps whose flows add up. With a target, it stops on reaching it."""
    singles = [int(np.flatnonzero((problem.counts == row).all(axis=1))[0]) for row in np.eye(problem.counts.shape[1])]
    model, volume, before = _highs(time_limit), problem.volume, problem.counts[problem.running].tolist()
    if target is not None:
        model.setOptionValue("objective_target", target)
    for s, price in enumerate(problem.price):
        on = [model.addBinary(price * problem.power[m, 0]) for m in singles]
        last = s == len(problem.price) - 1
        after = model.addVariable(problem.low[s], problem.high[s], problem.terminal.slope if last else 0.0)
        pumped = sum(problem.removed[m, 0] * pump for m, pump in zip(singles, on, strict=True))
        model.addConstr(after + pumped == volume + problem.inflow[s])
        for pump, was in zip(on, before, strict=True):
            model.addConstr(model.addVariable(0, 1, problem.start_cost) >= pump - was)
        volume, before = after, on
    return _run(model)


def station_problem(sizes, flows, powers, price, inflow, *, volume, low, high, level_effect=0.0, **more):
    """Groups of `sizes` like pumps. Across the band, flow rises by `level_effect` and power by half of that."""
    counts = np.array(list(itertools.product(*(range(size + 1) for size in sizes))))
    stages, ramp = len(price), np.linspace(-0.5, 0.5, 5) * level_effect
    return Problem(
        volume=float(volume),
        inflow=np.full(stages, inflow, float),
        low=np.full(stages, low, float),
        high=np.full(stages, high, float),
        price=np.asarray(price, float),
        surcharge=np.zeros((stages, len(counts))),
        counts=counts,
        knots=np.linspace(np.min(low), np.max(high), 5),
        removed=np.outer(counts @ flows, 1 + ramp),
        power=np.outer(counts @ powers, 1 + ramp / 2),
        running=0,
        start_cost=0.0,
        run_hold=np.ones(len(sizes), int),
        rest_hold=np.ones(len(sizes), int),
        penalty=Penalty(1e6, 1e6),
        terminal=Terminal(0.0),
    )._replace(**more)


def as_problem(case):
    """A case of `rdpa` as a station's problem."""
    return station_problem(
        [case["pumps"]],
        [case["pump_volume"]],
        [1.0],
        case["pump_cost"],
        case["net_inflow"],
        volume=case["volume"],
        low=case["min_volume"],
        high=case["max_volume"],
        running=case["pumps_on"],
        start_cost=case["start_cost"],
        terminal=Terminal(case["terminal_cost"]),
        penalty=Penalty(1e9, 1e9),
    )


def price_routes(problem, routes):
    """(objective, distance outside the band, whether holds are kept) for each row of modes."""
    routes = np.atleast_2d(routes)
    volume, before = np.full(len(routes), problem.volume), np.full(len(routes), problem.running)
    cost, stray, kept, held_until = 0.0, 0.0, True, np.zeros(len(routes))

    def look_up(table, modes, volumes):
        at = np.interp(volumes, problem.knots, np.arange(len(problem.knots)))
        return np.interp(modes * len(problem.knots) + at, np.arange(table.size), table.ravel())

    for s, modes in enumerate(routes.T):
        middle = volume + (problem.inflow[s] - look_up(problem.removed, modes, volume)) / 2
        volume = volume + problem.inflow[s] - look_up(problem.removed, modes, middle)
        change = problem.counts[modes] - problem.counts[before]
        cost += problem.price[s] * look_up(problem.power, modes, middle) + problem.surcharge[s, modes]
        same_pumps = ~change.any(axis=1)
        cost += problem.start_cost * np.maximum(change, 0).sum(axis=1)
        cost += problem.speed_change_cost * (same_pumps & (modes != before))
        stray += np.maximum(np.maximum(volume - problem.high[s], problem.low[s] - volume), 0)
        kept &= (modes == before) | (s >= held_until)
        hold = np.maximum((change > 0) * problem.run_hold, (change < 0) * problem.rest_hold).max(axis=1)
        held_until, before = np.maximum(held_until, s + hold), modes
    slope, curvature, centre = problem.terminal
    return cost + slope * volume + curvature * (volume - centre) ** 2, stray, kept


def enumerate_station(problem):
    """The least objective among the routes that hold the band, or None."""
    every = np.indices([len(problem.counts)] * len(problem.price)).reshape(len(problem.price), -1).T
    cost, stray, kept = price_routes(problem, every)
    allowed = (stray < 1e-9) & kept & np.isfinite(cost)
    return cost[allowed].min() if allowed.any() else None


def unequal_pumps(pumps, seed, minutes=15):
    """A station of unequal pumps on the paper's winter tariff, over 48 h."""
    rng, hours = np.random.default_rng(seed), minutes / 60
    flows = rng.uniform(200, 900, pumps)  # m3/h
    powers = flows * rng.uniform(0.28, 0.38, pumps)
    wave = 1 + 0.2 * np.sin(np.arange(0, 48, hours) * np.pi / 12)
    return station_problem(
        [1] * pumps,
        flows * hours,
        powers,
        paper_prices(minutes) * hours,
        0.4 * flows.sum() * hours * wave,
        volume=0.6 * flows.sum(),
        low=0.2 * flows.sum(),
        high=1.4 * flows.sum(),
        start_cost=10.0,
        terminal=Terminal(0.04),
    )
