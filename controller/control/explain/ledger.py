"""What the site has cost today and this month, and an estimate of what level control would have.

The estimate runs level control on an imagined reservoir that receives the estimated inflow.
It never affects a decision.
"""

from datetime import timedelta
from typing import NamedTuple

from controller.control.learn import meter as metering
from controller.control.learn import site
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge
from controller.control.poll import Now
from controller.model import tariff_bill
from controller.model.pumps import Speeds
from controller.model.station import Station
from controller.model.tariff_bill import Item, Usage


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
    meter: Meter = Meter()  # the imagined one
    usage: Usage = Usage()  # this month's
    imagined_usage: Usage = Usage()


class Statement(NamedTuple):
    """This month's bill, if nothing more were used."""

    lines: tuple[Item, ...]
    total: float
    peak_kw: float | None  # measured by the dearest demand charge, if the tariff has any
    saving: float  # against level control


def account(
    station: Station,
    ledger: Ledger,
    known: Knowledge,
    running: tuple[bool, ...],
    volume_m3: float,
    now: Now,
    seconds: float,
    meter: Meter | None = None,
    speeds: Speeds = (),
) -> Ledger:
    """Add the `seconds` that end now. `meter` is the real one, which knows the rest of the site."""
    ledger, imagined_kw = _imagine(station, ledger, known, volume_m3, seconds)
    rest_kw = site.load_now_kw(station, (meter or Meter()).site, now.utc_s - seconds / 2)
    real_kw = station.pumps.duty(running, volume_m3, speeds)[1]
    return enter(station, ledger, rest_kw + real_kw, rest_kw + imagined_kw, now, seconds)


def enter(station: Station, ledger: Ledger, real_kw: float, imagined_kw: float, now: Now, seconds: float) -> Ledger:
    """Add what the two meters drew in the `seconds` that end now."""
    tariff, utc_s, hours = station.tariff, now.utc_s - seconds / 2, seconds / 3600
    ledger = _turned(station, ledger, utc_s)
    one_kwh = tariff_bill.use_at(tariff, utc_s)
    real, imagined = (kw * hours * (one_kwh.cost if kw > 0 else one_kwh.worth) for kw in (real_kw, imagined_kw))
    return ledger._replace(
        today=_plus(ledger.today, real, imagined),
        month=_plus(ledger.month, real, imagined),
        meter=metering.count(station, ledger.meter, imagined_kw, now.utc_s, seconds),
        usage=tariff_bill.add(tariff, ledger.usage, one_kwh, real_kw * hours, utc_s),
        imagined_usage=tariff_bill.add(tariff, ledger.imagined_usage, one_kwh, imagined_kw * hours, utc_s),
    )


def statement(station: Station, ledger: Ledger, meter: Meter, utc_s: float) -> Statement:
    ledger, month = _turned(station, ledger, utc_s - 1e-3), station.calendar.month_number(utc_s - 1e-3)

    def bill(usage: Usage, its: Meter) -> tuple[Item, ...]:
        return tariff_bill.month_lines(station.tariff, month, usage, lambda c: metering.peaks_of(station, its, c, True))

    lines, imagined = bill(ledger.usage, meter), bill(ledger.imagined_usage, metering.adapt(station, ledger.meter))
    total, peak_kw = sum((line.cost for line in lines), 0.0), None
    if station.tariff.charges:
        peaks = {charge: metering.peaks_of(station, meter, charge, True) for charge in station.tariff.charges}
        dearest = max(peaks, key=lambda charge: (charge.instalment(month, peaks[charge]), charge.share(month)))
        peak_kw = peaks[dearest].get(month, 0.0)
    return Statement(lines, total, peak_kw, sum(line.cost for line in imagined) - total)


def _turned(station: Station, ledger: Ledger, utc_s: float) -> Ledger:
    """With a new page for a new day or month."""
    calendar = station.calendar
    if not ledger.today.start_s <= utc_s < ledger.today.end_s:
        day = calendar.local(utc_s).date()
        ledger = ledger._replace(today=Costs(calendar.midnight(day), calendar.midnight(day + timedelta(1))))
    if not ledger.month.start_s <= utc_s < ledger.month.end_s:
        ledger = ledger._replace(month=Costs(*calendar.month(utc_s)), usage=Usage(), imagined_usage=Usage())
    return ledger


def _imagine(
    station: Station, ledger: Ledger, known: Knowledge, volume_m3: float, seconds: float
) -> tuple[Ledger, float]:
    """Run level control for these seconds. Also gives the power that it draws."""
    reservoir, pumps, points = station.reservoir, station.pumps, station.set_points
    imagined_m3 = volume_m3 if ledger.volume_m3 is None else ledger.volume_m3
    share = (imagined_m3 - reservoir.min_m3) / reservoir.band_m3
    must = sum((share - point.start) * station.pump_sign <= 0 for point in points)
    may = sum((share - point.stop) * station.pump_sign < 0 for point in points)
    count = max(min(max(ledger.pumps_on, must), may, pumps.max_running), pumps.min_running)
    flow_m3s, power_kw = pumps.duty(tuple(i < count for i in range(len(pumps.each))), imagined_m3)
    estimate = known.flows.estimate
    imagined_m3 += (estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow_m3s) * seconds
    imagined_m3 = min(max(imagined_m3, reservoir.min_m3), reservoir.max_m3)
    return ledger._replace(volume_m3=imagined_m3, pumps_on=count), power_kw


def _plus(costs: Costs, real: float, imagined: float) -> Costs:
    return costs._replace(energy=costs.energy + real, level_control=costs.level_control + imagined)
