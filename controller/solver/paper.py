"""The recursion as Zhuan and Xia published it (Eqs. 17 to 21), kept to reproduce their tables.

It goes forward with one route for each volume, and charges starts against that route's last decision. A dearer route
with more pumps running is dropped though it might win later, so the result is not optimal once starts cost money.
"""

import numpy as np

from controller.solver.jit import helper, kernel
from controller.solver.lattice import TIE, Lattice, Window, band_window, in_pump_samples
from controller.solver.problem import Ints, Problem


@helper
def published_route(lattice: Lattice, window: Window, route: Ints) -> None:
    stages, pumps = lattice.cost.shape[0], lattice.cost.shape[1] - 1
    lo, hi, width = window
    decision = np.empty((stages + 1, width), np.uint8)
    decision[0, 0] = lattice.running
    before, after = np.zeros(width), np.zeros(width)
    for s in range(stages):
        for j in range(lo[s + 1], hi[s + 1] + 1):
            best = np.inf
            for n in range(max(j - hi[s], 0), min(j - lo[s], pumps) + 1):
                i = j - n - lo[s]
                total = (
                    float(before[i])
                    + lattice.cost[s, n]
                    + lattice.start_cost * max(n - int(np.int64(decision[s, i])), 0)
                )
                if total <= best + TIE * abs(total):  # a tie goes to the most pumps, as in the printed tables
                    best, decision[s + 1, j - lo[s + 1]] = total, n
            after[j - lo[s + 1]] = best
        before, after = after, before
    best, end = np.inf, 0
    slope, curvature, centre = lattice.terminal
    for j in range(lo[stages], hi[stages] + 1):
        total = float(before[j - lo[stages]]) + slope * j + curvature * (j - centre) ** 2
        if total < best - TIE * abs(total):
            best, end = total, j
    for s in range(stages, 0, -1):
        route[s - 1] = decision[s, end - lo[s]]
        end -= route[s - 1]


@kernel
def solve_as_published(problem: Problem, route: Ints) -> bool:
    """For a problem on the lattice with no holds or forbidden counts. False if nothing holds the band."""
    lattice = in_pump_samples(problem)
    window = band_window(lattice)
    if window.widest:
        published_route(lattice, window, route)
    return window.widest > 0
