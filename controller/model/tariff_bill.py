"""One month's bill, line by line, from what the meter has counted. The planner and the page both use it."""

from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from controller.model.calendar import days_in
from controller.model.tariff import Tariff, Tier
from controller.model.tariff_charges import DemandCharge, Peaks


class Item(NamedTuple):
    """One line of a bill."""

    name: str
    kind: str  # "energy", "export", "demand" or "fixed"
    quantity: float
    unit: str  # empty on a line with no quantity
    cost: float

    @property
    def price(self) -> float | None:
        return self.cost / self.quantity if self.unit and self.quantity else None


class Use(NamedTuple):
    """Energy through the meter in one period, or one event, at one date's rates. Export is negative."""

    name: str
    rates: int
    is_event: bool = False
    kwh: float = 0.0
    cost: float = 0.0  # if it is bought, in the first tier
    market_cost: float = 0.0  # the part of that which is the market's
    worth: float = 0.0  # if it is sold


class Usage(NamedTuple):
    bought: tuple[Use, ...] = ()
    sold_kwh: float = 0.0
    earned: float = 0.0
    netting: tuple[Use, ...] = ()  # not yet known to be bought or sold...
    netting_end_s: float = 0.0  # ...until then


def use_at(tariff: Tariff, utc_s: float) -> Use:
    """One kWh at this time."""
    edges = np.array([utc_s, utc_s + 1.0])
    event = next((event for event in tariff.events.at(utc_s) if event.price_per_kwh is not None), None)
    return Use(
        name=event.name if event else tariff.period_at(utc_s),
        rates=tariff.rates_at(utc_s),
        is_event=event is not None,
        kwh=1.0,
        cost=float(tariff.prices(edges)[0]),
        market_cost=float(tariff.spot.mean(edges)[0]) if tariff.spot and not event else 0.0,
        worth=float(tariff.export_prices(edges)[0]),
    )


def add(tariff: Tariff, usage: Usage, one_kwh: Use, kwh: float, utc_s: float) -> Usage:
    if tariff.netting_s and not usage.netting_end_s - tariff.netting_s <= utc_s < usage.netting_end_s:
        end_s = tariff.period.calendar.window_end_s(utc_s, tariff.netting_s)
        usage = settled(tariff, usage)._replace(netting_end_s=end_s)
    return usage._replace(netting=_joined(usage.netting, one_kwh, kwh))


def settled(tariff: Tariff, usage: Usage) -> Usage:
    """As if the netting ended now."""
    bought, sold_kwh, earned = usage.bought, usage.sold_kwh, usage.earned
    together_kwh = sum(use.kwh for use in usage.netting)
    for use in usage.netting:
        if (together_kwh if tariff.netting_s else use.kwh) >= 0:
            bought = _joined(bought, use, 1.0)
        else:
            sold_kwh -= use.kwh
            earned -= use.worth
    return Usage(bought, sold_kwh, earned)


def _joined(uses: tuple[Use, ...], more: Use, times: float) -> tuple[Use, ...]:
    same = (more.name, more.rates, more.is_event)
    before = next((use for use in uses if (use.name, use.rates, use.is_event) == same), Use(*same))
    after = before._replace(
        kwh=before.kwh + times * more.kwh,
        cost=before.cost + times * more.cost,
        market_cost=before.market_cost + times * more.market_cost,
        worth=before.worth + times * more.worth,
    )
    return tuple(after if use is before else use for use in uses) if before in uses else (*uses, after)


def tier_shares(tiers: tuple[Tier, ...], month: int, month_kwh: float, demand_kw: float) -> list[float]:
    """How a month's energy divides between the first tier and each of these. Every period divides alike."""
    if month_kwh <= 0:
        return [1.0] + [0.0] * len(tiers)
    thresholds = [
        min(tier.above_kwh, tier.above_kwh_per_kw * max(demand_kw, 1e-9)) * (days_in(month) if tier.per_day else 1)
        for tier in tiers
    ]
    reached = [min(threshold / month_kwh, 1.0) for threshold in accumulate(thresholds, max)]
    return [upper - lower for lower, upper in zip([0.0, *reached], [*reached, 1.0], strict=True)]


def energy_lines(tariff: Tariff, month: int, bought: tuple[Use, ...], demand_kw: float) -> Iterator[Item]:
    month_kwh = sum(use.kwh for use in bought)
    for use in bought:
        # What was counted under an earlier station file may have no such period or rates now.
        known = not use.is_event and use.name in tariff.periods and use.rates < len(tariff.rates)
        tiers = tariff.rates[use.rates].tiers.get((month % 12, tariff.periods.index(use.name)), ()) if known else ()
        name = f"Energy, {use.name}" if use.is_event or len(tariff.periods) > 1 else "Energy"
        costs = [use.cost - use.market_cost, *(use.kwh * tier.price_per_kwh for tier in tiers)]
        for i, share in enumerate(tier_shares(tiers, month, month_kwh, demand_kw)):
            if share and (costs[i] or (use.kwh and not use.market_cost)):
                yield Item(
                    f"{name}, tier {i + 1}" if tiers else name, "energy", share * use.kwh, "kWh", share * costs[i]
                )
        if use.market_cost:
            yield Item("Energy at market prices", "energy", use.kwh, "kWh", use.market_cost)


def month_lines(
    tariff: Tariff, month: int, usage: Usage, peaks_of: Callable[[DemandCharge], Peaks]
) -> tuple[Item, ...]:
    """The bill if nothing more were used this month. A yearly minimum is left to the year's last bill."""
    usage = settled(tariff, usage)
    sizing = tariff.tier_demand
    lines = list(energy_lines(tariff, month, usage.bought, sizing.billed_kw(month, peaks_of(sizing)) if sizing else 0))
    if usage.sold_kwh:
        lines.append(Item("Export", "export", usage.sold_kwh, "kWh", -usage.earned))
    demands: dict[str, Item] = {}
    for charge in tariff.charges:
        if charge.share(month):
            peaks, before = peaks_of(charge), demands.get(charge.name)
            quantity = charge.billed_kw(month, peaks) / (charge.power_factor or 1.0)
            cost = charge.instalment(month, peaks) + (before.cost if before else 0.0)
            demands[charge.name] = Item(charge.name, "demand", quantity, "kVA" if charge.power_factor else "kW", cost)
    lines += demands.values()
    for charge in tariff.charges:
        if arrears := charge.arrears(month, peaks_of(charge)):
            lines.append(Item(f"{charge.name}, earlier months", "demand", 0.0, "", arrears))
    for fixed in tariff.fixed_charges:
        if share := fixed.term.share(month):
            lines.append(Item(fixed.name, "fixed", 0.0, "", share * fixed.price))
    total = sum(line.cost for line in lines)
    if tariff.minimum_per_month is not None and total < tariff.minimum_per_month:
        lines.append(Item("Up to the monthly minimum", "fixed", 0.0, "", tariff.minimum_per_month - total))

    joined: dict[tuple[str, str], Item] = {}
    for line in lines:
        so_far = joined.get((line.kind, line.name), line._replace(quantity=0.0, cost=0.0))
        joined[line.kind, line.name] = line._replace(
            quantity=so_far.quantity + line.quantity, cost=so_far.cost + line.cost
        )
    return tuple(joined.values())
