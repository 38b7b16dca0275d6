"""Quantities with their units, as engineers type them."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from controller.text import numbers


class Kind(NamedTuple):
    base: str
    common: tuple[str, ...]


KINDS = {
    "volume": Kind("m**3", ("m3", "ML", "kL", "L", "gal", "Mgal")),
    "length": Kind("m", ("m", "ft", "cm", "mm")),
    "area": Kind("m**2", ("m2", "ft2", "ha")),
    "flow": Kind("m**3/s", ("m3/h", "L/s", "ML/day", "gpm", "MGD", "m3/day", "m3/s")),
    "power": Kind("kW", ("kW", "hp", "MW", "W")),
    "duration": Kind("s", ("min", "s", "h", "d")),
    "share": Kind("percent", ("%",)),
}

_QUANTITY = re.compile(r"([-+\u2212]?[\d.,][\d.,' \u2019]*(?:[eE][-+]?\d+)?) *(.*)")
_MILLI = re.compile(r"\b(m[lL]|m[wW])(?=\b|d\b)")
_SPELLINGS = (
    (r"(?i)\b(us|uk|imp|imperial)\.?[ _-]?(?=g)", r"\1"),
    (r"(?i)\bmillion (us)?gal(lon)?s?", "Mgal"),
    (r"(?i)\b(?:cubic|cu\.?) (\w+)", r"\1^3"),
    (r"(?i)\b(?:square|sq\.?) (\w+)", r"\1^2"),
    (r"(?i)\bacre[ -](?=f)", "acre*"),
    (r"(?i) per ", "/"),
    (r"(?i)(?<=[a-z])(?:\^|\*\*)?([23])\b", r"**\1"),
    (r"%", "percent"),
    (r" ", ""),
)


class Quantity(NamedTuple):
    value: float  # in the kind's base unit
    kind: str
    number: float
    text: str
    unit: str  # as it was written


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")))


@lru_cache(maxsize=256)
def factor(unit: str, kind: str) -> float | None:
    """What one of this unit is in the kind's base unit, or None if it is not a unit of that kind."""
    unit = unicodedata.normalize("NFKC", unit).strip()
    if _MILLI.search(unit) or len(unit) > 40:
        return None
    for pattern, spelling in _SPELLINGS:
        unit = re.sub(pattern, spelling, unit)
    # Only plain ratios reach pint, whose parser would also evaluate arithmetic.
    if not re.fullmatch(r"[A-Za-z][A-Za-z3_]*(\*\*[23]|\*[a-z]+)?(/[A-Za-z]+)?", unit):
        return None
    registry = _registry()
    unit = re.sub(r"[A-Za-z][A-Za-z3_]*", lambda word: word[0] if _known(word[0]) else word[0].lower(), unit)
    try:
        return float(registry.Quantity(1.0, unit).to(KINDS[kind].base).magnitude)
    except Exception:  # pint has no one base class for unknown, malformed and mismatched units
        return None


def _known(word: str) -> bool:
    return bool(_registry().parse_unit_name(word))


def parse(text: object, *kinds: str) -> Quantity:
    """Read "0,2 ML" as one of these kinds. The ValueError says what to write instead."""
    units = ", ".join(unit for kind in kinds for unit in KINDS[kind].common[:4])
    found = _QUANTITY.fullmatch(re.sub(r"\s+", " ", str(text)).strip())
    if not found:
        raise ValueError(f'{text!r} is not a number with a unit. Write it like "5 {KINDS[kinds[0]].common[0]}"')
    digits, unit = found[1].strip(), found[2]
    # A lone point is a decimal point, as everywhere else in TOML. A lone comma may be either.
    number, other = numbers.parse(digits, "."), numbers.parse(digits, ",")
    if number is not None and other is not None and "," in digits:
        raise ValueError(f'"{text}" is ambiguous. Write "{number:.0f} {unit}" or "{other:g} {unit}"')
    if number is None and (number := other) is None:
        raise ValueError(f'"{digits}" is not a number. Write it like 1200.5')
    if not unit and kinds == ("share",):
        percent = 100 * number if number <= 1 else number
        raise ValueError(f'{digits} has no unit. Write it like "{percent:g} %"')
    if not unit:
        raise ValueError(
            f'{digits} has no unit. Write it like "{digits} {KINDS[kinds[0]].common[0]}", with one of {units}'
        )
    if milli := _MILLI.search(unit):
        meant = _MILLI.sub(milli[0].upper(), unit)
        small = "millilitres" if milli[0].upper() == "ML" else "milliwatts"
        raise ValueError(f'"{text}" is in {small}, which is absurdly small. You probably mean "{digits} {meant}"')
    for kind in kinds:
        if (scale := factor(unit, kind)) is not None:
            if abs(number * scale) > 1e12:
                raise ValueError(f'"{text}" is absurdly large. Check the number and its unit')
            return Quantity(float(f"{number * scale:.15g}"), kind, number, f"{digits} {unit}", unit)
    raise ValueError(f'"{unit}" is not a unit of {" or ".join(kinds)}. Use one such as {units}')


def likely(quantity: Quantity, plausible: Callable[[float], bool]) -> list[str]:
    """The same number with each common unit that would make sense of it."""
    units = [u for u in KINDS[quantity.kind].common if plausible(quantity.number * (factor(u, quantity.kind) or 0))]
    return [f'"{quantity.number:g} {unit}"' for unit in units]
