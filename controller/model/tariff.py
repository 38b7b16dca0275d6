"""What electricity costs: time-of-use prices, market prices on top, and a demand charge."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from controller.model.calendar import DAY_S, Timetable
from controller.model.steps import Steps
from controller.solver.problem import Floats

_GRID_S = 300  # the shortest step of any market
_RECENT_DAYS = 7  # a whole week, so that no day of the week weighs more than another


@dataclass(frozen=True, eq=False)
class Spot:
    """Market prices per kWh. Outside the known ones it gives the average of the last known days."""

    known: Steps
    published_minute: int  # of the day before, on the station's clock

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
class DemandCharge:
    """A monthly price on the highest mean power in a window. Windows are fixed blocks on the station's clock."""

    price_per_kw: float
    window_s: int
    charged: Timetable  # 1 throughout each window that begins in a charged period


@dataclass(frozen=True)
class Tariff:
    currency: str
    periods: tuple[str, ...]
    period: Timetable  # an index into `periods`
    fixed: Timetable  # per kWh; with market prices, the network charge on top
    spot: Spot | None
    demand: DemandCharge | None

    def prices(self, edges: Floats) -> Floats:
        """The mean price per kWh between each pair of edges."""
        fixed = self.fixed.mean(edges)
        return fixed + self.spot.mean(edges) if self.spot else fixed

    def price_at(self, utc_s: float) -> float:
        return float(self.prices(np.array([utc_s, utc_s + 1.0]))[0])

    def period_at(self, utc_s: float) -> str:
        return self.periods[int(self.period.at(utc_s))]
