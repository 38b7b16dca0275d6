"""What each column of a table is, by its header and its cells."""

import re
from collections.abc import Callable
from enum import Enum, auto
from itertools import pairwise

from controller.series import words
from controller.series.stamps import is_whole_day, is_written_date, looks_like_time, period_number, read_clock
from controller.series.table import NUMBER, Column, Table
from controller.series.zones import is_zone

_MOSTLY = 0.8  # leaves room for a footer, and for the words that stand in for missing values
_NO_READING = re.compile(
    r"(?i)bad( input| quality| value)?|(comms?|sensor|meter|signal|transmitter) (lost|loss|fault|fail\w*|error)"
)


class Kind(Enum):
    STAMP = auto()  # a date, with or without a time of day
    CLOCK = auto()  # a time of day
    PERIOD = auto()  # the number of an hour, or of a market's period
    ZONE = auto()
    SUMMER_FLAG = auto()  # tells the doubled hour's two passes apart
    UNIT = auto()
    QUALITY = auto()
    STATE = auto()  # on or off
    NUMBER = auto()
    LABEL = auto()  # any other text, or an identifier
    EMPTY = auto()


def classify(table: Table) -> list[Kind]:
    kinds = [_kind(column) for column in table.columns]
    if Kind.STAMP not in kinds:  # then the times are bare numbers with no header to say so
        kinds[next((c.index for c in table.columns if _mostly(c, looks_like_time, 0.4)), 0)] = Kind.STAMP
    for column in table.columns:
        if kinds[column.index] is Kind.NUMBER and kinds.count(Kind.NUMBER) > 1:
            kinds[column.index] = _kind_of_codes(column)
    stamps = [column for column in table.columns if kinds[column.index] is Kind.STAMP]
    days_repeat = all(_mostly(c, is_whole_day) and len(set(c.sample)) < len(c.sample) / 2 for c in stamps)
    if days_repeat and not {Kind.CLOCK, Kind.PERIOD} & set(kinds):
        counters = [c.index for c in table.columns if kinds[c.index] is Kind.NUMBER and _counts(c)]
        if len(counters) == 1:
            kinds[counters[0]] = Kind.PERIOD
    return kinds


def _kind_of_codes(column: Column) -> Kind:
    """Whole numbers beside the values may name a node, or be OPC's marks of quality."""
    if not all(cell.isdecimal() for cell in column.sample):
        return Kind.NUMBER
    if words.SERIES.is_all_of(column.name) and len(set(column.sample)) <= len(column.sample) / 2:
        return Kind.LABEL
    is_quality = column.name.lower() == "q" and _mostly(column, "192".__eq__, 0.5)
    return Kind.QUALITY if is_quality else Kind.NUMBER


def _mostly(column: Column, test: Callable[[str], object], share: float = _MOSTLY) -> bool:
    return sum(bool(test(cell)) for cell in column.sample) > share * len(column.sample)


def _counts(column: Column) -> bool:
    numbers = [period_number(cell) for cell in column.sample[:100]]
    by_one = sum(a is not None and b is not None and abs(b - a) == 1 for a, b in pairwise(numbers))
    return by_one > _MOSTLY * len(numbers)


def is_state(cell: str) -> bool:
    return words.RUNNING.is_all_of(cell) or words.STOPPED.is_all_of(cell)


def _kind(column: Column) -> Kind:
    name = column.name
    if not column.sample:
        return Kind.EMPTY
    if _mostly(column, is_written_date, 0.45):
        return Kind.STAMP
    measures = any(v.found_in(name) for v in (words.PRICE, words.FLOW, words.TOTAL, words.MACHINE)) or "/" in name
    if words.TIME.found_in(name) and not measures and _mostly(column, looks_like_time):
        return Kind.STAMP
    if _holds_zones(column):
        return Kind.ZONE
    if _mostly(column, read_clock):
        return Kind.CLOCK
    if words.SUMMER_FLAG.found_in(name):
        return Kind.SUMMER_FLAG
    counts_time = any(v.found_in(name) for v in (words.HOUR, words.PERIOD, words.MINUTE))
    if counts_time and not measures and "per" not in words.words(name) and _mostly(column, _is_period):
        return Kind.PERIOD
    return _kind_of_data(column)


def _holds_zones(column: Column) -> bool:
    """A "sensor offset" is not one."""
    name = words.words(column.name)
    is_offset = "offset" in name and (words.OFFSET.is_all_of(column.name) or bool({"utc", "gmt"} & set(name)))
    is_zulu = name == ("zone",) and set(column.sample) == {"Z"}
    is_named = words.ZONE.found_in(column.name) or name[-2:] == ("time", "zone")
    return is_named or is_offset or is_zulu or _mostly(column, is_zone)


def _is_period(cell: str) -> bool:
    return period_number(cell) is not None


def _kind_of_data(column: Column) -> Kind:
    name = column.name
    has_numbers = _mostly(column, NUMBER.fullmatch, 0.0)
    is_measured = _mostly(column, lambda cell: re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell), 0.0)
    if words.QUALITY.found_in(name) and not is_measured:
        return Kind.QUALITY
    if words.STATUS.found_in(name) and not is_measured:
        runs = _mostly(column, lambda cell: is_state(cell) and len(cell) > 1 and cell.lower() not in ("true", "false"))
        return Kind.STATE if runs or words.MACHINE.found_in(name) else Kind.QUALITY
    if not has_numbers and _mostly(column, is_state):
        return Kind.STATE
    if not has_numbers and _mostly(column, words.GOOD.found_in, 0.3) and not words.REMARK.found_in(name):
        return Kind.QUALITY
    is_a_tag = words.MACHINE.found_in(name) or words.OTHER_MEASURE.found_in(name) or re.search(r"[(\[\d]", name)
    if not is_a_tag and all(map(_NO_READING.fullmatch, column.sample)):
        return Kind.QUALITY  # blank in its good rows
    if words.UNIT.found_in(name) and not _mostly(column, re.compile(r"[-+\d., ]+").fullmatch, 0.0):
        return Kind.UNIT
    identifies = words.SERIES.is_all_of(name) and _mostly(column, str.isdecimal) and words.words(name)[-1][-2:] == "id"
    if identifies or words.CALENDAR.is_all_of(name):
        return Kind.LABEL
    return Kind.NUMBER if has_numbers else Kind.LABEL
