"""The ways to divide the week between sets of set points that are worth trying on a tariff."""

from typing import NamedTuple

import numpy as np

from controller.model.calendar import TABLE_SHAPE, Timetable
from controller.model.station import Station
from controller.solver.problem import Floats, Ints

_MOST_SETS = 4  # and one to top up: more than that is a schedule, which nobody keeps up by hand
_TOP_UP_MINUTES = (30, 120, 360)  # from a wet well's storage to a service reservoir's
_HOUR_SHARES = ((0.25, 0.75), (0.4, 0.85), (0.15, 0.5, 0.85))  # where to cut the hours, ranked by a market's prices
_MONTHS_WORTH = {"day": 30.4, "month": 1.0, "year": 1 / 12}
_SEASONS_FROM_S = 180 * 86_400  # a shorter run has too little of one half of the year to tune it apart


class Clock(NamedTuple):
    table: Ints  # [month, weekday, minute] the set in force. Sets are numbered from the cheapest time to the dearest...
    priced: int  # ...up to this many. One more, if there is one, tops up ahead of a rise in price

    @property
    def sets(self) -> int:
        return int(self.table.max()) + 1


def places(station: Station, times_s: Floats) -> Ints:
    """Where each time falls in a flattened timetable."""
    numbered = Timetable(station.calendar, np.arange(float(np.prod(TABLE_SHAPE))).reshape(TABLE_SHAPE))
    return numbered.between(times_s[0], times_s[-1]).at(times_s).astype(np.int64)


def candidates(station: Station, place: Ints, price_per_kwh: Floats, span_s: float, irregular: bool) -> list[Clock]:
    """`place` and the price are by tick. An `irregular` price does not follow the tariff's periods."""
    tariff = station.tariff
    kinds = np.broadcast_to(tariff.period.table, TABLE_SHAPE).astype(np.int64)
    dearness = price_per_kwh.copy()
    for charge in tariff.charges:
        charged = np.broadcast_to(charge.charged.table, TABLE_SHAPE) > 0
        kinds = np.unique(2 * kinds + charged, return_inverse=True)[1].reshape(TABLE_SHAPE)
        if (now := charged.ravel()[place]).any():
            per_month = charge.price_per_kw * _MONTHS_WORTH[charge.term.per]
            dearness += now * per_month / (730 * now.mean())  # spread over a month's charged hours

    plain = [_by_kind(kinds, place, dearness)]
    if irregular:
        plain += [_by_hour(station, place, dearness, shares, span_s >= _SEASONS_FROM_S) for shares in _HOUR_SHARES]
    topped = [_topping_up(clock, minutes) for clock in plain if clock.priced > 1 for minutes in _TOP_UP_MINUTES]
    return plain + topped


def _means(kinds: Ints, place: Ints, dearness: Floats) -> Floats:
    """[kind] NaN for one that the run never meets."""
    met, size = kinds.ravel()[place], int(kinds.max()) + 1
    counts = np.bincount(met, minlength=size)
    return np.where(counts, np.bincount(met, dearness, size) / np.maximum(counts, 1), np.nan).round(9)


def _ranked(kinds: Ints, means: Floats, cuts: Floats) -> Clock:
    """Kinds of time between the same two cuts share a set. One that the run never meets joins the cheapest."""
    between = cuts.searchsorted(np.nan_to_num(means, nan=np.nanmin(means)))
    used, sets = np.unique(between, return_inverse=True)
    return Clock(sets[kinds], len(used))


def _by_kind(kinds: Ints, place: Ints, dearness: Floats) -> Clock:
    means = _means(kinds, place, dearness)
    levels = np.unique(means[~np.isnan(means)])
    widest = np.sort(np.argsort(-np.diff(levels), kind="stable")[: _MOST_SETS - 1])
    return _ranked(kinds, means, levels[widest])


def _by_hour(station: Station, place: Ints, dearness: Floats, shares: tuple[float, ...], seasons: bool) -> Clock:
    """Working days and weekends are ranked apart, and so are April to September and the rest."""
    days = np.broadcast_to(station.hour_slots.table, TABLE_SHAPE).astype(np.int64)
    kinds = days + 48 * seasons * np.isin(np.arange(12), range(3, 9))[:, None, None]
    means = _means(kinds, place, dearness)
    # The level of a market moves from day to day, and a reservoir can use only the shape within one.
    for day in means.reshape(-1, 24):
        met = ~np.isnan(day)
        day[met] = day[met].argsort(kind="stable").argsort() / 24
    return _ranked(kinds, means, np.array(shares))


def _topping_up(clock: Clock, minutes: int) -> Clock:
    """With a set of its own for the last minutes before each rise in price."""
    week = clock.table.reshape(12, -1)
    table = week.copy()
    for month, minute in np.argwhere(week > np.roll(week, 1, axis=1)):
        before = np.arange(minute - minutes, minute)  # negative ones wrap to the end of the week
        table[month, before[week[month, before] < week[month, minute]]] = clock.priced
    return Clock(table.reshape(TABLE_SHAPE), clock.priced)
