"""[tariff]: periods, seasons, holidays and the demand charge, as timetables."""

from collections.abc import Container
from datetime import date

import numpy as np

from controller.config.fields import MONTHS
from controller.config.keys.section import BadKeyError
from controller.config.keys.tariff import ALL_DAY, TariffKeys
from controller.config.schema import StationFile
from controller.config.when import describe_clash, selection
from controller.model.calendar import TABLE_SHAPE, Calendar, Timetable
from controller.model.tariff import DemandCharge, Tariff
from controller.solver.problem import Floats, Ints


def build_calendar(keys: StationFile) -> Calendar:
    if not (given := keys.tariff.holidays):
        return Calendar(keys.station.timezone)
    days: list[Container[date]] = [frozenset(given.dates)]
    if given.country:
        import holidays  # slow to load, and most stations do without

        known = holidays.list_supported_countries()
        if given.country.upper() not in known:
            raise BadKeyError(
                "tariff.holidays.country", f'"{given.country}" is unknown. Give an ISO code, such as "ZA"'
            )
        try:
            days.append(holidays.country_holidays(given.country.upper(), subdiv=given.subdivision))
        except NotImplementedError:
            choices = ", ".join(known[given.country.upper()]) or "none"
            raise BadKeyError("tariff.holidays.subdivision", f"it is unknown. This country has: {choices}") from None
    elif given.subdivision:
        raise BadKeyError("tariff.holidays.country", "this is missing. A subdivision needs its country")
    return Calendar(keys.station.timezone, tuple(days), given.treat_as)


def build_tariff(keys: TariffKeys, calendar: Calendar) -> Tariff:
    """All but the market prices."""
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
    period = np.array([*(periods.index(window.period) for window in keys.windows), 0])[owner]
    fixed = Timetable(calendar, _prices(keys, periods, period))
    demand = _demand_charge(keys, periods, period, calendar)
    return Tariff(keys.currency, periods, Timetable(calendar, period.astype(float)), fixed, None, demand)


def _prices(keys: TariffKeys, periods: tuple[str, ...], period: Ints) -> Floats:
    seasons = [(f"tariff.seasons[{i}]", season.months, season.price_per_kwh) for i, season in enumerate(keys.seasons)]
    if keys.price_per_kwh is not None:
        if seasons:
            raise BadKeyError("tariff.price_per_kwh", "the seasons give prices too. Keep one or the other")
        seasons = [("tariff", list(range(12)), keys.price_per_kwh)]
    if not seasons:
        if not keys.spot or (keys.windows and not keys.demand_charge):
            raise BadKeyError("tariff.price_per_kwh", "there are no prices. Give this, or [[tariff.seasons]]")
        return np.zeros(())
    table = np.full(TABLE_SHAPE, np.nan)
    for key, months, prices in seasons:
        if unknown := [name for name in prices if name not in (*periods, "*")]:
            raise BadKeyError(f"{key}.price_per_kwh.{unknown[0]}", f"no such period. Use: {', '.join(periods)}")
        for month in months:
            if not np.isnan(table[month, 0, 0]):
                raise BadKeyError(f"{key}.months", f"{MONTHS[month].title()} is in two seasons. Remove it from one")
            table[month] = np.array([prices.get(name, prices.get("*", np.nan)) for name in periods])[period[month]]
            if (unpriced := np.isnan(table[month])).any():
                raise BadKeyError(
                    f"{key}.price_per_kwh", f'"{periods[period[month][unpriced][0]]}" has no price. Add it'
                )
    if missing := [name.title() for name, price in zip(MONTHS, table[:, 0, 0], strict=True) if np.isnan(price)]:
        raise BadKeyError("tariff.seasons", f"no season holds {', '.join(missing)}. Add every month to one")
    return table


def _demand_charge(keys: TariffKeys, periods: tuple[str, ...], period: Ints, calendar: Calendar) -> DemandCharge | None:
    if not (charge := keys.demand_charge):
        return None
    minutes = round(charge.window.value / 60)
    if abs(minutes * 60 - charge.window.value) > 1e-6 or not minutes or 60 % minutes:
        raise BadKeyError("tariff.demand_charge.window", 'it must divide an hour into whole minutes, like "30 min"')
    if unknown := [name for name in charge.periods or () if name not in periods]:
        raise BadKeyError("tariff.demand_charge.periods", f'"{unknown[0]}" is no period. Use: {", ".join(periods)}')
    at_start = np.isin(period[:, :, ::minutes], [periods.index(name) for name in charge.periods or periods])
    charged = Timetable(calendar, at_start.repeat(minutes, axis=2).astype(float))
    return DemandCharge(charge.price_per_kw, minutes * 60, charged)
