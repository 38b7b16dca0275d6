"""The unit of a flow or a power: a rate, an amount for each row, or a meter's running total."""

import re
import unicodedata
from typing import Literal, NamedTuple

from controller.series import money, words
from controller.series.layout import Role, UnclearError
from controller.text import units

_KWH = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0}
_TIMES = {"thousand": 1e3, "thousands": 1e3, "tsd": 1e3, "k": 1e3, "million": 1e6, "millions": 1e6, "mio": 1e6}
_MULTIPLIER = re.compile(r"(?i)(?:in )?(10\^\d|1[,.' ]?000|10+|0[.,]0*1|thousands?|millions?|tsd|mio)\.? (?:of )?(.+)")
_SCALED = re.compile(
    r"(?i)(?<![a-z])[x\u00d7*/] ?10+(?!\d| ?(min|s\b|h\b))|\b10+ ?[x\u00d7*]|10\^|'000|\b1?000s|\b1?e[-+]?[36]\b"
    r"|\b(thousand|million|hundred|tenth|tsd|mio|tys|tausend|tusen|tusind|tuhat|millier|duizend|miles de|scale)"
)
# What may stand before a unit within its brackets, and leaves it as it is.
_PLAIN_WORDS = words.Vocabulary(
    "in en unit units avg ave average mean mittel* min max hourly daily net raw total actual measured rate value",
    "*flow* q us uk power load",
)
_PER_COUNT = re.compile(r"(?i)(.+?) ?(?:/| per | pro ) ?(\d+)[ -]?([a-z]+)")
_OTHER_KINDS = {"length": "a level", "share": "a share", "power": "a power", "flow": "a flow", "duration": "a time"}
_OTHER_UNITS = {"°c", "°f", "hz", "rpm", "a", "v", "kv", "kva", "kvar", "kvarh", "ntu", "mg/l"}


class Measure(NamedTuple):
    text: str
    factor: float  # to the currency per kWh, m3/s or kW. For an amount, to the same times seconds
    form: Literal["rate", "amount", "each row", "total"] = "rate"  # an amount is one of the last two, not said which


def find_measure(text: str, role: Role, currency: str) -> Measure | None:
    """The unit that a header, a title or a setting names."""
    if role == "price":
        found = money.price_unit(text, currency)
        return Measure(*found) if found else None
    text = unicodedata.normalize("NFKC", re.sub(r"10([³⁶])", r"10^\1", text)).replace("\u2212", "-")
    text = re.sub(r"[ .·]?\b(s|h|d|min)\^?-1\b", r"/\1", re.sub(r"(?<=3)(?=[shd]\^?-1)", " ", text))
    for part in (text, *re.findall(r"[\[(] ?([^\])]+?) ?[\])]", text)):
        if measure := _whole(part, role):
            _refuse_scaling(text.replace(part, " "), text, role)
            return measure
    tokens = [token for token in re.split(r"[ _:,;\[\]()]+", text) if token][-30:]
    for size in (4, 3, 2, 1):
        for first in reversed(range(len(tokens) - size + 1)):
            span, before = tokens[first : first + size], tokens[:first]
            measure = _plain(" ".join(span), role) or (_plain("/".join(span), role) if size == 2 else None)
            # A lone "L" or "W" among other words may be anything, and an amount may be the start of a rate.
            is_last = first + size == len(tokens)
            if measure and (is_last or (measure.form == "rate" and len(measure.text) > 1)):
                _refuse_unknown_prefix(text, span[0], role)
                rest = " ".join([*before, *tokens[first + size :]])
                _refuse_scaling(f"x{before[-1]} {rest}" if before and before[-1][0].isdigit() else rest, text, role)
                return measure
    return None


def _refuse_scaling(rest: str, text: str, role: Role) -> None:
    if _SCALED.search(rest) or re.search(r"^x0[.,]|^x000|[(\[] ?(10+|0[.,]0*1)s? ?[)\]]", rest):
        raise _unclear_scale(text, role)


def _refuse_unknown_prefix(text: str, unit: str, role: Role) -> None:
    """In "(mil m3/d)" the word is part of the unit. In "(FT101 m3/d)" it is a tag."""
    found = re.search(rf"[(\[] ?([^\W\d_]+|[\d.,]+) {re.escape(unit)}", text)
    if found and not _PLAIN_WORDS.is_all_of(found[1]):
        raise _unclear_scale(text, role)


def _unclear_scale(text: str, role: Role) -> UnclearError:
    problem = f'"{text[:80]}" seems to scale its unit, and it is unclear which way.'
    return UnclearError(problem, f'unit to one like "1000 {example(role, "")}"')


def example(role: Role, currency: str) -> str:
    return {"price": f"{currency}/MWh", "site_load": "kW"}.get(role, "m3/h")


def _whole(text: str, role: Role) -> Measure | None:
    if measure := _plain(text, role):
        return measure
    if found := re.fullmatch(r"(?i)(.+?),? ?(total|(?:per |/)(?:row|interval))", text):
        amount = _whole(found[1], role)
        if amount and amount.form == "amount":
            return Measure(amount.text, amount.factor, "total" if found[2].lower() == "total" else "each row")
    if (found := _MULTIPLIER.fullmatch(text)) and (measure := _plain(found[2], role)):
        count = found[1].lower()
        if count.startswith("10^"):
            times = 10.0 ** int(count[3:])
        else:
            times = _TIMES.get(count) or float(count.replace(",", ".") if count[0] == "0" else re.sub(r"\D", "", count))
        return Measure(text, measure.factor * times, measure.form)
    return None


def _plain(text: str, role: Role) -> Measure | None:
    if re.match(r"(?i)mm\^?3", text):  # meant as thousands or as millions of m3, and never as cubic millimetres
        raise _unclear_scale(text, role)
    if rate := units.factor(text, "power" if role == "site_load" else "flow"):
        return Measure(text, rate)
    if amount := _amount(text, role):
        return Measure(text, amount, "amount")
    found = _PER_COUNT.fullmatch(text)
    if found and (amount := _amount(found[1], role)) and (seconds := units.factor(found[3], "duration")):
        return Measure(text, amount / (seconds * int(found[2]))) if int(found[2]) else None
    return None


def _amount(text: str, role: Role) -> float | None:
    return 3600 * _KWH.get(text.lower(), 0) or None if role == "site_load" else units.factor(text, "volume")


def has_unit(text: str, role: Role) -> bool:
    try:
        return money.is_price_unit(text) if role == "price" else bool(find_measure(text, role, ""))
    except UnclearError:
        return True


def unit_words(text: str) -> list[str]:
    """Where a header keeps its unit: in brackets, or last."""
    return [*re.findall(r"[\[(] ?([^\])]+?) ?[\])]", text), *re.split(r"[ _]", text)[1:][-1:]]


def other_kind(text: str, role: Role) -> str | None:
    """What the header says that a column is, if that is not what is wanted."""
    if has_unit(text, role):
        return None
    if words.LEVEL.found_in(text) and role != "price" and not words.COUNTER.found_in(text):
        return "a level"
    for word in unit_words(text):
        if word == "in" or (len(word) == 1 and text.endswith(f" {word}")):  # as in "flow in", or "zone A"
            continue
        if word.lower() in _KWH or units.factor(word, "volume"):
            return "an amount of energy or water"
        if money.is_price_unit(word):
            return "a price"
        if word.lower() in _OTHER_UNITS:
            return f"in {word}"
        if kind := next((said for kind, said in _OTHER_KINDS.items() if units.factor(word, kind)), None):
            return "a pressure" if word.lower() in ("bar", "kpa", "psi") else kind
    return None


def is_something_else(header: str, role: Role, currency: str) -> bool:
    if role == "price" and money.foreign_code(header, currency):
        return True
    return bool(other_kind(header, role)) or (words.OTHER_MEASURE.found_in(header) and not has_unit(header, role))
