"""Zones as files name them, and the way from a wall clock to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from controller.model.calendar import DAY_S
from controller.series import words
from controller.series.layout import UnclearError
from controller.solver.problem import Floats

SETTING = 'timezone to the file\'s own, like "Europe/Berlin" or "UTC+1"'

# Abbreviations with one meaning, in hours east of UTC. Others, such as CST, BST and IST, must be the station's own.
_FIXED_H = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9, "KST": 9},
    **{"MSK": 3, "WIB": 7, "WITA": 8, "HST": -10, "AKST": -9, "AKDT": -8},
}
_SEVERAL_MEANINGS = ("CST", "BST", "IST", "AST", "LST")
# Names for a region's clocks, summer time included. In a header, Europe's markets use "CET" in this way.
_CIVIL = {
    "Europe/Berlin": ("CET", "CET CEST", "MEZ MESZ", "CENTRAL EUROPEAN"),
    "Europe/Athens": ("EET", "EET EEST", "EASTERN EUROPEAN"),
    "Europe/Lisbon": ("WET", "WET WEST", "WESTERN EUROPEAN"),
    "Europe/London": ("GMT BST", "UK TIME"),
    "America/New_York": ("ET", "EPT", "EST EDT", "EASTERN TIME", "EASTERN PREVAILING"),
    "America/Chicago": ("CT", "CPT", "CST CDT", "CENTRAL TIME", "CENTRAL PREVAILING"),
    "America/Denver": ("MT", "MPT", "MST MDT", "MOUNTAIN TIME"),
    "America/Los_Angeles": ("PT", "PPT", "PST PDT", "PACIFIC TIME", "PACIFIC PREVAILING"),
}
_PHRASES = sorted(((phrase, zone) for zone, said in _CIVIL.items() for phrase in said), key=lambda p: -len(p[0]))
_ALSO_WORDS = {"ET", "CT", "MT", "PT", "WET", "WEST", "EST"}  # a wet well, Portugal, cents, an estimate
_STANDARD_H: dict[str, float] = {"CENTRAL EUROPEAN": 1, "EASTERN": -5, "CENTRAL": -6, "MOUNTAIN": -7, "PACIFIC": -8}
_REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+")
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?[-+\u2212] ?\d\d?(?:[:.]?\d\d?)?|(?<=[(\[])[-+]\d\d:?\d\d(?=[)\]])")
_NO_SUMMER_TIME = re.compile(r"(?i)standard[ _]?time|winter ?(time|zeit)|normal ?(zeit|tid)|no (dst|daylight)")
_SAYS_ZONE = re.compile(r"(?i)time[ _]?zone|zeitzone|\btz\b|(market|nem) time")
# Joined to another word or not, but not in "Dutch", "Mgmt" or "Zululand".
_SAYS_UTC = re.compile(
    r"(?i)(?<![a-z])utc|utc(?![a-z])|(time|date|hour|stamp)utc|(?-i:[a-z]UTC)"
    r"|(?<!m)gmt|zulu(?!land| ?-?natal)|universal time"
)
_OF_THE_ROWS = re.compile(r"(?i)\b(times|time ?stamps|time[ _]?zone|tz|zeiten|zeitzone|hours? (ending|beginning))\b")
_NO_ZONE = re.compile(r"(?i)wet[ _-]?well|time[ _-]?series")
_LOCAL = words.Vocabulary("local* lokal* ortszeit")


class Named(NamedTuple):
    """A zone that a text names. With several readings it must be settled wherever they differ; with none, always."""

    text: str
    readings: tuple[tzinfo, ...]


def fixed_offset(text: str) -> timezone | None:
    """For "UTC+10", "+10:00" or "Z"."""
    found = re.fullmatch(r"(?i)z|utc|gmt|(?:utc|gmt)? ?([-+]) ?([01]?\d)(?::?([0-5]\d))?", text.strip())
    if not found:
        return None
    return timezone(timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0)) * (-1 if found[1] == "-" else 1))


def _hours(hours: float) -> timezone:
    return timezone(timedelta(hours=hours))


@lru_cache(maxsize=256)
def of_cell(text: str) -> tzinfo | None:
    """The zone that is written beside one time, where an abbreviation means just its own offset."""
    if text.upper() in _FIXED_H:
        return _hours(_FIXED_H[text.upper()])
    if _REGION.fullmatch(text):
        try:
            return ZoneInfo(text)
        except (KeyError, ValueError, OSError):
            return None
    civil = next((ZoneInfo(zone) for phrase, zone in _PHRASES if phrase == " ".join(words.words(text)).upper()), None)
    return fixed_offset(text) or civil


def is_zone(cell: str) -> bool:
    if cell in _ALSO_WORDS - {"EST"} or re.fullmatch(r"[-+]\d+|[zZ]", cell):
        return False
    return len(cell) < 40 and (cell in _SEVERAL_MEANINGS or of_cell(cell) is not None)


def own_names(zone: tzinfo, year: int) -> dict[str, timezone]:
    """The zone's abbreviations for winter and summer."""
    moments = [datetime(year, month, 1, tzinfo=zone) for month in (1, 7)]
    return {moment.tzname() or "": timezone(moment.utcoffset() or timedelta()) for moment in moments}


def named_in(text: str, station: tzinfo, year: int, is_title: bool = False) -> Named | None:
    """The zone in the header of a column of times, or in a line above the header."""
    own = own_names(station, year)
    if found := _REGION.search(text):
        return Named(found[0], tuple(filter(None, [of_cell(found[0])])))
    if found := _OFFSET.search(text):
        readings: tuple[tzinfo, ...] = tuple(filter(None, [fixed_offset(found[0].replace("\u2212", "-"))]))
        # Windows names a zone by its winter offset and its cities: "(UTC+01:00) Amsterdam, Berlin".
        with_cities = re.match(r"\) [A-Z]", text[found.end() :])
        if with_cities and str(station).rpartition("/")[2].replace("_", " ") in text[found.end() :]:
            return Named(found[0], (station,))
        return Named(found[0], (*readings, station) if readings and with_cities else readings)

    tokens = [word.upper() for word in words.words(text)]
    if is_title:
        about_time = words.TIME.found_in(text) or words.HOUR.found_in(text)
        also_words = _ALSO_WORDS | {"IST", "AST"}  # German, for "actual" and "branch"
        tokens = [t for t in tokens if t not in also_words or f"({t})" in text or (about_time and t in text.split())]
    joined = f" {' '.join(tokens)} "
    if _NO_SUMMER_TIME.search(text) or "LST" in tokens:
        winter = min(own.values(), key=lambda zone: zone.utcoffset(None))
        hours = next((hours for region, hours in _STANDARD_H.items() if f" {region} " in joined), None)
        hours = next((_FIXED_H[token] for token in tokens if token in _FIXED_H), hours)
        return Named("standard time", (winter if hours is None else _hours(hours), station))
    for phrase, zone in _PHRASES:
        if f" {phrase} " in joined:
            return Named(phrase, (ZoneInfo(zone),))
    if _SAYS_UTC.search(text) or (not is_title and tokens[-1:] in (["Z"], ["UT"], ["TU"])):
        is_an_offset = "OFFSET" in tokens and tokens[-1] != "0"
        return Named(text[:60], ()) if is_an_offset else Named("UTC", (UTC,))
    for token in tokens:
        if token in own and token.isalpha():  # people write EST all year, and some markets mean it
            return Named(token, (own[token], station))
        if token in _FIXED_H:
            civil = [ZoneInfo(zone) for phrase, zone in _PHRASES if token in phrase.split()]
            return Named(token, (_hours(_FIXED_H[token]), *civil[:1]))
        if token in _SEVERAL_MEANINGS:
            return Named(token, ())
    if not is_title and (place := _place_in(text)):
        return place
    if _LOCAL.found_in(text):
        return None if is_title else Named("local", (station,))
    unknown = _SAYS_ZONE.search(text) or (not is_title and re.search(r"(?<=[(\[ _])[A-Z]{2,3}T\b", text))
    return Named(text[:60], ()) if unknown and not text.isupper() else None


def _place_in(header: str) -> Named | None:
    """As in "Time (Eastern)" or "Time (London)"."""
    for place in re.findall(r"[(\[]([A-Z][a-z]+(?: [A-Z][a-z]+)?)(?: [Tt]ime)?[)\]]", header):
        place = place.removesuffix(" Time")
        if zone := dict(_PHRASES).get(f"{place.upper()} TIME") or _cities().get(place):
            return Named(place, (ZoneInfo(zone),))
    return None


@lru_cache(maxsize=1)
def _cities() -> dict[str, str]:
    regional = sorted(zone for zone in available_timezones() if _REGION.fullmatch(zone) and zone[:3] != "Etc")
    return {zone.rpartition("/")[2].replace("_", " "): zone for zone in regional}


def in_titles(titles: list[str], station: tzinfo, year: int) -> Named | None:
    found = []
    for title in titles:
        beside_a_time = re.search(r"\d:\d\d(:\d\d(\.\d+)?)?( ?[APap][Mm])? ?\(?[A-Z]{3}\S*", title)
        if beside_a_time and words.MADE.found_in(title[: beside_a_time.start()]):
            title, beside_a_time = title[beside_a_time.end() :], None  # an export's own time says nothing of its rows
        if named := named_in(_NO_ZONE.sub("", title), station, year, is_title=True):
            in_doubt = beside_a_time or _may_be_something_else(named, title)
            found.append(Named(named.text, (*named.readings, station)) if in_doubt and named.readings else named)
    if not found:
        return None
    readings = [reading for named in found for reading in named.readings] if all(n.readings for n in found) else []
    return Named(" and ".join(dict.fromkeys(named.text for named in found)), tuple(readings))


def _may_be_something_else(named: Named, title: str) -> bool:
    """The zone of the export's own date, an ordinary word, or part of a name: "GMT Water Ltd", "CDT-101"."""
    said = "(?:UTC|GMT)" if named.text == "UTC" else re.escape(named.text)
    in_a_name = re.search(rf"(?i:{said})( (?!Time|Hour)[A-Z][a-z]|[ -]?\d{{1,3}}\b(?![-.:/]))", title)
    doubtful = words.MADE.found_in(title) or named.text in _ALSO_WORDS or in_a_name
    return bool(doubtful) and not _OF_THE_ROWS.search(title)


def settle(named: Named, wall_s: Floats) -> tzinfo:
    noons = np.unique(wall_s // DAY_S) * DAY_S + DAY_S / 2
    offsets = [offsets_s(noons, reading)[0] for reading in named.readings]
    if not offsets:
        raise UnclearError(f'its times are in "{named.text}", which is no zone that is known for sure.', SETTING)
    for reading, offset in zip(named.readings, offsets, strict=True):
        if (offset != offsets[0]).any():
            raise UnclearError(f'does "{named.text}" mean {named.readings[0]} or {reading}? Here they differ.', SETTING)
    return named.readings[0]


def offsets_s(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offset before and after any change of the clocks. It falls in a doubled hour, and rises in a skipped one."""

    def offset(seconds: float, fold: int = 0) -> float:
        moment = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    days = np.unique(wall_s // DAY_S)
    which = days.searchsorted(wall_s // DAY_S)
    mornings = np.array([offset(day * DAY_S - 1) for day in days.tolist()])
    nights = np.array([offset((day + 1) * DAY_S, 1) for day in days.tolist()])
    before, after = mornings[which], mornings[which]
    for i in np.flatnonzero((mornings != nights)[which]).tolist():
        before[i], after[i] = offset(wall_s[i]), offset(wall_s[i], 1)
    return before, after
