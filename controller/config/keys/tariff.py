"""The keys of `[tariff]`."""

import re
from datetime import date
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field, PlainValidator

from controller.config import fields as f
from controller.config.keys.files import SpotKeys
from controller.config.keys.section import Section, When, default
from controller.text import units

ALL_DAY = "all day"  # the period of a tariff that names none
YEAR = "year"
_LONGEST_PEAK_MONTHS = 60


class Demand(NamedTuple):
    number: float  # of kW, or of kVA
    in_kva: bool


def _demand(text: object) -> Demand:
    real, in_kva = re.subn(r"(?<=[kKM\d ])[vV][aA]\s*$", "W", str(text))
    quantity = units.parse(real, "power")
    if quantity.value < 0:
        raise ValueError(f'"{text}" is impossible. Give a value of at least zero')
    return Demand(quantity.value, bool(in_kva))


def _peaks(table: object) -> dict[int, Demand]:
    """By month number. A bare year stands for its January."""
    if not isinstance(table, dict) or len(table) > 240:
        raise ValueError('this must be a table of at most 240 months. Write it like { "2026-06" = "400 kW" }')
    peaks = {}
    for name, text in table.items():
        if not (found := re.fullmatch(r"((?:19|20|21)\d\d)(?:-(0?[1-9]|1[0-2]))?", str(name).strip())):
            raise ValueError(f'"{name}" is not a month. Write it like "2026-06"')
        if (month := 12 * int(found[1]) + int(found[2] or 1) - 1) in peaks:
            raise ValueError(f'"{name}" is given twice. Keep one')
        peaks[month] = _demand(text)
    return peaks


def _lasts(text: object) -> int | str:
    """A number of months, or YEAR."""
    words = str(text).strip().lower()
    if words in (YEAR, "calendar year"):
        return YEAR
    found = re.fullmatch(r"(?:rolling )?(\d{1,3})? ?months?", words)
    if not found or not 1 <= int(found[1] or 1) <= _LONGEST_PEAK_MONTHS or words == "months":
        raise ValueError(
            f'"{text}" will not do. Write "month", "year", or up to {_LONGEST_PEAK_MONTHS} like "12 months"'
        )
    return int(found[1] or 1)


def _netting(text: object) -> float | None:
    if str(text).strip().lower() == "month":
        return None
    try:
        return units.parse(text, "duration").value
    except ValueError:
        raise ValueError(f'"{text}" will not do. Write "month", or a time like "15 min"') from None


def _day(value: object) -> date:
    try:
        day = date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f'"{value}" is not a date. Write it like 2026-04-01, with no time') from None
    if not 1972 <= day.year <= 2200:
        raise ValueError(f"the year {day.year} is out of range. Give one from 1972 to 2200")
    return day


def _power_factor(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0.3 <= value <= 1:
        raise ValueError(f"{value!r} is not a power factor. Give a number from 0.3 to 1, such as 0.9")
    return float(value)


def _export(value: object) -> object:
    """A price that follows another is kept as a table that names it."""
    if (word := str(value).strip().lower()) in ("import", "spot"):
        return {f"={word}": 0.0}
    return value if isinstance(value, dict) else {"*": value}


# One number stands for every period.
Prices = Annotated[dict[str, f.Price], BeforeValidator(lambda v: v if isinstance(v, dict) else {"*": v})]
ExportPrices = Annotated[dict[str, f.Price], BeforeValidator(_export)]
DemandAmount = Annotated[Demand, PlainValidator(_demand)]
StatedPeaks = Annotated[dict[int, Demand], PlainValidator(_peaks)]
Day = Annotated[date, PlainValidator(_day)]
PowerFactor = Annotated[float, PlainValidator(_power_factor)]
Load = Annotated[float, PlainValidator(lambda text: units.parse(text, "power").value)]  # in kW, of either sign
Threshold = Annotated[float, Field(gt=0, le=1e12, strict=True)]
Per = Literal["day", "month", "year"]


class Window(When):
    period: f.Text


class EnergyTier(Section):
    above_kwh: Threshold | None = None
    above_kwh_per_kw: Threshold | None = None
    per: Literal["day", "month"] = "month"
    price_per_kwh: Prices


class Season(Section):
    name: f.Text | None = None
    months: f.Months = default("jan-dec")
    first: Day | None = Field(default=None, alias="from")
    price_per_kwh: Prices
    export_price_per_kwh: Prices | None = None
    tiers: list[EnergyTier] = Field([], max_length=200)


class HolidayException(Section):
    dates: list[date] = Field([], max_length=10_000)
    names: list[f.Text] = Field([], max_length=100)
    treat_as: f.Weekday


class Holidays(Section):
    country: f.Text | None = None
    subdivision: f.Text | None = None
    dates: list[date] = Field([], max_length=10_000)
    treat_as: f.Weekday = default("sun")
    exceptions: list[HolidayException] = Field([], max_length=100)


class Charge(Section):
    name: f.Text | None = None
    first: Day | None = Field(None, alias="from")
    until: Day | None = None


class DemandTier(Section):
    above: DemandAmount
    price: f.Cost


class DemandChargeKeys(Charge, When):
    price_per_kw: f.Cost | None = None
    price_per_kva: f.Cost | None = None
    power_factor: PowerFactor | None = None
    per: Per | None = None
    window: f.Period = default("30 min")
    periods: list[f.Text] | None = Field(None, min_length=1)
    times: list[When] | None = Field(None, min_length=1, max_length=500)
    peak_lasts: Annotated[int | str, PlainValidator(_lasts)] | None = None
    ratchet: f.Share | None = None
    ratchet_months: f.Months | None = None
    contracted: DemandAmount | None = None
    excess_price: f.Cost | None = None
    tiers: list[DemandTier] = Field([], max_length=20)
    peaks: StatedPeaks = Field(default_factory=dict)


class FixedChargeKeys(Charge):
    price: f.Price
    per: Per = "month"


class SitePattern(When):
    load: Load


class SiteKeys(Section):
    load: Load = 0.0
    pattern: list[SitePattern] = Field([], max_length=2_500)
    meter: Literal["whole site", "without pumps"] = "whole site"


class UrdbKeys(Section):
    file: f.Text
    label: f.Text | None = None
    peaks: dict[str, StatedPeaks] = Field(default_factory=dict)


class TariffKeys(Section):
    currency: f.Text
    default_period: f.Text | None = None
    price_per_kwh: Prices | None = None
    tiers: list[EnergyTier] = Field([], max_length=200)
    windows: list[Window] = Field([], max_length=500)
    seasons: list[Season] = Field([], max_length=500)
    holidays: Holidays | None = None
    demand_charge: DemandChargeKeys | None = None
    demand_charges: list[DemandChargeKeys] = Field([], max_length=100)
    power_factor: PowerFactor | None = None
    fixed_charges: list[FixedChargeKeys] = Field([], max_length=100)
    minimum_per_month: f.Cost | None = None
    minimum_per_year: f.Cost | None = None
    export_price_per_kwh: ExportPrices | None = None
    netting: Annotated[float | None, PlainValidator(_netting)] = default("15 min")
    site: SiteKeys | None = None
    spot: SpotKeys | None = None
    urdb: Annotated[UrdbKeys, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)] | None = None
