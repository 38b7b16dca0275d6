"""Turn a table with the hours across its columns into one with a row for each hour."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise

from controller.series.layout import UnclearError
from controller.series.rows import SAMPLE_ROWS, Row
from controller.series.stamps import is_whole_day, period_number, read_clock

FEWEST_HOURS = 23  # the hours of the shortest day


def downwards(rows: Iterator[Row]) -> Iterator[Row]:
    """Any other table passes through as it is."""
    head = list(islice(rows, SAMPLE_ROWS))
    for i, row in enumerate(head):
        hours = _hours(row)
        if hours and not any(map(is_whole_day, row.cells)):
            return _turned(head[:i], row, hours, chain(head[i + 1 :], rows))
    return chain(head, rows)


def _hours(row: Row) -> list[int]:
    """The columns that are headed by a day's hours or periods, in order."""
    if len(row.cells) < FEWEST_HOURS:
        return []
    clocks = [i for i, cell in enumerate(row.cells) if read_clock(cell)]
    if len(clocks) >= FEWEST_HOURS:
        return clocks
    numbered = {i: number for i, cell in enumerate(row.cells) if (number := period_number(cell)) is not None}
    numbers = list(numbered.values())
    counts_up = all(b - a in (0, 1) for a, b in pairwise(numbers))
    return list(numbered) if len(set(numbers)) >= FEWEST_HOURS and numbers[0] <= 1 and counts_up else []


def _turned(titles: list[Row], header: Row, hours: list[int], rows: Iterator[Row]) -> Iterator[Row]:
    lead = range(hours[0])
    title_days = {cell for row in titles for cell in row.cells if is_whole_day(cell)}
    for row in titles:
        yield Row(row.line, [" ".join(filter(None, row.cells))])
    first = header.cells[hours[0]]
    clock_name = "time" if read_clock(first) else f"{first.rstrip('0123456789 ')} period".strip()

    day_column, began = None, False
    for row in rows:
        if row.cells == header.cells or not any(row.cell(i) for i in hours):
            continue
        if not began:
            day_column = next((i for i in lead if is_whole_day(row.cell(i))), None)
            if day_column is None and len(title_days) != 1:
                problem = "its hours run across the columns, and neither the row nor the title gives one day for them."
                raise UnclearError(f"{problem} Begin each row with its date.", line=row.line)
            labels = [i for i in lead if i != day_column]
            day_name = "date" if day_column is None else header.cells[day_column] or "date"
            yield Row(header.line, [day_name, clock_name, "value", *(header.cells[i] or "name" for i in labels)])
            began = True
        day = min(title_days) if day_column is None else row.cell(day_column)
        for i in hours:
            if row.cell(i):
                yield Row(row.line, [day, header.cells[i], row.cell(i), *map(row.cell, labels)])
