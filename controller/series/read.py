"""Read a price or flow file into steps, or say which setting would settle it."""

import math
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from controller.config.keys.files import Layout
from controller.errors import InputError
from controller.model.steps import Steps
from controller.series import gaps, stamps
from controller.series.columns import Table, TableError, choose_column, find_table
from controller.series.grid import read_grid
from controller.series.stamps import CLOCK_CELL, Stamp, StampError
from controller.series.values import bad_rows, flow_factor, price_factor, read_numbers
from controller.solver.problem import Floats

_LONGEST_GAP_DAYS = 62  # a longer one is more likely a mistyped date than an outage


def read_series(path: Path, layout: Layout, key: str, zone: tzinfo, currency: str = "") -> tuple[Steps, list[str]]:
    """Prices per kWh if a currency is given, and otherwise flows in m3/s; and notes on what was filled or skipped.

    `key` is the station file's section for `layout`, and `zone` is the station's.
    """
    grid = read_grid(path, layout.sheet, key)
    factor_of = (lambda text: price_factor(text, currency)) if currency else flow_factor
    if key.endswith("site_load"):
        factor_of = lambda text: flow_factor(text, "power")  # noqa: E731
    try:
        table = find_table(grid.rows)
        role = key.rpartition(".")[2]
        column = choose_column(table, layout.column, [lambda name: name.lower().startswith(role), factor_of])
        factor, notes = _unit(table, column, layout.unit, factor_of, f"{currency}/MWh" if currency else "m3/h")
        values = factor * np.array(read_numbers(table, column, layout.decimal, grid.separator, not currency))
        values[bad_rows(table, column, layout.good_quality)] = np.nan
        if np.isnan(values).all():
            raise TableError(None, f'"{table.names[column]}" holds no good value.', "column to another")
        file_zone = layout.timezone or stamps.zone_in_header(table.names[table.date]) or zone
        steps, filled = gaps.fill(*_intervals(table, layout, file_zone, values))
    except TableError as error:
        place = f"{path}, line {error.line}" if error.line else path
        remedy = f" Set {key}.{error.setting}, in the station file or with --set." if error.setting else ""
        raise InputError(f"{place}: {error.problem}{remedy}") from None
    if filled:
        start, end = max(filled, key=lambda gap: gap[1] - gap[0])
        total_h, when = sum(b - a for a, b in filled) / 3600, f"{datetime.fromtimestamp(start, zone):%Y-%m-%d %H:%M}"
        longest = f"the longest is {(end - start) / 3600:.3g} h from {when}"
        notes.append(f"filled {len(filled)} gap(s), {total_h:.4g} h in all; {longest}")
    if table.skipped:
        notes.append(f"left out {len(table.skipped)} row(s) with no time, from line {table.skipped[0]}")
    return steps, [f"{path}: {note}." for note in notes]


def _unit(
    table: Table, column: int, given: str | None, factor_of: Callable[[str], float | None], example: str
) -> tuple[float, list[str]]:
    name = table.names[column]
    stated = factor_of(name)
    if given:
        if (factor := factor_of(given)) is None:
            raise TableError(None, f'"{given}" is not a unit for it.', f'unit to one like "{example}"')
        differs = stated and not math.isclose(stated, factor)
        return factor, [f'read as {given}, as the settings say, though its header is "{name}"'] if differs else []
    in_titles = {factor for title in table.titles if (factor := factor_of(title))}
    if stated is None and len(in_titles) != 1:
        raise TableError(None, f'column "{name or column + 1}" has no unit.', f'unit to one like "{example}"')
    return stated or in_titles.pop(), []


def _time_cells(table: Table) -> tuple[list[str], list[str]]:
    """Each row's stamp, and the end of its interval if it gives one."""
    if table.clock is None:
        pairs = [stamps.split_range(row.cell(table.date)) for row in table.rows]
        if table.end is not None:
            pairs = [(start, end or row.cell(table.end)) for (start, end), row in zip(pairs, table.rows, strict=True)]
        return [start for start, _ in pairs], [end for _, end in pairs]
    clocks = [row.cell(table.clock) for row in table.rows]
    from_one = "24" in clocks and not {"0", "00"} & set(clocks)  # hours numbered 1 to 24 name their ends
    starts, ends = [], []
    for row, clock in zip(table.rows, clocks, strict=True):
        found = CLOCK_CELL.fullmatch(f"{int(clock) - from_one}:00" if clock.isdecimal() else clock)
        if not found:
            raise TableError(row.line, f'"{clock[:40]}" is not a time of day. Write it like 06:00.')
        starts.append(f"{row.cell(table.date).removesuffix(' 00:00:00')} {found[1]}{found[3] or ''}")
        ends.append(found[2] or "")
    return starts, ends


def _stated_length(start: Stamp, end: str, order: str) -> float:
    """By the wall clock, so it is wrong where the clocks change; `gaps.lengths` then goes by the next row."""
    try:
        if CLOCK_CELL.fullmatch(end):
            return (
                (stamps.read_stamp(f"{start.wall:%Y-%m-%d} {end}", order).wall - start.wall)
                % timedelta(1)
                / timedelta(0, 1)
            )
        return (stamps.read_stamp(end, order).wall - start.wall).total_seconds() if end else math.nan
    except (ValueError, OverflowError, OSError):
        return math.nan


def _intervals(table: Table, layout: Layout, zone: tzinfo, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, length and value of each interval, in order."""
    cells, end_cells = _time_cells(table)
    lines, read = np.array([row.line for row in table.rows]), []
    try:
        order = layout.date_order or stamps.date_order(cells)
        for i, cell in enumerate(cells):
            try:
                read.append(stamps.read_stamp(cell, order))
            except ValueError:
                raise StampError(
                    i, f'"{cell}" is not a real date and time. Mend it, or check the date order.'
                ) from None
        stated = np.array([_stated_length(*parts, order) for parts in zip(read, end_cells, strict=True)])
        if table.end is not None and np.mean(stated < 0) > 0.5:  # the ends come first
            return _intervals(table._replace(date=table.end, end=table.date), layout, zone, values)
        if read[0].wall > read[-1].wall:
            read, cells, lines, values, stated = read[::-1], cells[::-1], lines[::-1], values[::-1], stated[::-1]
        seconds, skipped = stamps.instants(read, zone)
    except StampError as error:
        raise TableError(int(lines[error.index]), error.problem, error.setting) from None

    keep = np.ones(len(read), bool)
    for i in skipped:
        keep[i] = not np.isnan(values[i])
        if keep[i] and layout.stamp == "start":
            raise TableError(
                lines[i], f'the clocks in {zone} skip "{cells[i]}".', 'timezone to the file\'s own, like "UTC+1"'
            )
    by_time = np.flatnonzero(keep)[np.lexsort((np.isnan(values[keep]), np.array(seconds)[keep]))]
    times, values, stated, lines = np.array(seconds)[by_time], values[by_time], stated[by_time], lines[by_time]
    again = np.append(False, np.diff(times) == 0)
    for i in np.flatnonzero(again & ~np.isnan(values) & (values != np.roll(values, 1))).tolist():
        problem = (
            f"line {lines[i - 1]} has another value for the same time. Keep one series; or, if the clocks changed:"
        )
        raise TableError(lines[i], problem, "timezone to the file's zone")
    times, values, stated, lines = times[~again], values[~again], stated[~again], lines[~again]
    for i in np.flatnonzero(np.diff(times) > _LONGEST_GAP_DAYS * 86_400).tolist():
        raise TableError(lines[i + 1], f"it is over {_LONGEST_GAP_DAYS} days after line {lines[i]}. Check both dates.")

    if layout.stamp == "start" or np.isfinite(stated).any():
        return times, gaps.lengths(times, stated), values
    held = gaps.lengths(-times[::-1], stated)[::-1]  # the same thing, with time running backwards
    return times - held, held, values
