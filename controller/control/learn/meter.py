"""The electricity meter, as the utility reads it: the demand windows under way, each month's peaks, and its energy."""

from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.learn import site
from controller.control.learn.site import Site
from controller.control.poll import Now, Readings
from controller.model.station import Station
from controller.model.tariff_charges import DemandCharge

# Peaks are dropped only when there are too many, the least recently set first, so a wrong clock loses none.
_MOST_MONTHS = 72  # for each gauge: the longest ratchet, and a year to spare
_MOST_PEAKS = 2_000
_ABSURD = 1_000  # times the pumps' power: a reading in the wrong unit, or a register's error code
_STUCK_S = 1800.0  # a meter that reports each quarter of an hour has moved by then


class Peak(NamedTuple):
    gauge: str
    name: str  # of its charge, by which it is found again if that charge's hours or window are edited
    month: int
    kw: float


class Window(NamedTuple):
    gauge: str
    end_s: float
    kws: float


class Stillness(NamedTuple):
    """For how long the site's meter has not moved, and how often the pumps have changed meanwhile."""

    reading_kw: float | None = None
    pumps_kw: float = 0.0
    changes: int = 0
    since_change_s: float = 0.0


class Meter(NamedTuple):
    peaks: tuple[Peak, ...] = ()
    windows: tuple[Window, ...] = ()
    month: int = 0
    month_kwh: float = 0.0  # bought; counted only for a tariff with tiers
    site: Site = Site()
    stillness: Stillness = Stillness()


def observe(
    station: Station, meter: Meter, readings: Readings, pumps_kw: float, seconds: float, now: Now, found: Found
) -> Meter:
    known = seconds < station.control.fallback_s  # what ran during a longer gap is not
    if readings.site_kw is not None or meter.site.load_kw is not None:
        meter = _read_site(station, meter, readings.site_kw, pumps_kw, seconds if known else 0.0, now.utc_s, found)
    elif station.plc and station.plc.tags.site_power:
        found.setdefault(("site_meter_bad", ""), "")
    tariff = station.tariff
    if not known or not (tariff.charges or tariff.has_tiers):
        return meter
    rest_kw = site.load_now_kw(station, meter.site, now.utc_s - seconds / 2)
    return count(station, meter, pumps_kw + rest_kw, now.utc_s, seconds)


def _read_site(
    station: Station,
    meter: Meter,
    reading_kw: float | None,
    pumps_kw: float,
    seconds: float,
    utc_s: float,
    found: Found,
) -> Meter:
    has_pumps, most_kw = station.tariff.meter_has_pumps, float(station.pumps.peak_kw.max())
    still = Stillness(reading_kw, pumps_kw)
    if has_pumps and reading_kw == meter.stillness.reading_kw:
        before = meter.stillness
        changed = abs(pumps_kw - before.pumps_kw) > 0.1 * most_kw
        since_s = before.since_change_s + seconds * (before.changes > 0)
        still = Stillness(reading_kw, pumps_kw if changed else before.pumps_kw, before.changes + changed, since_s)
    stuck = still.changes > 0 and still.since_change_s >= _STUCK_S
    # A dead transducer reads exactly nothing. Believed, it would pass for panels, and leave room for another pump.
    dead = has_pumps and reading_kw == 0 and pumps_kw / 2 > site.most_generated_kw(station, meter.site)
    if reading_kw is None or not abs(reading_kw) < _ABSURD * most_kw or stuck or dead:
        found.setdefault(("site_meter_bad", ""), "")
        return meter._replace(site=Site(meter.site.hours), stillness=still if stuck else Stillness())
    if still.changes:  # it has not yet shown the pumps' change, so taking their power from it would mislead
        return meter._replace(stillness=still)
    load_kw = reading_kw - pumps_kw * has_pumps
    return meter._replace(site=site.learn(station, meter.site, load_kw, utc_s - seconds / 2, seconds), stillness=still)


def count(station: Station, meter: Meter, power_kw: float, utc_s: float, seconds: float) -> Meter:
    """Count the whole meter's power over the seconds that end now."""
    tariff, middle_s = station.tariff, utc_s - seconds / 2
    before, peaks, windows = {window.gauge: window for window in meter.windows}, meter.peaks, []
    for gauge, (charge, *_) in tariff.gauges.items():
        window = before.get(gauge)
        if not window or not window.end_s - charge.window_s <= middle_s < window.end_s:
            if window and (peak := _as_peak(station, charge, window)):
                peaks = _with_peak(peaks, peak)
            window = Window(gauge, station.calendar.window_end_s(middle_s, charge.window_s), 0.0)
        windows.append(Window(gauge, window.end_s, window.kws + power_kw * min(seconds, charge.window_s)))
    meter = meter._replace(peaks=peaks, windows=tuple(windows))
    if not tariff.has_tiers:
        return meter
    month = station.calendar.month_number(middle_s)
    bought_kw = power_kw if tariff.netting_s is None else max(power_kw, 0.0)
    return meter._replace(month=month, month_kwh=bought_kwh(meter, month) + bought_kw * seconds / 3600)


def bought_kwh(meter: Meter, month: int) -> float:
    return meter.month_kwh if meter.month == month else 0.0


def _as_peak(station: Station, charge: DemandCharge, window: Window) -> Peak | None:
    """If the window counts."""
    start_s = window.end_s - charge.window_s
    if not charge.charged.at(start_s):
        return None
    kw = round(max(window.kws, 0.0) / charge.window_s, 6)
    return Peak(charge.gauge, charge.name, station.calendar.month_number(start_s), kw)


def _with_peak(peaks: tuple[Peak, ...], new: Peak) -> tuple[Peak, ...]:
    if any(peak.gauge == new.gauge and peak.month == new.month and peak.kw >= new.kw for peak in reversed(peaks)):
        return peaks
    others = [peak for peak in peaks if (peak.gauge, peak.month) != (new.gauge, new.month)]
    if len(its := [peak for peak in others if peak.gauge == new.gauge]) >= _MOST_MONTHS:
        others.remove(its[0])
    return (*others[-_MOST_PEAKS:], new)


def peaks_of(station: Station, meter: Meter, charge: DemandCharge, with_open: bool = False) -> dict[int, float]:
    """Each month's peak, counted or stated. `with_open` adds what the window under way has used so far."""
    found = [(peak.month, peak.kw) for peak in meter.peaks if peak.gauge == charge.gauge]
    for window in meter.windows if with_open else ():
        if window.gauge == charge.gauge and (peak := _as_peak(station, charge, window)):
            found.append((peak.month, peak.kw))
    return dict(sorted([*found, *charge.stated]))  # of two for one month, the higher comes last


def adapt(station: Station, meter: Meter) -> Meter:
    """Fit it to a station file that may have changed. The peaks of a charge that has gone are kept."""
    gauges, peaks = station.tariff.gauges, meter.peaks
    measured = {peak.gauge for peak in peaks}
    for charge in station.tariff.charges:
        orphans = [peak for peak in meter.peaks if peak.gauge not in gauges] if charge.gauge not in measured else []
        for peak in orphans:
            if peak.name == charge.name:
                peaks = _with_peak(peaks, peak._replace(gauge=charge.gauge))
    # With its tag gone, nothing would ever correct what was learned of the site.
    metered = not station.plc or station.plc.tags.site_power
    return meter._replace(peaks=peaks, site=meter.site if metered else Site())


def merge(saved: Meter, since: Meter) -> Meter:
    """Join what a restart could read only late with what has been counted since."""
    peaks = saved.peaks
    for peak in since.peaks:
        peaks = _with_peak(peaks, peak)
    earlier = {(window.gauge, window.end_s): window.kws for window in saved.windows}
    windows = tuple(w._replace(kws=w.kws + earlier.get((w.gauge, w.end_s), 0.0)) for w in since.windows)
    month = since.month or saved.month
    return since._replace(
        peaks=peaks,
        windows=windows or saved.windows,
        month=month,
        month_kwh=bought_kwh(saved, month) + bought_kwh(since, month),
        site=since.site._replace(hours=saved.site.hours or since.site.hours),
    )


def from_single_peak(station: Station, month_start_s: float, peak_kw: float) -> Meter:
    """The first release kept one peak, that of `tariff.demand_charge`."""
    if not station.tariff.charges or peak_kw <= 0:
        return Meter()
    charge, month = station.tariff.charges[0], station.calendar.month_number(month_start_s + 86_400)
    return Meter(peaks=(Peak(charge.gauge, charge.name, month, peak_kw),))
