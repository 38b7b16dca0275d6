"""Learn the load of the rest of the site hour by hour, weekdays and weekends apart, and forecast with it.

What is learned is the departure from the station file's own pattern. Peaks and export both depend on the load's
extremes, so each hour keeps its lowest and highest as well as its mean.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.model.station import Station
from controller.solver.problem import Floats, Ints

_SLOTS = 48
_STEADY_S = 300.0  # a spike shorter than this adds little to any demand window
_LEAST_WEIGHT = 0.2  # a new day's share of the mean, as for the inflow
_EXTREME_FADES = 0.1  # a day; a peak is billed for a month, so one quiet week must not erase a busy day
_CAUTION = 0.5  # of the way from the expected load to the highest; the rest is left to shedding
_SURPRISE_FADES_S = 2 * 3600.0  # as cloud does, or a batch of work


class Hour(NamedTuple):
    mean_kw: float = 0.0
    low_kw: float = 0.0
    high_kw: float = 0.0
    days: int = 0


class Site(NamedTuple):
    hours: tuple[Hour, ...] = ()  # one for each of `Station.hour_slots`, or none
    load_kw: float | None = None  # at the last poll, if it was metered
    steady_kw: float = 0.0  # its departure from the file, smoothed
    slot: int = -1  # the hour being gathered
    gathered_s: float = 0.0
    gathered: Hour = Hour()


class Forecast(NamedTuple):
    """[stage] in kW."""

    mean: Floats
    low: Floats
    high: Floats

    @property
    def cautious(self) -> Floats:
        """The load to leave room for under a cap."""
        return self.mean + _CAUTION * (self.high - self.mean)


def learn(station: Station, site: Site, load_kw: float, utc_s: float, seconds: float) -> Site:
    """Take in the load over the seconds around this time."""
    slot, departure_kw = int(station.hour_slots.at(utc_s)), load_kw - _filed_kw(station, utc_s)
    hours, gathered, gathered_s = site.hours, site.gathered, site.gathered_s
    if slot != site.slot:
        if gathered_s >= 1800:
            hours = _add_hour(hours or (Hour(),) * _SLOTS, site.slot, gathered)
        gathered_s = 0.0
    # Each hour starts afresh, or a load that stops on the hour would be remembered in the next.
    weight = seconds / min(gathered_s + seconds, max(_STEADY_S, seconds)) if seconds > 0 else 0.0
    steady_kw = site.steady_kw + weight * (departure_kw - site.steady_kw) if gathered_s else departure_kw
    gathered_s += max(seconds, 0.0)
    if gathered_s <= max(_STEADY_S, seconds):
        gathered = Hour(steady_kw, steady_kw, steady_kw)
    else:
        mean_kw = gathered.mean_kw + (departure_kw - gathered.mean_kw) * seconds / gathered_s
        gathered = Hour(mean_kw, min(gathered.low_kw, steady_kw), max(gathered.high_kw, steady_kw))
    return Site(hours, load_kw, steady_kw, slot, gathered_s, gathered)


def _add_hour(before: tuple[Hour, ...], slot: int, new: Hour) -> tuple[Hour, ...]:
    hours, old = list(before), before[slot] if before[slot].days else new
    mean_kw = old.mean_kw + max(1 / (old.days + 1), _LEAST_WEIGHT) * (new.mean_kw - old.mean_kw)
    hours[slot] = Hour(
        mean_kw=mean_kw,
        low_kw=min(new.low_kw, mean_kw, old.low_kw + _EXTREME_FADES * (new.low_kw - old.low_kw)),
        high_kw=max(new.high_kw, mean_kw, old.high_kw + _EXTREME_FADES * (new.high_kw - old.high_kw)),
        days=old.days + 1,
    )
    # An hour not yet seen borrows from the other kind of day, or failing that from the mean.
    usual_kw = float(np.mean([hour.mean_kw for hour in hours if hour.days]))
    for i in range(_SLOTS):
        if not hours[i].days:
            hours[i] = hours[i - 24]._replace(days=0) if hours[i - 24].days else Hour(usual_kw, usual_kw, usual_kw)
    return tuple(hours)


def _filed_kw(station: Station, utc_s: float) -> float:
    return station.tariff.site.at(utc_s) if station.tariff.site else 0.0


def _filed(station: Station, edges: Floats) -> Floats:
    return station.tariff.site.mean(edges) if station.tariff.site else np.zeros(len(edges) - 1)


def _slots(station: Station, edges: Floats) -> Ints:
    return station.hour_slots.between(edges[0], edges[-1]).at((edges[1:] + edges[:-1]) / 2).astype(np.int64)


def exists(station: Station, site: Site) -> bool:
    """Whether anything but the pumps is known to be behind the meter."""
    return bool(station.tariff.site or site.hours or site.load_kw is not None)


def most_generated_kw(station: Station, site: Site) -> float:
    """The most that the rest of the site is known to give, at any time."""
    filed_kw = float(station.tariff.site.table.min()) if station.tariff.site else 0.0
    return max(-filed_kw - min((hour.low_kw for hour in site.hours), default=0.0), 0.0)


def load_now_kw(station: Station, site: Site, utc_s: float) -> float:
    """By the meter, or else what is usual at this hour."""
    if site.load_kw is not None:
        return site.load_kw
    return _filed_kw(station, utc_s) + (site.hours[int(station.hour_slots.at(utc_s))].mean_kw if site.hours else 0.0)


def usual(station: Station, site: Site, edges: Floats) -> Forecast:
    """Between each pair of edges, on any day."""
    filed = _filed(station, edges)
    if not site.hours:
        level = filed + (0.0 if site.load_kw is None else site.gathered.mean_kw)
        return Forecast(level, level, level)
    mean, low, high, _ = np.array(site.hours)[_slots(station, edges)].T
    return Forecast(filed + mean, filed + low, filed + high)


def known_kw(station: Station, site: Site, load_kw: Floats, edges: Floats) -> Floats:
    """This load, but no more than the station file's at the times of day that the meter has yet to see."""
    if not (unseen := _unseen(station, site, edges)).any():
        return load_kw
    return np.where(unseen, np.minimum(load_kw, _filed(station, edges)), load_kw)


def _unseen(station: Station, site: Site, edges: Floats) -> NDArray[np.bool_]:
    """[stage] Whether its time of day is yet to be measured, on either kind of day."""
    hours = site.hours or (Hour(),) * _SLOTS
    never = np.array([not (hours[i].days or hours[i + 24].days) for i in range(24)])
    return never[_slots(station, edges) % 24] if never.any() else np.zeros(len(edges) - 1, bool)


def forecast(station: Station, site: Site, edges: Floats) -> Forecast:
    """Between edges that begin now. It starts from what the meter shows, and widens to the usual range."""
    mean, low, high = usual(station, site, edges)
    if site.load_kw is None:
        return Forecast(mean, low, high)
    then = site.hours[site.slot].mean_kw if site.hours else site.gathered.mean_kw
    fading = np.exp((edges[0] - edges[:-1]) / _SURPRISE_FADES_S)
    expected = mean + fading * (site.steady_kw - then)
    if (unseen := _unseen(station, site, edges)).any():
        # Nothing says that a high load will end. Waiting for that would empty the reserve, and cost a higher peak.
        expected = np.where(unseen, np.maximum(expected, _filed(station, edges) + site.steady_kw), expected)
    # The further the load already is towards an extreme, the less is left of the way there.
    width = 1 - fading * math.exp(-(edges[1] - edges[0]) / _SURPRISE_FADES_S)
    return Forecast(
        mean=expected,
        low=expected + width * np.minimum(low - expected, 0.0),
        high=expected + width * np.maximum(high - expected, 0.0),
    )
