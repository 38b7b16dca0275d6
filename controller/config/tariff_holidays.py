"""[tariff.holidays]: the days that count as another day of the week."""

from collections.abc import Container
from datetime import date
from difflib import get_close_matches
from typing import Any

from controller.config.keys.section import BadKeyError
from controller.config.keys.tariff import Holidays
from controller.config.schema import StationFile
from controller.model.calendar import Calendar

_YEARS = range(2000, 2101)  # in which holidays are found by name


def build_calendar(keys: StationFile) -> Calendar:
    if not (given := keys.tariff.holidays):
        return Calendar(keys.station.timezone)
    days: list[Container[date]] = [frozenset(given.dates)]
    if given.country:
        days.append(_public_holidays(given))
    elif given.subdivision:
        raise BadKeyError("tariff.holidays.country", "this is missing. A subdivision needs its country")
    return Calendar(keys.station.timezone, tuple(days), given.treat_as, _exceptions(given))


def _public_holidays(given: Holidays, **options: object) -> Any:
    import holidays  # slow to load, and most stations do without

    known, country = holidays.list_supported_countries(), str(given.country).upper()
    if country not in known:
        raise BadKeyError("tariff.holidays.country", f'"{given.country}" is unknown. Give an ISO code, such as "ZA"')
    try:
        return holidays.country_holidays(country, subdiv=given.subdivision, **options)  # type: ignore[arg-type]
    except NotImplementedError:
        choices = ", ".join(known[country]) or "none"
        raise BadKeyError("tariff.holidays.subdivision", f"it is unknown. This country has: {choices}") from None


def _exceptions(given: Holidays) -> tuple[tuple[Container[date], int], ...]:
    named = _by_name(given) if given.country and any(entry.names for entry in given.exceptions) else {}
    counts_as: dict[date, int] = {}
    for i, entry in enumerate(given.exceptions):
        key = f"tariff.holidays.exceptions[{i}]"
        if not entry.dates and not entry.names:
            raise BadKeyError(key, "it names no day. Give dates or names")
        for day in entry.dates:
            if counts_as.setdefault(day, entry.treat_as) != entry.treat_as:
                raise BadKeyError(f"{key}.dates", f"{day} is in two exceptions. Remove it from one")
    taken: set[str] = set()
    for i, entry in enumerate(given.exceptions):
        key = f"tariff.holidays.exceptions[{i}].names"
        for name in entry.names:
            if not given.country:
                raise BadKeyError(key, "names need tariff.holidays.country. Add it, or give dates")
            if _plain(name) not in named:
                near = get_close_matches(_plain(name), named, 3, 0.0)
                raise BadKeyError(key, f'"{name}" is no holiday here. The nearest are: {", ".join(near)}')
            if _plain(name) in taken:
                raise BadKeyError(key, f'"{name}" is given twice. Keep one')
            taken.add(_plain(name))
            for day in named[_plain(name)]:
                # A holiday earns no dearer day than the one on which it falls.
                counts_as.setdefault(day, 6 if day.weekday() == 6 and entry.treat_as == 5 else entry.treat_as)
    weekdays = sorted(set(counts_as.values()))
    return tuple((frozenset(day for day, its in counts_as.items() if its == weekday), weekday) for weekday in weekdays)


def _by_name(given: Holidays) -> dict[str, set[date]]:
    """In English whatever the host's language is, with each holiday's day in lieu."""
    public = _public_holidays(given, years=_YEARS, language="en_US")
    named: dict[str, set[date]] = {}
    for day in list(public):
        for name in public.get_list(day):
            named.setdefault(_plain(name.removesuffix(" (observed)")), set()).add(day)
    return named


def _plain(name: str) -> str:
    return name.casefold().replace("\u2019", "'")
