"""Read each column that tells of time, as it is written: stamps, a date with a clock, or numbered periods."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Literal

import numpy as np

from controller.model.calendar import DAY_S
from controller.series import clocks, words, zones
from controller.series.kinds import Kind
from controller.series.layout import Layout, UnclearError, listed
from controller.series.stamps import Clock, Stamps, is_written_date, period_number, read_clock
from controller.series.table import Column, Table, not_a_time
from controller.solver.problem import Floats, Ints

Edge = Literal["start", "end"]

STAMP_SETTING = 'stamp to "start" or "end"'
_OF_THE_DAY = words.Vocabulary("settlement trading delivery *period hour stunde he hb ending beginning sp tp of day")
_IN_UTC = zones.Named("UTC", (UTC,))


@dataclass(frozen=True)
class Timeline:
    """The times of one column, or of a date and the column that completes it."""

    name: str
    wall_s: Floats
    length_s: Floats  # NaN unless the row states it
    marks: list[str]  # zones written beside the times; "" for none
    mark: Ints
    edge: Edge | None  # which end of its interval each time is, if the file says
    named_zone: zones.Named | None
    periods: Floats | None = None  # where they are numbered: the count from one, with `wall_s` the day's midnight

    @property
    def is_absolute(self) -> bool:
        return all(self.marks[i] for i in np.unique(self.mark)) or self.named_zone == _IN_UTC


@dataclass(frozen=True)
class Clockwork:
    """A table whose every row has a time, and the columns that belong to the values wanted."""

    table: Table
    kinds: dict[Column, Kind]
    stamps: dict[Column, Stamps]
    layout: Layout
    station_zone: tzinfo

    def columns(self, kind: Kind) -> list[Column]:
        return [column for column, own in self.kinds.items() if own is kind]

    @cached_property
    def year(self) -> int:
        first = next(iter(self.stamps.values()))
        day_s = np.nan_to_num(np.fmax(first.day_first_s[0], first.month_first_s[0]))
        return datetime.fromtimestamp(day_s, UTC).year

    @cached_property
    def flags(self) -> Ints | None:
        return next((column.coded()[1] for column in self.columns(Kind.SUMMER_FLAG)), None)

    def line(self, row: int | np.integer) -> int:
        return int(self.table.lines[row])


def read_timelines(work: Clockwork) -> list[Timeline]:
    lines = {column: _stamped(work, column) for column in work.stamps}
    timed = [line for column, line in lines.items() if work.stamps[column].clock_s.any()]
    if timed:
        return [_beside_clocks(work, _with_hour_ending(work, line), len(timed)) for line in timed]
    parts = work.columns(Kind.CLOCK) or work.columns(Kind.PERIOD)
    if not parts:
        return list(lines.values())

    def day_of(part: Column) -> Timeline:
        """The nearest date before it, or else the first."""
        before = [line for column, line in lines.items() if column.index < part.index]
        return before[-1] if before else next(iter(lines.values()))

    if work.columns(Kind.CLOCK):
        return [_with_clock(work, day_of(part), part) for part in parts]
    return [_with_periods(work, day_of(parts[0]), parts)]


def _edge_in(text: str) -> Edge | None:
    starts, ends = words.START.found_in(text), words.END.found_in(text)
    return None if starts == ends else "start" if starts else "end"


def _stamped(work: Clockwork, column: Column) -> Timeline:
    stamps = work.stamps[column]
    for row in np.flatnonzero(stamps.zone < 0)[:1]:
        raise not_a_time(column[row], work.line(row))
    wall_s = _days(work, column) + stamps.clock_s
    for row in np.flatnonzero(np.isnan(wall_s))[:1]:
        problem = f'"{column[row]}" is not a real date and time. Mend it, or check the date order.'
        raise UnclearError(problem, line=work.line(row))

    marks, mark = stamps.zones, stamps.zone
    named_zone = zones.named_in(column.name, work.station_zone, work.year)
    if (beside := work.columns(Kind.ZONE)) and not any(marks) and named_zone != _IN_UTC:
        marks, mark = beside[0].coded()
        if not named_zone and zones.in_titles(work.table.titles, work.station_zone, work.year) == _IN_UTC:
            marks = _unless_contradicted(work, marks, beside[0])
    elif marks == ["UTC"] and named_zone and named_zone != _IN_UTC and not is_written_date(column[0]):
        # Some loggers count their epoch seconds on the wall clock.
        if not work.layout.timezone:
            raise UnclearError(f'"{column.label}" counts seconds from 1970: in UTC, or on that clock?', zones.SETTING)
        marks = [""]
    edge = "start" if np.isfinite(stamps.length_s).any() else _edge_in(column.name)
    if edge is None and (stamps.clock_s == DAY_S).any() and stamps.clock_s.all():
        edge = "end"  # 24:00 can only end a day
    return Timeline(column.label, wall_s, stamps.length_s, marks, mark, edge, named_zone)


def _unless_contradicted(work: Clockwork, marks: list[str], column: Column) -> list[str]:
    """A title says UTC, so a column of zones may only tell where the site is."""
    if all(zones.of_cell(mark) == UTC for mark in marks if mark):
        return marks
    if not work.layout.timezone:
        raise UnclearError(f'a title says UTC, and "{column.label}" says {listed(marks, 3)}.', zones.SETTING)
    return [""] * len(marks) if all("/" in mark for mark in marks if mark) or _is_utc(work.layout.timezone) else marks


def _is_utc(zone: tzinfo) -> bool:
    return zone.utcoffset(None) == timedelta()


def _days(work: Clockwork, column: Column) -> Floats:
    stamps, order = work.stamps[column], work.layout.date_order
    if order is None:
        day_first, month_first = np.isfinite(stamps.day_first_s), np.isfinite(stamps.month_first_s)
        differing = np.flatnonzero(day_first & (stamps.day_first_s != stamps.month_first_s))
        if (day_first != month_first).any():
            order = "dmy" if day_first[(day_first != month_first).argmax()] else "mdy"
        elif len(differing):
            order = _order_by_other_evidence(work, column, int(differing[0]))
    return stamps.month_first_s if order == "mdy" else stamps.day_first_s


def _order_by_other_evidence(work: Clockwork, column: Column, row: int) -> Literal["dmy", "mdy"]:
    header = "".join(words.words(column.name))
    if "mmdd" in header and "yymm" not in header:
        return "mdy"
    own = work.stamps[column]
    # Hardly anybody puts the month first with dots, unless only that order makes the days follow each other.
    follow_month_first = np.ptp(own.month_first_s) < 28 * DAY_S <= np.ptp(own.day_first_s) and own.clock_s.any()
    if "ddmm" in header or ("." in column[row][:8] and not follow_month_first):
        return "dmy"
    for other in work.stamps.values():
        if (
            other.day_first_s[row] == other.month_first_s[row]
            and abs(own.day_first_s[row] - own.month_first_s[row]) > 0
        ):
            if abs(own.day_first_s[row] - other.day_first_s[row]) <= DAY_S:
                return "dmy"
            if abs(own.month_first_s[row] - other.day_first_s[row]) <= DAY_S:
                return "mdy"
    problem = f'in "{column[row]}", is the day or the month first?'
    raise UnclearError(problem, 'date_order to "dmy" or "mdy"', work.line(row))


def _with_clock(work: Clockwork, day: Timeline, column: Column) -> Timeline:
    texts, codes = column.coded()
    read = [clock for clock in map(read_clock, texts) if clock and not np.isnan(clock.clock_s)]
    if len(read) < len(texts):
        code = next(i for i, text in enumerate(texts) if read_clock(text) not in read)
        problem = f'"{texts[code][:40]}" is not a time of day. Write it like 06:00.'
        raise UnclearError(problem, line=work.line((codes == code).argmax()))
    clock_s = np.array([clock.clock_s for clock in read])
    length_s = np.array([clock.length_s for clock in read])[codes]
    edge = "start" if np.isfinite(length_s).any() else _edge_in(column.name) or _edge_in(day.name)
    if edge is None and DAY_S in clock_s and clock_s.all():
        edge = "end"
    named_zone = zones.named_in(column.name, work.station_zone, work.year) or day.named_zone
    marks, mark = [clock.zone for clock in read], codes
    if not any(marks):
        marks, mark = day.marks, day.mark
    wall_s = day.wall_s + clock_s[codes]
    if edge == "end":
        # 00:00 may close the day that it is dated with, and then follows that day's last row.
        wall_s[1:] += DAY_S * ((np.diff(day.wall_s) == 0) & (clock_s[codes][1:] == 0) & (np.diff(wall_s) < -DAY_S / 2))
    return Timeline(f"{day.name} + {column.label}", wall_s, length_s, marks, mark, edge, named_zone)


def _numbers(work: Clockwork, column: Column) -> Floats:
    texts, codes = column.coded()
    numbers = np.array([period_number(text) for text in texts], float)[codes]
    for row in np.flatnonzero(np.isnan(numbers))[:1]:
        raise UnclearError(f'"{column[row][:40]}" is not the number of a period. Mend it.', line=work.line(row))
    return numbers


def _with_hour_ending(work: Clockwork, line: Timeline) -> Timeline:
    """A stamp of 01:00 beside "hour ending 1" is an end."""
    for column in work.columns(Kind.PERIOD):
        is_ending = line.edge is None and words.HOUR.found_in(column.name) and _edge_in(column.name) == "end"
        if is_ending and np.mean(_numbers(work, column) % 24 * 3600 == line.wall_s % DAY_S) > 0.5:
            return replace(line, edge="end")
    return line


def _beside_clocks(work: Clockwork, line: Timeline, stamped_columns: int) -> Timeline:
    """A lone stamp that says too little of itself must agree with any range of hours or numbered hour beside it."""
    if stamped_columns > 1 or work.layout.time_column:
        return line
    for column in work.columns(Kind.CLOCK):
        texts, codes = column.coded()
        read = [read_clock(text) or Clock(np.nan, "") for text in texts]
        clock_s, length_s = (np.array(part)[codes] for part in ([c.clock_s for c in read], [c.length_s for c in read]))
        if line.edge is None and np.mean((clock_s + length_s - line.wall_s) % DAY_S == 0) > 0.9:
            return replace(line, edge="end")
        if zones.named_in(column.name, work.station_zone, work.year) == _IN_UTC:
            utc_s = line.wall_s - zones.offsets_s(line.wall_s, work.station_zone)[0]
            _check_agrees(work, line, column, (utc_s - clock_s) % DAY_S, 0)
    for column in [own for own in work.columns(Kind.PERIOD) if _OF_THE_DAY.is_all_of(own.name)][:1]:
        step_s = clocks.usual_step_s(line.wall_s)
        numbers = np.array([period_number(text) for text in column], float)
        if 1800 <= step_s <= 3600 and np.nanmax(numbers) * step_s >= DAY_S - 3600 and np.nanmin(numbers) <= 1:
            _check_agrees(work, line, column, (numbers * step_s - line.wall_s) % DAY_S, step_s)
    return line


def _check_agrees(work: Clockwork, line: Timeline, column: Column, apart_s: Floats, step_s: float) -> None:
    has_zone = any(line.marks) or line.named_zone or work.layout.timezone
    has_zone = has_zone or zones.in_titles(work.table.titles, work.station_zone, work.year)
    if not has_zone and np.mean((apart_s == 0) | (apart_s == step_s)) < 0.3:
        raise UnclearError(f'"{line.name}" does not agree with "{column.label}" in {work.station_zone}.', zones.SETTING)


def _with_periods(work: Clockwork, day: Timeline, parts: list[Column]) -> Timeline:
    parts = sorted(parts, key=lambda part: not words.HOUR.found_in(part.name))
    column, numbers = parts[0], _numbers(work, parts[0])
    name = " + ".join([day.name, *(part.label for part in parts)])
    named_zone = zones.named_in(column.name, work.station_zone, work.year) or day.named_zone
    line = replace(day, name=name, named_zone=named_zone, edge=_edge_in(column.name))
    says_hour, days = words.HOUR.found_in(column.name), len(np.unique(day.wall_s))

    within = _numbers(work, parts[1]) if len(parts) == 2 else np.ones(len(numbers))
    if says_hour and len(parts) == 2 and words.MINUTE.found_in(parts[1].name) and numbers.max() < 24:
        return replace(line, wall_s=day.wall_s + 3600 * numbers + 60 * within)
    if len(parts) > 2 or within.min() != 1 or (len(parts) == 2 and within.max() not in (2, 4, 6, 12)):
        problem = f"it is unclear how {listed(part.label for part in parts)} make up a time of day."
        raise UnclearError(problem, "time_column to the one to go by")

    if says_hour and not _counts_from_one(work, line, numbers, column):
        if len(parts) == 1:
            return replace(line, wall_s=day.wall_s + 3600 * numbers)
        numbers = numbers + 1
    elif numbers.min() == 0:
        numbers = numbers + 1
    period_s = clocks.period_length_s(column.label, numbers, days, says_hour) / within.max()
    periods = (numbers - 1) * within.max() + within
    return replace(line, length_s=np.full(len(periods), period_s), edge="start", periods=periods)


def _counts_from_one(work: Clockwork, line: Timeline, numbers: Floats, column: Column) -> bool:
    """Hours from 1 to 24 name their ends, and hours from 0 to 23 their starts."""
    if numbers.min() == 0:
        return False
    if numbers.max() >= 24:
        return True
    if edge := line.edge or work.layout.stamp:
        return edge == "end"
    zone = work.layout.timezone or work.station_zone
    offsets_s = zones.offsets_s(line.wall_s[:1] + np.array([0.0, DAY_S]), zone)[0]
    if len(np.unique(numbers)) == 23 and offsets_s[1] > offsets_s[0]:  # the whole of a short day
        return True
    raise UnclearError(f'in "{column.label}", does hour {numbers[0]:g} start or end at that time?', STAMP_SETTING)
