"""What a cell says about time, as it is written. Times are "wall" seconds: since 1970, on a clock of unknown zone."""

import math
import re
from array import array
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.model.calendar import DAY_S
from controller.solver.problem import Floats, Ints

_DATE = (
    r"(?:[^\W\d]{2,9}\.?,? )??"  # a weekday
    r"(?:(?P<y>\d{4})(?P<mark>[-/.]?)(?P<m>\d\d|(?<=\D)\d)(?P=mark)(?P<d>\d\d|(?<=\D)\d)"
    r"|(?P<a>\d\d?)(?P<between>[-/.]) ?(?P<b>\d\d?)(?P=between) ?(?P<year>\d{4}|\d\d)"
    r"|(?:(?P<before>\d\d?)\.?[- ]?)?(?P<name>[^\W\d]{3,9})\.?[- ]?(?:(?P<after>\d\d?),? )?(?P<named_year>\d{4}|\d\d))"
)
_CLOCK = r"(?P<h>\d\d?)(?:[:.h]?(?P<min>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[AP])\.?M\.?|Uhr)?"
_ZONE = r"(?: ?\(?(?P<zone>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4})\)?)?"
_STAMP = re.compile(rf"(?P<date>{_DATE})(?:(?:[T _]|, | at |(?<=^\d{{8}})){_CLOCK})?{_ZONE}", re.IGNORECASE)
_YEAR_LAST = re.compile(r"\w{3} (\w{3} \d\d?) (\d\d:\d\d:\d\d(?: \S{1,9})?) (\d{4})")  # as Java and C print it
_DAY = re.compile(_DATE, re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK + _ZONE, re.IGNORECASE)
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=\dZ)/|(?<=:\d\d)/(?=\d{4})")
_CLOCK_RANGE = re.compile(r"(\d\d?(?::\d\d){0,2}(?: ?[AP]M)?) ?(?:[-\u2013]|to|bis) ?(\d\d?(?::\d\d){0,2}\b.*)", re.I)
_EPOCH = re.compile(r"[1-3]\d{9}(\d{3})?([.,]\d+)?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's days since 1899
_PERIOD = re.compile(r"(?i)(?:(?:he|hb|h|hr|hour|hora|sp|tp|hour ending)[ _]?)?(\d{1,3})(?:\.0|[ABX*])?")
_SERIAL_OF_1970 = 25_569
_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NUMBERS = {name: i for i, name in enumerate(_MONTHS, 1)} | {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}


class Stamp(NamedTuple):
    """NaN stands for a date or a time that does not exist."""

    day_first_s: float  # its midnight, if the day is written before the month
    month_first_s: float
    clock_s: float
    zone: str


class Clock(NamedTuple):
    clock_s: float
    zone: str
    length_s: float = math.nan  # if it is a range


class Stamps(NamedTuple):
    """A column of them."""

    day_first_s: Floats
    month_first_s: Floats
    clock_s: Floats
    length_s: Floats
    zone: Ints  # an index into `zones`
    zones: list[str]

    def only(self, rows: NDArray[np.bool_]) -> "Stamps":
        if rows.all():
            return self
        arrays = self.day_first_s[rows], self.month_first_s[rows], self.clock_s[rows], self.length_s[rows]
        return Stamps(*arrays, self.zone[rows], self.zones)


@lru_cache(maxsize=4096)
def _day(text: str) -> tuple[float, float] | None:
    found = _DAY.fullmatch(text)
    if not found:
        return None
    if found["a"]:
        year, a, b = int(found["year"]), int(found["a"]), int(found["b"])
        return _midnight(year, b, a), _midnight(year, a, b)
    if found["y"]:
        if not found["mark"] and not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text):
            return None
        midnight = _midnight(int(found["y"]), int(found["m"]), int(found["d"]))
    else:
        month, day = _MONTH_NUMBERS.get(found["name"][:3].lower()), found["before"] or found["after"]
        if not month or not day:
            return None
        midnight = _midnight(int(found["named_year"]), month, int(day))
    return midnight, midnight


def _midnight(year: int, month: int, day: int) -> float:
    year += 2000 * (year < 100)
    try:
        return (
            float(date(year, month, day).toordinal() - _ORDINAL_OF_1970) * DAY_S if 1972 <= year <= 2200 else math.nan
        )
    except ValueError:
        return math.nan


def _seconds(found: re.Match[str]) -> float:
    hour, minute = int(found["h"] or 0), int(found["min"] or 0)
    second = float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    if hour * 60 + minute > 1440 or minute > 59 or second >= 61:
        return math.nan
    return 3600 * hour + 60 * minute + second


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> Clock | None:
    found = _TIME_OF_DAY.fullmatch(text)
    return Clock(_seconds(found), found["zone"] or "") if found else None


@lru_cache(maxsize=4096)
def read_clock(cell: str) -> Clock | None:
    """A time of day, or a range of them such as "00 - 01"."""
    if len(cell) > 60:
        return None
    if found := _CLOCK_RANGE.fullmatch(cell):
        start, end = _time_of_day(found[1]), _time_of_day(found[2])
        # In "06:00:00-05:00" the second part is an offset, which a range would write in the same way as the first.
        if start and end and found[1].count(":") <= found[2].count(":"):
            return Clock(start.clock_s, end.zone, (end.clock_s - start.clock_s) % DAY_S)
    return _time_of_day(cell) if re.match(r"(?i)\d\d?(:\d\d| ?[AP]M$)", cell) else None


def period_number(cell: str) -> int | None:
    found = _PERIOD.fullmatch(cell)
    return int(found[1]) if found and int(found[1]) <= 300 else None  # 300 steps of 5 min make the longest day


def _written(cell: str) -> Stamp | None:
    # Nearly every stamp is a date and a time that other rows share, so its halves are looked up apart.
    cut = cell.find(":") - 2
    if cut > 5 and cell[cut - 1] in "T ":
        day, clock = _day(cell[: cut - 1]), _time_of_day(cell[cut:])
        if day and clock:
            return Stamp(day[0], day[1], clock.clock_s, clock.zone)
    found = _STAMP.fullmatch(cell) if 6 <= len(cell) <= 60 else None
    if found and (day := _day(found["date"])):
        return Stamp(day[0], day[1], _seconds(found), found["zone"] or "")
    if cut > 5 and (found := _YEAR_LAST.fullmatch(cell)):
        return _written(f"{found[1]} {found[3]} {found[2]}")
    return None


def _counted(cell: str) -> Stamp | None:
    if _EPOCH.fullmatch(cell):
        number = float(cell.replace(",", "."))
        seconds, zone = number / 1000 if number > 1e11 else number, "UTC"
    elif _SERIAL.fullmatch(cell):
        seconds, zone = round((float(cell.replace(",", ".")) - _SERIAL_OF_1970) * DAY_S), ""
    else:
        return None
    midnight_s, clock_s = divmod(seconds, DAY_S)
    return Stamp(midnight_s * DAY_S, midnight_s * DAY_S, clock_s, zone)


def _range(cell: str) -> tuple[Stamp, float] | None:
    """The start, and the length on the wall clock."""
    parts = _RANGE.split(cell, 1) if len(cell) <= 120 else []
    if len(parts) != 2 or not (start := _written(parts[0])):
        return None
    end = _written(parts[1]) or read_clock(parts[1])
    if not end:
        return start, math.nan
    return start, (end.clock_s - start.clock_s) % DAY_S or math.nan


def is_written_date(cell: str) -> bool:
    return bool(_written(cell) or _range(cell))


def looks_like_time(cell: str) -> bool:
    return is_written_date(cell) or bool(_counted(cell))


def is_whole_day(cell: str) -> bool:
    stamp = _written(cell)
    return stamp is not None and stamp.clock_s == 0


def read_stamps(cells: Iterable[str]) -> Stamps:
    """A cell that is no time at all has the zone -1."""
    numbers, codes = array("d"), array("h")
    zones: dict[str, int] = {}
    nothing = (math.nan,) * 4
    for cell in cells:
        stamp, length_s = _written(cell) or _counted(cell), math.nan
        if not stamp and (found := _range(cell)):
            stamp, length_s = found
        if stamp and len(zones) < 1000:
            numbers.extend((stamp.day_first_s, stamp.month_first_s, stamp.clock_s, length_s))
            codes.append(zones.setdefault(stamp.zone, len(zones)))
        else:
            numbers.extend(nothing)
            codes.append(-1)
    day_first_s, month_first_s, clock_s, lengths_s = np.frombuffer(numbers).reshape(-1, 4).T
    return Stamps(day_first_s, month_first_s, clock_s, lengths_s, np.array(codes), list(zones))
