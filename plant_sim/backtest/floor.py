"""The least that the energy could have cost: a linear programme with perfect foresight and fractional pumps."""

from typing import NamedTuple

import highspy
import numpy as np

from controller.errors import FailedError
from controller.model.pumps import PumpSet, lower_hull
from controller.model.station import Station
from controller.solver.problem import Floats, Ints
from plant_sim.backtest.utility import invoice
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import announced, limits

_LONGEST_BLOCK_S = 900  # while the flow changes; checking the band less often only lowers the bound


class Floor(NamedTuple):
    energy_cost: float
    without_reserve: float


class _Rules(NamedTuple):
    """What may run, for a while."""

    pumps_out: int  # one bit for each pump
    max_power_kw: float
    min_running: int


def find_floor(station: Station, trace: Trace, pump_scale: float, reserve_m3: Floats) -> Floor:
    """It starts and ends at the trace's volumes. `reserve_m3` is at each of the trace's edges.

    It may leave the band, enter the reserve or run fewer than `min_running` only as far as the trace did.
    """
    edges, volume, reservoir = trace.edges_s, trace.volume_m3, station.reservoir
    price = station.tariff.least_prices(edges, trace.site_kw)
    least = np.minimum(trace.running.sum(axis=1), station.pumps.min_running)
    rules = np.stack((*announced(station, edges), least), axis=1)
    low, high = limits(station, edges)
    low, high = np.minimum(low, volume), np.maximum(high, volume)
    cuts = _cuts(station, trace, price, rules, low, high)

    arrives_m3 = np.add.reduceat(trace.net_inflow_m3s, cuts[:-1]) * trace.tick_s
    arrives_m3[0] += volume[0]
    programme = _Programme(arrives_m3, np.diff(edges[cuts]), price[cuts[:-1]])
    kinds, kind_of_block = np.unique(rules[cuts[:-1]], axis=0, return_inverse=True)
    for kind, (pumps_out, max_power_kw, min_running) in enumerate(kinds.tolist()):
        blocks = np.flatnonzero(kind_of_block.ravel() == kind)
        allowed = _Rules(int(pumps_out), max_power_kw, int(min_running))
        for flow_m3s, power_kw in _duties(station.pumps, allowed, price.min() < 0):
            programme.allow(blocks, station.pump_sign * flow_m3s * pump_scale, power_kw)

    low[-1] = high[-1] = volume[-1]
    free = kept = programme.least_cost(low[cuts[1:]], high[cuts[1:]])
    if reserve_m3.any():
        if station.fills:
            low = np.maximum(low, np.minimum(reservoir.min_m3 + reserve_m3, volume))
        else:
            high = np.minimum(high, np.maximum(reservoir.max_m3 - reserve_m3, volume))
        kept = max(programme.least_cost(low[cuts[1:]], high[cuts[1:]]), free)
    site_cost = invoice(station, edges, np.zeros(len(price)), trace.site_kw).energy_cost
    return Floor(energy_cost=site_cost + kept, without_reserve=site_cost + free)


def _cuts(station: Station, trace: Trace, price: Floats, rules: Floats, low: Floats, high: Floats) -> Ints:
    """The ticks at which a new block begins, and the end. Ticks over which nothing changes make one block."""
    reservoir = station.reservoir
    changes = (price[1:] != price[:-1]) | (rules[1:] != rules[:-1]).any(axis=1)
    raised = low[1:] > np.maximum(low[:-1], reservoir.min_m3)
    lowered = high[1:] < np.minimum(high[:-1], reservoir.max_m3)
    flows = np.flatnonzero(np.diff(trace.net_inflow_m3s)) + 1
    every = max(round(_LONGEST_BLOCK_S / trace.tick_s), 1)
    first_flows = flows[np.unique(flows // every, return_index=True)[1]]
    found = [0, len(price)], np.flatnonzero(changes) + 1, np.flatnonzero(raised | lowered) + 1, first_flows
    return np.unique(np.concatenate(found))


def _duties(pumps: PumpSet, rules: _Rules, paid_to_use: bool) -> list[tuple[float, float]]:
    """The flows and powers between which it is worth sharing the time.

    Each pump may work at its best level throughout. At a negative price, best is the most power for the flow.
    """
    left = [sum(not rules.pumps_out >> pump & 1 for pump in group) for group in pumps.groups]
    fits = (pumps.too_many == 0) & (pumps.counts <= left).all(axis=1)
    fits &= pumps.power_kw.min(axis=1) <= rules.max_power_kw * (1 + 1e-9)
    running = pumps.counts.sum(axis=1)
    fits &= running >= min(rules.min_running, running[fits].max())
    flow, power = pumps.flow_m3s[fits].ravel(), pumps.power_kw[fits].ravel()
    duties = set()
    for sign in (1, -1) if paid_to_use else (1,):
        first = np.lexsort((sign * power, flow))[0]  # `lower_hull` starts from standing still, which may be barred
        hull = lower_hull(flow - flow[first], sign * (power - power[first]))
        duties |= {(float(flow[first] + more_m3s), float(power[first] + sign * more_kw)) for more_m3s, more_kw in hull}
    return sorted(duties)


class _Programme:
    """Column b is the volume after block b. Row b balances its water, and row `blocks + b` shares out its time."""

    def __init__(self, arrives_m3: Floats, seconds: Floats, price_per_kwh: Floats) -> None:
        self._blocks, self._seconds, self._price = len(seconds), seconds, price_per_kwh
        self._model = highspy.Highs()
        self._model.silent()
        own, ones, nothing = np.arange(self._blocks), np.ones(self._blocks), np.zeros(0, np.int32)
        sums = np.append(arrives_m3, ones)
        self._model.addRows(2 * self._blocks, sums, sums, 0, nothing, nothing, np.zeros(0))
        self._add_columns(np.zeros(self._blocks), (own, own + 1), (ones, np.append(-ones[1:], 0)))

    def allow(self, blocks: Ints, adds_m3s: float, power_kw: float) -> None:
        """A duty, for any share of each of these blocks."""
        seconds = self._seconds[blocks]
        cost = self._price[blocks] * power_kw * seconds / 3600
        self._add_columns(cost, (blocks, blocks + self._blocks), (-adds_m3s * seconds, np.ones(len(blocks))))

    def least_cost(self, low_m3: Floats, high_m3: Floats) -> float:
        model = self._model
        model.changeColsBounds(self._blocks, np.arange(self._blocks, dtype=np.int32), low_m3, high_m3)
        model.run()
        if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            # Outside the band, pumps on a curve can do a little more or less than at any point within it.
            for row in range(self._blocks, 2 * self._blocks):
                model.changeRowBounds(row, 0, 2)
            model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise FailedError(f"the floor could not be found: {model.modelStatusToString(model.getModelStatus())}")
        return float(model.getObjectiveValue())

    def _add_columns(self, cost: Floats, rows: tuple[Ints, Ints], values: tuple[Floats, Floats]) -> None:
        """Each has two entries."""
        count = len(cost)
        entries = 2 * np.arange(count, dtype=np.int32), np.stack(rows, axis=1).ravel().astype(np.int32)
        bounds = np.zeros(count), np.full(count, 2.0)
        self._model.addCols(count, cost, *bounds, 2 * count, *entries, np.stack(values, axis=1).ravel())
