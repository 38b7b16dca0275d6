"""A column's numbers, its unit, and which of its rows to believe."""

import math
import re

from controller.series.columns import Table, TableError
from controller.series.grid import Exact
from controller.text import numbers, units

_PRICE = re.compile(r"(?i)([a-zø]{1,5}|[€$£¥₹¢])\.? ?(?:/| per |_per_|_) ?([mk])wh(?![a-z])")
_CENTS = {"c", "ct", "cent", "cents", "p", "pence", "¢", "øre", "ore", "rp"}
_SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR"}
_DRESSING = re.compile(r"^[€$£¥₹] ?|(?<=^-)[€$£¥₹]| ?[€$£¥₹]$")
_BAD_QUALITY = re.compile(r"(?i)bad|uncertain|questionable|suspect|invalid|error|fail|missing|no ?data|ungültig|false")
_SENTINELS = {-999.0, -9999.0, -99999.0, -999.9, -999.25, 99999.0, 999999.0}  # what loggers write for a missing flow


def price_factor(text: str, currency: str) -> float | None:
    """From a unit such as EUR/MWh, found anywhere in the text, to the currency per kWh."""
    if not (found := _PRICE.search(text)):
        return None
    money = _SIGNS.get(found[1].lower(), found[1])
    ours = _SIGNS.get(currency.lower(), currency).upper()
    if len(money) == len(ours) == 3 and money.isupper() and money != ours:
        raise TableError(None, f"its prices are in {money} and the tariff's in {currency}. Convert one of them.")
    return (0.01 if money.lower() in _CENTS else 1.0) * (0.001 if found[2] in "mM" else 1.0)


def flow_factor(text: str, kind: str = "flow") -> float | None:
    """From a unit such as L/s, in brackets or as a word of the text, to m3/s."""
    words = re.split(r"[ _:,;\[\]()]+", text)
    candidates = [text, *re.findall(r"[\[(]([^\])]+)", text), *words[::-1], "/".join(words[-2:])]
    return next((factor for unit in candidates if (factor := units.factor(unit, kind))), None)


def read_numbers(table: Table, column: int, decimal: str | None, separator: str, is_flow: bool) -> list[float]:
    """NaN where a cell holds no number."""
    cells = [_undress(row.cell(column)) for row in table.rows]
    decimal = decimal or _decimal_mark(table, cells, separator)
    values = []
    for row, cell in zip(table.rows, cells, strict=True):
        value = numbers.parse(cell, "." if isinstance(cell, Exact) else decimal) if re.search(r"\d", cell) else math.nan
        if cell == "#DIV/0!" or (is_flow and value in _SENTINELS):
            value = math.nan
        if value is None or abs(value) > 1e12:
            raise TableError(row.line, f'"{cell[:40]}" is not a number like 12{decimal}5. Mend it, or leave it empty.')
        values.append(value)
    return values


def _undress(cell: str) -> str:
    if isinstance(cell, Exact) or (cell[:1].isdigit() and cell[-1:].isdigit()):
        return cell
    # Accountants write a negative number in brackets, or with the sign behind.
    return re.sub(r"^\((.*)\)$|^(\d.*)-$", r"-\1\2", _DRESSING.sub("", cell))


def _decimal_mark(table: Table, cells: list[str], separator: str) -> str:
    unsure = None
    elsewhere = [_undress(row.cell(i)) for row in table.rows[:100] for i in table.numbers]
    for i, cell in enumerate(cells + elsewhere):
        if not isinstance(cell, Exact) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if numbers.parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if marks and unsure is None and i < len(cells):
                unsure = i
    # Only where cells are split by semicolons is a lone point as likely to group thousands as to mark decimals.
    if unsure is not None and ("," in cells[unsure] or separator == ";"):
        problem = f'does "{cells[unsure]}" have decimals or thousands?'
        raise TableError(table.rows[unsure].line, problem, 'decimal to "." or ","')
    return "."


def bad_rows(table: Table, column: int, good: str | None) -> list[bool]:
    """By the quality column that follows the values, or else the one before them."""
    if not table.quality:
        return [False] * len(table.rows)
    which = next((i for i in table.quality if i > column), table.quality[-1])
    marks = [row.cell(which) for row in table.rows]
    if good:
        return [mark.casefold() != good.casefold() for mark in marks]
    codes = {int(mark) for mark in set(marks) if mark.isdecimal()}
    if len(codes) < 2:
        return [bool(_BAD_QUALITY.search(mark)) for mark in marks]
    if 192 not in codes:  # classic OPC calls 0 bad and OPC UA calls it good
        problem = f'which of {", ".join(map(str, sorted(codes)[:8]))} in "{table.names[which]}" means good?'
        raise TableError(None, problem, "good_quality to it")
    return [not (mark.isdecimal() and 192 <= int(mark) < 256) for mark in marks]
