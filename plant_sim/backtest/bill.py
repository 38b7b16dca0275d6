"""What one run cost, and all that an engineer would hold against it. `utility.py` works out the money."""

from dataclasses import dataclass

import numpy as np

from controller.control.plan.planner import STRAY_M3
from controller.model.station import Station
from controller.model.tariff_bill import Item
from plant_sim.backtest.utility import invoice
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import limits


@dataclass(frozen=True)
class Line:
    """One month, or one period of the tariff."""

    energy_kwh: float
    energy_cost: float
    peak_kw: float
    demand_cost: float


@dataclass(frozen=True)
class Month(Line):
    total: float


@dataclass(frozen=True)
class Bill:
    energy_kwh: float
    energy_cost: float
    demand_cost: float
    fixed_cost: float
    water_correction: float  # what it would cost to bring the volume back to where it began
    peak_power_kw: float  # of the pumps, in any tick
    starts: int
    minutes_out_of_band: float
    lowest_level_m: float
    highest_level_m: float
    spilled_m3: float
    unserved_m3: float
    final_volume_m3: float
    motor_limit_breaches: int
    running_hours: dict[str, float]
    months: dict[str, Month]
    periods: dict[str, Line]
    lines: tuple[Item, ...]

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost

    @property
    def corrected_total(self) -> float:
        return self.total + self.water_correction


def water_price(station: Station, trace: Trace) -> float:
    """What this run paid for the energy to pump one m3. If it hardly pumped, that is taken from the ratings."""
    volume_m3, price = trace.volume_m3, station.tariff.least_prices(trace.edges_s, trace.site_kw)
    pumped_m3 = station.pump_sign * (volume_m3[-1] - volume_m3[0] - trace.net_inflow_m3s.sum() * trace.tick_s)
    if pumped_m3 < 0.01 * station.reservoir.band_m3:
        return max(float(price.mean()), 0.0) * station.pumps.kwh_per_m3
    return max(float((trace.power_kw * price).sum() * trace.tick_s / 3600 / pumped_m3), 0.0)


def make_bill(station: Station, trace: Trace, refused_starts: int = 0, water_per_m3: float | None = None) -> Bill:
    """Runs that are to be compared must share one `water_per_m3`. By default it is this run's own."""
    edges, volume_m3, running, power_kw = trace.edges_s, trace.volume_m3, trace.running, trace.power_kw
    reservoir, money = station.reservoir, invoice(station, edges, power_kw, trace.site_kw)
    if water_per_m3 is None:
        water_per_m3 = water_price(station, trace)
    owed_m3 = station.pump_sign * (volume_m3[0] - volume_m3[-1] + trace.unserved_m3)
    low_m3, high_m3 = limits(station, edges[:-1])
    outside = (volume_m3[:-1] < low_m3 - STRAY_M3) | (volume_m3[:-1] > high_m3 + STRAY_M3)
    period = station.tariff.period.between(edges[0], edges[-1]).at(edges[:-1] + trace.tick_s / 2)
    meter_kw = power_kw + trace.site_kw
    periods = {}
    for i, name in enumerate(station.tariff.periods):
        kwh, energy_cost, demand_cost = money.periods[name]
        periods[name] = Line(kwh, energy_cost, float(meter_kw[period == i].max(initial=0.0)), demand_cost)
    return Bill(
        energy_kwh=money.energy_kwh,
        energy_cost=money.energy_cost,
        demand_cost=money.demand_cost,
        fixed_cost=money.fixed_cost,
        water_correction=float(owed_m3 * water_per_m3),
        peak_power_kw=float(power_kw.max()),
        starts=int((np.diff(running.astype(np.int8), axis=0, prepend=0) > 0).sum()),
        minutes_out_of_band=float(outside.sum() * trace.tick_s / 60),
        lowest_level_m=reservoir.shape.level(float(volume_m3.min())),
        highest_level_m=reservoir.shape.level(float(volume_m3.max())),
        spilled_m3=_spilled_m3(station, trace),
        unserved_m3=trace.unserved_m3,
        final_volume_m3=float(volume_m3[-1]),
        motor_limit_breaches=refused_starts + breaches(station, trace),
        running_hours={
            p.name: float(running[:, i].sum() * trace.tick_s / 3600) for i, p in enumerate(station.pumps.each)
        },
        months={
            name: Month(
                m.energy_kwh, m.energy_cost, m.peak_kw, m.demand_cost, m.energy_cost + m.demand_cost + m.fixed_cost
            )
            for name, m in money.months.items()
        },
        periods=periods,
        lines=tuple(money.lines),
    )


def _spilled_m3(station: Station, trace: Trace) -> float:
    """The simulated reservoir has no brim. A real one would have lost the height of each rise above its capacity."""
    over_m3 = trace.volume_m3 - station.reservoir.full_m3
    rises = np.flatnonzero(np.diff(over_m3 > STRAY_M3, prepend=False))[::2]
    return float(np.maximum.reduceat(over_m3, rises).sum()) if len(rises) else 0.0


def breaches(station: Station, trace: Trace) -> int:
    """Runs and rests that were too short, starts that came too often, and ticks past the site's limits.

    A run that a trip or an event ended is nobody's fault. The rest that follows it still counts.
    """
    pumps, running = station.pumps, trace.running
    count = int(((running.sum(axis=1) > pumps.max_running) | (trace.power_kw > pumps.max_power_kw * 1.001)).sum())
    for i, (pump, on) in enumerate(zip(pumps.each, running.T, strict=True)):
        changes = np.flatnonzero(np.diff(on, prepend=False))  # a start, a stop, a start...
        spells_s, starts_s = np.diff(changes) * trace.tick_s + 1e-6, changes[::2] * trace.tick_s
        cut_short = changes[1::2][spells_s[::2] < pump.min_run_s]
        count += sum((tick, i) not in trace.excused for tick in cut_short.tolist())
        count += int((spells_s[1::2] < pump.min_rest_s).sum())
        if most := pump.max_starts_per_hour:
            count += int((starts_s[most:] - starts_s[:-most] < 3600 - 1e-6).sum())
    return count
