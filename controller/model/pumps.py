"""The pumps, and the flow and power of each set of them that can run together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from controller.model.reservoir import Reservoir, along
from controller.solver.problem import Floats, Ints

_KNOTS = 17  # across the band; flow is nearly straight between them


@dataclass(frozen=True)
class Curve:
    """Points from a datasheet, by rising flow and falling head."""

    flow_m3s: tuple[float, ...]
    head_m: tuple[float, ...]
    power_kw: tuple[float, ...]


@dataclass(frozen=True)
class Pump:
    name: str
    flow_m3s: float  # when it runs alone and has no curve
    power_kw: float
    curve: Curve | None
    min_run_s: float
    min_rest_s: float
    max_starts_per_hour: int | None

    def at_head(self, head_m: float) -> tuple[float, float]:
        if not self.curve:
            return self.flow_m3s, self.power_kw
        flow = max(along(self.curve.head_m[::-1], self.curve.flow_m3s[::-1], head_m), 0.0)
        return flow, float(np.interp(flow, self.curve.flow_m3s, self.curve.power_kw))


@dataclass(frozen=True)
class Main:
    """The pipe that all the pumps share: head = static_lift_m + lift_per_level * level + resistance * flow ** 2."""

    static_lift_m: float
    lift_per_level: float
    resistance: float


@dataclass(frozen=True)
class Measured:
    """The figures for one set of pumps, at one level or at several in rising order."""

    pumps: frozenset[int]
    level_m: tuple[float, ...]
    flow_m3s: tuple[float, ...]
    power_kw: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class PumpSet:
    """Like pumps form a group, and a mode is how many of each group run. Mode 0 is none and the last is all."""

    each: tuple[Pump, ...]
    reservoir: Reservoir
    main: Main | None
    measured: tuple[Measured, ...]
    min_running: int
    max_running: int
    max_power_kw: float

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
        return np.array(list(product(*(range(len(group) + 1) for group in self.groups))), np.int64)

    @cached_property
    def mode_of(self) -> dict[tuple[bool, ...], int]:
        """From whether each pump runs."""
        modes = {tuple(row): mode for mode, row in enumerate(self.counts.tolist())}
        every = product((False, True), repeat=len(self.each))
        return {on: modes[tuple(sum(on[i] for i in group) for group in self.groups)] for on in every}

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
    def _tables(self) -> list[list[tuple[float, float]]]:
        levels = [self.reservoir.shape.level(volume) for volume in self.knots_m3.tolist()]
        return [[self._operating_point(mode, level) for level in levels] for mode in range(len(self.counts))]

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
        """[mode] Zero if it is within the site's limits on pumps and power, and otherwise more the more that run."""
        running = self.counts.sum(axis=1)
        return np.where((running > self.max_running) | (self.peak_kw > self.max_power_kw * (1 + 1e-9)), running, 0)

    def duty(self, running: tuple[bool, ...], volume_m3: float) -> tuple[float, float]:
        """The flow and the power."""
        row = self._tables[self.mode_of[running]]
        if not self.vary_with_level:
            return row[0]
        knot = (volume_m3 - self.reservoir.min_m3) / self.reservoir.band_m3 * (_KNOTS - 1)
        knot = min(max(knot, 0.0), _KNOTS - 1.000000001)
        k = int(knot)
        (flow, power), (next_flow, next_power) = row[k], row[k + 1]
        return flow + (knot - k) * (next_flow - flow), power + (knot - k) * (next_power - power)

    def _operating_point(self, mode: int, level_m: float) -> tuple[float, float]:
        if self.measured and (entry := self.measurement(mode)):
            flow, power = (float(np.interp(level_m, entry.level_m, y)) for y in (entry.flow_m3s, entry.power_kw))
            return flow, power
        running = [self.each[i] for i in self.members(mode)]
        head = _common_head(running, self.main, level_m) if self.main else 0.0
        points = [pump.at_head(head) for pump in running]
        return sum(flow for flow, _ in points), sum(power for _, power in points)


def _common_head(running: Sequence[Pump], main: Main, level_m: float) -> float:
    """Pumps in parallel share one head: the one at which the main carries what they deliver."""
    low = main.static_lift_m + main.lift_per_level * level_m
    high = low + main.resistance * sum(pump.at_head(low)[0] for pump in running) ** 2
    lift = low
    while high - low > 1e-4:
        head = (low + high) / 2
        if lift + main.resistance * sum(pump.at_head(head)[0] for pump in running) ** 2 > head:
            low = head
        else:
            high = head
    return (low + high) / 2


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
