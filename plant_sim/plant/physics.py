"""Water and pumps. This works from the station's raw figures in its own way, so the controller's mistakes show."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

Points = Sequence[Sequence[float]]  # one row for each quantity
Speeds = Sequence[float | None]  # for each pump, as shares of the rated speed; empty or None is the rated speed

_REMEMBERED = 500  # tables, of which ramping drives would make thousands


@dataclass(frozen=True)
class Machine:
    flow_m3s: float
    power_kw: float
    curve: Points | None  # flow, head, power
    drive_efficiency: float | None = None  # None if it has no drive
    flow_scale: float = 1.0  # below one if it is worn

    def against(self, heads: np.ndarray, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """Its flow and power at each head. The curve is redrawn for the speed, and then read."""
        if not self.curve:
            return np.full(len(heads), self.flow_m3s), np.full(len(heads), self.power_kw)
        q, h, p = (np.array(row) * speed**exponent for exponent, row in enumerate(self.curve, 1))
        shut_off = h[0] + q[0] * (h[0] - h[1]) / (q[1] - q[0])
        run_out = q[-1] + h[-1] * (q[-1] - q[-2]) / (h[-2] - h[-1])
        flows = np.interp(heads, [0, *h[::-1], shut_off], [run_out, *q[::-1], 0])
        powers = np.interp(flows, q, p)
        if self.drive_efficiency is None:
            return flows, powers
        # The share of the power that is lost grows as the pump slows, until the efficiency has halved.
        useful = np.clip(9.81 * flows * heads / powers, 1e-9, 1)
        powers = powers * useful / np.maximum(1 - (1 - useful) / speed**0.1, useful / 2)
        # Half of the drive's loss at full load is there at any load.
        return flows, powers + (powers + max(self.curve[2])) / 2 * (1 - self.drive_efficiency) / self.drive_efficiency


@dataclass
class Water:
    volume_m3: float
    table: Points  # volume, level
    fills: bool
    machines: Sequence[Machine]
    main: tuple[float, float, float]  # static lift, its change with the level, friction per flow squared
    measured: dict[tuple[bool, ...], Points]  # level, flow, power
    pump_scale: float = 1.0
    _duties: dict[tuple[float, ...], Points] = field(default_factory=dict)

    def level_m(self, volume_m3: float) -> float:
        volumes, levels = self.table
        top = 1
        while top < len(volumes) - 1 and volumes[top] < volume_m3:
            top += 1
        area = (volumes[top] - volumes[top - 1]) / (levels[top] - levels[top - 1])
        return levels[top] - (volumes[top] - volume_m3) / area

    def wear(self, pump: int, flow_scale: float) -> None:
        """From now on this pump delivers that share of its rated flow, for the same power."""
        self.machines = [replace(m, flow_scale=flow_scale) if i == pump else m for i, m in enumerate(self.machines)]
        self._duties.clear()

    def duty(self, running: tuple[bool, ...], volume_m3: float, speeds: Speeds = ()) -> tuple[float, float]:
        """The flow and the power."""
        return self._read(self._table(running, speeds), volume_m3)

    def _table(self, running: tuple[bool, ...], speeds: Speeds) -> Points:
        turning: tuple[float, ...] = running
        if speeds:
            turning = tuple([on * (1.0 if s is None else round(s, 3)) for on, s in zip(running, speeds, strict=True)])
        if turning not in self._duties:
            if len(self._duties) >= _REMEMBERED:
                self._duties.clear()
            self._duties[turning] = self._as_measured(running) or self._by_level(turning)
        return self._duties[turning]

    def _as_measured(self, running: tuple[bool, ...]) -> Points | None:
        if running not in self.measured:
            return None
        levels, flows, powers = self.measured[running]
        scale = sum(machine.flow_scale for machine, on in zip(self.machines, running, strict=True) if on) / sum(running)
        return levels, [flow * scale for flow in flows], powers

    def _read(self, table: Points, volume_m3: float) -> tuple[float, float]:
        levels, flows, powers = table
        if len(levels) == 1:
            return flows[0] * self.pump_scale, powers[0]
        level = self.level_m(volume_m3)
        return float(np.interp(level, levels, flows)) * self.pump_scale, float(np.interp(level, levels, powers))

    def advance(
        self, running: tuple[bool, ...], net_inflow_m3s: float, seconds: float, speeds: Speeds = ()
    ) -> tuple[float, float]:
        """Returns the power, and the net inflow there really was: nothing can be drawn from an empty reservoir.

        There is no brim, so that an overflow shows in the volume.
        """
        direction = 1 if self.fills else -1
        table = self._table(running, speeds)
        flow, power = self._read(table, self.volume_m3)
        if len(table[0]) > 1:
            flow, power = self._read(table, self.volume_m3 + (net_inflow_m3s + direction * flow) * seconds / 2)
        after = self.volume_m3 + (net_inflow_m3s + direction * flow) * seconds
        self.volume_m3 = max(after, 0.0)
        return power, net_inflow_m3s + (self.volume_m3 - after) / seconds

    def _by_level(self, turning: tuple[float, ...]) -> Points:
        """For each head, add up the flows, and work back to the level at which the main asks for that head."""
        on = [(machine, speed) for machine, speed in zip(self.machines, turning, strict=True) if speed > 0]
        if not (curves := [machine.curve for machine, _ in on if machine.curve]):
            return [0.0], [sum(m.flow_m3s * m.flow_scale for m, _ in on)], [sum(m.power_kw for m, _ in on)]
        heads = np.linspace(0, 2 * max(curve[1][0] for curve in curves), 2001)
        rated, flows, powers = np.zeros((3, len(heads)))
        for machine, speed in on:
            flow, power = machine.against(heads, speed)
            rated, flows, powers = rated + flow, flows + flow * machine.flow_scale, powers + power
        lift, per_level, friction = self.main
        spare = heads - friction * rated**2 - lift
        if not per_level:
            return [0.0], [float(np.interp(0, spare, flows))], [float(np.interp(0, spare, powers))]
        rising = slice(None, None, int(per_level))
        return (spare * per_level)[rising], flows[rising], powers[rising]  # type: ignore[return-value]
