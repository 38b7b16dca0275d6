"""The unit of a price: which money, major or minor, for how much energy."""

import re

from controller.series import words
from controller.series.layout import UnclearError

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN CLP COP ARS"
_CROWNS = "SEK NOK DKK ISK"
_CODES = f"{_DOLLARS} {_CROWNS} EUR GBP CHF PLN CZK HUF RON BGN RSD UAH RUB JPY CNY KRW INR ZAR BRL PHP MYR".split()
_CODES += ["IDR", "TRY"]
# Each word, and the currencies that it may stand for.
_MAJOR = {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("£", "pound", "pounds"), "GBP"),
    **dict.fromkeys(("kr", "kronor", "kroner"), _CROWNS),
    **dict.fromkeys(("円", "yen"), "JPY"),
    **dict.fromkeys(("₹", "rs"), "INR"),
    **dict.fromkeys(("zł", "zl"), "PLN"),
    **dict.fromkeys(("r", "rand"), "ZAR"),
    **{"us$": "USD", "a$": "AUD", "nz$": "NZD", "c$": "CAD", "r$": "BRL", "¥": "JPY CNY", "元": "CNY", "fr": "CHF"},
    **{"kč": "CZK", "ft": "HUF", "lei": "RON", "rp": "IDR", "tl": "TRY", "rm": "MYR"},
    **{code.lower(): code for code in _CODES},
}
_MINOR = {
    **dict.fromkeys(("c", "ct", "cts", "cent", "cents", "¢", "centimes", "céntimos"), f"EUR ZAR CHF {_DOLLARS}"),
    **dict.fromkeys(
        ("eurocent", "eurocents", "c€", "€c", "ct€", "€ct", "€cent", "ceur", "eurc", "snt", "senti"), "EUR"
    ),
    **dict.fromkeys(("öre", "øre", "ore"), _CROWNS),
    **dict.fromkeys(("p", "pence", "gbx"), "GBP"),
    **dict.fromkeys(("rp", "rappen"), "CHF"),
    **dict.fromkeys(("gr", "grosz", "groszy"), "PLN"),
    **dict.fromkeys(("paise", "paisa"), "INR"),
    **{"usc": "USD", "zac": "ZAR"},
}
_KWH = {"kwh": 1.0, "mwh": 1000.0}
_TOKEN = re.compile(r"(?:[^\W\d_]|[€$£¥₹¢])+|\d[\d.,]*")
_PER_ENERGY = re.compile(
    r"(?i)(?P<money>.*?) ?(?:/|_per_|(?<![a-z])(?:per|pro|par)(?![a-z])|_) ?(?P<count>\d+ ?)?"
    r"(?P<energy>[mk]w ?h(?:rs?)?|(?:mega|kilo)watt[ _-]?hours?)(?![a-z])(?P<after>.*)"
)
_COUNTED_MONEY = re.compile(r"(?:[(\[] ?[\d.,^' ]*\d|\b(?:1[,.' ]?00+|0[.,]0*1)) ?[^\s\d()\[\]]+$")  # not "Zone 4 EUR"
_SCALED = re.compile(r"(?i)thousand|hundred|tenth|milli|(?<![a-z])[x\u00d7*] ?10")


def _spaced(text: str) -> str:
    """DollarsPerMegawattHour as words."""
    return re.sub(r"(?<=[a-z])(?=Per[A-Z])|(?<=Per)(?=[A-Z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)


def is_price_unit(text: str) -> bool:
    return bool(_PER_ENERGY.match(_spaced(text)))


def price_unit(text: str, currency: str) -> tuple[str, float] | None:
    """The unit that is found in the text, such as EUR/MWh, and its factor to the tariff's currency per kWh."""
    found = _PER_ENERGY.match(_spaced(text).replace("GBp", "GBX"))
    if not found:
        return None
    example = f'unit to one like "{currency}/MWh"'
    before = _TOKEN.findall(found["money"])
    money = before[-1] if before else ""
    known = money.lower() in _MAJOR or money.lower() in _MINOR or money.casefold() == currency.casefold()
    if not known and money and not words.PRICE.found_in(money):
        if money.isupper() and len(money) == 3:
            raise other_currency(money, currency)
        raise UnclearError(f'in "{text[:80]}", "{money}" is no money that is known.', example)

    # Cents may be named beside the currency, or after the unit. A single letter there is more likely something else.
    nearby = [*before[-2:-1], *_TOKEN.findall(found["after"])]
    said = [money, *(word for word in nearby if len(word) > 1 or not word.isalpha())]
    minor = [word for word in said if _is_minor(word, currency)]
    for word in said:
        if (word in minor or word is money or word in _CODES) and not is_ours(word, currency):
            raise other_currency(word, currency)
    if _COUNTED_MONEY.search(found["money"]) or _SCALED.search(found["money"] + found["after"]):
        raise UnclearError(f'"{text[:80]}" seems to have a multiplier. If so, convert its prices. If not:', example)
    energy = "MWh" if found["energy"][0] in "mM" else "kWh"
    factor = (0.01 if minor else 1.0) / (_KWH[energy.lower()] * (int(found["count"] or 1) or 1))
    return f"{minor[0] if minor else money if known else currency}/{found['count'] or ''}{energy}", factor


def _is_minor(word: str, currency: str) -> bool:
    """Rp is a hundredth of a franc, and a whole rupiah."""
    is_major = word.casefold() == currency.casefold() or currency in _MAJOR.get(word.lower(), "").split()
    return word.lower() in _MINOR and not is_major


def minor_in(title: str, currency: str) -> str | None:
    """The minor unit in a title such as "All prices in cents"."""
    named = re.findall(r"(?i)\bin (?:euro ?)?([^\W\d_]{2,})", title)
    return next((word for word in named if _is_minor(word, currency) and is_ours(word, currency)), None)


def is_ours(word: str, currency: str) -> bool:
    """Anything is, where the tariff's currency or the word is not one that is known."""
    ours = _MAJOR.get(currency.lower(), currency if re.fullmatch("[A-Z]{3}", currency) else "").split()
    theirs = f"{_MAJOR.get(word.lower(), '')} {_MINOR.get(word.lower(), '')}".split()
    is_generic = word.lower() in ("$", "c", "cent", "cents") and not set(ours) & set(_CODES)
    return not ours or not theirs or is_generic or bool(set(ours) & set(theirs))


def foreign_code(text: str, currency: str) -> str | None:
    """The currency that a header such as SpotPriceEUR names, if it names none that is the tariff's."""
    codes = [word.upper() for word in words.words(text) if word.upper() in _CODES]
    codes = [code for code in codes if code in text or code.lower() in text.split("_")]
    return codes[0] if codes and not any(is_ours(code, currency) for code in codes) else None


def check_currency(text: str, currency: str) -> None:
    if code := foreign_code(text, currency):
        raise other_currency(code, currency)


def other_currency(money: str, currency: str) -> UnclearError:
    return UnclearError(f"its prices are in {money} and the tariff's in {currency}. Convert one of them.")
