"""Water and pumps. This works from the station's raw figures in its own way, so the controller's mistakes show."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Points = Sequence[Sequence[float]]  # one row for each quantity


@dataclass(frozen=True)
class Machine:
    flow_m3s: float
    power_kw: float
    curve: Points | None  # flow, head, power


@dataclass
class Water:
    volume_m3: float
    table: Points  # volume, level
    fills: bool
    machines: Sequence[Machine]
    main: tuple[float, float, float]  # static lift, its change with the level, friction per flow squared
    measured: dict[tuple[bool, ...], Points]  # level, flow, power
    pump_scale: float = 1.0
    _duties: dict[tuple[bool, ...], Points] = field(default_factory=dict)

    def level_m(self, volume_m3: float) -> float:
        volumes, levels = self.table
        top = 1
        while top < len(volumes) - 1 and volumes[top] < volume_m3:
            top += 1
        area = (volumes[top] - volumes[top - 1]) / (levels[top] - levels[top - 1])
        return levels[top] - (volumes[top] - volume_m3) / area

    def duty(self, running: tuple[bool, ...], volume_m3: float) -> tuple[float, float]:
        """The flow and the power."""
        if running not in self._duties:
            self._duties[running] = self.measured.get(running) or self._by_level(running)
        levels, flows, powers = self._duties[running]
        if len(levels) == 1:
            return flows[0] * self.pump_scale, powers[0]
        level = self.level_m(volume_m3)
        return float(np.interp(level, levels, flows)) * self.pump_scale, float(np.interp(level, levels, powers))

    def advance(self, running: tuple[bool, ...], net_inflow_m3s: float, seconds: float) -> tuple[float, float]:
        """Returns the power, and the net inflow there really was: nothing can be drawn from an empty reservoir.

        There is no brim, so that an overflow shows in the volume.
        """
        direction = 1 if self.fills else -1
        flow, power = self.duty(running, self.volume_m3)
        if len(self._duties[running][0]) > 1:
            flow, power = self.duty(running, self.volume_m3 + (net_inflow_m3s + direction * flow) * seconds / 2)
        after = self.volume_m3 + (net_inflow_m3s + direction * flow) * seconds
        self.volume_m3 = max(after, 0.0)
        return power, net_inflow_m3s + (self.volume_m3 - after) / seconds

    def _by_level(self, running: tuple[bool, ...]) -> Points:
        """For each head, add up the flows, and work back to the level at which the main asks for that head."""
        on = [machine for machine, runs in zip(self.machines, running, strict=True) if runs]
        flow = sum(machine.flow_m3s for machine in on)
        power = sum(machine.power_kw for machine in on)
        if not (curves := [machine.curve for machine in on if machine.curve]):
            return [0.0], [flow], [power]
        heads = np.linspace(0, 2 * max(curve[1][0] for curve in curves), 2001)
        flows, powers = np.full(len(heads), flow), np.full(len(heads), power)
        for q, h, p in curves:
            shut_off = h[0] + q[0] * (h[0] - h[1]) / (q[1] - q[0])
            run_out = q[-1] + h[-1] * (q[-1] - q[-2]) / (h[-2] - h[-1])
            own = np.interp(heads, [0, *h[::-1], shut_off], [run_out, *q[::-1], 0])
            flows, powers = flows + own, powers + np.interp(own, q, p)
        lift, per_level, friction = self.main
        spare = heads - friction * flows**2 - lift
        if not per_level:
            return [0.0], [float(np.interp(0, spare, flows))], [float(np.interp(0, spare, powers))]
        rising = slice(None, None, int(per_level))
        return (spare * per_level)[rising], flows[rising], powers[rising]  # type: ignore[return-value]
