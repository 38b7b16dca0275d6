"""What electricity costs: time-of-use prices and their tiers, market prices on top, and the other charges."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from controller.model.calendar import DAY_S, Timetable
from controller.model.events import NO_EVENTS, Events
from controller.model.steps import Steps
from controller.model.tariff_charges import DemandCharge, FixedCharge
from controller.solver.problem import Floats

_GRID_S = 300  # the shortest step of any market
_RECENT_DAYS = 7  # a whole week, so that no day of the week weighs more than another


@dataclass(frozen=True, eq=False)
class Spot:
    """Market prices per kWh. Outside the known ones it gives the average of the last known days."""

    known: Steps
    published_minute: int | None  # of the day before, on the station's clock; None if known only as they occur

    @cached_property
    def known_from_s(self) -> float:
        return float(self.known.edges[0])

    @cached_property
    def known_until_s(self) -> float:
        return float(self.known.edges[-1])

    def covers(self, utc_s: float) -> bool:
        return self.known_from_s <= utc_s <= self.known_until_s

    def recent(self, now_s: float) -> "Spot":
        """Only what a plan made now, or later, can depend on."""
        start_s = max(min(now_s, self.known_until_s) - (_RECENT_DAYS + 1) * DAY_S, self.known.edges[0])
        return Spot(self.known.within(start_s, self.known_until_s), self.published_minute)

    @cached_property
    def typical_day(self) -> Floats:
        """By UTC time of day. A time that was never seen gets the mean of the rest."""
        times = self.known_until_s - _GRID_S * (0.5 + np.arange(_RECENT_DAYS * DAY_S // _GRID_S))
        times = times[times >= min(self.known.edges[0], times[0])]
        slots, prices = (times % DAY_S // _GRID_S).astype(int), self.known.at(times)
        seen = np.bincount(slots, minlength=DAY_S // _GRID_S)
        return np.where(seen, np.bincount(slots, prices, len(seen)) / np.maximum(seen, 1), prices.mean())

    def mean(self, edges: Floats) -> Floats:
        return _with_forecast(self, int(edges[0] // DAY_S), int(edges[-1] // DAY_S) + 1).mean(edges)


@lru_cache(maxsize=8)
def _with_forecast(spot: Spot, first_day: int, end_day: int) -> Steps:
    grid, known = np.arange(first_day * DAY_S, end_day * DAY_S + 1.0, _GRID_S), spot.known.edges
    edges = np.union1d(grid, known[(known > grid[0]) & (known < grid[-1])])
    begins = edges[:-1]
    forecast = spot.typical_day[(begins % DAY_S // _GRID_S).astype(int)]
    return Steps.merged(edges, np.where((begins >= known[0]) & (begins < known[-1]), spot.known.at(begins), forecast))


@dataclass(frozen=True)
class Tier:
    """The price of what a month uses past a threshold. With two thresholds, the lower one counts."""

    price_per_kwh: float
    above_kwh: float = math.inf
    above_kwh_per_kw: float = math.inf  # of the month's billed demand
    per_day: bool = False  # the thresholds are for each day of the month


@dataclass(frozen=True, eq=False)
class Rates:
    """The prices per kWh from one date until the next change."""

    from_s: float
    bought: Timetable  # in the first tier; with market prices, the network charge on top
    sold: Timetable
    tiers: dict[tuple[int, int], tuple[Tier, ...]]  # those after the first, by month of the year and period


@dataclass(frozen=True, eq=False)
class Dated:
    """Timetables that take over from one another."""

    from_s: tuple[float, ...]
    each: tuple[Timetable, ...]

    @property
    def table(self) -> Floats:
        """The latest."""
        return self.each[-1].table

    def mean(self, edges: Floats) -> Floats:
        if len(self.each) == 1:
            return self.each[0].mean(edges)
        cuts = np.union1d(edges, np.clip(self.from_s[1:], edges[0], edges[-1]))
        which = np.searchsorted(self.from_s, cuts[:-1], "right") - 1
        means = np.empty(len(which))
        for i in np.unique(which):
            means[which == i] = self.each[i].mean(cuts)[which == i]
        return Steps(cuts, means).mean(edges)


@dataclass(frozen=True)
class Tariff:
    currency: str
    periods: tuple[str, ...]
    period: Timetable  # an index into `periods`
    rates: tuple[Rates, ...]  # by date; the first has no beginning
    spot: Spot | None = None
    charges: tuple[DemandCharge, ...] = ()
    fixed_charges: tuple[FixedCharge, ...] = ()
    minimum_per_month: float | None = None
    minimum_per_year: float | None = None
    export_at: Literal["import", "spot"] | None = None  # in place of the rates' own price
    netting_s: int | None = 900  # None nets each period over the month
    tier_demand: DemandCharge | None = None  # whose billed demand sizes tiers in kWh per kW
    site: Timetable | None = None  # the rest of the site's known load, in kW
    meter_has_pumps: bool = True
    events: Events = NO_EVENTS
    notes: tuple[str, ...] = ()  # what its source holds that is not modelled

    @property
    def demand(self) -> DemandCharge | None:
        return self.charges[0] if self.charges else None

    @cached_property
    def fixed(self) -> Dated:
        """The first tier's price, with no market price and no event."""
        return Dated(tuple(rates.from_s for rates in self.rates), tuple(rates.bought for rates in self.rates))

    @cached_property
    def has_tiers(self) -> bool:
        return any(rates.tiers for rates in self.rates)

    @cached_property
    def gauges(self) -> dict[str, tuple[DemandCharge, ...]]:
        """The charges, by what they measure."""
        return {c.gauge: tuple(other for other in self.charges if other.gauge == c.gauge) for c in self.charges}

    def rates_at(self, utc_s: float) -> int:
        """An index into `rates`."""
        return sum(rates.from_s <= utc_s for rates in self.rates) - 1

    def prices(self, edges: Floats) -> Floats:
        """The mean price of a kWh bought in the first tier, between each pair of edges."""
        return self.events.reprice(edges, self._usual_prices)

    def export_prices(self, edges: Floats) -> Floats:
        if self.export_at == "import":
            return self._usual_prices(edges)
        if self.export_at == "spot":
            return self.spot.mean(edges) if self.spot else np.zeros(len(edges) - 1)
        return Dated(self.fixed.from_s, tuple(rates.sold for rates in self.rates)).mean(edges)

    def least_prices(self, edges: Floats, site_kw: Floats) -> Floats:
        """No more than a kWh for the pumps can add to the bill, beside this load of the rest of the site.

        It is meant for bounds. Where tiers apply it is the cheapest tier's price.
        """
        least = self.prices(edges)
        if self.has_tiers:
            period = self.period.between(edges[0], edges[-1]).at(edges[:-1])
            market = self.spot.mean(edges) if self.spot else 0.0
            cheapest = np.full(len(self.periods), np.inf)
            for rates in self.rates:
                for (_, index), tiers in rates.tiers.items():
                    cheapest[index] = min(cheapest[index], *(tier.price_per_kwh for tier in tiers))
            least = np.minimum(least, cheapest[period.astype(int)] + market)
        if (site_kw >= 0).all():
            return least
        # Netting spreads a surplus over its window, so every time within a window of one may be using it.
        surplus_s, reach_s = np.append(edges[:-1][site_kw < 0], np.inf), self.netting_s or math.inf
        reach_s += float(np.diff(edges).max())
        near = surplus_s[surplus_s.searchsorted(edges[:-1] - reach_s)] <= edges[:-1] + reach_s
        return np.where(near, np.minimum(least, self.export_prices(edges)), least)

    def price_at(self, utc_s: float) -> float:
        return float(self.prices(np.array([utc_s, utc_s + 1.0]))[0])

    def period_at(self, utc_s: float) -> str:
        return self.periods[int(self.period.at(utc_s))]

    def _usual_prices(self, edges: Floats) -> Floats:
        fixed = self.fixed.mean(edges)
        return fixed + self.spot.mean(edges) if self.spot else fixed
