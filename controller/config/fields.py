"""The kinds of value in a station file. Each error says what to write instead."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import partial
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PlainValidator

from controller.text import numbers, units
from controller.text.units import Quantity

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def _quantity(text: object, kinds: tuple[str, ...], sign: str) -> Quantity:
    quantity = units.parse(text, *kinds)
    if (sign == "+" and quantity.value <= 0) or (sign == "0+" and quantity.value < 0):
        raise ValueError(
            f'"{quantity.text}" is impossible. Give a value {"above" if sign == "+" else "of at least"} zero'
        )
    return quantity


def _measure(*kinds: str, sign: str = "0+") -> PlainValidator:
    return PlainValidator(lambda text: _quantity(text, kinds, sign))


def _money(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("this must be a number, such as 0.12")
    if not isinstance(value, str):
        return value
    readings = {numbers.parse(value.strip(), mark) for mark in (".," if "," in value else ".")} - {None}
    if len(readings) != 1:
        raise ValueError(f'"{value}" is not a plain number. Write it like 0.12, in the tariff\'s currency')
    return readings.pop()


def minute_of_day(text: object) -> int:
    found = re.fullmatch(r"(\d?\d)[:h.](\d\d)(:00)?", str(text).strip()) if isinstance(text, str | time) else None
    if not found or int(found[2]) > 59 or (minute := 60 * int(found[1]) + int(found[2])) > 1440:
        raise ValueError(f'{text!r} is not a time of day. Write it like "06:30"')
    return minute


def _ends(text: object) -> list[str]:
    return re.split(r"\s*[-\u2013\u2014]\s*", str(text).strip())


def _hours(text: object) -> list[int]:
    if len(ends := _ends(text)) != 2:
        raise ValueError(f'{text!r} is not a span of time. Write it like "07:00-10:00"')
    start, end = map(minute_of_day, ends)
    if start == end:
        raise ValueError(f'"{text}" has no length. For the whole day write "00:00-24:00"')
    return [minute % 1440 for minute in range(start, end + 1440 * (end < start))]


def _position(word: str, names: tuple[str, ...]) -> int:
    if names is MONTHS and word.isdecimal() and 1 <= int(word) <= 12:
        return int(word) - 1
    for position, name in enumerate(names):
        if len(word) >= 3 and name.startswith(word.lower()):
            return position
    kind, example = ("month", '6, "jun" or "jun-aug"') if names is MONTHS else ("day", '"sat" or "mon-fri"')
    raise ValueError(f'"{word}" is not a {kind}. Write it like {example}')


def _cycle(names: tuple[str, ...], text: object) -> list[int]:
    ends = [_position(word, names) for word in _ends(text)]
    return [(ends[0] + i) % len(names) for i in range((ends[-1] - ends[0]) % len(names) + 1)]


def _each(expand: Callable[[object], list[int]]) -> PlainValidator:
    def expand_all(value: object) -> list[int]:
        if value == []:
            raise ValueError("the list is empty. Fill it in, or remove the key")
        return sorted({item for text in (value if isinstance(value, list) else [value]) for item in expand(text)})

    return PlainValidator(expand_all)


def _zone(name: object) -> ZoneInfo:
    try:
        if str(name) != "localtime":  # which would follow the host
            return ZoneInfo(str(name).strip())
    except (KeyError, ValueError, OSError):
        pass
    near = get_close_matches(str(name).title(), sorted(available_timezones()), 1) or ["Europe/Berlin"]
    raise ValueError(f'"{name}" is not a time zone. Give a name such as "{near[0]}"')


def fixed_offset(text: str) -> timezone | None:
    """For "UTC+10", "+10:00" or "Z"."""
    found = re.fullmatch(r"(?i)z|utc|gmt|(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", text.strip())
    if not found:
        return None
    return timezone(timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0)) * (-1 if found[1] == "-" else 1))


def _moment(value: object) -> datetime:
    """A date and a time of day, with or without an offset. A date alone would leave open whether that day counts."""
    found = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)(?:T| +)(\d\d?):(\d\d)(?::(\d\d))? *(.*)", str(value).strip())
    problem = f'"{value}" is not a date with a time of day. Write it like "2026-06-03 22:30"'
    if not found or (found[7] and not fixed_offset(found[7])):
        raise ValueError(problem)
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    if not 1972 <= year <= 2200:
        raise ValueError(f"the year {year} is out of range. Give one from 1972 to 2200")
    ends_day = (hour, minute, second) == (24, 0, 0)
    try:
        moment = datetime(year, month, day, 0 if ends_day else hour, minute, second, tzinfo=fixed_offset(found[7]))
    except ValueError:
        raise ValueError(problem) from None
    return moment + timedelta(days=ends_day)


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError("this must be some text, in quotes")
    if len(str(value)) > 1000 or re.search(r"[\0-\x1f\x7f]", str(value)):
        raise ValueError("this must be one line of at most 1000 characters")
    return str(value).strip()


Text = Annotated[str, PlainValidator(_text)]
Names = Annotated[list[Text], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Volume = Annotated[Quantity, _measure("volume")]
Level = Annotated[Quantity, _measure("length", sign="")]
Head = Annotated[Quantity, _measure("length")]
Amount = Annotated[Quantity, _measure("volume", "length", "share", sign="")]
Area = Annotated[Quantity, _measure("area", sign="+")]
Flow = Annotated[Quantity, _measure("flow")]
PumpFlow = Annotated[Quantity, _measure("flow", sign="+")]
Power = Annotated[Quantity, _measure("power", sign="+")]
PowerLimit = Annotated[Quantity, _measure("power")]
Duration = Annotated[Quantity, _measure("duration")]
Period = Annotated[Quantity, _measure("duration", sign="+")]
Share = Annotated[Quantity, _measure("share", sign="+")]
Price = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), BeforeValidator(_money)]
Cost = Annotated[Price, Field(ge=0)]
Moment = Annotated[datetime, PlainValidator(_moment)]
Minute = Annotated[int, PlainValidator(minute_of_day)]
Hours = Annotated[list[int], _each(_hours)]  # minutes of the day
Days = Annotated[list[int], _each(partial(_cycle, WEEKDAYS))]
Months = Annotated[list[int], _each(partial(_cycle, MONTHS))]
Weekday = Annotated[int, PlainValidator(lambda word: _position(str(word), WEEKDAYS))]
Zone = Annotated[ZoneInfo, PlainValidator(_zone)]
FileZone = Annotated[tzinfo, PlainValidator(lambda name: fixed_offset(str(name)) or _zone(name))]
