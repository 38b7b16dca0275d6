"""The pumps, and the flow and power of each set of them that can run together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.model.hydraulics import Curve, Main, Pump, SpeedRange, operating_points
from controller.model.reservoir import Reservoir
from controller.model.speeds import usable_speeds
from controller.solver.problem import Floats, Ints

__all__ = ["Curve", "Main", "Measured", "Pump", "PumpSet", "SpeedRange", "Speeds", "lower_hull"]

_KNOTS = 17  # across the band; flow is nearly straight between them
_SPEED_STEPS = 10  # for each combination of pumps; docs/speed.md compares them with 41
_REMEMBERED = 2048  # tables for speeds as the drives report them, which may be any

Speeds = Sequence[float | None]  # for each pump, as shares of the rated speed; empty or None is the fallback speed


@dataclass(frozen=True)
class Measured:
    """The figures for one set of pumps, at one level or at several in rising order."""

    pumps: frozenset[int]
    level_m: tuple[float, ...]
    flow_m3s: tuple[float, ...]
    power_kw: tuple[float, ...]


class _Mode(NamedTuple):
    counts: tuple[int, ...]  # [group]
    speeds: tuple[float, ...]  # [group]
    safe: bool = True  # or no speed keeps these pumps within their flows


class _Duties(NamedTuple):
    each: Floats  # [knot, flow or power, pump]
    total: list[tuple[float, float]]  # [knot] as plain numbers, for `duty` is called at every poll


@dataclass(frozen=True, eq=False)
class PumpSet:
    """Like pumps form a group. A mode is how many of each group run, and at what speed.

    Mode 0 is none and the last is all. Modes that differ only in speed are neighbours, by rising flow.
    """

    each: tuple[Pump, ...]
    reservoir: Reservoir
    main: Main | None
    measured: tuple[Measured, ...]
    min_running: int
    max_running: int
    max_power_kw: float
    speed_steps: int = _SPEED_STEPS

    @cached_property
    def has_drives(self) -> bool:
        return any(pump.speed for pump in self.each)

    def without_drives(self) -> "PumpSet":
        """The same pumps, started direct on line."""
        return replace(self, each=tuple(replace(pump, speed=None) for pump in self.each))

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        kinds = [replace(pump, name="") for pump in self.each]
        groups = tuple(tuple(i for i, k in enumerate(kinds) if k == kind) for kind in dict.fromkeys(kinds))
        figures: dict[tuple[int, ...], Measured] = {}
        for entry in self.measured:
            bare = replace(entry, pumps=frozenset())
            if figures.setdefault(tuple(len(entry.pumps.intersection(g)) for g in groups), bare) != bare:
                return tuple((i,) for i in range(len(kinds)))  # alike on the plate, but measured to differ
        return groups

    @cached_property
    def counts(self) -> Ints:
        """[mode, group]"""
        return np.array([mode.counts for mode in self._modes], np.int64)

    @cached_property
    def speeds(self) -> Floats:
        """[mode, group] One for a group that has no drives, and zero for one that stands still."""
        return np.array([mode.speeds for mode in self._modes])

    @cached_property
    def mode_of(self) -> dict[tuple[bool, ...], int]:
        """From whether each pump runs, to the fastest such mode."""
        modes = {mode.counts: number for number, mode in enumerate(self._modes)}
        every = product((False, True), repeat=len(self.each))
        return {on: modes[tuple(sum(on[i] for i in group) for group in self.groups)] for on in every}

    @cached_property
    def fastest(self) -> Ints:
        """[mode] The fastest mode with the same pumps. Where it changes, a pump starts or stops."""
        modes = {mode.counts: number for number, mode in enumerate(self._modes)}
        return np.array([modes[mode.counts] for mode in self._modes], np.int64)

    def mode_at(self, running: tuple[bool, ...], speeds: Speeds = ()) -> int:
        """The mode with these pumps that is nearest to these speeds."""
        fastest = self.mode_of[running]
        if not self.has_drives:
            return fastest
        turning = self._turning(running, speeds)

        def distance(mode: int) -> float:
            pairs = zip(self.groups, self._modes[mode].speeds, strict=True)
            return sum(abs(turning[i] - speed) for group, speed in pairs for i in group if running[i])

        return int(min(np.flatnonzero(self.fastest == fastest).tolist(), key=distance))

    def set_points(self, mode: int) -> tuple[float | None, ...]:
        """Each pump's speed in this mode: None if it has no drive, and its fallback if its group stands still."""
        planned = {i: speed for group, speed in zip(self.groups, self._modes[mode].speeds, strict=True) for i in group}
        return tuple((planned[i] or pump.speed.fallback) if pump.speed else None for i, pump in enumerate(self.each))

    def is_safe(self, mode: int) -> bool:
        """Whether every pump on a drive stays between its least flow and its run-out flow."""
        return self._modes[mode].safe

    def members(self, mode: int) -> list[int]:
        """One set of pumps that makes this mode."""
        return [i for group, count in zip(self.groups, self.counts[mode], strict=True) for i in group[:count]]

    def measurement(self, mode: int) -> Measured | None:
        everyone = range(len(self.each))
        return next((m for m in self.measured if self.mode_of[tuple(i in m.pumps for i in everyone)] == mode), None)

    @cached_property
    def knots_m3(self) -> Floats:
        return np.linspace(self.reservoir.min_m3, self.reservoir.max_m3, _KNOTS)

    @cached_property
    def vary_with_level(self) -> bool:
        return any(len(set(row)) > 1 for row in self._tables)

    @cached_property
    def flow_m3s(self) -> Floats:
        """[mode, knot]"""
        return np.array(self._tables)[:, :, 0].copy()

    @cached_property
    def power_kw(self) -> Floats:
        """[mode, knot]"""
        return np.array(self._tables)[:, :, 1].copy()

    @cached_property
    def most_alone_m3s(self) -> float:
        """The most that one pump delivers by itself."""
        return float(self.flow_m3s[self.counts.sum(axis=1) == 1].max())

    @cached_property
    def peak_kw(self) -> Floats:
        """[mode] The most it draws at any level."""
        return np.asarray(self.power_kw.max(axis=1))

    @cached_property
    def capacity_m3s(self) -> float:
        return float(self.flow_m3s.max())

    @cached_property
    def kwh_per_m3(self) -> float:
        return float(self.power_kw.sum() / self.flow_m3s.sum() / 3600)

    @cached_property
    def too_many(self) -> Ints:
        """[mode] Zero if it is within the limits on pumps, power and flow, and otherwise more the more that run.

        Power is judged at the top speed, as the PLC judges it: a drive may fall back to that at any time.
        """
        running = self.counts.sum(axis=1)
        too_strong = self.peak_kw[self.fastest] > self.max_power_kw * (1 + 1e-9)
        unsafe = np.array([not mode.safe for mode in self._modes])
        return np.where((running > self.max_running) | too_strong | unsafe, running, 0)

    def duty(self, running: tuple[bool, ...], volume_m3: float, speeds: Speeds = ()) -> tuple[float, float]:
        """The flow and the power."""
        row = self._duties(self._turning(running, speeds) if self.has_drives else running).total
        if not self.vary_with_level:
            return row[0]
        k, beyond = self._knot(volume_m3)
        (flow, power), (next_flow, next_power) = row[k], row[k + 1]
        return flow + beyond * (next_flow - flow), power + beyond * (next_power - power)

    def each_duty(self, running: tuple[bool, ...], volume_m3: float, speeds: Speeds = ()) -> Floats:
        """[flow or power, pump] Each pump's part of `duty`."""
        each = self._duties(self._turning(running, speeds) if self.has_drives else running).each
        k, beyond = self._knot(volume_m3)
        return np.asarray(each[k] + beyond * (each[k + 1] - each[k]))

    def _knot(self, volume_m3: float) -> tuple[int, float]:
        knot = (volume_m3 - self.reservoir.min_m3) / self.reservoir.band_m3 * (_KNOTS - 1)
        knot = min(max(knot, 0.0), _KNOTS - 1.000000001)
        return int(knot), knot % 1

    def _turning(self, running: tuple[bool, ...], speeds: Speeds) -> tuple[float, ...]:
        """Each pump's speed, to a tenth of a percent, and zero if it stands still."""
        turning = [float(on) for on in running]
        for i, pump in enumerate(self.each):
            if pump.speed and running[i]:
                speed = speeds[i] if speeds else None
                turning[i] = max(round(pump.speed.fallback if speed is None else speed, 3), 0.0)
        return tuple(turning)

    @cached_property
    def _levels_m(self) -> Floats:
        return np.array([self.reservoir.shape.level(volume) for volume in self.knots_m3.tolist()])

    @cached_property
    def _modes(self) -> list[_Mode]:
        combinations = product(*(range(len(group) + 1) for group in self.groups))
        return [mode for counts in combinations for mode in self._modes_with(counts)]

    def _modes_with(self, counts: tuple[int, ...]) -> list[_Mode]:
        kinds = [self.each[group[0]] for group in self.groups]
        top = np.array([kind.speed.max if kind.speed else 1.0 for kind in kinds]) * np.sign(counts)
        on = np.flatnonzero(counts).tolist()
        if sum(counts) > self.max_running or not any(kinds[g].speed for g in on):
            return [_Mode(counts, tuple(top.tolist()))]
        ends_m = self._levels_m[[0, -1]]
        usable = usable_speeds([kinds[g] for g in on], [counts[g] for g in on], self.main, ends_m, self.speed_steps)
        speeds = np.zeros((len(usable), len(kinds)))
        speeds[:, on] = usable
        return [_Mode(counts, tuple(row)) for row in speeds.tolist()] or [_Mode(counts, tuple(top.tolist()), False)]

    @cached_property
    def _tables(self) -> list[list[tuple[float, float]]]:
        """[mode][knot] The flow and the power."""
        tables = []
        for fastest in np.unique(self.fastest).tolist():
            speeds = np.repeat(self.speeds[self.fastest == fastest], self.counts[fastest], axis=1)
            flows, powers = (each.sum(axis=0).tolist() for each in self._work_out(self.members(fastest), speeds))
            tables += [list(zip(flow, power, strict=True)) for flow, power in zip(flows, powers, strict=True)]
        return tables

    @cached_property
    def _duties(self) -> Callable[[tuple[float, ...]], _Duties]:
        @lru_cache(maxsize=_REMEMBERED)
        def at_speeds(turning: tuple[float, ...]) -> _Duties:
            on = np.flatnonzero(turning).tolist()
            flow, power = self._work_out(on, np.array([turning], float)[:, on])
            each = np.zeros((_KNOTS, 2, len(turning)))
            each[:, 0, on], each[:, 1, on] = flow[:, 0].T, power[:, 0].T
            return _Duties(each, [(flow_m3s, power_kw) for flow_m3s, power_kw in each.sum(axis=2).tolist()])

        return at_speeds

    def __getstate__(self) -> dict[str, object]:
        """Without the memo, which cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_duties"}

    def _work_out(self, on: list[int], speeds: Floats) -> tuple[Floats, Floats]:
        """[pump, setting, knot] Flow and power. Measured totals are shared out in proportion to the datasheets."""
        flow, power = operating_points([self.each[i] for i in on], speeds, self.main, self._levels_m)
        if self.measured and (entry := self.measurement(self.mode_of[tuple(i in on for i in range(len(self.each)))])):
            flow = np.maximum(flow, 1e-12)
            flow *= np.interp(self._levels_m, entry.level_m, entry.flow_m3s) / flow.sum(axis=0)
            power *= np.interp(self._levels_m, entry.level_m, entry.power_kw) / power.sum(axis=0)
        return flow, power


def lower_hull(flow: Floats, power: Floats) -> list[tuple[float, float]]:
    """The least power for each flow, if time may be shared between these points and standing still."""
    hull: list[tuple[float, float]] = []
    for x, y in sorted([(0.0, 0.0), *zip(flow.tolist(), power.tolist(), strict=True)]):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        if not hull or x > hull[-1][0]:
            hull.append((x, y))
    return hull
