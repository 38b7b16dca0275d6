"""The keys of `[tariff]`."""

from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field

from controller.config import fields as f
from controller.config.keys.files import SpotKeys
from controller.config.keys.section import Section, When, default

ALL_DAY = "all day"  # the period of a tariff that names none


class Window(When):
    period: f.Text


# One number stands for every period.
Prices = Annotated[dict[str, f.Price], BeforeValidator(lambda v: v if isinstance(v, dict) else {"*": v})]


class Season(Section):
    name: f.Text | None = None
    months: f.Months = default("jan-dec")
    price_per_kwh: Prices


class Holidays(Section):
    country: f.Text | None = None
    subdivision: f.Text | None = None
    dates: list[date] = Field([], max_length=10_000)
    treat_as: f.Weekday = default("sun")


class DemandChargeKeys(Section):
    price_per_kw: f.Cost
    window: f.Period = default("30 min")
    periods: list[f.Text] | None = Field(None, min_length=1)


class TariffKeys(Section):
    currency: f.Text
    default_period: f.Text | None = None
    price_per_kwh: Prices | None = None
    windows: list[Window] = Field([], max_length=500)
    seasons: list[Season] = Field([], max_length=500)
    holidays: Holidays | None = None
    demand_charge: DemandChargeKeys | None = None
    spot: SpotKeys | None = None
