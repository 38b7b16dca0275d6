"""A station's water and PLC, wired together, with the things that can go wrong."""

import random
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from itertools import product

import numpy as np

from controller.model.station import Station
from controller.model.steps import Steps
from plant_sim.plant.physics import Machine, Points, Water
from plant_sim.plant.program import Drive, Program
from plant_sim.plant.trace import Trace

_LOOK_AHEAD_S = 6 * 3600.0  # a fair level control is set up to meet a limit by time of day well before it applies


@dataclass(frozen=True)
class Truth:
    """How the real plant differs from its station file. The controller is not told."""

    inflow: Steps | None = None
    outflow: Steps | None = None
    level_noise_m3: float = 0.0
    pump_scale: float = 1.0
    seed: int = 0
    site_load: Steps | None = None  # all else behind the meter, in kW

    def site_kw(self, station: Station, edges: np.ndarray) -> np.ndarray:
        return self.site_load.mean(edges) if self.site_load else np.zeros(len(edges) - 1)

    def net_inflow(self, station: Station, edges: np.ndarray) -> np.ndarray:
        reservoir = station.reservoir
        return np.asarray(
            (self.inflow or reservoir.inflow).mean(edges) - (self.outflow or reservoir.outflow).mean(edges)
        )


@dataclass
class Faults:
    level: Callable[[float], float | None] | None = None  # what the transmitter makes of the level; None is Bad
    out_of_auto: set[int] = field(default_factory=set)
    forced: dict[int, bool] = field(default_factory=dict)  # pumps that run, or do not, whatever their output
    plc_stopped: bool = False
    extra_inflow_m3s: float = 0.0


class Plant:
    """Advance it with `tick`. The PLC sees the true level, as it would through level switches of its own."""

    def __init__(self, station: Station, volume_m3: float, utc_s: float, tick_s: float, truth: Truth, stagger_s: float):
        self.station, self.truth, self.tick_s = station, truth, tick_s
        self.start_s, self.ticks = utc_s, 0
        self.faults = Faults()
        self.water = _water(station, volume_m3, truth.pump_scale)
        self.program = _program(station, self.water, stagger_s)
        self.running = (False,) * len(station.pumps.each)
        self.speeds: tuple[float, ...] = ()  # empty at a station with no drive
        self.trace: Trace | None = None
        self._meter_kw: float | None = None
        self._noise = random.Random(truth.seed)
        self._ahead: list[tuple[float, float, float, float]] = []

    @property
    def utc_s(self) -> float:
        return self.start_s + self.ticks * self.tick_s

    def record(self) -> Trace:
        self.trace = Trace(self.utc_s, self.tick_s, self.water.volume_m3)
        return self.trace

    def measure_level_m(self) -> float | None:
        noise = self._noise.gauss(0.0, self.truth.level_noise_m3) if self.truth.level_noise_m3 else 0.0
        level = self.water.level_m(self.water.volume_m3 + noise)
        return self.faults.level(level) if self.faults.level else level

    def measure_site_kw(self) -> float | None:
        """The whole meter over the last tick, pumps and all. A site with no other load has no meter to read."""
        if not self.truth.site_load:
            return None
        return self._coming()[3] if self._meter_kw is None else self._meter_kw

    def net_inflow_m3s(self) -> float:
        return self._coming()[0] + self.faults.extra_inflow_m3s

    def tick(self) -> None:
        """One scan of the PLC, then the water moves."""
        (inflow, low, high, site_kw), faults, reservoir = self._coming(), self.faults, self.station.reservoir
        self._ahead.pop()
        volume, drives = self.water.volume_m3, self.program.drives
        for i, drive in enumerate(drives):
            drive.available, drive.running = i not in faults.out_of_auto, self.running[i]
        if faults.plc_stopped:
            for drive in drives:
                drive.run = False
        else:
            fixed, staged = (volume - reservoir.min_m3) / reservoir.band_m3, (volume - low) / (high - low)
            if self.water.fills:
                fixed, staged = 1 - fixed, 1 - staged
            self.program.scan(fixed, staged, self.tick_s)
        self.running = tuple([faults.forced.get(i, drive.run) for i, drive in enumerate(drives)])
        power, inflow = self.water.advance(self.running, inflow + faults.extra_inflow_m3s, self.tick_s)
        self.ticks += 1
        self._meter_kw = power + site_kw
        if self.trace:
            self.trace.add(self.running, self.speeds, power, site_kw, inflow, self.water.volume_m3)

    def _coming(self) -> tuple[float, float, float, float]:
        """The next tick's net inflow, band for level control and site load. They are worked out in batches."""
        if not self._ahead:
            edges, reservoir = self.utc_s + self.tick_s * np.arange(1441.0), self.station.reservoir
            ahead = np.add.outer(edges[:-1], [0, _LOOK_AHEAD_S])
            low, high = (
                np.full(1440, table.constant)
                if table.constant is not None
                else table.between(edges[0], ahead[-1, 1]).over(ahead[:, 0], ahead[:, 1], which)
                for table, which in ((reservoir.low, np.maximum), (reservoir.high, np.minimum))
            )
            high = np.maximum(high, low + 0.05 * reservoir.band_m3)
            inflow = self.truth.net_inflow(self.station, edges)
            site_kw = self.truth.site_kw(self.station, edges)
            self._ahead = list(zip(inflow.tolist(), low.tolist(), high.tolist(), site_kw.tolist(), strict=True))[::-1]
        return self._ahead[-1]


def _water(station: Station, volume_m3: float, pump_scale: float) -> Water:
    pumps, shape = station.pumps, station.reservoir.shape
    machines = [Machine(p.flow_m3s, p.power_kw, astuple(p.curve) if p.curve else None) for p in pumps.each]
    measured: dict[tuple[bool, ...], Points] = {}
    for running in product((False, True), repeat=len(machines)):
        on = {i for i, runs in enumerate(running) if runs}
        alike = [m for m in pumps.measured if _kinds(station, m.pumps) == _kinds(station, on)]
        if entry := next((m for m in alike if m.pumps == on), alike[0] if alike else None):
            measured[running] = entry.level_m, entry.flow_m3s, entry.power_kw
    main = astuple(pumps.main) if pumps.main else (0.0, 0.0, 0.0)
    return Water(volume_m3, (shape.volumes_m3, shape.levels_m), station.fills, machines, main, measured, pump_scale)


def _kinds(station: Station, which: set[int] | frozenset[int]) -> list[int]:
    """For each of these pumps, the first that is like it."""
    plates = [replace(pump, name="") for pump in station.pumps.each]
    return sorted(plates.index(plates[i]) for i in which)


def _program(station: Station, water: Water, stagger_s: float) -> Program:
    pumps, reservoir, control = station.pumps, station.reservoir, station.control
    drives = []
    for i, pump in enumerate(pumps.each):
        alone = tuple(j == i for j in range(len(pumps.each)))
        power = max(water.duty(alone, volume)[1] for volume in (reservoir.min_m3, reservoir.max_m3))
        drives.append(
            Drive(_kinds(station, {i})[0], power, pump.min_run_s, pump.min_rest_s, pump.max_starts_per_hour or 0)
        )
    stages = [(1 - point.start, 1 - point.stop) if station.fills else astuple(point) for point in station.set_points]
    limits = pumps.min_running, pumps.max_running, pumps.max_power_kw
    return Program(drives, stages, control.fallback_s, stagger_s, control.response_s, *limits)
