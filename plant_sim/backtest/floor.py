"""The least that the energy could have cost: a linear programme with perfect foresight and fractional pumps."""

import highspy
import numpy as np

from controller.errors import FailedError
from controller.model.pumps import lower_hull
from controller.model.station import Station
from plant_sim.plant.trace import Trace

_LONGEST_BLOCK_S = 900  # while the flow changes; checking the band less often only lowers the bound


def floor_energy_cost(station: Station, trace: Trace, pump_scale: float) -> float:
    """It starts and ends at the trace's volumes, and may leave the band only as far as the trace did."""
    edges, volume, reservoir, pumps = trace.edges_s, trace.volume_m3, station.reservoir, station.pumps
    price, inflow = station.tariff.prices(edges), trace.net_inflow_m3s
    low, high = (table.between(edges[0], edges[-1]).at(edges) for table in (reservoir.low, reservoir.high))
    low, high = np.minimum(low, volume), np.maximum(high, volume)

    # Ticks over which nothing changes make one block.
    changes = np.flatnonzero(np.diff(price)) + 1
    limited = (
        np.flatnonzero(
            (low[1:] > np.maximum(low[:-1], reservoir.min_m3)) | (high[1:] < np.minimum(high[:-1], reservoir.max_m3))
        )
        + 1
    )
    every = max(round(_LONGEST_BLOCK_S / trace.tick_s), 1)
    flows = np.flatnonzero(np.diff(inflow) != 0) + 1
    cuts = np.unique(
        np.concatenate(([0, len(price)], changes, limited, flows[np.unique(flows // every, return_index=True)[1]]))
    )
    blocks, seconds = len(cuts) - 1, np.diff(edges[cuts])
    arrives = np.add.reduceat(inflow, cuts[:-1]) * trace.tick_s
    low, high = low[cuts[1:]], high[cuts[1:]]
    low[-1] = high[-1] = volume[-1]

    # Each pump may work at its best level throughout; at a negative price, best is the most power for the flow.
    flow, power = (table[pumps.too_many == 0].ravel() for table in (pumps.flow_m3s * pump_scale, pumps.power_kw))
    points = set(lower_hull(flow, power)[1:])
    if price.min() < 0:
        points |= {(q, -kw) for q, kw in lower_hull(flow, -power)[1:]}
    flow, power = np.array(sorted(points)).T

    model = highspy.Highs()
    model.silent()
    arrives[0] += volume[0]
    nothing = np.zeros(0, np.int32)
    bounds = np.append(arrives, np.zeros(blocks)), np.append(arrives, np.ones(blocks))
    model.addRows(2 * blocks, *bounds, 0, nothing, nothing, np.zeros(0))

    def add_columns(
        cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, other_row: np.ndarray, *values: np.ndarray
    ) -> None:
        rows, entries = np.stack((own, other_row), axis=1).ravel(), np.stack(values, axis=1).ravel()
        model.addCols(blocks, cost, lower, upper, 2 * blocks, 2 * own, rows, entries)

    # Row b balances the water in block b, and row blocks + b shares out its time.
    own, ones = np.arange(blocks, dtype=np.int32), np.ones(blocks)
    add_columns(0 * ones, low, high, own + 1, ones, np.append(-ones[1:], 0))
    for q, kw in zip(flow, power, strict=True):
        add_columns(
            price[cuts[:-1]] * kw * seconds / 3600,
            0 * ones,
            2 * ones,
            own + blocks,
            -station.pump_sign * q * seconds,
            ones,
        )
    model.run()
    if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        # Outside the band, pumps on a curve can do a little more than any point within it.
        for row in range(blocks, 2 * blocks):
            model.changeRowBounds(row, 0, 2)
        model.run()
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise FailedError(f"the floor could not be found: {model.modelStatusToString(model.getModelStatus())}")
    return float(model.getObjectiveValue())
