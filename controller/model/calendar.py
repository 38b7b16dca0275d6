"""The station's wall clock and holidays, and values that follow them.

Everything starts from UTC and looks up what the clock on the wall shows. That direction has exactly one answer, so
the doubled and the missing hour of daylight saving need no special case.
"""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from controller.model.steps import Steps
from controller.solver.problem import Floats, Ints

DAY_S = 86_400
TABLE_SHAPE = (12, 7, 1440)  # month, weekday from Monday, minute of the day


def first_day(month_number: int) -> date:
    return date(month_number // 12, month_number % 12 + 1, 1)


def days_in(month_number: int) -> int:
    return (first_day(month_number + 1) - first_day(month_number)).days


@dataclass(frozen=True, eq=False)
class Calendar:
    zone: ZoneInfo
    holidays: tuple[Container[date], ...] = ()
    holiday_weekday: int = 6
    exceptions: tuple[tuple[Container[date], int], ...] = ()  # days that count as some other day of the week

    def weekday(self, day: date) -> int:
        """The day of the week that this day counts as."""
        for days, weekday in self.exceptions:
            if day in days:
                return weekday
        return self.holiday_weekday if any(day in days for days in self.holidays) else day.weekday()

    def local(self, utc_s: float) -> datetime:
        return datetime.fromtimestamp(utc_s, self.zone)

    def iso(self, utc_s: float) -> str:
        return self.local(utc_s).isoformat(timespec="seconds")

    def midnight(self, day: date) -> float:
        return datetime.combine(day, time(), self.zone).timestamp()

    def month(self, utc_s: float) -> tuple[float, float]:
        """When the month that holds this time begins and ends."""
        first = self.local(utc_s).date().replace(day=1)
        return self.midnight(first), self.midnight((first + timedelta(32)).replace(day=1))

    def month_number(self, utc_s: float) -> int:
        """Months are counted from January of the year 0."""
        local = self.local(utc_s)
        return 12 * local.year + local.month - 1

    def month_span(self, number: int) -> tuple[float, float]:
        return self.midnight(first_day(number)), self.midnight(first_day(number + 1))

    def window_end_s(self, utc_s: float, window_s: int) -> float:
        """Meters' windows are fixed blocks on the wall clock."""
        offset_s = self.offset_s(utc_s)
        return float(((utc_s + offset_s) // window_s + 1) * window_s - offset_s)

    def offset_s(self, utc_s: float) -> int:
        return int((self.local(utc_s).utcoffset() or timedelta()).total_seconds())


@lru_cache(maxsize=512)  # a year's outlook, under a yearly peak
def _wall_clock(calendar: Calendar, day: int) -> tuple[Ints, Ints, Ints]:
    """The month, weekday and minute on the wall, for each minute of one UTC day."""
    start = day * DAY_S
    offsets = np.full(1440, calendar.offset_s(start))
    if calendar.offset_s(start + DAY_S) != offsets[0]:
        offsets[:] = [calendar.offset_s(start + 60 * minute) for minute in range(1440)]
    which, minutes = np.divmod(np.arange(1440) + offsets // 60 + 1440, 1440)
    dates = [date(1970, 1, 1) + timedelta(day + shift) for shift in (-1, 0, 1)]
    weekdays = [calendar.weekday(d) for d in dates]
    return np.array([d.month - 1 for d in dates])[which], np.array(weekdays)[which], minutes


@dataclass(frozen=True, eq=False)
class Timetable:
    """A value for each month, weekday and minute on the station's wall clock."""

    calendar: Calendar
    table: Floats  # anything that broadcasts to TABLE_SHAPE

    @cached_property
    def constant(self) -> float | None:
        return float(self.table.min()) if self.table.min() == self.table.max() else None

    def at(self, utc_s: float) -> float:
        if self.constant is not None:
            return self.constant
        day, minute = divmod(int(utc_s // 60), 1440)
        return _one_day(self, day).item(minute)

    def between(self, start_s: float, end_s: float) -> Steps:
        """Steps that cover at least this span."""
        return _some_days(self, int(start_s // DAY_S), int(end_s // DAY_S) + 1)

    def mean(self, edges: Floats) -> Floats:
        if self.constant is not None:
            return np.full(len(edges) - 1, self.constant)
        return self.between(edges[0], edges[-1]).mean(edges)

    def extreme(self, edges: Floats, which: np.ufunc) -> Floats:
        if self.constant is not None:
            return np.full(len(edges) - 1, self.constant)
        return self.between(edges[0], edges[-1]).over(edges[:-1], edges[1:], which)


@lru_cache(maxsize=256)
def _one_day(timetable: Timetable, day: int) -> Floats:
    return np.broadcast_to(timetable.table, TABLE_SHAPE)[_wall_clock(timetable.calendar, day)]


@lru_cache(maxsize=64)
def _some_days(timetable: Timetable, first: int, end: int) -> Steps:
    values = np.concatenate([_one_day(timetable, day) for day in range(first, end)])
    return Steps.merged(first * DAY_S + 60.0 * np.arange(len(values) + 1), values)
