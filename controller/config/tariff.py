"""[tariff]: periods, seasons, tiers and the rest of the site, as timetables."""

import math
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np

from controller.config.fields import MONTHS
from controller.config.keys.section import BadKeyError
from controller.config.keys.tariff import ALL_DAY, Season, SiteKeys, TariffKeys
from controller.config.tariff_charges import (
    build_charges,
    build_fixed_charges,
    tier_demand,
    whole_minutes,
    without_idle_charge,
)
from controller.config.tariff_holidays import build_calendar
from controller.config.urdb import with_urdb
from controller.config.when import describe_clash, selection
from controller.model.calendar import TABLE_SHAPE, Calendar, Timetable
from controller.model.tariff import Rates, Tariff, Tier
from controller.solver.problem import Floats, Ints

__all__ = ["build_calendar", "build_tariff", "urdb_path"]

_MOST_DATES = 50  # on which the prices change; each holds a timetable


def urdb_path(keys: TariffKeys, folder: Path) -> Path | None:
    return folder / keys.urdb.file if keys.urdb else None


def build_tariff(keys: TariffKeys, calendar: Calendar, folder: Path = Path()) -> Tariff:
    """All but the market prices. `folder` is the station file's."""
    notes: tuple[str, ...] = ()
    if path := urdb_path(keys, folder):
        keys, notes = with_urdb(keys, path)
    periods, period = _periods(keys)
    rates = _rates(keys, periods, period, calendar)
    keys, idle = without_idle_charge(keys, periods, period)
    charges = build_charges(keys, periods, period, calendar)
    tiers = [*keys.tiers, *(tier for season in keys.seasons for tier in season.tiers)]
    by_demand = any(tier.above_kwh_per_kw for tier in tiers)
    sizing = tier_demand(charges, calendar) if by_demand else None
    if keys.netting is None and keys.spot:
        raise BadKeyError("tariff.netting", 'market prices cannot be netted over a month. Give a time, like "15 min"')
    return Tariff(
        currency=keys.currency,
        periods=periods,
        period=Timetable(calendar, period.astype(float)),
        rates=rates,
        charges=(*charges, sizing) if sizing and sizing not in charges else charges,
        fixed_charges=build_fixed_charges(keys),
        minimum_per_month=keys.minimum_per_month,
        minimum_per_year=keys.minimum_per_year,
        export_at=_export_at(keys),
        netting_s=None if keys.netting is None else 60 * whole_minutes("tariff.netting", keys.netting),
        tier_demand=sizing,
        site=_site(keys.site, calendar) if keys.site else None,
        meter_has_pumps=not keys.site or keys.site.meter == "whole site",
        notes=notes + idle,
    )


def _periods(keys: TariffKeys) -> tuple[tuple[str, ...], Ints]:
    default = keys.default_period or ALL_DAY
    periods = tuple(dict.fromkeys([default, *(window.period for window in keys.windows)]))
    owner = np.full(TABLE_SHAPE, -1)
    for i, window in enumerate(keys.windows):
        mine = np.zeros(TABLE_SHAPE, bool)
        mine[selection(window)] = True
        if (clash := mine & (owner >= 0)).any():
            other = owner[clash][0]
            problem = f'"{window.period}" overlaps "{keys.windows[other].period}", tariff.windows[{other}],'
            raise BadKeyError(f"tariff.windows[{i}].hours", f"{problem} {describe_clash(clash)}. Shorten one of them")
        owner[mine] = i
    if keys.windows and not keys.default_period and (owner < 0).any():
        raise BadKeyError("tariff.default_period", f"no window applies {describe_clash(owner < 0)}. Name that period")
    return periods, np.array([*(periods.index(window.period) for window in keys.windows), 0])[owner]


def _export_at(keys: TariffKeys) -> Literal["import", "spot"] | None:
    given, key = keys.export_price_per_kwh or {}, "tariff.export_price_per_kwh"
    if "=import" not in given and "=spot" not in given:
        return None
    if any(season.export_price_per_kwh for season in keys.seasons):
        raise BadKeyError(key, "the seasons give export prices too. Keep one or the other")
    if "=spot" in given and not keys.spot:
        raise BadKeyError(key, "there are no market prices. Add [tariff.spot], or give a number")
    return "spot" if "=spot" in given else "import"


def _seasons(keys: TariffKeys) -> dict[str, Season]:
    """By their keys. The prices given directly under [tariff] are a season of the whole year."""
    seasons = {f"tariff.seasons[{i}]": season for i, season in enumerate(keys.seasons)}
    if keys.price_per_kwh is None:
        if keys.tiers:
            raise BadKeyError("tariff.tiers", "they need tariff.price_per_kwh. With seasons, give each its own tiers")
        has_charge = keys.demand_charge or keys.demand_charges
        if not seasons and (not keys.spot or (keys.windows and not has_charge)):
            raise BadKeyError("tariff.price_per_kwh", "there are no prices. Give this, or [[tariff.seasons]]")
        if seasons:
            return seasons
    elif any(season.first is None for season in keys.seasons):
        raise BadKeyError(
            "tariff.price_per_kwh", "the seasons give prices too. Keep one or the other, or give each season a `from`"
        )
    prices = {"*": 0.0} if keys.price_per_kwh is None else keys.price_per_kwh
    return {"tariff": Season(price_per_kwh=prices, tiers=keys.tiers), **seasons}


def _rates(keys: TariffKeys, periods: tuple[str, ...], period: Ints, calendar: Calendar) -> tuple[Rates, ...]:
    """A season with a date replaces, from that day, what its months had before. The earliest also holds before it."""
    seasons = _seasons(keys)
    dates = sorted({season.first or date.min for season in seasons.values()})
    if len(dates) > _MOST_DATES:
        raise BadKeyError("tariff.seasons", f"they have over {_MOST_DATES} dates. Remove those that are past")
    usual_export = {"*": 0.0} if _export_at(keys) else keys.export_price_per_kwh or {"*": 0.0}
    bought, sold = np.full(TABLE_SHAPE, np.nan), np.zeros(TABLE_SHAPE)
    tiers: dict[tuple[int, int], tuple[Tier, ...]] = {}
    rates: list[Rates] = []
    for day in dates:
        bought, sold, given = bought.copy(), sold.copy(), set[int]()
        for key, season in seasons.items():
            if (season.first or date.min) != day:
                continue
            if twice := sorted(given.intersection(season.months)):
                raise BadKeyError(f"{key}.months", f"{MONTHS[twice[0]].title()} is in two seasons. Remove it from one")
            given.update(season.months)
            its_periods = period[season.months]
            bought[season.months] = _priced(f"{key}.price_per_kwh", season.price_per_kwh, periods, its_periods)
            export_key = f"{key if season.export_price_per_kwh else 'tariff'}.export_price_per_kwh"
            sold[season.months] = _priced(export_key, season.export_price_per_kwh or usual_export, periods, its_periods)
            tiers = {place: its for place, its in tiers.items() if place[0] not in season.months}
            for index, its in _tiers(key, season, periods).items():
                tiers |= {(month, index): its for month in season.months}
        if missing := [name.title() for name, price in zip(MONTHS, bought[:, 0, 0], strict=True) if np.isnan(price)]:
            when = f" from {day}" if day > date.min else ""
            raise BadKeyError("tariff.seasons", f"no season holds {', '.join(missing)}{when}. Add every month to one")
        from_s = calendar.midnight(day) if rates else -math.inf
        rates.append(Rates(from_s, Timetable(calendar, bought), Timetable(calendar, sold), tiers))
    return tuple(rates)


def _check_names(key: str, prices: dict[str, float], periods: tuple[str, ...]) -> None:
    if unknown := [name for name in prices if name not in (*periods, "*")]:
        raise BadKeyError(f"{key}.{unknown[0]}", f"no such period. Use: {', '.join(periods)}")


def _priced(key: str, prices: dict[str, float], periods: tuple[str, ...], period: Ints) -> Floats:
    _check_names(key, prices, periods)
    table: Floats = np.array([prices.get(name, prices.get("*", np.nan)) for name in periods])[period]
    if (unpriced := np.isnan(table)).any():
        raise BadKeyError(key, f'"{periods[period[unpriced][0]]}" has no price. Add it')
    return table


def _tiers(season_key: str, season: Season, periods: tuple[str, ...]) -> dict[int, tuple[Tier, ...]]:
    """By period. A tier applies to the periods that it prices."""
    found: dict[int, tuple[Tier, ...]] = {}
    for i, given in enumerate(season.tiers):
        key, prices = f"{season_key}.tiers[{i}]", given.price_per_kwh
        if not given.above_kwh and not given.above_kwh_per_kw:
            raise BadKeyError(f"{key}.above_kwh", "this is missing. Give it, or above_kwh_per_kw")
        if not prices:
            raise BadKeyError(f"{key}.price_per_kwh", "it is empty. Give a price, or remove the tier")
        _check_names(f"{key}.price_per_kwh", prices, periods)
        for index, name in enumerate(periods):
            if (price := prices.get(name, prices.get("*"))) is None:
                continue
            tier = Tier(price, given.above_kwh or math.inf, given.above_kwh_per_kw or math.inf, given.per == "day")
            earlier = found.get(index, ())
            if earlier and not _begins_later(tier, earlier[-1]):
                raise BadKeyError(key, "it begins no later than the tier before it. List tiers from the lowest up")
            found[index] = (*earlier, tier)
    return found


def _begins_later(tier: Tier, before: Tier) -> bool:
    """In some month, at some demand."""
    days = (31 if tier.per_day else 1) / (31 if before.per_day else 1)
    return days * tier.above_kwh > before.above_kwh or days * tier.above_kwh_per_kw > before.above_kwh_per_kw


def _site(keys: SiteKeys, calendar: Calendar) -> Timetable | None:
    table, given = np.full(TABLE_SHAPE, keys.load), np.zeros(TABLE_SHAPE, bool)
    for i, entry in enumerate(keys.pattern):
        mine = np.zeros(TABLE_SHAPE, bool)
        mine[selection(entry)] = True
        if (clash := mine & given).any():
            problem = f"it overlaps an earlier entry {describe_clash(clash)}. Shorten one of them"
            raise BadKeyError(f"tariff.site.pattern[{i}].hours", problem)
        table[mine] = entry.load
        given |= mine
    return Timetable(calendar, table) if table.any() else None
