"""Choose how much power is worth paying for.

A higher peak is paid once and then used until the month ends, so it cannot be judged over the horizon. Caps are priced
together over the whole rest of the month instead. A peak that outlasts its month is judged first over the months that
it would bind, from one week of each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.control.learn.meter import Meter, peaks_of
from controller.control.plan import demand_energy
from controller.control.plan.demand_outlook import Given, Outlook, outlook, spread
from controller.control.plan.demand_search import Choice, cheapest
from controller.model.calendar import DAY_S
from controller.model.station import Station
from controller.model.tariff_bill import Use
from controller.model.tariff_charges import DemandCharge, Peaks

_WEEK_S = 7.0 * DAY_S
_MOST_CANDIDATES = 32
_SITE_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 1.0)  # a cap may leave room for a pump for this share of its hours
_SHORT_PEAKS = 10.0  # a pump-hour that cannot be pumped outweighs the highest peaks this many times

ByGauge = dict[str, float]
Charge = Callable[[str, float], float]  # what this gauge's cap would cost


class Cap(NamedTuple):
    gauge: str
    kw: float  # on the whole meter
    price_per_kw: float  # of passing it


class MonthCaps(NamedTuple):
    month: int
    end_s: float
    caps: tuple[Cap, ...]
    extra_per_kwh: tuple[float, ...]  # by period, beyond the listed price; empty if there is none
    bursts: bool = False  # a pump above a cap may run for part of each window


def lasting_levels(station: Station, meter: Meter, given: Given, utc_s: float) -> ByGauge:
    """For each peak that outlasts its month, the level at which it is best held in the months to come."""
    calendar, gauges = station.calendar, station.tariff.gauges
    month = calendar.month_number(utc_s)
    lasting = [charge for charge in station.tariff.charges if charge.lookback]
    if not lasting:
        return {}
    months = range(month, max(month - month % 12 + 12 if c.ends_with_year else month + 12 for c in lasting))
    weeks = []
    for number in months:
        first_s, end_s = calendar.month_span(number)
        week = outlook(station, given, (), first_s + _WEEK_S, first_s + 2 * _WEEK_S, None)
        weeks.append(((end_s - max(first_s, utc_s)) / _WEEK_S, week))
    # A rolling peak that is already set will lapse. Taken as paid for, it would be renewed for ever.
    known = {
        c: {} if c.lookback and not c.ends_with_year else peaks_of(station, meter, c) for c in station.tariff.charges
    }

    def charge(gauge: str, kw: float) -> float:
        held = dict.fromkeys(months, kw)
        return sum(_cost(c, months, known[c], held) for c in gauges[gauge])

    levels = _best(
        station, weeks, charge, {gauge: _free_levels(its, month, known) for gauge, its in gauges.items()}, 0.0
    )
    return {c.gauge: levels[c.gauge] for c in lasting}


def month_caps(
    station: Station,
    meter: Meter,
    given: Given,
    later_kw: ByGauge,
    start_s: float,
    volume_m3: float,
    reserve_m3: float,
) -> MonthCaps:
    tariff, month = station.tariff, station.calendar.month_number(start_s)
    end_s, sizing = station.calendar.month_span(month)[1], tariff.tier_demand
    known = {c: peaks_of(station, meter, c) for c in tariff.charges}
    uses: tuple[Use, ...] = ()
    extra: tuple[float, ...] = ()
    if tariff.has_tiers or tariff.netting_s is None:
        uses = demand_energy.expected_use(station, meter, given.flows, month, start_s)
        # Until a peak is set, demand is at least the mean load.
        mean_kw = sum(use.kwh for use in uses) / (30 * 24)
        demand_kw = max(sizing.billed_kw(month, known[sizing]), mean_kw) if sizing else 0.0
        extra = demand_energy.extra_by_period(station, month, uses, demand_kw)
    if not tariff.charges:
        return MonthCaps(month, end_s, (), extra)

    def charge(gauge: str, kw: float) -> float:
        total = 0.0
        for c in tariff.gauges[gauge]:
            months = range(month, c.last_bound(month) + 1)
            total += _cost(c, months, known[c], dict.fromkeys(months, later_kw.get(gauge, 0.0)) | {month: kw})
            if c is sizing:
                sized_kw = max(c.billed_kw(month, known[c]), kw)
                total += demand_energy.energy_cost(station, month, uses, sized_kw)
        return total

    rest = outlook(station, given, extra, start_s, end_s, volume_m3)
    free = {g: _free_levels(its, month, known, later_kw.get(g, 0.0)) for g, its in tariff.gauges.items()}
    step_kw = float(station.pumps.peak_kw.max()) / len(station.pumps.each)
    caps = [
        Cap(gauge, kw, max(charge(gauge, kw + step_kw) - charge(gauge, kw), 0.0) / step_kw)
        for gauge, kw in _best(station, [(1.0, rest)], charge, free, reserve_m3).items()
    ]
    return MonthCaps(month, end_s, tuple(caps), extra, rest.bursts)


def _cost(charge: DemandCharge, months: range, known: Peaks, coming: Peaks) -> float:
    peaks = dict(sorted([*known.items(), *coming.items()]))
    return sum(charge.cost(month, peaks) for month in months)


def _free_levels(
    charges: tuple[DemandCharge, ...], month: int, known: dict[DemandCharge, dict[int, float]], later_kw: float = 0.0
) -> list[float]:
    """Where a price may begin or change: only there, or where a pump just fits, can a cap be best."""
    levels = []
    for c in charges:
        levels += [known[c].get(month, 0.0), c.billed_kw(month, known[c]), c.ratchet * later_kw, later_kw]
        levels += [above_kw for above_kw, _ in c.steps]
    return levels


def _best(
    station: Station,
    outlooks: list[tuple[float, Outlook]],
    charge: Charge,
    levels: dict[str, list[float]],
    reserve_m3: float,
) -> ByGauge:
    """Each outlook comes with how many times it stands for itself."""
    candidates, costs = [], []
    for gauge, its_levels in levels.items():
        kws = _candidates(gauge, [each for _, each in outlooks], its_levels)
        its_costs = [charge(gauge, kw) for kw in kws]
        # Of several that cost the same, only the highest is of interest.
        kept = [
            i for i in range(len(kws)) if min(its_costs[i + 1 :], default=np.inf) > its_costs[i] * (1 + 1e-9) + 1e-9
        ]
        candidates.append([kws[i] for i in kept])
        costs.append([its_costs[i] for i in kept])
    pumps, first = station.pumps, outlooks[0][1]
    dearest = sum(each[-1] - each[0] for each in costs) + float(np.abs(first.cost).max())
    short_m3 = _SHORT_PEAKS * dearest / min(3600 * pumps.capacity_m3s / len(pumps.each), station.reservoir.band_m3 / 10)

    def caps(choice: Choice) -> ByGauge:
        return {gauge: kws[place] for gauge, kws, place in zip(levels, candidates, choice, strict=True)}

    def energy(choice: Choice, kept_m3: float = 0.0) -> float:
        total = 0.0
        for times, each in outlooks:
            cost, short = each.price(caps(choice))
            total += short * short_m3
            if kept_m3:  # water that the cap leaves in the reserve is only pumped later
                cost, late = each.price(caps(choice), kept_m3)
                cost += late * each.value_m3
            total += times * cost
        return total

    best = cheapest(costs, energy)
    if reserve_m3 and any(best):
        # With less storage to use, a peak may no longer pay. But the reserve is never a reason for a higher one.
        lower = [each[: place + 1] for each, place in zip(costs, best, strict=True)]
        best = cheapest(lower, lambda choice: energy(choice, reserve_m3))
    return caps(best)


def _candidates(gauge: str, outlooks: list[Outlook], levels: list[float]) -> list[float]:
    site_kw = np.concatenate([each.site_kw[each.counted[gauge] > 0] for each in outlooks])
    power_kw = outlooks[0].power_kw
    if not len(site_kw):
        return [max(levels)]
    unavoidable_kw = max(float(site_kw.max() + power_kw[0]), 0.0)
    fits_kw = np.unique(np.quantile(site_kw, _SITE_QUANTILES)[:, None] + power_kw)
    fits_kw = fits_kw[fits_kw > unavoidable_kw]
    kws = {unavoidable_kw, *levels, *fits_kw[spread(len(fits_kw), _MOST_CANDIDATES)].tolist()}
    return sorted(kw for kw in kws if kw >= unavoidable_kw)
