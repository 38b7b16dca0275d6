"""Time stamps: what one cell says, and which instants a column of them means."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.config.fields import MONTHS, fixed_offset

_DATE = (
    r"(?:[^\W\d]{2,9}\.?,? )??"  # a weekday
    r"(?:(?P<y>\d{4})(?P<mark>[-/.]?)(?P<m>\d\d|(?<=\D)\d)(?P=mark)(?P<d>\d\d|(?<=\D)\d)"
    r"|(?P<a>\d\d?)(?P<between>[-/.]) ?(?P<b>\d\d?)(?P=between) ?(?P<year>\d{4}|\d\d)"
    r"|(?:(?P<before>\d\d?)\.?[- ]?)?(?P<name>[^\W\d]{3,9})\.?[- ]?(?:(?P<after>\d\d?),? )?(?P<named_year>\d{4}|\d\d))"
)
_CLOCK = r"(?P<h>\d\d?)(?:[:.h]?(?P<min>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[AP])\.?M\.?|Uhr)?"
_ZONE = r"(?: ?\(?(?P<zone>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4})\)?)?"
_STAMP = re.compile(rf"{_DATE}(?:(?:[T _]|, | at |(?<=^\d{{8}})){_CLOCK})?{_ZONE}", re.IGNORECASE)
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=\dZ)/|(?<=:\d\d)/(?=\d{4})")
_EPOCH = re.compile(r"[1-3]\d{9}(\d{3})?([.,]\d+)?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's days since 1899
CLOCK_CELL = re.compile(
    r"(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M| Uhr)?)(?: ?[-\u2013] ?(\d\d?:\d\d.*))?( ?\S+)?", re.I
)

_MONTH_NAMES = {name[:3]: i for i, name in enumerate(MONTHS, 1)} | {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
# Only abbreviations with one meaning in the world. Others must be the file's own zone's.
_ABBREVIATIONS = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_HEADER_ZONES = {"WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Berlin", "EET/EEST": "Europe/Athens"}


class StampError(Exception):
    """Names the stamp's position in the column, what is wrong, and the setting that would settle it."""

    def __init__(self, index: int, problem: str, setting: str = "") -> None:
        self.index, self.problem, self.setting = index, problem, setting


class Stamp(NamedTuple):
    wall: datetime  # as written, with no zone
    zone: str


def split_range(cell: str) -> tuple[str, str]:
    first, *rest = _RANGE.split(cell, 1)
    return first, "".join(rest)


def _match(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(split_range(cell)[0]) if 6 <= len(cell) <= 100 else None
    if (
        found
        and found["name"]
        and not (found["name"][:3].lower() in _MONTH_NAMES and (found["before"] or found["after"]))
    ):
        return None
    if found and found["mark"] == "" and not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", cell):
        return None
    return found


def looks_like_time(cell: str) -> bool:
    return bool(_match(cell) or _EPOCH.fullmatch(cell) or _SERIAL.fullmatch(cell))


def is_written_date(cell: str) -> bool:
    return bool(_match(cell))


def zone_in_header(header: str) -> tzinfo | None:
    for names, zone in _HEADER_ZONES.items():
        if names in header:
            return ZoneInfo(zone)
    found = re.search(r"(?i)(?<![a-z])(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?(?![a-z])", header)
    return fixed_offset(found[0]) if found else None


def date_order(cells: list[str]) -> str:
    """Whether the day or the month comes first."""
    dates = [(i, found) for i, cell in enumerate(cells) if (found := _match(cell)) and found["a"]]
    for _, found in dates:
        if int(found["a"]) > 12 or int(found["b"]) > 12:
            return "dmy" if int(found["a"]) > 12 else "mdy"
    for i, found in dates:
        if found["between"] != "." and int(found["a"]) != int(found["b"]):  # nobody puts the month first with dots
            raise StampError(i, f'in "{cells[i]}", is the day or the month first?', 'date_order to "dmy" or "mdy"')
    return "dmy"


def read_stamp(cell: str, order: str) -> Stamp:
    """Raises ValueError for a date or time that does not exist."""
    if not (found := _match(cell)):
        number = float(cell.replace(",", "."))
        seconds = round((number - 25569) * 86_400) if number < 1e6 else number / 1000 if number > 1e11 else number
        return Stamp(datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None), "UTC" if number > 1e6 else "")
    if found["y"]:
        year, month, day = int(found["y"]), int(found["m"]), int(found["d"])
    elif found["a"]:
        year, month, day = int(found["year"]), int(found["b"]), int(found["a"])
        month, day = (month, day) if order == "dmy" else (day, month)
    else:
        year, month = int(found["named_year"]), _MONTH_NAMES[found["name"][:3].lower()]
        day = int(found["before"] or found["after"])
    hour, minute, second = int(found["h"] or 0), int(found["min"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    year += 2000 * (year < 100)
    if hour * 60 + minute > 1440 or minute > 59 or second >= 61 or not 1972 <= year <= 2200:
        raise ValueError
    midnight = datetime(year, month, day)  # noqa: DTZ001 - its zone is settled later
    return Stamp(midnight + timedelta(seconds=3600 * hour + 60 * minute + second), found["zone"] or "")


def instants(stamps: list[Stamp], zone: tzinfo) -> tuple[list[float], list[int]]:
    """UTC seconds for stamps given oldest first, and the positions of those in an hour that the clocks skip."""
    seconds: list[float] = []
    skipped, seen, offsets = [], set(), {name: _offset(name) for name in {stamp.zone for stamp in stamps}}
    repeats = Counter(stamp.wall for stamp in stamps)
    for i, (wall, name) in enumerate(stamps):
        if offset := offsets[name]:
            seconds.append(wall.replace(tzinfo=offset).timestamp())
            continue
        first, second = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
        early, late = first.timestamp(), second.timestamp()
        if name and name.upper() not in (first.tzname(), second.tzname()):
            raise StampError(i, f'"{name}" is not the zone {zone} at that time.', "timezone to the file's zone")
        if late < early:
            skipped.append(i)
        # The doubled hour: its mark says which it is; or else it is there twice; or else time must not run back.
        if name:
            is_late = name.upper() != first.tzname()
        else:
            is_late = late > early and (wall in seen if repeats[wall] > 1 else bool(seconds) and early < seconds[-1])
        if late > early:
            seen.add(wall)
        seconds.append(late if is_late else early)
    return seconds, skipped


def _offset(name: str) -> timezone | None:
    hours = _ABBREVIATIONS.get(name.upper())
    return fixed_offset(name) if hours is None else timezone(timedelta(hours=hours))
