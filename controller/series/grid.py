"""A CSV file or a worksheet, as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.series.stamps import looks_like_time
from controller.text.files import decode, read_bytes

# Three years of one-minute rows are 1.6 million, and about 60 MB.
_LIMIT_MB, _UNPACKED_MB, _MOST_ROWS, _MOST_CELLS = 100, 400, 2_000_000, 20_000_000
SAMPLE_ROWS = 300  # enough to get past any title and see the layout
_PLAIN = {0x200B: None} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # zero-width and full-width characters


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Exact(str):
    """A number that a worksheet held as a number, so its point is a decimal point."""


class Grid(NamedTuple):
    rows: list[Row]  # none is empty
    separator: str


def read_grid(path: Path, sheet: str | None, key: str) -> Grid:
    data = read_bytes(path, _LIMIT_MB)
    if data.startswith(b"PK"):
        return Grid(_worksheet(path, data, sheet, key), "")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file. Save it as .xlsx or CSV, with no password.")
    text = decode(path, data)
    if text.count("\n") > _MOST_ROWS:
        raise InputError(f"{path}: it is past the limit of {_MOST_ROWS:,} rows. Export fewer days or longer steps.")
    try:
        # On a tie the comma loses to those before it, since it may be a decimal mark.
        separator = max(";\t,| ", key=lambda mark: _timed_rows(_split(text[:100_000], mark)))
        return Grid(_collect(path, _split(text, separator)), separator)
    except csv.Error as error:
        raise InputError(
            f"{path}: this is not a table ({error}). Look for a quotation mark that is not closed."
        ) from None


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        for line, content in enumerate(text.split("\n"), 1):
            yield Row(line, re.split(r" {2,}| (?=[-+]?[\d.,]+$)", content.strip()))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield Row(reader.line_num, [_tidy(cell) for cell in cells])


def _tidy(cell: str) -> str:
    """Without the padding and the guards that keep a spreadsheet from reformatting it."""
    cell = " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())
    return cell.lstrip("=").strip("'\"") if cell.startswith(("'", '="')) else cell


def _timed_rows(rows: Iterable[Row]) -> int:
    return sum(len(row.cells) > 1 and any(map(looks_like_time, row.cells[:8])) for row in islice(rows, SAMPLE_ROWS))


def _collect(path: Path, rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if cells > _MOST_CELLS or row.line > _MOST_ROWS:
            limits = f"{_MOST_ROWS:,} rows and {_MOST_CELLS:,} cells"
            raise InputError(f"{path}: it is past the limits of {limits}. Export fewer days or columns.")
        if any(row.cells):
            kept.append(row)
    return kept


def _worksheet(path: Path, data: bytes, name: str | None, key: str) -> list[Row]:
    import openpyxl  # slow to load, and most files are CSV

    def rows(title: str) -> Iterator[Row]:
        sheet = book[title]
        sheet.reset_dimensions()  # some exporters state a wrong size
        return (
            Row(line, list(map(_as_text, cells))) for line, cells in enumerate(sheet.iter_rows(values_only=True), 1)
        )

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _UNPACKED_MB * 1_000_000:
            raise InputError(f"{path}: it unpacks past the limit of {_UNPACKED_MB} MB. Save only the sheet needed.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets]
            if name:
                fitting = [title for title in titles if title.casefold() == name.casefold()]
            else:
                fitting = [title for title in titles if _timed_rows(rows(title)) > 1] or titles[:1]
            if len(fitting) != 1:
                raise InputError(f"{path}: which sheet? Set {key}.sheet to one of: {', '.join(fitting or titles)}.")
            return _collect(path, rows(fitting[0]))
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InputError(f"{path}: this is not a whole .xlsx workbook ({error}). Save it again, or as CSV.") from None


def _as_text(value: object) -> str:
    if isinstance(value, datetime):  # a spreadsheet's fractions of a day miss the second by a hair
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else _tidy(str(value))
