"""Find a table's titles, header and data, and hold the data compactly."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress, islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from controller.series import words
from controller.series.across import downwards
from controller.series.layout import UnclearError
from controller.series.rows import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, SAMPLE_ROWS, Grid, Row
from controller.series.stamps import is_written_date, looks_like_time, read_clock
from controller.solver.problem import Ints

Mask = NDArray[np.bool_]

NUMBER = re.compile(r"[^\w]{0,3}\d[\d\W]*([eE][-+]?\d+)?( ?[^\W\d][\w/]{0,7})?")
_CELLS_AT_ONCE = 50_000
_RDB_FORMAT = re.compile(r"\d+[sdn]")  # the row under the header of a USGS file


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are kept joined, in blocks: as strings of their own they would take ten times the file's size."""

    index: int
    name: str
    blocks: list[str]
    kept: Mask | None = None

    def __iter__(self) -> Iterator[str]:
        cells = chain.from_iterable(block.split("\n") for block in self.blocks)
        return cells if self.kept is None else compress(cells, self.kept.tobytes())

    def __getitem__(self, row: int) -> str:
        return next(islice(self, row, None))

    @property
    def label(self) -> str:
        return self.name or str(self.index + 1)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells: the first ones, and some from all along it."""
        cells = filter(None, self)
        first = list(islice(cells, SAMPLE_ROWS))
        return first + list(islice(cells, 0, None, 1 + 101 * len(self.blocks)))

    def coded(self) -> tuple[list[str], Ints]:
        """The different cells, and which of them each row holds."""
        codes: dict[str, int] = {}
        rows = np.fromiter((codes.setdefault(cell, len(codes)) for cell in self), np.int64)
        return list(codes), rows

    def names(self) -> tuple[list[str], Ints]:
        """The same, where cells that differ only in how they were typed count as one."""
        texts, rows = self.coded()
        firsts: dict[str, tuple[int, str]] = {}
        codes = [firsts.setdefault(words.folded(text), (len(firsts), text))[0] for text in texts]
        return [text for _, text in firsts.values()], np.array(codes, np.int64)[rows]


@dataclass(frozen=True, eq=False)
class Table:
    titles: list[str]  # the text above the header
    columns: list[Column]
    lines: Ints
    separator: str
    garbled: bool
    comments: list[str]  # among or below the rows

    def only(self, rows: Mask) -> "Table":
        if rows.all():
            return self
        kept = rows
        if (before := self.columns[0].kept) is not None:
            kept = before.copy()
            kept[before] = rows
        return replace(self, columns=[replace(column, kept=kept) for column in self.columns], lines=self.lines[rows])


def find_table(grid: Grid) -> Table:
    rows = downwards(_filled(grid.rows))
    head = list(islice(rows, SAMPLE_ROWS))
    time = _time_column(head)
    first = _first_data_row(head, time)
    above = [row for row in head[:first] if not all(map(_RDB_FORMAT.fullmatch, row.cells))]
    header = _header(above, time)

    width = len(header[0].cells) if header else max(len(row.cells) for row in head[first:])
    if width > MOST_COLUMNS:
        raise UnclearError(f"it is past the limit of {MOST_COLUMNS:,} columns. Export only those that are needed.")
    titles = [" ".join(filter(None, row.cells))[:1000] for row in above if row not in header]
    repeats = {tuple(row.cells) for row in head[:first]}  # where files were joined, or pages were printed
    comments: list[str] = []
    data = (row for row in chain(head[first:], rows) if tuple(row.cells) not in repeats)
    blocks, lines = _pack(_without_comments(data, comments), width, time)
    names = [" ".join(filter(None, (row.cell(i) for row in header)))[:300] for i in range(width)]
    columns = [Column(i, name, blocks[i]) for i, name in enumerate(names)]
    return Table(titles, columns, lines, grid.separator, grid.garbled, comments)


def _without_comments(rows: Iterator[Row], comments: list[str]) -> Iterator[Row]:
    for row in rows:
        if not row.cells[0].startswith("#"):
            yield row
        elif len(comments) < SAMPLE_ROWS and not looks_like_time(row.cells[0].lstrip("# ")):
            comments.append(" ".join(row.cells)[:1000])


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    cells = 0
    for count, row in enumerate(rows):
        cells += len(row.cells)
        if cells > MOST_CELLS or count > MOST_ROWS + SAMPLE_ROWS:
            limits = f"{MOST_ROWS:,} rows and {MOST_CELLS:,} cells"
            raise UnclearError(f"it is past the limits of {limits}. Export fewer days or columns.")
        if any(row.cells):
            yield row


def _pack(rows: Iterator[Row], width: int, time: int) -> tuple[list[list[str]], Ints]:
    blocks: list[list[str]] = [[] for _ in range(width)]
    lines = array("q")
    while batch := list(islice(rows, _CELLS_AT_ONCE // width)):
        for row in batch:
            if len(row.cells) > width and any(row.cells[width:]) and looks_like_time(row.cell(time)):
                raise UnclearError("it has more cells than the header. Quote numbers that hold a comma.", line=row.line)
        lines.extend(row.line for row in batch)
        columns = list(zip_longest(*(row.cells[:width] for row in batch), fillvalue=""))
        for block, cells in zip_longest(blocks, columns, fillvalue=()):
            block.append("\n".join(cells or [""] * len(batch)))  # type: ignore[union-attr]
    return blocks, np.array(lines)


def _time_column(head: list[Row]) -> int:
    """The first column of written dates; failing that, of numbers that are times, if it is first or named as such."""
    width = min(max((len(row.cells) for row in head), default=0), 40)
    with_numbers = sum(any(NUMBER.fullmatch(cell) for cell in row.cells[:width]) for row in head)
    counts = [sum(is_written_date(row.cell(i)) for row in head) for i in range(width)]
    for column, count in enumerate(counts):
        if count and count >= 0.5 * with_numbers:
            return column
    named = [i for i in range(width) if any(words.TIME.found_in(row.cell(i)) for row in head)]
    for column in [*named, 0]:
        count = sum(looks_like_time(row.cell(column)) for row in head)
        if count and count >= 0.5 * with_numbers:
            return column
    if any(read_clock(cell) for row in head for cell in row.cells[:width]):
        raise UnclearError("it has times of day, but no column of dates. Write each time like 2025-06-01 06:00.")
    raise UnclearError("it has no column of times. Add one, written like 2025-06-01 06:00.")


def _first_data_row(head: list[Row], time: int) -> int:
    """A title may hold a date too, so the data begin with the first run of timed rows that holds a value."""

    def timed(row: Row) -> bool:
        return looks_like_time(row.cell(time)) and not row.cells[0].startswith("#")

    def is_value(cell: str) -> bool:
        is_state = words.RUNNING.is_all_of(cell) or words.STOPPED.is_all_of(cell)
        return is_state or (bool(NUMBER.fullmatch(cell)) and not is_written_date(cell))

    for first, row in enumerate(head):
        if timed(row) and any(is_value(cell) for i, cell in enumerate(row.cells) if i != time):
            while first and timed(head[first - 1]):
                first -= 1
            return first
    if len(head) == SAMPLE_ROWS and timed(head[-1]):  # a long outage at the start
        return next(i for i in range(len(head)) if all(map(timed, head[i : i + 3])))
    raise UnclearError("no row holds both a time and a number. Check that it is the right file.")


def _header(above: list[Row], time: int) -> list[Row]:
    """The row of names, and the row of units that often comes right under it."""
    rows = [row for row in above if sum(map(bool, row.cells)) > 1 or not row.cells[0]]
    if (
        rows
        and any(NUMBER.fullmatch(cell) for cell in rows[-1].cells)
        and re.search(r"\d.*\d:\d\d", rows[-1].cell(time))
    ):
        raise not_a_time(rows[-1].cell(time), rows[-1].line)
    if len(rows) > 1 and rows[-1].line == rows[-2].line + 1 and _adds_to(rows[-2], rows[-1], time):
        return rows[-2:]
    return rows[-1:]


def _adds_to(names: Row, row: Row, time: int) -> bool:
    others = [(names.cell(i), cell) for i, cell in enumerate(row.cells) if i != time and cell]
    if any(row.cells[len(names.cells) :]):
        return False
    if names.cell(time) and not row.cell(time) and all(name for name, _ in others):
        return True
    return all(re.fullmatch(r"[\[(].*[\])]|\S+/\S+", cell) or (name and len(cell) <= 3) for name, cell in others)


def not_a_time(cell: str, line: int) -> UnclearError:
    return UnclearError(f'"{cell[:40]}" is not a time. Write it like 2025-06-01 06:00.', line=line)
