"""`controller.rdpa` and the general solver against their peers, side by side in one run."""

import tracemalloc
from functools import partial

import numpy as np

import controller
from controller.control.plan.replan import plan_from_rest
from controller.solver.problem import thorough
from controller.solver.solve import solve
from tests.benchmarks.cells import solve_as_released
from tests.benchmarks.measure import seconds, side_by_side
from tests.benchmarks.peers import cp_sat, dynamic_programme
from tests.oracles import as_problem, highs_rdpa, highs_unequal, paper_case, price_routes, unequal_pumps
from tests.plants import JUNE, station

LIMIT_S = 10


def highs(case, totals_only):
    first = highs_rdpa(case, LIMIT_S, totals_only)
    again = [highs_rdpa(case, LIMIT_S, totals_only) for _ in range(5 if first[1] < 0.5 else 0)]
    return min([first, *again], key=lambda result: result[1])


def rdpa(report):
    print("Times over rdpa's. > marks a peer that was stopped at its time limit.")
    for minutes, max_volume in ((30, 1.3), (15, 1.3), (30, 6.5), (15, 6.5), (1, 1.3), (1, 6.5)):
        for start_cost in (0, 100):
            case = paper_case(minutes, start_cost, max_volume=max_volume)
            best, own_s = controller.rdpa(**case).objective, seconds(partial(controller.rdpa, **case))
            results = {
                "HiGHS": highs(case, False),
                "HiGHS on totals": highs(case, True),
                "CP-SAT": cp_sat(case, LIMIT_S),
            }
            for name, conventional in (("conventional", True), ("plain", False)):
                call = dynamic_programme(case, conventional)
                results[name] = call(), seconds(call), True
            agree = all(
                abs(found - best) < 0.02 if proved else found is None or found > best - 0.02
                for found, _, proved in results.values()
            )
            ratios = {name: time / own_s for name, (_, time, _) in results.items()}
            shown = [
                f"{name} {'' if proved else '>'}{ratios[name]:,.1f}"
                + ("" if found and abs(found - best) < 0.02 else " (short of the optimum)")
                for name, (found, _, proved) in results.items()
            ]
            fast = (
                ratios["HiGHS"] >= (1500 if start_cost else 100)
                if minutes > 1
                else max_volume < 6 or ratios["plain"] >= 8
            )
            report.check(
                agree and fast,
                f"{max_volume} ML {minutes:2} min R{start_cost:<3} {own_s * 1e6:7.1f} us: {', '.join(shown)}",
            )


def soft_limits(report):
    for max_volume, start_cost in ((6.5, 0), (6.5, 100), (1.3, 0), (1.3, 100)):
        case = paper_case(1, start_cost, max_volume=max_volume)
        plant = station(
            "control.sample=1 min", f"reservoir.max_volume={max_volume} ML", f"control.start_cost={start_cost}"
        )
        bare = partial(controller.rdpa, **case)
        soft = side_by_side(bare, partial(solve, as_problem(case)))
        whole = side_by_side(bare, partial(plan_from_rest, plant, 400.0, JUNE))
        text = f"{soft:.2f} times the bare solve; {whole:.2f} with prices and forecast"
        report.check(soft <= 2, f"soft limits, {max_volume} ML 1 min R{start_cost}: {text}")


def horizon(report):
    for minutes, start_cost in ((15, 100), (1, 0), (1, 100)):
        cases = [paper_case(minutes, start_cost, max_volume=6.5, hours=hours) for hours in (48, 480)]
        calls, peaks = [partial(controller.rdpa, **case) for case in cases], []
        for call in calls:
            call()  # loads the solver
            tracemalloc.start()  # it sees numba's arrays too
            call()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        time, memory = side_by_side(*calls), peaks[1] / peaks[0]
        text = f"{time:.1f} times the time and {memory:.1f} the memory ({peaks[1] / 1e6:.1f} MB)"
        report.check(max(time, memory) <= 12, f"ten times the horizon, 6.5 ML {minutes} min R{start_cost}: {text}")


def general(report):
    for seed in range(3):
        problem = unequal_pumps(6, seed)
        call = partial(solve, problem, thorough(*problem.surcharge.shape))
        (objective,), (stray,), _ = price_routes(problem, call().modes)
        own_s = seconds(call)
        found, highs_s, _ = highs_unequal(problem, max(LIMIT_S, 25 * own_s), objective + 1e-6)
        short = (
            ""
            if found and found <= objective + 1e-5
            else f", and stopped {100 * ((found or np.inf) / objective - 1):.1f}% short"
        )
        text = f"six unequal pumps, seed {seed}: {own_s * 1e3:.0f} ms; HiGHS takes {highs_s / own_s:,.0f} times that"
        report.check(stray < 1e-6 and highs_s >= 20 * own_s, text + short)


def effort(report):
    for pumps in (2, 3, 4, 6):
        problems = [unequal_pumps(pumps, seed)._replace(start_cost=cost) for seed in range(5) for cost in (0.0, 10.0)]
        ways = solve, partial(solve, effort=thorough(*problems[0].surcharge.shape)), _on_fine_cells
        sample, plan, fine = (np.array([price_routes(p, way(p).modes)[0][0] for p in problems]) for way in ways)
        gaps = {"thorough": plan / fine - 1, "quick": sample / fine - 1}
        shown = "; ".join(f"{name}: mean {gap.mean():+.2%}, worst {gap.max():+.2%}" for name, gap in gaps.items())
        report.check(gaps["thorough"].mean() < 0.002, f"{pumps} unequal pumps, over 8,192 cells. {shown}")


def _on_fine_cells(problem):
    return solve_as_released(problem, cells=8192)
