"""The electricity meter, as the utility reads it: the demand window under way, and the month's peak."""

from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.poll import Now, Readings
from controller.model.station import Station


class Meter(NamedTuple):
    month_start_s: float = 0.0
    month_end_s: float = 0.0
    peak_kw: float = 0.0
    window_end_s: float = 0.0
    window_kws: float = 0.0

    def peak_at(self, utc_s: float) -> float:
        """The peak already set in the month that holds this time."""
        return self.peak_kw if self.month_start_s <= utc_s < self.month_end_s else 0.0


def observe(
    station: Station, meter: Meter, readings: Readings, pumps_kw: float, seconds: float, now: Now, found: Found
) -> Meter:
    if seconds >= station.control.fallback_s:
        return meter  # what ran meanwhile is not known
    return count(station, meter, pumps_kw, now.utc_s, seconds)


def count(station: Station, meter: Meter, power_kw: float, utc_s: float, seconds: float) -> Meter:
    """Count the seconds that end now."""
    charge = station.tariff.demand
    if not charge:
        return meter
    middle_s = utc_s - seconds / 2
    if not meter.month_start_s <= middle_s < meter.month_end_s:
        meter = Meter(*station.calendar.month(middle_s))
    if not meter.window_end_s - charge.window_s <= middle_s < meter.window_end_s:
        into_s = (middle_s + station.calendar.offset_s(middle_s)) % charge.window_s
        meter = meter._replace(window_end_s=middle_s + charge.window_s - into_s, window_kws=0.0)
    kws = meter.window_kws + power_kw * min(seconds, charge.window_s) * charge.charged.at(middle_s)
    return meter._replace(peak_kw=max(meter.peak_kw, kws / charge.window_s), window_kws=kws)


def merge(saved: Meter, since: Meter) -> Meter:
    """Join what a restart could read only late with what has been counted since."""
    return max(saved, since)
