"""Demand charges and fixed charges. A month is a number, as `Calendar.month_number` gives it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from controller.model.calendar import Timetable, days_in, first_day

ALL_MONTHS = frozenset(range(12))

Peaks = Mapping[int, float]  # each month's own highest demand, in kW


@dataclass(frozen=True)
class Term:
    """How often a price falls due, and between which days."""

    per: Literal["day", "month", "year"] = "month"
    first: date = date.min
    end: date = date.max  # the first day without it

    def share(self, month: int) -> float:
        """How many times the price this month pays."""
        days = max((min(self.end, first_day(month + 1)) - max(self.first, first_day(month))).days, 0)
        if self.per == "day":
            return days
        return days / days_in(month) / (12 if self.per == "year" else 1)


@dataclass(frozen=True)
class FixedCharge:
    name: str
    price: float
    term: Term


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A price on the highest mean power in a window. Windows are fixed blocks on the station's clock.

    Everything is held in kW. A charge in kVA is converted by its power factor.
    """

    name: str
    gauge: str  # the same for all charges that measure the same windows, in any station file
    window_s: int
    charged: Timetable  # 1 throughout each window that counts
    steps: tuple[tuple[float, float], ...]  # (above this many kW, each costs this), rising from 0 kW
    term: Term = Term()
    billed_months: frozenset[int] = ALL_MONTHS  # of the year
    carried_months: frozenset[int] = ALL_MONTHS  # those whose peaks bind later months...
    lookback: int = 0  # ...for this many months...
    ends_with_year: bool = False
    ratchet: float = 1.0  # ...at this share
    back_billed: bool = False  # a new peak is also charged for the year's earlier months
    contracted_kw: float = 0.0  # the least that is billed
    power_factor: float | None = None  # if it is billed in kVA
    stated: tuple[tuple[int, float], ...] = ()  # (month, kW): the peaks that the station file gives

    @property
    def price_per_kw(self) -> float:
        return self.steps[0][1]

    def price(self, kw: float) -> float:
        """For one whole term."""
        tops = [above for above, _ in self.steps[1:]] + [math.inf]
        return sum(price * max(min(kw, top) - above, 0.0) for (above, price), top in zip(self.steps, tops, strict=True))

    def last_bound(self, month: int) -> int:
        """The last month whose bill this month's peak can change."""
        if month % 12 not in self.carried_months:
            return month
        return month - month % 12 + 11 if self.ends_with_year else month + self.lookback

    def billed_kw(self, month: int, peaks: Peaks) -> float:
        carried = [kw for earlier, kw in peaks.items() if earlier < month <= self.last_bound(earlier)]
        return max(peaks.get(month, 0.0), self.ratchet * max(carried, default=0.0), self.contracted_kw)

    def share(self, month: int) -> float:
        return self.term.share(month) if month % 12 in self.billed_months else 0.0

    def instalment(self, month: int, peaks: Peaks) -> float:
        return self.share(month) * self.price(self.billed_kw(month, peaks))

    def arrears(self, month: int, peaks: Peaks) -> float:
        """What a rise of the year's peak adds for its earlier months, back to the first of which anything is known."""
        if not self.back_billed:
            return 0.0
        january = month - month % 12
        if any(january <= earlier <= month for earlier, _ in self.stated):
            first = january
        else:
            first = min((earlier for earlier in peaks if earlier >= january), default=month)
        rise = self.price(self.billed_kw(month, peaks)) - self.price(self.billed_kw(month - 1, peaks))
        return rise * sum(self.share(earlier) for earlier in range(first, month))

    def cost(self, month: int, peaks: Peaks) -> float:
        return self.instalment(month, peaks) + self.arrears(month, peaks)
