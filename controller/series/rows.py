"""Rows of text: what every format is turned into, and the limits on them."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

# Three years of one-minute rows are 1.6 million, and about 60 MB.
LIMIT_MB = 100
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 1000
SAMPLE_ROWS = 300  # enough to get past any title and see the layout

# Zero-width and full-width characters.
_PLAIN = {0x200B: None, 0xFEFF: None} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    rows: Iterator[Row]
    separator: str = ""  # none where the format tells numbers from text
    garbled: bool = False  # its code page is a guess


def tidy(cell: str) -> str:
    """Without the padding and the guards that keep a spreadsheet from reformatting it."""
    cell = " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())
    return cell.lstrip("=").strip("'\"") if cell.startswith(("'", '="')) else cell


def as_text(value: object) -> str:
    """A typed cell of a worksheet, or a value in JSON."""
    if isinstance(value, datetime):  # a spreadsheet's fractions of a day miss the second by a hair
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 cannot be taken for 1234
    return "" if value is None else tidy(str(value))
