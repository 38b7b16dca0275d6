"""The utility's invoice for a run.

It reads the tariff's figures but shares none of the controller's billing arithmetic, so that a mistake in either shows.
A month that the run only touches pays its whole demand charges, as on a real bill, and a share of its fixed charges.
"""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.model.station import Station
from controller.model.tariff import Tariff, Tier
from controller.model.tariff_bill import Item
from controller.model.tariff_charges import DemandCharge, Term
from controller.solver.problem import Floats, Ints

_USUAL_WINDOW_S = 900  # for the peak of a tariff that has no demand charge


@dataclass(frozen=True)
class Month:
    lines: tuple[Item, ...]
    peak_kw: float  # measured by the month's dearest demand charge; in a tariff that has none, at any hour
    energy_kwh: float  # bought

    def _cost(self, *kinds: str) -> float:
        return sum((line.cost for line in self.lines if line.kind in kinds), 0.0)

    @property
    def energy_cost(self) -> float:
        """Less what export earned."""
        return self._cost("energy", "export")

    @property
    def demand_cost(self) -> float:
        return self._cost("demand")

    @property
    def fixed_cost(self) -> float:
        return self._cost("fixed")

    @property
    def total(self) -> float:
        return sum((line.cost for line in self.lines), 0.0)


@dataclass(frozen=True)
class Invoice(Month):
    """The sum of its months, where a demand line's quantity is in kW-months. Its `peak_kw` is at any hour."""

    export_kwh: float
    months: dict[str, Month]
    periods: dict[str, tuple[float, float, float]]  # kWh, their cost, and the cost of the peaks that were set in it


class _Span(NamedTuple):
    """The part of a run that is in one month, cut wherever a price can change."""

    number: int  # of the month, from January of the year 0
    covered: float  # the run's share of it
    edges: Floats
    tick: Ints  # [piece] its place in the run
    netting: Ints  # [piece] pieces with the same number are netted together
    slot: Ints  # [piece] into `slots`
    slots: list[tuple[int, int, str]]  # rates, period, and the event that sets the price, if any
    price: Floats
    market: Floats
    export_price: Floats
    windows: dict[DemandCharge | None, tuple[Floats, Floats]]  # their edges, and whether each counts


def invoice(station: Station, edges_s: Floats, pumps_kw: Floats, site_kw: Floats | None = None) -> Invoice:
    """Powers are means between the edges. With no `site_kw`, the rest of the site is as the station file says."""
    tariff = station.tariff
    if site_kw is None and tariff.site:
        site_kw = tariff.site.mean(edges_s)
    meter_kw = pumps_kw if site_kw is None else pumps_kw + site_kw
    spans = _spans(tariff, np.asarray(edges_s, float).tobytes())
    peaks = {charge: _stated(charge) for charge in tariff.charges}
    periods = np.zeros((len(tariff.periods), 3))
    months: dict[str, Month] = {}
    highest_kw = year_total = year_covered = 0.0
    for span in spans:
        kwh = meter_kw[span.tick] * np.diff(span.edges) / 3600
        found = _peaks(span, kwh)
        highest_kw = max(highest_kw, found[None][0])
        demand: list[Item] = []
        dearest = (-1.0, 0.0 if tariff.charges else found[None][0])
        for charge in tariff.charges:
            peak_kw, at_s = found[charge]
            peaks[charge][span.number] = max(peak_kw, peaks[charge].get(span.number, 0.0))
            its = _demand_lines(charge, span.number, peaks[charge], spans[0].number)
            periods[int(tariff.period.at(at_s)), 2] += sum(line.cost for line in its)
            dearest = max(dearest, (its[0].cost, peak_kw)) if its else dearest
            demand += its
        sizing = tariff.tier_demand
        sizing_kw = _billed_kw(sizing, span.number, peaks[sizing]) if sizing else 0.0
        bought_kwh, energy = _energy(tariff, span, kwh, sizing_kw, periods)
        lines = energy + _joined(demand, add_quantities=False)
        for fixed in tariff.fixed_charges:
            if due := _due(fixed.term, span.number):
                lines.append(Item(fixed.name, "fixed", 0.0, "", fixed.price * due * span.covered))
        if tariff.minimum_per_month is not None:
            lines += _top_up("monthly", tariff.minimum_per_month * span.covered, sum(line.cost for line in lines))
        year_total += sum(line.cost for line in lines)
        year_covered += span.covered / 12
        if tariff.minimum_per_year is not None and (span.number % 12 == 11 or span is spans[-1]):
            lines += _top_up("yearly", tariff.minimum_per_year * year_covered, year_total)
            year_total = year_covered = 0.0
        name = f"{span.number // 12}-{span.number % 12 + 1:02}"
        months[name] = Month(tuple(_joined(lines)), dearest[1], bought_kwh)

    order = ["energy", "export", "demand", "fixed"]
    every = sorted(
        _joined([line for m in months.values() for line in m.lines]), key=lambda line: order.index(line.kind)
    )
    if len(months) > 1:
        every = [line._replace(unit=f"{line.unit}-months") if line.unit in ("kW", "kVA") else line for line in every]
    return Invoice(
        lines=tuple(every),
        peak_kw=highest_kw,
        energy_kwh=sum(month.energy_kwh for month in months.values()),
        export_kwh=sum((line.quantity for line in every if line.kind == "export"), 0.0),
        months=months,
        periods={name: (row[0], row[1], row[2]) for name, row in zip(tariff.periods, periods.tolist(), strict=True)},
    )


@lru_cache(maxsize=4)
def _spans(tariff: Tariff, edges_bytes: bytes) -> list[_Span]:
    """Tuning a timer bills many runs over the same ticks."""
    edges, clock = np.frombuffer(edges_bytes), tariff.period.calendar
    spans, start_s = [], float(edges[0])
    while start_s < edges[-1] - 1e-6:
        month = clock.month(start_s)
        spans.append(_span(tariff, edges, month, start_s, min(month[1], float(edges[-1]))))
        start_s = month[1]
    return spans


def _span(tariff: Tariff, edges: Floats, month: tuple[float, float], start_s: float, end_s: float) -> _Span:
    period = tariff.period.between(start_s, end_s)
    events = [event for event in tariff.events.during(start_s, end_s) if event.price_per_kwh is not None]
    dates = [rates.from_s for rates in tariff.rates]
    nets = np.arange(month[0], month[1], tariff.netting_s or month[1] - month[0])
    times = [start_s, end_s, *dates, *(time for event in events for time in (event.from_s, event.until_s))]
    cuts = np.unique(np.concatenate((edges, period.edges, nets, times)))
    cuts = cuts[(cuts >= start_s) & (cuts <= end_s)]
    begins = cuts[:-1]

    event = np.zeros(len(begins), np.int64)
    for i, each in enumerate(events, 1):
        event[(each.from_s <= begins) & (begins < each.until_s)] = i
    shape = len(dates), len(tariff.periods), len(events) + 1
    places = np.searchsorted(dates, begins, "right") - 1, period.at(begins).astype(int), event
    codes, slot = np.unique(np.ravel_multi_index(places, shape), return_inverse=True)
    names = ["", *(each.name for each in events)]

    windows: dict[DemandCharge | None, tuple[Floats, Floats]] = {}
    shortest_s = min((charge.window_s for charge in tariff.charges), default=_USUAL_WINDOW_S)
    for charge in (None, *tariff.charges):
        grid = np.arange(month[0], month[1] + 1, charge.window_s if charge else shortest_s)
        windows[charge] = grid, charge.charged.mean(grid) if charge else np.ones(len(grid) - 1)
    first = tariff.period.calendar.local(start_s)
    return _Span(
        number=12 * first.year + first.month - 1,
        covered=(end_s - start_s) / (month[1] - month[0]),
        edges=cuts,
        tick=edges.searchsorted(begins, "right") - 1,
        netting=nets.searchsorted(begins, "right") if tariff.netting_s else slot,
        slot=slot,
        slots=[(int(r), int(p), names[e]) for r, p, e in zip(*np.unravel_index(codes, shape), strict=True)],
        price=tariff.prices(cuts),
        market=tariff.spot.mean(cuts) * (event == 0) if tariff.spot else np.zeros(len(begins)),
        export_price=tariff.export_prices(cuts),
        windows=windows,
    )


def _energy(tariff: Tariff, span: _Span, kwh: Floats, demand_kw: float, periods: Floats) -> tuple[float, list[Item]]:
    """The kWh bought, and the lines. Each period's figures are added to `periods`."""
    sold = np.zeros(len(kwh)) if kwh.min() >= 0 else kwh * (np.bincount(span.netting, kwh)[span.netting] < 0)
    bought = kwh - sold
    month_kwh, lines = float(bought.sum()), []
    sums = [np.bincount(span.slot, each).tolist() for each in (bought, bought * span.price, bought * span.market)]
    for (rates, period, event), used_kwh, cost, market_cost in zip(span.slots, *sums, strict=True):
        label = event or (tariff.periods[period] if len(tariff.periods) > 1 else "")
        name = f"Energy, {label}" if label else "Energy"
        tiers = () if event else tariff.rates[rates].tiers.get((span.number % 12, period), ())
        its = [Item(name, "energy", used_kwh, "kWh", cost - market_cost)]
        if tiers and used_kwh:
            its = _in_tiers(its[0], tiers, span.number, month_kwh, demand_kw)
        if market_cost:
            its = [line for line in its if line.cost]
            its.append(Item("Energy at market prices", "energy", used_kwh, "kWh", market_cost))
        periods[period, :2] += used_kwh, sum(line.cost for line in its)
        lines += [line for line in its if line.quantity]
    if sold.any():
        lines.append(Item("Export", "export", -float(sold.sum()), "kWh", float(sold @ span.export_price)))
        earned = np.bincount(span.slot, sold * span.export_price)
        np.add.at(periods[:, 1], [period for _, period, _ in span.slots], earned)
    return month_kwh, lines


def _in_tiers(whole: Item, tiers: tuple[Tier, ...], month: int, month_kwh: float, demand_kw: float) -> list[Item]:
    """The month's energy fills the tiers from the bottom, and each period has its share of each."""
    lines, filled_kwh, price = [], 0.0, whole.cost / whole.quantity
    for number, following in enumerate((*tiers, None), 1):
        top_kwh = month_kwh
        if following:
            days = _days(month) if following.per_day else 1
            top_kwh = min(top_kwh, days * following.above_kwh, days * following.above_kwh_per_kw * max(demand_kw, 1e-9))
        kwh = max(top_kwh - filled_kwh, 0.0) * whole.quantity / month_kwh
        lines.append(Item(f"{whole.name}, tier {number}", "energy", kwh, "kWh", kwh * price))
        filled_kwh, price = max(filled_kwh, top_kwh), following.price_per_kwh if following else 0.0
    return lines


def _peaks(span: _Span, kwh: Floats) -> dict[DemandCharge | None, tuple[float, float]]:
    """Each charge's highest window in kW, and when it began."""
    used, found = np.append(0.0, kwh.cumsum()), {}
    for charge, (grid, counts) in span.windows.items():
        mean_kw = np.diff(np.interp(grid, span.edges, used)) * 3600 / (grid[1] - grid[0])
        highest = int(np.where(counts > 0, mean_kw, -np.inf).argmax())
        found[charge] = round(max(float(mean_kw[highest] * counts[highest]), 0.0), 6), float(grid[highest])
    return found


def _stated(charge: DemandCharge) -> dict[int, float]:
    return dict(sorted(charge.stated))  # so that the higher of two for one month stands


def _billed_kw(charge: DemandCharge, month: int, peaks: dict[int, float]) -> float:
    first = month - (month % 12 if charge.ends_with_year else charge.lookback)
    earlier = [peaks.get(other, 0.0) for other in range(first, month) if other % 12 in charge.carried_months]
    return max([peaks.get(month, 0.0), charge.contracted_kw, *(charge.ratchet * kw for kw in earlier)])


def _demand_lines(charge: DemandCharge, month: int, peaks: dict[int, float], first_month: int) -> list[Item]:
    def price(kw: float) -> float:
        total = 0.0
        for above_kw, each in reversed(charge.steps):
            total += each * max(kw - above_kw, 0.0)
            kw = min(kw, above_kw)
        return total

    billed_kw, lines = _billed_kw(charge, month, peaks), []
    if month % 12 in charge.billed_months and (due := _due(charge.term, month)):
        unit = "kVA" if charge.power_factor else "kW"
        lines.append(Item(charge.name, "demand", billed_kw / (charge.power_factor or 1), unit, due * price(billed_kw)))
    if charge.back_billed:
        january = month // 12 * 12
        is_stated = any(january <= stated <= month for stated, _ in charge.stated)
        paid = sum(
            _due(charge.term, earlier) for earlier in range(january if is_stated else max(january, first_month), month)
        )
        if more := paid * (price(billed_kw) - price(_billed_kw(charge, month - 1, peaks))):
            lines.append(Item(f"{charge.name}, earlier months", "demand", 0.0, "", more))
    return lines


def _days(month: int) -> int:
    return calendar.monthrange(month // 12, month % 12 + 1)[1]


@lru_cache(maxsize=1024)
def _due(term: Term, month: int) -> float:
    """How many times the price falls due in this month."""
    first, days = date(month // 12, month % 12 + 1, 1), _days(month)
    in_force = sum(term.first <= first + timedelta(day) < term.end for day in range(days))
    return in_force / {"day": 1, "month": days, "year": 12 * days}[term.per]


def _top_up(which: str, least: float, total: float) -> list[Item]:
    return [Item(f"Up to the {which} minimum", "fixed", 0.0, "", least - total)] if total < least else []


def _joined(lines: list[Item], add_quantities: bool = True) -> list[Item]:
    """One line for each name."""
    joined: dict[tuple[str, str], Item] = {}
    for line in lines:
        if before := joined.get((line.kind, line.name)):
            line = line._replace(
                quantity=line.quantity + before.quantity * add_quantities, cost=line.cost + before.cost
            )
        joined[line.kind, line.name] = line
    return list(joined.values())
