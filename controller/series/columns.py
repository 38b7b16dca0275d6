"""Find a table's parts: its header, its times, and the column that is wanted."""

import re
from collections.abc import Callable
from typing import NamedTuple

from controller.series.grid import SAMPLE_ROWS, Row
from controller.series.stamps import CLOCK_CELL, is_written_date, looks_like_time

_TIME_WORD = re.compile(r"(?i)time|date|stamp|epoch|unix|zeit|datum|^ts?$")
_HOUR_WORD = re.compile(r"(?i)hour|stunde|^he$")
_END_WORD = re.compile(r"(?i)\b(end|ende|to|until|bis)(\b|_)")
_QUALITY_WORD = re.compile(r"(?i)quality|qualit[äé]|status|flag|valid")
_QUALITY_CELL = re.compile(r"(?i)good|bad|uncertain")
_NUMBER = re.compile(r"[^\w]{0,3}\d[\d\W]*([eE][-+]?\d+)?( ?[^\W\d][\w/]{0,7})?")


class TableError(Exception):
    def __init__(self, line: int | None, problem: str, setting: str = "") -> None:
        self.line, self.problem, self.setting = line, problem, setting


class Table(NamedTuple):
    titles: list[str]  # the text above the header
    names: list[str]
    rows: list[Row]
    skipped: list[int]  # lines below the data that hold no time
    date: int
    clock: int | None  # where the time of day has a column of its own
    end: int | None  # where the end of each interval has
    quality: list[int]
    numbers: list[int]


def find_table(rows: list[Row]) -> Table:
    sample = rows[:SAMPLE_ROWS]
    width = min(max((len(row.cells) for row in sample), default=0), 1000)
    date = _time_column(sample, width)

    def timed(row: Row) -> bool:
        return looks_like_time(row.cell(date)) and not row.cells[0].startswith("#")

    def has_number(row: Row) -> bool:
        return any(
            _NUMBER.fullmatch(cell) and not is_written_date(cell) for i, cell in enumerate(row.cells) if i != date
        )

    # A title may hold a date too, so the data begin with the first run of timed rows that holds a number.
    first = next((i for i, row in enumerate(rows) if timed(row) and has_number(row)), None)
    if first is None:
        raise TableError(None, "no row holds both a time and a number. Check that it is the right file.")
    while first and timed(rows[first - 1]):
        first -= 1
    heads = [row for row in rows[:first] if sum(map(bool, row.cells)) > 1 or not row.cells[0]]
    # Units often have a row of their own, right under the names.
    heads = (
        heads[-2:]
        if len(heads) > 1 and heads[-1].line == heads[-2].line + 1 and _is_units(heads[-2], heads[-1], date)
        else heads[-1:]
    )
    names = [" ".join(filter(None, (head.cell(i) for head in heads))) for i in range(width)]

    last = max(i for i, row in enumerate(rows) if timed(row))
    data = []
    for row in rows[first : last + 1]:
        if timed(row):
            data.append(row)
            if heads and any(row.cells[len(heads[0].cells) :]):
                raise TableError(row.line, "it has more cells than the header. Quote numbers that hold a comma.")
        elif not row.cells[0].startswith("#") and row.cells not in [above.cells for above in rows[:first]]:
            raise TableError(row.line, f'"{row.cell(date)[:40]}" is not a time. Write it like 2025-06-01 06:00.')

    def mostly(column: int, test: Callable[[str], object]) -> bool:
        return sum(bool(test(row.cell(column))) for row in data[:SAMPLE_ROWS]) > 0.8 * len(data[:SAMPLE_ROWS])

    others = [i for i in range(width) if i != date]
    clocks = [i for i in others if mostly(i, CLOCK_CELL.fullmatch)]
    clocks += [i for i in others if _HOUR_WORD.search(names[i]) and mostly(i, re.compile(r"[012]?\d").fullmatch)]
    whole_days = all(not re.search(r":(?!00)|[1-9]0?:", row.cell(date)) for row in data[:SAMPLE_ROWS])
    dates = [
        i for i in others if mostly(i, is_written_date) or (_TIME_WORD.search(names[i]) and mostly(i, looks_like_time))
    ]
    quality = [i for i in others if _QUALITY_WORD.search(names[i]) or mostly(i, _QUALITY_CELL.match)]
    rest = [i for i in others if i not in clocks + dates + quality]
    numbers = [i for i in rest if any(_NUMBER.fullmatch(row.cell(i)) for row in data)]
    titles = [" ".join(row.cells) for row in rows[:first] if row not in heads]
    skipped = [row.line for row in rows[last + 1 :]]
    clock = min(clocks, key=lambda i: bool(_END_WORD.search(names[i]))) if clocks and whole_days else None
    return Table(titles, names, data, skipped, date, clock, dates[0] if dates else None, quality, numbers)


def _is_units(above: Row, row: Row, date: int) -> bool:
    """Whether the row only adds to the names above it."""
    others = [(above.cell(i), cell) for i, cell in enumerate(row.cells) if i != date and cell]
    if above.cell(date) and not row.cell(date) and all(name for name, _ in others):
        return True
    return all(re.fullmatch(r"[\[(].*[\])]|\S+/\S+", cell) or (name and len(cell) <= 3) for name, cell in others)


def _time_column(sample: list[Row], width: int) -> int:
    """The first column of written dates; failing that, of numbers that are times, if it is first or named as such."""
    for test in (is_written_date, looks_like_time):
        counts = [sum(test(row.cell(i)) for row in sample) for i in range(min(width, 20))]
        named = [i for i in range(len(counts)) if any(_TIME_WORD.search(row.cell(i)) for row in sample)]
        for column in range(len(counts)) if test is is_written_date else [*named, 0][: len(counts)]:
            with_numbers = sum(any(_NUMBER.fullmatch(cell) for cell in row.cells) for row in sample)
            if counts[column] and counts[column] >= 0.5 * with_numbers:
                return column
    raise TableError(None, "it has no column of times. Add one, written like 2025-06-01 06:00.")


def choose_column(table: Table, wanted: str | None, hints: list[Callable[[str], object]]) -> int:
    """The column that `wanted` names, or else the only one of numbers that is left by some hint."""
    names = [name.casefold() for name in table.names]
    if wanted:
        text = " ".join(wanted.casefold().split())
        whole_words = re.compile(rf"(?<!\w){re.escape(text)}(?!\w)")
        tests: list[Callable[[int], object]] = [
            lambda i: text in (names[i], re.sub(r" ?[\[(].*", "", names[i])),
            lambda i: text == str(i + 1),
            lambda i: whole_words.search(names[i]),
            lambda i: text in names[i],
        ]
        candidates = [i for i in range(len(names)) if i not in (table.date, table.clock, table.end)]
        fitting = next((found for test in tests if (found := list(filter(test, candidates)))), [])
    else:
        narrowed = [table.numbers, *([i for i in table.numbers if hint(table.names[i])] for hint in hints)]
        fitting = next((found for found in narrowed if len(found) == 1), table.numbers)
    if len(fitting) == 1:
        return fitting[0]
    choices = ", ".join(f'"{table.names[i] or i + 1}"' for i in (fitting or table.numbers)[:30])
    problem = "which column?" if not wanted else f'{"more than one" if fitting else "no"} column matches "{wanted}".'
    raise TableError(None, problem, f"column to one of {choices}")
