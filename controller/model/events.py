"""The operator's calendar: what is announced for a certain span of time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.model.calendar import Timetable
from controller.model.steps import Steps
from controller.solver.problem import Floats


@dataclass(frozen=True)
class Event:
    """It holds from `from_s` up to, and not at, `until_s`. Both are UTC."""

    name: str
    from_s: float
    until_s: float
    pumps_out: frozenset[int] = frozenset()  # positions among the station's pumps
    max_power_kw: float = math.inf  # for the pumps together
    min_m3: float | None = None
    max_m3: float | None = None
    price_per_kwh: float | None = None  # in place of the tariff's whole price

    @property
    def limits_pumps(self) -> bool:
        return bool(self.pumps_out) or self.max_power_kw < math.inf


@dataclass(frozen=True, eq=False)
class Events:
    """In order of their beginnings. Where they overlap, the strictest limits hold. No two prices overlap."""

    each: tuple[Event, ...] = ()

    def __iter__(self) -> Iterator[Event]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    def during(self, start_s: float, end_s: float) -> list[Event]:
        """Those that hold at some time in this span."""
        return [event for event in self.each if event.from_s < end_s and start_s < event.until_s]

    def at(self, utc_s: float) -> list[Event]:
        return [event for event in self.each if event.from_s <= utc_s < event.until_s]

    def reprice(self, edges: Floats, usual: Callable[[Floats], Floats]) -> Floats:
        """The mean price between each pair of edges, where `usual` gives the same without any event."""
        priced = [event for event in self.during(edges[0], edges[-1]) if event.price_per_kwh is not None]
        if not priced:
            return usual(edges)
        cuts = np.union1d(edges, np.clip([(event.from_s, event.until_s) for event in priced], edges[0], edges[-1]))
        prices = usual(cuts).copy()
        for event in priced:
            prices[(event.from_s <= cuts[:-1]) & (cuts[:-1] < event.until_s)] = event.price_per_kwh
        return Steps(cuts, prices).mean(edges)


NO_EVENTS = Events()


@dataclass(frozen=True, eq=False)
class Tightened(Timetable):
    """A limit by time of day, which events tighten for a while."""

    spans: tuple[tuple[float, float, float], ...]  # from, until, and the limit between them
    stricter: np.ufunc  # np.maximum for a lower limit, and np.minimum for an upper one

    @cached_property
    def constant(self) -> float | None:
        return None

    @cached_property
    def usual(self) -> Timetable:
        return Timetable(self.calendar, self.table)

    def at(self, utc_s: float) -> float:
        limit = self.usual.at(utc_s)
        for from_s, until_s, tighter in self.spans:
            if from_s <= utc_s < until_s:
                limit = float(self.stricter(limit, tighter))
        return limit

    def between(self, start_s: float, end_s: float) -> Steps:
        usual = self.usual.between(start_s, end_s)
        first_s, last_s = usual.edges[0], usual.edges[-1]
        spans = [span for span in self.spans if span[0] < last_s and first_s < span[1]]
        if not spans:
            return usual
        edges = np.union1d(usual.edges, np.clip([span[:2] for span in spans], first_s, last_s))
        limits = usual.at(edges[:-1])
        for from_s, until_s, tighter in spans:
            inside = (from_s <= edges[:-1]) & (edges[:-1] < until_s)
            limits[inside] = self.stricter(limits[inside], tighter)
        return Steps.merged(edges, limits)
