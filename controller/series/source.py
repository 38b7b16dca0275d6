"""An opened file, and the samples of any one of its series in order of time."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import islice
from pathlib import Path

import numpy as np

from controller.series import choose, clocks, zones
from controller.series.grid import read_grid
from controller.series.kinds import Kind, classify
from controller.series.layout import Layout, UnclearError
from controller.series.quality import bad_rows
from controller.series.rows import SAMPLE_ROWS
from controller.series.stamps import Stamps, read_clock, read_stamps
from controller.series.table import Column, Mask, Table, find_table, not_a_time
from controller.series.timelines import Clockwork
from controller.series.times import Times, read_times
from controller.series.unit import MULTIPLIER, Evidence
from controller.series.values import signs_in
from controller.solver.problem import Floats, Ints

_LONGEST_GAP_DAYS = 62  # a longer one is more likely a mistyped date than an outage
_OF_TIMES = re.compile(r"(?i)\b(times|time ?stamps|time ?zone|zeiten|zeitzone|hours? ending|utc|gmt|ces?t)\b")


@dataclass(frozen=True)
class Source:
    table: Table
    kinds: list[Kind]
    station_zone: tzinfo

    def of_kind(self, *kinds: Kind) -> list[Column]:
        return [column for column in self.table.columns if self.kinds[column.index] in kinds]


@dataclass(frozen=True)
class Selection:
    """The rows of one series, in the file's order."""

    source: Source
    column: Column
    times: Times
    bad: Mask
    evidence: Evidence
    notes: list[str]


@dataclass(frozen=True)
class Samples:
    """In order, each time once. A value is NaN where the row has none to believe."""

    utc_s: Floats
    length_s: Floats  # NaN unless the row states it
    values: Floats
    lines: Ints


def open_source(name: Path | str, data: bytes, layout: Layout, station_zone: tzinfo) -> Source:
    table = find_table(read_grid(name, data, layout))
    return Source(table, classify(table), station_zone)


def select(source: Source, values: Column, layout: Layout) -> Selection:
    table, kinds = source.table, source.kinds
    timing = [column.index for column in choose.time_columns(table, kinds, values, layout.time_column)]
    labels = [column.index for column in source.of_kind(Kind.LABEL, Kind.UNIT) if column is not values]
    chosen: list[str] = []
    if layout.where:
        rows, chosen = choose.rows_where([table.columns[i] for i in labels], layout.where, len(table.lines))
        table = table.only(rows)

    stamps = {i: read_stamps(table.columns[i]) for i in timing if kinds[i] is Kind.STAMP}
    first = min(stamps)
    timed, footer = _timed_rows(table, table.columns[first], table.columns[values.index], stamps[first])
    notes = [f"left out {len(footer)} row(s) with no time, from line {min(footer)}"] if footer else []
    table, stamps = table.only(timed), {i: own.only(timed) for i, own in stamps.items()}
    columns = table.columns
    parts = [columns[i] for i in timing if kinds[i] in (Kind.CLOCK, Kind.PERIOD)]
    choose.check_one_series([columns[i] for i in labels], _rough_times_s(stamps[first], parts), chosen)

    own_kinds, own_stamps = {columns[i]: kinds[i] for i in timing}, {columns[i]: own for i, own in stamps.items()}
    # The zone, or that times are ends, may also be said below the rows or above the values.
    below = [*table.comments, *islice(footer.values(), SAMPLE_ROWS)]
    titled = replace(table, titles=table.titles + [text for text in (*below, values.name) if _OF_TIMES.search(text)])
    times = read_times(Clockwork(titled, own_kinds, own_stamps, layout, source.station_zone))
    column = columns[values.index]
    texts = {i: columns[i].names()[0] for i in labels}
    evidence = Evidence(
        header=column.label,
        labels=[own[0] for i, own in texts.items() if kinds[i] is Kind.LABEL and len(own) == 1 and own[0]],
        cells=[text for i, own in texts.items() if kinds[i] is Kind.UNIT for text in own if text],
        titles=table.titles,
        remarks=below + _multipliers(source),
        signs=signs_in(column),
    )
    bad = bad_rows(table, kinds, column, layout.good_quality)
    return Selection(Source(table, kinds, source.station_zone), column, times, bad, evidence, [*notes, *times.notes])


def _multipliers(source: Source) -> list[str]:
    columns = [column for column in source.of_kind(Kind.NUMBER) if MULTIPLIER.search(column.name)]
    return [f"multiplier {cell}" for column in columns for cell in sorted(set(column.sample))]


def _timed_rows(table: Table, time: Column, values: Column, stamps: Stamps) -> tuple[Mask, dict[int, str]]:
    """A row with no time may be a footer, or lie past the end of a tag that has fewer rows than the others.

    Also returns the footer's text, by line.
    """
    timed = stamps.zone >= 0
    if not timed.any():
        raise not_a_time(time[0], int(table.lines[0]))
    last = np.flatnonzero(timed)[-1]
    untimed = table.only(~timed)
    cells = zip(np.flatnonzero(~timed), untimed.columns[time.index], untimed.columns[values.index], strict=True)
    footer = {}
    for row, stamp, value in cells:
        if stamp or value:
            if row < last:
                raise not_a_time(stamp, int(table.lines[row]))
            footer[int(table.lines[row])] = f"{stamp} {value}"[:1000].strip()
    return timed, footer


def _rough_times_s(stamps: Stamps, parts: list[Column]) -> Floats:
    """Enough to see whether times repeat, and whether they are evenly spaced."""
    day_s = np.nan_to_num(np.fmin(stamps.day_first_s, stamps.month_first_s))
    rough_s: Floats = day_s + stamps.clock_s
    for place, part in enumerate([] if stamps.clock_s.any() else parts):
        texts, codes = part.coded()
        clocks_s = [clock.clock_s if (clock := read_clock(text)) else i for i, text in enumerate(texts)]
        rough_s = rough_s + np.array(clocks_s)[codes] / 400**place
    return rough_s


def in_order(selection: Selection, values: Floats, any_gap: bool = False) -> Samples:
    times, lines = selection.times, selection.source.table.lines
    values = np.where(selection.bad, np.nan, values)
    if np.isnan(values).all():
        setting = "good_quality to the mark of a good row" if selection.bad.any() else "column to another"
        raise UnclearError(f'"{selection.column.label}" holds no good value.', setting)
    for row in times.unreal[np.isfinite(values[times.unreal])][:1]:
        raise UnclearError(f"the clocks in {times.zone} skip its time.", zones.SETTING, int(lines[row]))

    order = np.lexsort((np.isnan(values), times.utc_s))
    order = order[~np.isin(order, times.unreal)]
    utc_s, values = times.utc_s[order], values[order]
    again = np.append(False, np.diff(utc_s) == 0)
    for i in np.flatnonzero(again & np.isfinite(values) & (values != np.roll(values, 1)))[:1]:
        raise _two_values(selection, utc_s, int(i), int(lines[order[i - 1]]), int(lines[order[i]]))
    order, utc_s, values = order[~again], utc_s[~again], values[~again]

    known = np.flatnonzero(np.isfinite(values))
    for i in [] if any_gap else np.flatnonzero(np.diff(utc_s[known]) > _LONGEST_GAP_DAYS * 86_400)[:1]:
        before, after = lines[order[known[i : i + 2]]]
        raise UnclearError(f"it is over {_LONGEST_GAP_DAYS} days after line {before}. Check both dates.", line=after)
    return Samples(utc_s, times.length_s[order], values, lines[order])


def _two_values(selection: Selection, utc_s: Floats, i: int, first_line: int, line: int) -> UnclearError:
    problem = f"line {first_line} has another value for the same time, {clocks.shown(utc_s[i])} UTC."
    repeats = len(utc_s) - len(np.unique(utc_s))
    if repeats > len(utc_s) / 3 and clocks.usual_step_s(utc_s) in (3600.0, 86_400.0) and repeats > 3:
        cause = f'Either it holds several series, or "{selection.times.name}" is not the whole of the time.'
        return UnclearError(f"{problem} {cause} Keep one series, with times like 2025-06-01 06:00.", line=line)
    month_day = clocks.shown(utc_s[i])[5:10]
    if "03-07" < month_day < "04-09" or "09-22" < month_day < "11-09":  # when clocks change, in either hemisphere
        return UnclearError(f"{problem} Keep one; or, if the clocks changed then:", zones.SETTING, line)
    return UnclearError(f"{problem} Keep one of them.", line=line)
