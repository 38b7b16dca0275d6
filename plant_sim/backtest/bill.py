"""Price a trace as the utility would, and count what an engineer would hold against it."""

from dataclasses import dataclass

import numpy as np

from controller.control.plan.planner import STRAY_M3
from controller.model.station import Station
from plant_sim.plant.trace import Trace


@dataclass(frozen=True)
class Line:
    """One month, or one period of the tariff."""

    energy_kwh: float
    energy_cost: float
    peak_kw: float = 0.0
    demand_cost: float = 0.0


@dataclass(frozen=True)
class Bill:
    energy_kwh: float
    energy_cost: float
    demand_cost: float
    starts: int
    minutes_out_of_band: float
    final_volume_m3: float
    motor_limit_breaches: int
    running_hours: dict[str, float]
    months: dict[str, Line]
    periods: dict[str, Line]

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost


def make_bill(station: Station, trace: Trace, refused_starts: int = 0) -> Bill:
    """A month that the trace only touches pays its whole demand charge, as on a real bill."""
    tariff, edges, volume, running = station.tariff, trace.edges_s, trace.volume_m3, trace.running
    kwh, middles = trace.power_kw * trace.tick_s / 3600, edges[:-1] + trace.tick_s / 2
    cost = kwh * tariff.prices(edges)

    months, start_s, used = {}, edges[0], np.append(0.0, kwh.cumsum())
    while start_s < edges[-1]:
        first_s, end_s = station.calendar.month(start_s)
        inside, peak, price = (middles >= first_s) & (middles < end_s), 0.0, 0.0
        if charge := tariff.demand:
            windows = np.arange(first_s, end_s + 1, charge.window_s)
            mean_kw = np.diff(np.interp(windows, edges, used)) * 3600 / charge.window_s
            peak, price = round(float((mean_kw * charge.charged.mean(windows)).max()), 6), charge.price_per_kw
        line = Line(float(kwh[inside].sum()), float(cost[inside].sum()), peak, peak * price)
        months[f"{station.calendar.local(first_s):%Y-%m}"], start_s = line, end_s
    period = tariff.period.between(edges[0], edges[-1]).at(middles)
    periods = {
        name: Line(float(kwh[period == i].sum()), float(cost[period == i].sum()))
        for i, name in enumerate(tariff.periods)
    }

    low, high = (t.between(edges[0], edges[-1]).at(edges[:-1]) for t in (station.reservoir.low, station.reservoir.high))
    outside = (volume[:-1] < low - STRAY_M3) | (volume[:-1] > high + STRAY_M3)
    return Bill(
        energy_kwh=float(kwh.sum()),
        energy_cost=float(cost.sum()),
        demand_cost=sum(line.demand_cost for line in months.values()),
        starts=int((np.diff(running.astype(np.int8), axis=0, prepend=0) > 0).sum()),
        minutes_out_of_band=float(outside.sum() * trace.tick_s / 60),
        final_volume_m3=float(volume[-1]),
        motor_limit_breaches=refused_starts + _breaches(station, trace),
        running_hours={
            p.name: float(running[:, i].sum() * trace.tick_s / 3600) for i, p in enumerate(station.pumps.each)
        },
        months=months,
        periods=periods,
    )


def _breaches(station: Station, trace: Trace) -> int:
    """Runs and rests that were too short, starts that came too often, and ticks past the site's limits."""
    pumps, running = station.pumps, trace.running
    count = int(((running.sum(axis=1) > pumps.max_running) | (trace.power_kw > pumps.max_power_kw * 1.001)).sum())
    for pump, on in zip(pumps.each, running.T, strict=True):
        changes_s = np.flatnonzero(np.diff(on, prepend=False)) * trace.tick_s  # a start, a stop, a start...
        spells_s, starts_s = np.diff(changes_s) + 1e-6, changes_s[::2]
        count += int((spells_s[::2] < pump.min_run_s).sum() + (spells_s[1::2] < pump.min_rest_s).sum())
        if most := pump.max_starts_per_hour:
            count += int((starts_s[most:] - starts_s[:-most] < 3600 - 1e-6).sum())
    return count
