"""The reservoir: its shape, its limits, and the flows that the pumps do not control."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.model.calendar import Timetable
from controller.solver.problem import Floats


def along(xs: tuple[float, ...], ys: tuple[float, ...], x: float) -> float:
    """Interpolate in a rising table, continuing its first and last segments beyond the ends."""
    i = bisect(xs, x, 1, len(xs) - 1)
    return ys[i - 1] + (x - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])


@dataclass(frozen=True)
class Shape:
    levels_m: tuple[float, ...]
    volumes_m3: tuple[float, ...]

    def volume(self, level_m: float) -> float:
        return along(self.levels_m, self.volumes_m3, level_m)

    def level(self, volume_m3: float) -> float:
        return along(self.volumes_m3, self.levels_m, volume_m3)

    def levels(self, volumes_m3: Floats) -> Floats:
        """`level`, for many at once."""
        xs, ys = np.array(self.volumes_m3), np.array(self.levels_m)
        i = np.clip(xs.searchsorted(volumes_m3, "right"), 1, len(xs) - 1)
        return np.asarray(ys[i - 1] + (volumes_m3 - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1]))


@dataclass(frozen=True)
class Reservoir:
    shape: Shape
    min_m3: float
    max_m3: float
    full_m3: float  # what "100%" means
    low: Timetable  # the limits by time of day, never wider than min_m3 and max_m3
    high: Timetable
    inflow: Timetable  # m3/s
    outflow: Timetable
    sensor_range_m: tuple[float, float]

    @cached_property
    def band_m3(self) -> float:
        return self.max_m3 - self.min_m3

    @cached_property
    def net_inflow(self) -> Timetable:
        return Timetable(self.inflow.calendar, self.inflow.table - self.outflow.table)

    def can_read(self, level_m: float) -> bool:
        """By NAMUR NE43 a 4-20 mA signal is valid from -1.25% to 103.1% of span, so slightly negative is real."""
        bottom, top = self.sensor_range_m
        return -0.0125 <= (level_m - bottom) / (top - bottom) <= 1.031

    def limits(self, edges: Floats) -> tuple[Floats, Floats]:
        """The limits at the end of each stage: the stricter of the stages on either side, so both hold throughout."""
        edges = np.append(edges, 2 * edges[-1] - edges[-2])
        low, high = self.low.extreme(edges, np.maximum), self.high.extreme(edges, np.minimum)
        return np.maximum(low[:-1], low[1:]), np.minimum(high[:-1], high[1:])
