"""The public face of the solver: the paper's problem, checked, solved and priced."""

import math
from dataclasses import dataclass
from operator import index
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from controller.solver.jit import kernel, variable
from controller.solver.lattice import Lattice, band_window, best_route, soft_window, tolerance
from controller.solver.paper import published_route
from controller.solver.problem import MAX_LATTICE_STATES, MAX_STAGES, Floats, Ints, Penalty, Terminal, TooLargeError

_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)  # numpy is quicker given these than their types
_MOST_PUMPS = 64
_LARGEST = 1e100  # products and sums of such numbers cannot overflow
_HELD, _STRAYED, _BAD_INFLOW, _BAD_COST, _TOO_LARGE = range(5)


@dataclass(slots=True, eq=False)
class Schedule:
    """What `rdpa` returns."""

    pumps_on: Ints
    """How many pumps run in each stage."""
    volume: Floats
    """The volume at the start of each stage, and at the end of the last."""
    objective: float
    """Energy, starts and terminal cost. It holds no penalty for straying."""
    feasible: bool
    """Whether every volume, the first included, is within the limits."""


def rdpa(
    *,
    volume: float,
    min_volume: float,
    max_volume: float,
    net_inflow: ArrayLike,
    pump_volume: float,
    pump_cost: ArrayLike,
    pumps: int,
    pumps_on: int = 0,
    start_cost: float = 0.0,
    terminal_cost: float = 0.0,
    method: Literal["exact", "paper"] = "exact",
) -> Schedule:
    """Schedule identical pumps that drain a reservoir (Zhuan and Xia, 2013), in any consistent units.

    If no schedule holds the band, the answer is the cheapest of those with the least distance outside it, summed
    over the stages, whichever the method. NaN, nonsense and problems past the size limits raise ValueError.

    Args:
        volume: in the reservoir now.
        min_volume: the lower limit.
        max_volume: the upper limit.
        net_inflow: volume that arrives in a stage; one number, or one for each stage.
        pump_volume: what one pump removes in a stage.
        pump_cost: one pump's cost in each stage, of either sign. Its length is the number of stages.
        pumps: how many there are.
        pumps_on: how many run now.
        start_cost: for each pump that starts.
        terminal_cost: per unit of final volume.
        method: "exact" is optimal; "paper" is the published recursion, which is not once starts cost money.
    """
    try:
        cost = np.asarray(pump_cost, _FLOAT, "C")
        inflow: Any = net_inflow if type(net_inflow) is float else np.asarray(net_inflow, _FLOAT)[()]
        pumps, pumps_on = index(pumps), index(pumps_on)
        size = math.hypot(volume, min_volume, max_volume, pump_volume, start_cost, terminal_cost)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"rdpa takes numbers, and whole ones for pumps and pumps_on: {error}") from None
    if not size < _LARGEST:
        names = ("volume", "min_volume", "max_volume", "pump_volume", "start_cost", "terminal_cost")
        values = (volume, min_volume, max_volume, pump_volume, start_cost, terminal_cost)
        name = max(zip(names, values, strict=True), key=lambda pair: (math.isnan(pair[1]), abs(pair[1])))[0]
        raise ValueError(f"{name} must be a finite number")
    if cost.ndim != 1 or not (stages := len(cost)):
        raise ValueError("pump_cost must be a flat array with one cost for each stage")
    if stages > MAX_STAGES:
        raise TooLargeError(f"pump_cost has {stages:,} stages, past the limit of {MAX_STAGES:,}")
    if (varies := not isinstance(inflow, float)) and np.shape(inflow) != (stages,):
        raise ValueError(f"net_inflow must be one number, or {stages} of them like pump_cost")
    if min_volume > max_volume:
        raise ValueError("min_volume must not be above max_volume")
    if pump_volume < 1 / _LARGEST:
        raise ValueError("pump_volume must be positive; to fill a reservoir, negate the volumes and the inflow")
    if not 0 < pumps <= _MOST_PUMPS:
        raise ValueError(f"pumps must be from 1 to the limit of {_MOST_PUMPS}")
    if not 0 <= pumps_on <= pumps:
        raise ValueError("pumps_on must be from 0 to pumps")
    if start_cost < 0:
        raise ValueError("start_cost must not be negative")
    if method not in ("exact", "paper"):
        raise ValueError(f"method must be 'exact' or 'paper', not {method!r}")

    route, volumes = np.empty(stages, _INT), np.empty(stages + 1)
    if varies:
        volumes[1:], inflow = inflow, 0.0
    outcome, objective = _solve(
        float(volume),
        float(min_volume),
        float(max_volume),
        float(inflow),
        varies,
        float(pump_volume),
        cost,
        pumps,
        pumps_on,
        float(start_cost),
        float(terminal_cost),
        method == "paper",
        route,
        volumes,
    )
    if outcome == _TOO_LARGE:
        raise TooLargeError(f"the lattice is past the limit of {MAX_LATTICE_STATES:,} states; use longer stages")
    if outcome > _STRAYED:
        raise ValueError(f"{'net_inflow' if outcome == _BAD_INFLOW else 'pump_cost'} must hold finite numbers only")
    return Schedule(route, volumes, objective, outcome == _HELD)


@kernel
def _solve(
    volume: float,
    low: float,
    high: float,
    inflow: float,
    varies: bool,
    unit: float,
    pump_cost: Floats,
    pumps: int,
    running: int,
    start_cost: float,
    terminal_cost: float,
    paper: bool,
    route: Ints,
    volumes: Floats,
) -> tuple[int, float]:
    # The arrays are checked here because one numpy call would take as long as a small solve. For the same reason an
    # inflow that varies comes in `volumes`, and not in an array of its own.
    stages, per_unit = len(route), 1 / unit
    fewest, most, cost = np.empty(stages + 1), np.empty(stages + 1), np.empty((stages, pumps + 1))
    top, bottom, dearest, unpumped = high * per_unit, low * per_unit, 0.0, volume
    volumes[0] = volume
    for s in range(stages):
        arrives, price = (volumes[s + 1] if varies else inflow), pump_cost[s]
        if not (abs(arrives) < _LARGEST and abs(price) < _LARGEST):
            return (_BAD_COST if abs(arrives) < _LARGEST else _BAD_INFLOW), 0.0
        volumes[s + 1] = unpumped = unpumped + arrives
        drift = unpumped * per_unit
        fewest[s + 1], most[s + 1] = drift - top - tolerance(s, drift), drift - bottom + tolerance(s, drift)
        dearest = max(dearest, abs(price))
    for n in range(pumps + 1):
        for s in range(stages):
            cost[s, n] = n * pump_cost[s]
    # Steep enough that no saving on moving a pump-sample is worth straying by a ten-millionth of one.
    steep = 1e7 * (2 * dearest + 2 * start_cost + abs(terminal_cost) * unit) + 1 / _LARGEST
    penalty = Penalty(steep, steep, 0.0, 0.0, 0.0, 0.0, np.inf, 0.0)
    terminal = Terminal(-terminal_cost * unit, 0.0, 0.0)
    one = variable(1)
    lattice = Lattice(fewest, most, fewest, cost, running, start_cost, one, one, penalty, terminal)  # no reserve

    window = band_window(lattice)
    held = window.widest > 0
    if not held:
        window = soft_window(lattice)
    if float(stages) * window.widest * (pumps + 1) > MAX_LATTICE_STATES:
        return _TOO_LARGE, 0.0
    if paper and held:
        published_route(lattice, window, route)
    else:
        best_route(lattice, window, not held, route)

    objective, used = 0.0, 0
    for s in range(stages):
        objective += route[s] * pump_cost[s] + start_cost * max(route[s] - running, 0)
        running = route[s]
        used += running
        volumes[s + 1] -= used * unit
    held = held and low - 1e-9 * unit <= volume <= high + 1e-9 * unit
    return (_HELD if held else _STRAYED), objective + terminal_cost * volumes[stages]
