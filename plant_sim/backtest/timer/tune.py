"""Find the timer that would have paid least: try plain shapes on each clock, then nudge the best ones' set points."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.control.plan.planner import STRAY_M3
from controller.model.calendar import Timetable
from controller.model.level_control import SetPoint, Timer
from controller.model.station import Station
from controller.solver.problem import Floats, Ints
from plant_sim.backtest.timer import clocks, quick
from plant_sim.backtest.timer.clocks import Clock
from plant_sim.backtest.utility import invoice
from plant_sim.plant.plant import Plant
from plant_sim.plant.truth import conditions, limits

# Set points are whole percentages of the band, by urgency: [set, start or stop, stage].
_LEAST_GAP = 4  # between a start and its stop, so that ripple on a real level cannot bridge them
_STAGGER = 3  # between stages, in a first guess
_WIDTHS = (0.1, 0.3, 0.6)  # of a first guess's cycle, as shares of the room that the reserve leaves
_NUDGES = (24, 12, 6, 3, 1)
_MOST_PASSES = 3  # at each size of nudge; a fourth has seldom anything left to find
_FINALISTS = 2  # one for each core of a small machine
_SPEED_STEP = 5  # in percent, between the speeds that are tried for the drives
_BILLED_S = 300  # the shortest window of any demand charge


class Terms(NamedTuple):
    """What the timer must keep to, and how it is judged besides its bill."""

    reserve_m3: float
    start_cost: float
    water_per_m3: float
    minutes_out_of_band: float  # it may have this many


class _Tried(NamedTuple):
    excess_ticks: float  # outside the band, beyond those allowed. They outrank any cost
    cost: float


@dataclass(frozen=True)
class _Entry:
    result: _Tried
    clock: Clock
    points: Ints
    speed: float | None  # of the drives; None for their fallback speeds


def tune(plant: Plant, ticks: int, terms: Terms) -> Timer:
    """`plant` has not run yet, and is left so."""
    station = plant.station
    bench = _Bench(plant, ticks, terms)
    with ThreadPoolExecutor(_FINALISTS) as pool:  # the simulation releases the GIL
        guesses = sorted(pool.map(bench.guess, bench.clocks), key=lambda entry: entry.result)
        best = min(pool.map(bench.refine, guesses[:_FINALISTS]), key=lambda entry: entry.result)
        if bench.speeds:
            guesses = sorted(pool.map(partial(bench.guess, best.clock), bench.speeds), key=lambda entry: entry.result)
            best = min(best, *pool.map(bench.refine, guesses[:_FINALISTS]), key=lambda entry: entry.result)
    shares = (100 - best.points if station.fills else best.points) / 100
    sets = tuple(tuple(SetPoint(start, stop) for start, stop in one.T.tolist()) for one in shares)
    return Timer(sets, Timetable(station.calendar, best.clock.table.astype(float)), best.speed)


class _Bench:
    """One run's flows and prices, on which timers are tried."""

    def __init__(self, plant: Plant, ticks: int, terms: Terms) -> None:
        self._station = station = plant.station
        self._terms, self._tick_s = terms, plant.tick_s
        self._edges = edges = plant.utc_s + plant.tick_s * np.arange(ticks + 1.0)
        coming, (low_m3, high_m3) = conditions(station, plant.truth, edges), limits(station, edges[:-1])
        self._works = quick.describe(plant, coming, (low_m3 - STRAY_M3, high_m3 + STRAY_M3))
        self.speeds = _speeds(station)
        self._duties = {speed: quick.duties(plant, speed) for speed in (None, *self.speeds)}
        self._place = clocks.places(station, edges[:-1])
        self._stages = min(station.pumps.max_running, len(station.pumps.each))
        self._top = max(int(100 * (1 - terms.reserve_m3 / station.reservoir.band_m3) + 1e-6), _LEAST_GAP)

        price, site_kw = station.tariff.prices(edges), coming.site_kw
        self._cost_per_kw = price * plant.tick_s / 3600
        self._blocks = np.append(np.arange(0, ticks, max(round(_BILLED_S / plant.tick_s), 1)), ticks)
        self._site_kw = self._by_block(site_kw)
        self._linear = self._is_linear()
        worth = station.tariff.least_prices(edges, site_kw)
        irregular = bool(station.tariff.spot or site_kw.any())
        self.clocks = clocks.candidates(station, self._place, (price + worth) / 2, edges[-1] - edges[0], irregular)

    def guess(self, clock: Clock, speed: float | None = None) -> _Entry:
        in_force = clock.table.ravel()[self._place]
        entries = (_Entry(self._try(in_force, points, speed), clock, points, speed) for points in self._shapes(clock))
        return min(entries, key=lambda entry: entry.result)

    def refine(self, entry: _Entry) -> _Entry:
        """Keep each nudge that helps, and go on that way while it does."""
        in_force = entry.clock.table.ravel()[self._place]
        best, points, tried = entry.result, entry.points, {entry.points.tobytes()}
        moves = list(_moves(points.shape))
        for size in _NUDGES:
            for _ in range(_MOST_PASSES):
                before = best
                for move in moves:
                    while (nudged := self._tidy(points + size * move)).tobytes() not in tried:
                        tried.add(nudged.tobytes())
                        if (result := self._try(in_force, nudged, entry.speed)) >= best:
                            break
                        best, points = result, nudged
                if best == before:
                    break
        return _Entry(best, entry.clock, points, entry.speed)

    def _shapes(self, clock: Clock) -> Iterator[Ints]:
        """Today's set points throughout; then some pumps eager in the cheaper sets, and all holding off elsewhere."""
        today = np.array([(point.start, point.stop) for point in self._station.set_points]).T
        today = np.rint(100 * (1 - today if self._station.fills else today)).astype(np.int64)
        today = today[:, np.minimum(np.arange(self._stages), today.shape[1] - 1)]
        yield self._tidy(np.array([today] * clock.sets))
        stage = np.arange(self._stages)
        for width, eager, cheap in product(_WIDTHS, range(1, self._stages + 1), range(1, max(clock.priced, 2))):
            gap = round(width * self._top)
            late = self._top - _STAGGER * (self._stages - stage)
            early = np.where(stage < eager, _STAGGER * (stage + 1) + gap, late)
            starts = np.array([late if cheap <= one < clock.priced else early for one in range(clock.sets)])
            starts[clock.priced :] = np.where(stage < eager, _STAGGER * (stage + 1) + _LEAST_GAP, late)
            yield self._tidy(np.stack((starts, np.maximum(starts - gap, _STAGGER)), axis=1))

    def _tidy(self, points: Ints) -> Ints:
        """Stages in order, each with a gap, and every pump called before the level enters the reserve."""
        points = np.sort(points, axis=2)
        points[:, 0] = np.minimum(np.maximum(points[:, 0], _LEAST_GAP), self._top)
        points[:, 1] = np.minimum(np.maximum(points[:, 1], 0), points[:, 0] - _LEAST_GAP)
        return points

    def _try(self, in_force: Ints, points: Ints, speed: float | None) -> _Tried:
        power_kw, terms = np.empty(len(in_force)), self._terms
        fall, draw_kw = self._duties[speed]
        works = self._works._replace(fall=fall, power_kw=draw_kw)
        urgency, starts, faults = quick.simulate(works, in_force, points[:, 0] / 100, points[:, 1] / 100, power_kw)
        bill = float(np.einsum("i,i", power_kw, self._cost_per_kw)) if self._linear else self._bill(power_kw)
        owed = urgency * self._station.reservoir.band_m3 * terms.water_per_m3
        excess_ticks = max(faults - terms.minutes_out_of_band * 60 / self._tick_s, 0)
        return _Tried(excess_ticks, round(bill + owed + starts * terms.start_cost, 6))

    def _by_block(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self._blocks[:-1]) / np.diff(self._blocks))

    def _bill(self, power_kw: Floats) -> float:
        return invoice(self._station, self._edges[self._blocks], self._by_block(power_kw), self._site_kw).total

    def _is_linear(self) -> bool:
        """Whether the pumps add just price times energy to the bill, which is far quicker to work out."""
        full_kw = np.full(len(self._cost_per_kw), self._works.power_kw.max())
        added = self._bill(full_kw) - self._bill(0 * full_kw)
        return bool(np.isclose(added, full_kw @ self._cost_per_kw, rtol=1e-4))


def _speeds(station: Station) -> list[float]:
    """Round percentages that every drive can run at. Without them, MPC would get the credit for slowing a pump."""
    drives = [pump.speed for pump in station.pumps.each if pump.speed]
    speeds = [percent / 100 for percent in range(_SPEED_STEP, 101, _SPEED_STEP)] if drives else []
    return [speed for speed in speeds if all(drive.min <= speed <= drive.max for drive in drives)]


def _moves(shape: tuple[int, ...]) -> Iterator[Ints]:
    """Up and down: all of a set, its starts or its stops; and the same for one stage of it."""
    sets, _, stages = shape
    every = slice(None)
    for one, stage, which, sign in product(range(sets), (every, *range(stages)), (every, 0, 1), (1, -1)):
        move = np.zeros(shape, np.int64)
        move[one, which, stage] = sign
        yield move
