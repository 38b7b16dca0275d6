"""The fields of one URDB record, checked as they are taken. Whatever is never taken is listed."""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from controller.config.keys.section import BadKeyError

_MOST_PERIODS, _MOST_TIERS = 50, 20

# These say what the tariff is and who may take it, and change no bill. A unit means nothing without its prices.
# `description` and the comments are not among them: real records put riders and ratchets there.
_DESCRIPTIVE = frozenset(
    """label uri utility eiaid name is_default approved startdate supercedes supersedes sector servicetype source
    sourceparent sourcereference country revisions latest_update peakkwcapacitymin peakkwcapacitymax mindemand maxdemand
    peakkwcapacityhistory peakkwhusagemin peakkwhusagemax peakkwhusagehistory voltageminimum voltagemaximum
    voltagecategory phasewiring energytoulabels demandtoulabels demandunits flatdemandunit flatdemandunits
    demandrateunit demandrateunits coincidentrateunit coincidentrateschedule coincidentschedule flatdemandmonths
    demandweekdayschedule demandweekendschedule usenetmetering""".split()  # noqa: SIM905
)
_MEANINGS = {
    "coincidentratestructure": "a charge on demand at the grid's own peak",
    "demandratchetpercentage": "a ratchet by month",
    "demandreactivepowercharge": "a charge on reactive power",
    "fixedchargeeaaddl": "a fixed charge for each further meter",
    "fueladjustmentsmonthly": "monthly fuel adjustments",
}


class Step(NamedTuple):
    """One tier of one period."""

    rate: float  # with its adjustment
    top: float | None
    unit: str  # in lower case
    sell: float


class Record:
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self._path, self._fields = path, fields
        self._taken: set[str] = set()
        self._notes: list[str] = []

    def error(self, place: str, problem: str) -> BadKeyError:
        return BadKeyError("tariff.urdb.file", f"{self._path}, {place}: {problem}")

    def note(self, text: str) -> None:
        self._notes.append(text)

    def all_notes(self) -> tuple[str, ...]:
        left = [
            f"{name:.60} ({_MEANINGS.get(name) or _excerpt(value)}) is not modelled"
            for name, value in self._fields.items()
            if name not in self._taken and name not in _DESCRIPTIVE and _says_something(value)
        ]
        notes = (f"{self._path.name}: {note}." for note in dict.fromkeys(self._notes + left))
        return tuple("".join(letter if letter.isprintable() else " " for letter in note) for note in notes)

    def take(self, name: str) -> Any:
        self._taken.add(name)
        return self._fields.get(name)

    def text(self, name: str) -> str:
        return str(self.take(name) or "").strip()

    def number(self, name: str) -> float | None:
        return self._number(name, self.take(name))

    def structure(self, name: str) -> list[list[Step]]:
        """[period][tier]"""
        periods = self.take(name) or []
        if not isinstance(periods, list) or len(periods) > _MOST_PERIODS:
            raise self.error(name, f"it must be a list of at most {_MOST_PERIODS} periods")
        for i, tiers in enumerate(periods):
            if not isinstance(tiers, list) or not 0 < len(tiers) <= _MOST_TIERS:
                raise self.error(f"{name}[{i}]", f"it must be a list of 1 to {_MOST_TIERS} tiers")
        return [self._steps(f"{name}[{i}]", tiers) for i, tiers in enumerate(periods)]

    def periods(self, name: str, length: int, count: int) -> list[int]:
        return self._periods(name, self.take(name), length, count)

    def schedule(self, kind: str, count: int) -> dict[str, list[list[int]]]:
        """For weekdays and for weekends, the period by month and hour."""
        found = {}
        for days, name in (("mon-fri", f"{kind}weekdayschedule"), ("sat-sun", f"{kind}weekendschedule")):
            rows = self.take(name)
            if rows is None and count == 1:
                rows = [[0] * 24] * 12
            if not isinstance(rows, list) or len(rows) != 12:
                raise self.error(name, "it must be 12 rows, one for each month, of 24 periods")
            found[days] = [self._periods(f"{name}[{month}]", row, 24, count) for month, row in enumerate(rows)]
        return found

    def _periods(self, place: str, row: object, length: int, count: int) -> list[int]:
        if row is None and count == 1:
            return [0] * length
        if not isinstance(row, list) or len(row) != length or not all(period in range(count) for period in row):
            raise self.error(place, f"it must be {length} periods, each from 0 to {count - 1}")
        return [int(period) for period in row]

    def _steps(self, place: str, tiers: list[object]) -> list[Step]:
        steps = [self._step(f"{place}[{i}]", tier) for i, tier in enumerate(tiers)]
        for i, (before, step) in enumerate(pairwise(steps[:-1]), 1):  # the last one's max limits nothing
            if before.unit == step.unit and before.top and step.top and step.top <= before.top:
                raise self.error(f"{place}[{i}].max", "it is not above the tier before. List tiers from the lowest up")
        return steps

    def _step(self, place: str, tier: object) -> Step:
        if not isinstance(tier, dict):
            raise self.error(place, 'it must be like {"rate": 0.12}')
        rate, adjustment, top, sell = (
            self._number(f"{place}.{k}", tier.get(k)) for k in ("rate", "adj", "max", "sell")
        )
        for name in sorted(tier.keys() - {"rate", "adj", "max", "sell", "unit"}):
            self.note(f"{place}.{name:.60} is not modelled")
        unit = str(tier.get("unit") or "").strip().lower()
        unlimited = not top or top >= 1e12  # some write a huge number for no limit
        return Step((rate or 0.0) + (adjustment or 0.0), None if unlimited else top, unit, sell or 0.0)

    def _number(self, place: str, value: Any) -> float | None:
        if value is None or value == "":
            return None
        try:
            if not isinstance(value, bool) and abs(number := float(value)) <= 1e300:
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(place, f"{_excerpt(value)} is not a number. Mend it")


def _excerpt(value: object) -> str:
    text = " ".join(str(value).split())
    return f'"{text[:300]}{"..." * (len(text) > 300)}"'


def _says_something(value: object) -> bool:
    """A list of nothing but zeros does not."""
    return any(value) if isinstance(value, list) else bool(value)
