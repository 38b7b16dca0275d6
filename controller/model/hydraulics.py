"""One pump at a head and a speed, and where pumps in parallel meet their main. Each function takes arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.solver.problem import Floats

KW_PER_M3S_M = 9.81

_LOSS_EXPONENT = 0.1  # 1 - efficiency grows as speed ** -0.1: Sarbu and Borza's rule, which EPANET uses too
_LEAST_EFFICIENCY_KEPT = 0.5  # near shut-off that rule would take the efficiency below zero
_STANDING_LOSS = 0.5  # the share of a drive's full-load loss that does not fall with the load
_HALVINGS = 30  # of the range of heads: to a micrometre in a kilometre


@dataclass(frozen=True)
class Curve:
    """Points from a datasheet, at the rated speed, by rising flow and falling head."""

    flow_m3s: tuple[float, ...]
    head_m: tuple[float, ...]
    power_kw: tuple[float, ...]

    def flow_at(self, head_m: Floats) -> Floats:
        """The first and last segments continue, to shut-off and to no head."""
        flow, head = self.flow_m3s, self.head_m
        above = np.maximum(head_m - head[0], 0.0) * (flow[1] - flow[0]) / (head[1] - head[0])
        below = np.minimum(head_m - head[-1], 0.0) * (flow[-1] - flow[-2]) / (head[-1] - head[-2])
        return np.asarray(np.maximum(np.interp(head_m, head[::-1], flow[::-1]) + above + below, 0.0))

    @property
    def best_flow_m3s(self) -> float:
        """The flow of the most efficient point."""
        points = zip(self.flow_m3s, self.head_m, self.power_kw, strict=True)
        return max(points, key=lambda point: point[0] * point[1] / point[2])[0]


@dataclass(frozen=True)
class SpeedRange:
    """What a pump's drive may do. Speeds are shares of the rated speed."""

    min: float
    max: float
    fallback: float  # under the PLC's own control
    min_flow_m3s: float  # at the rated speed; like the curve, both scale with the speed
    max_flow_m3s: float
    drive_efficiency: float  # at full load


@dataclass(frozen=True)
class Pump:
    name: str
    flow_m3s: float  # when it runs alone and has no curve
    power_kw: float
    curve: Curve | None
    min_run_s: float
    min_rest_s: float
    max_starts_per_hour: int | None
    speed: SpeedRange | None = None

    def flow_at(self, head_m: Floats, speed: Floats) -> Floats:
        """By the affinity laws, flow goes as the speed and head as its square."""
        if not self.curve:
            return np.full_like(head_m, self.flow_m3s)
        return speed * self.curve.flow_at(head_m / speed**2)

    def power_at(self, head_m: Floats, speed: Floats) -> Floats:
        """What it draws from the supply."""
        if not self.curve:
            return np.full_like(head_m, self.power_kw)
        rated_head_m = head_m / speed**2
        rated_flow_m3s = self.curve.flow_at(rated_head_m)
        rated_kw = np.asarray(np.interp(rated_flow_m3s, self.curve.flow_m3s, self.curve.power_kw))
        if not self.speed:
            return rated_kw
        efficiency = np.clip(KW_PER_M3S_M * rated_flow_m3s * rated_head_m / rated_kw, 1e-9, 1.0)
        slowed = 1 - (1 - efficiency) * speed**-_LOSS_EXPONENT
        motor_kw = rated_kw * speed**3 / np.maximum(slowed / efficiency, _LEAST_EFFICIENCY_KEPT)
        loaded_kw = _STANDING_LOSS * max(self.curve.power_kw) + (1 - _STANDING_LOSS) * motor_kw
        return np.asarray(motor_kw + (1 / self.speed.drive_efficiency - 1) * loaded_kw)


@dataclass(frozen=True)
class Main:
    """The pipe that all the pumps share: head = static_lift_m + lift_per_level * level + resistance * flow ** 2."""

    static_lift_m: float
    lift_per_level: float
    resistance: float


def operating_points(
    running: Sequence[Pump], speeds: Floats, main: Main | None, levels_m: Floats
) -> tuple[Floats, Floats]:
    """Each pump's flow and power, as [pump, setting, level], for speeds given as [setting, pump]."""
    head_m = np.zeros((len(speeds), len(levels_m)))
    pairs = list(zip(running, speeds.T[:, :, None], strict=True))
    if main and pairs:
        head_m = _common_head(pairs, main, head_m + levels_m)
    shape = len(pairs), *head_m.shape
    flow = np.array([pump.flow_at(head_m, speed) for pump, speed in pairs]).reshape(shape)
    power = np.array([pump.power_at(head_m, speed) for pump, speed in pairs]).reshape(shape)
    return flow, power


def _common_head(pairs: Sequence[tuple[Pump, Floats]], main: Main, level_m: Floats) -> Floats:
    """Pumps in parallel share one head: the one at which the main carries what they deliver."""
    lift = main.static_lift_m + main.lift_per_level * level_m

    def needed(head_m: Floats) -> Floats:
        return lift + main.resistance * sum(pump.flow_at(head_m, speed) for pump, speed in pairs) ** 2

    low, high = lift, needed(lift)
    for _ in range(_HALVINGS):
        head = (low + high) / 2
        too_low = needed(head) > head
        low, high = np.where(too_low, head, low), np.where(too_low, high, head)
    return (low + high) / 2
