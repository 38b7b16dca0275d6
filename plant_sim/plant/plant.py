"""A station's water and PLC, wired together, with the things that can go wrong."""

import math
import random
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from itertools import compress, product

import numpy as np

from controller.model.level_control import SetPoint
from controller.model.station import Station
from plant_sim.plant.physics import Machine, Points, Water
from plant_sim.plant.program import Drive, Program, Stage
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import Truth, conditions

__all__ = ["Faults", "Plant", "Truth"]

_BATCH = 1440  # ticks whose conditions are worked out at once

_Coming = tuple[float, float, float, float, int, float, list[Stage] | None]  # `Conditions`, and any timed set points


@dataclass
class Faults:
    level: Callable[[float], float | None] | None = None  # what the transmitter makes of the level; None is Bad
    out_of_auto: set[int] = field(default_factory=set)
    forced: dict[int, bool] = field(default_factory=dict)  # pumps that run, or do not, whatever their output
    stuck_speeds: dict[int, float] = field(default_factory=dict)  # drives that ignore their set point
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
        self._rated_limits_kw = {math.inf: math.inf}
        self.program.max_power_kw = self.rated_limit_kw(station.pumps.max_power_kw)
        self.running = (False,) * len(station.pumps.each)
        self.speeds = (0.0,) * len(self.running) if station.pumps.has_drives else ()  # zero for a pump that stands
        self.trace: Trace | None = None
        self._all_available = (True,) * len(self.running)
        self._meter_kw: float | None = None
        self._noise = random.Random(truth.seed)
        self._ahead: list[_Coming] = []

    @property
    def utc_s(self) -> float:
        return self.start_s + self.ticks * self.tick_s

    @property
    def available(self) -> tuple[bool, ...]:
        """For the next tick: in auto, and not taken out by an event."""
        pumps_out, out_of_auto = self._coming()[4], self.faults.out_of_auto
        if not (pumps_out or out_of_auto):
            return self._all_available
        return tuple(not (i in out_of_auto or pumps_out >> i & 1) for i in range(len(self.running)))

    def record(self) -> Trace:
        self.trace = Trace(self.utc_s, self.tick_s, self.water.volume_m3)
        return self.trace

    def measure_level_m(self) -> float | None:
        noise = self._noise.gauss(0.0, self.truth.level_noise_m3) if self.truth.level_noise_m3 else 0.0
        level = self.water.level_m(self.water.volume_m3 + noise)
        return self.faults.level(level) if self.faults.level else level

    def measure_site_kw(self) -> float | None:
        """The whole meter over the last tick, pumps and all. A site with no measured load has no meter to read."""
        if not self.truth.site_load:
            return None
        return self._coming()[3] if self._meter_kw is None else self._meter_kw

    def net_inflow_m3s(self) -> float:
        return self._coming()[0] + self.faults.extra_inflow_m3s

    def duty_alone(self, running: tuple[bool, ...], volume_m3: float, speed: float | None) -> tuple[float, float]:
        """The flow and the power of these pumps under level control, with any drives as near as they go to `speed`."""
        speeds = [min(max(speed or d.fallback_speed, d.min_speed), d.max_speed) for d in self.program.drives]
        return self.water.duty(running, volume_m3, speeds if self.speeds else ())

    def rated_limit_kw(self, max_power_kw: float) -> float:
        """A limit as the PLC must be given it. It adds up ratings, but pumps on one main may draw less together."""
        if max_power_kw not in self._rated_limits_kw:
            drives, reservoir = self.program.drives, self.station.reservoir
            top, limit_kw = [drive.max_speed for drive in drives], max_power_kw
            for running in product((False, True), repeat=len(drives)):
                together_kw = max(self.water.duty(running, m3, top)[1] for m3 in (reservoir.min_m3, reservoir.max_m3))
                if together_kw <= max_power_kw:
                    limit_kw = max(limit_kw, sum(drive.power_kw for drive in compress(drives, running)))
            self._rated_limits_kw[max_power_kw] = limit_kw
        return self._rated_limits_kw[max_power_kw]

    def tick(self) -> None:
        """One scan of the PLC, then the water moves."""
        inflow_m3s, low_m3, high_m3, site_kw, _, max_power_kw, stages = self._coming()
        faults, program, available, before = self.faults, self.program, self.available, self.running
        self._ahead.pop()
        if stages:
            program.stages = stages
        if self.station.events.each:
            program.max_power_kw = self.rated_limit_kw(min(self.station.pumps.max_power_kw, max_power_kw))
        self._scan(available, low_m3, high_m3)

        drives = program.drives
        self.running = tuple([faults.forced.get(i, drive.run) for i, drive in enumerate(drives)])
        if self.speeds:
            self.speeds = tuple([faults.stuck_speeds.get(i, d.speed) * self.running[i] for i, d in enumerate(drives)])
        wanted_m3s = inflow_m3s + faults.extra_inflow_m3s
        power_kw, inflow_m3s = self.water.advance(self.running, wanted_m3s, self.tick_s, self.speeds)
        self.ticks += 1
        self._meter_kw = power_kw + site_kw
        if trace := self.trace:
            if self.running != before:
                everyone = faults.plc_stopped or max_power_kw < math.inf
                trace.excuse(i for i, free in enumerate(available) if everyone or not free or i in faults.forced)
            if inflow_m3s > wanted_m3s:
                trace.unserved_m3 += max(min(inflow_m3s, 0.0) - wanted_m3s, 0.0) * self.tick_s
            trace.add(self.running, self.speeds, power_kw, site_kw, inflow_m3s, self.water.volume_m3)

    def _scan(self, available: tuple[bool, ...], low_m3: float, high_m3: float) -> None:
        drives, reservoir, volume_m3 = self.program.drives, self.station.reservoir, self.water.volume_m3
        for i, drive in enumerate(drives):
            drive.available, drive.running = available[i], self.running[i]
        if self.faults.plc_stopped:
            for drive in drives:
                drive.run = False
            return
        fixed = (volume_m3 - reservoir.min_m3) / reservoir.band_m3
        staged = (volume_m3 - low_m3) / (high_m3 - low_m3)
        if self.water.fills:
            fixed, staged = 1 - fixed, 1 - staged
        self.program.scan(fixed, staged, self.tick_s)

    def _coming(self) -> _Coming:
        if not self._ahead:
            station, edges = self.station, self.utc_s + self.tick_s * np.arange(_BATCH + 1.0)
            timed: list[list[Stage] | None] = [None] * _BATCH
            if timer := station.timer:
                sets = [_stages(station, points) for points in timer.sets]
                timed = [sets[int(i)] for i in timer.in_force.between(edges[0], edges[-1]).at(edges[:-1]).tolist()]
            columns = [column.tolist() for column in conditions(station, self.truth, edges)]
            self._ahead = list(zip(*columns, timed, strict=True))[::-1]
        return self._ahead[-1]


def _water(station: Station, volume_m3: float, pump_scale: float) -> Water:
    pumps, shape = station.pumps, station.reservoir.shape
    machines = [
        Machine(
            flow_m3s=pump.flow_m3s,
            power_kw=pump.power_kw,
            curve=astuple(pump.curve) if pump.curve else None,
            drive_efficiency=pump.speed.drive_efficiency if pump.speed else None,
        )
        for pump in pumps.each
    ]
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


def _stages(station: Station, points: tuple[SetPoint, ...]) -> list[Stage]:
    return [(1 - point.start, 1 - point.stop) if station.fills else (point.start, point.stop) for point in points]


def _program(station: Station, water: Water, stagger_s: float) -> Program:
    pumps, reservoir, control = station.pumps, station.reservoir, station.control
    drives = []
    for i, pump in enumerate(pumps.each):
        alone = tuple(j == i for j in range(len(pumps.each)))
        top = [pump.speed.max] * len(alone) if pump.speed else ()
        drive = Drive(
            rank=_kinds(station, {i})[0],
            power_kw=max(water.duty(alone, volume, top)[1] for volume in (reservoir.min_m3, reservoir.max_m3)),
            min_run_s=pump.min_run_s,
            min_rest_s=pump.min_rest_s,
            max_starts_per_hour=pump.max_starts_per_hour or 0,
        )
        if speed := pump.speed:
            fallback = (station.timer and station.timer.speed) or speed.fallback
            drive = replace(drive, min_speed=speed.min, max_speed=speed.max, fallback_speed=fallback)
        drives.append(drive)
    return Program(
        drives=drives,
        stages=_stages(station, station.set_points),
        timeout_s=control.fallback_s,
        stagger_s=stagger_s,
        response_s=control.response_s,
        min_running=pumps.min_running,
        max_running=pumps.max_running,
        max_power_kw=pumps.max_power_kw,
    )
