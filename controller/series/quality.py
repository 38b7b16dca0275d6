"""Which rows the file's own quality marks say not to believe."""

import numpy as np

from controller.series import words
from controller.series.kinds import Kind
from controller.series.layout import UnclearError, listed
from controller.series.table import Column, Mask, Table

_GENERIC = words.Vocabulary("*quality* qualitat status statuscode flag flags valid state code data value opc detail q")
_OPC_GOOD = range(192, 256)
_OPC_UA_UNCERTAIN = 0x4000_0000


def bad_rows(table: Table, kinds: list[Kind], values: Column, good: tuple[str, ...]) -> Mask:
    bad = np.zeros(len(table.lines), bool)
    doubts = []
    columns = _own_columns(table, kinds, values)
    for column in columns[:1] if good else columns:
        marks, codes = column.coded()
        wanted = {"" if mark.casefold() == "blank" else mark.casefold() for mark in good}
        verdicts = [mark.casefold() in wanted if good else _is_good(mark, marks, column.name) for mark in marks]
        if None in verdicts and len(marks) > 1:
            doubts.append((column, marks, codes))
        else:
            bad |= np.array([verdict is False for verdict in verdicts])[codes]
    for column, marks, codes in doubts:
        if len(np.unique(codes[~bad])) > 1:  # otherwise it only repeats what another column says
            problem = f'which of {listed((mark or "blank" for mark in marks), 8)} in "{column.label}" means good?'
            raise UnclearError(problem, "good_quality to it, or to a list of them")
    return bad


def _own_columns(table: Table, kinds: list[Kind], values: Column) -> list[Column]:
    """Not those that are named after another column, or that stand beside one."""
    marks = [column for column in table.columns if kinds[column.index] is Kind.QUALITY and column is not values]
    data = [column for column in table.columns if kinds[column.index] in (Kind.NUMBER, Kind.STATE) or column is values]

    def owner(mark: Column) -> Column | None:
        named = {word for word in words.words(mark.name) if not _GENERIC.is_all_of(word)}
        shared = [len(named & set(words.words(column.name))) for column in data]
        if max(shared) and shared.count(max(shared)) == 1:
            return data[shared.index(max(shared))]
        if len(data) == 1 or marks[0].index > data[-1].index or marks[-1].index < data[0].index:
            return None  # the whole row's
        if marks[0].index < data[0].index:
            return next((column for column in data if column.index > mark.index), None)
        return next(column for column in reversed(data) if column.index < mark.index)

    return [mark for mark in marks if owner(mark) in (None, values)]


def _is_good(mark: str, marks: list[str], header: str) -> bool | None:
    """None if it cannot be told."""
    if mark.isdecimal():
        codes = {int(other) for other in marks if other.isdecimal() and len(other) < 12}
        if not codes or len(mark) >= 12:
            return None
        if max(codes) >= _OPC_UA_UNCERTAIN:
            return int(mark) < _OPC_UA_UNCERTAIN
        if 192 in codes:  # classic OPC calls 0 bad, and OPC UA calls it good
            return int(mark) in _OPC_GOOD
        return int(mark) == 1 if "valid" in words.words(header) and codes <= {0, 1} else None
    if mark.lower().startswith("good"):
        return True
    if words.BAD.found_in(mark) and mark.lower() not in ("no", "no error"):
        return False
    if mark.lower() in ("true", "false", "yes", "no") and words.QUALITY.found_in(header):
        return (mark.lower() in ("true", "yes")) != words.BAD.found_in(header)
    is_usgs = header.endswith("_cd") and mark in ("A", "P")  # approved, or provisional
    return True if mark in ("", "-") or is_usgs or words.GOOD.is_all_of(mark) else None
