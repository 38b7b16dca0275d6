"""A column's numbers."""

import math
import re
from itertools import chain, islice

import numpy as np

from controller.series.layout import UnclearError
from controller.series.table import Column, Table
from controller.solver.problem import Floats
from controller.text import numbers

_DRESSING = re.compile(r"^[€$£¥₹] ?|(?<=^-)[€$£¥₹]| ?[€$£¥₹%]$")
_PLAIN = re.compile(r"-?\d{1,12}(\.\d+)?")
# What loggers write for a missing value. A real price can be -999 or 9999.
_NO_PRICE = (-9999.0, -99999.0, -999999.0, 99999.0, 999999.0, -32768.0, -32767.0)
_NO_READING = (*_NO_PRICE, -999.0, -999.9, -999.25, -9999.9, 9999.0, 9999.9, 32767.0, 65535.0)


def read_numbers(table: Table, column: Column, others: list[Column], decimal: str | None) -> Floats:
    """NaN where a cell holds no number. The `others` may show which mark is the decimal one."""
    mark = decimal or _decimal_mark(table, column, others)
    # A worksheet's and JSON's own numbers have a point, whatever the text beside them has.
    marks = (mark, ".") if not table.separator else (mark,)
    values = np.empty(len(table.lines))
    for row, cell in enumerate(column):
        if mark == "." and _PLAIN.fullmatch(cell):
            values[row] = float(cell)
        elif (value := _number(cell, marks)) is not None:
            values[row] = value
        else:
            problem = f'"{cell[:40]}" is not a number like 12{mark}5. Mend it, or leave it empty.'
            raise UnclearError(problem, line=int(table.lines[row]))
    return values


def signs_in(column: Column) -> list[str]:
    """The signs of money or percent that are written with its numbers."""
    return sorted({sign for cell in column.sample if re.search(r"\d", cell) for sign in re.findall("[€$£¥₹%]", cell)})


def _number(cell: str, marks: tuple[str, ...]) -> float | None:
    if cell == "#DIV/0!" or not re.search(r"\d", cell):
        return math.nan
    cell = _undress(cell)
    value = next((value for mark in marks if (value := numbers.parse(cell, mark)) is not None), None)
    if value is not None and abs(value) > 1e12:
        return math.nan if 3.4e38 <= abs(value) < 3.41e38 else None  # the largest 32-bit number marks a bad one
    return value


def _undress(cell: str) -> str:
    if cell[:1].isdigit() and cell[-1:].isdigit():
        return cell
    # Accountants write a negative number in brackets, or with the sign behind.
    return re.sub(r"^\((.*)\)$|^(\d.*)-$", r"-\1\2", _DRESSING.sub("", cell))


def _decimal_mark(table: Table, column: Column, others: list[Column]) -> str:
    unsure = None
    elsewhere = (cell for other in others for cell in islice(other, 100))
    for row, cell in enumerate(chain(column, elsewhere)):
        if "," in cell or ("." in cell and table.separator):
            marks = [mark for mark in ".," if numbers.parse(_undress(cell), mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if marks and unsure is None and row < len(table.lines):
                unsure = row
    # Only where cells are split by semicolons is a lone point as likely to group thousands as to mark decimals.
    if unsure is not None and ("," in column[unsure] or table.separator == ";"):
        problem = f'does "{column[unsure]}" have decimals or thousands?'
        raise UnclearError(problem, 'decimal to "." or ","', int(table.lines[unsure]))
    return "."


def without_sentinels(values: Floats, is_price: bool) -> Floats:
    """Such a number is real only where the column's other values come near it, as a meter's total may."""
    suspect = np.isin(values, _NO_PRICE if is_price else _NO_READING)
    others = values[~suspect & np.isfinite(values)]
    if len(others):
        suspect &= np.where(values < 0, values < 2 * others.min(), values > 2 * others.max())
    return np.where(suspect, np.nan, values)
