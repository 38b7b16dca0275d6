"""What the pumps have cost today and this month, and an estimate of what level control would have.

The estimate runs level control on an imagined reservoir that receives the estimated inflow.
It never affects a decision.
"""

from datetime import timedelta
from typing import NamedTuple

from controller.control.learn import meter
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge
from controller.control.poll import Now
from controller.model.station import Station


class Costs(NamedTuple):
    start_s: float = 0.0
    end_s: float = 0.0
    energy: float = 0.0
    level_control: float = 0.0


class Ledger(NamedTuple):
    today: Costs = Costs()
    month: Costs = Costs()
    volume_m3: float | None = None  # of the imagined reservoir
    pumps_on: int = 0
    meter: Meter = Meter()


def account(
    station: Station,
    ledger: Ledger,
    known: Knowledge,
    running: tuple[bool, ...],
    volume_m3: float,
    now: Now,
    seconds: float,
) -> Ledger:
    """Add the `seconds` that end now."""
    calendar, reservoir, utc_s = station.calendar, station.reservoir, now.utc_s - seconds / 2
    today, month = ledger.today, ledger.month
    if not today.start_s <= utc_s < today.end_s:
        day = calendar.local(utc_s).date()
        today = Costs(calendar.midnight(day), calendar.midnight(day + timedelta(1)))
    if not month.start_s <= utc_s < month.end_s:
        month = Costs(*calendar.month(utc_s))

    imagined = volume_m3 if ledger.volume_m3 is None else ledger.volume_m3
    share, points = (imagined - reservoir.min_m3) / reservoir.band_m3, station.set_points
    must = sum((share - point.start) * station.pump_sign <= 0 for point in points)
    may = sum((share - point.stop) * station.pump_sign < 0 for point in points)
    count = max(min(max(ledger.pumps_on, must), may, station.pumps.max_running), station.pumps.min_running)
    flow, power = station.pumps.duty(tuple(i < count for i in range(len(running))), imagined)
    estimate = known.flows.estimate
    imagined += (estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow) * seconds

    per_kw = station.tariff.price_at(utc_s) * seconds / 3600
    drawn = station.pumps.duty(running, volume_m3)[1]
    today, month = (
        c._replace(energy=c.energy + drawn * per_kw, level_control=c.level_control + power * per_kw)
        for c in (today, month)
    )
    peak = meter.count(station, ledger.meter, power, now.utc_s, seconds)
    return Ledger(today, month, min(max(imagined, reservoir.min_m3), reservoir.max_m3), count, peak)
