"""What one stage does to the volume, when flow and power vary with the level."""

import numpy as np

from controller.solver.jit import loop
from controller.solver.problem import Floats


@loop
def at_knot(table: Floats, mode: int, knot: float) -> float:
    """Interpolate a row of `removed` or `power`. Past the outer knots it stays level."""
    knot = min(max(knot, 0.0), table.shape[-1] - 1.000000001)
    row, k = np.uint64(mode), int(knot)  # an unsigned index saves numba a test
    before, after = table[row, np.uint64(k)], table[row, np.uint64(k + 1)]
    return float(before + (knot - k) * (after - before))


@loop
def one_stage(
    removed: Floats, power: Floats, first_knot: float, per_knot: float, mode: int, volume: float, inflow: float
) -> tuple[float, float]:
    """The volume after a stage, and the power drawn, both by the midpoint rule."""
    middle = volume + 0.5 * (inflow - at_knot(removed, mode, (volume - first_knot) * per_knot))
    knot = (middle - first_knot) * per_knot
    return volume + inflow - at_knot(removed, mode, knot), at_knot(power, mode, knot)
