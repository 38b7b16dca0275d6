"""The tariff's demand charges and fixed charges."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from controller.config.fields import MONTHS
from controller.config.keys.section import BadKeyError
from controller.config.keys.tariff import YEAR, Charge, Demand, DemandChargeKeys, TariffKeys
from controller.config.when import selection
from controller.model.calendar import TABLE_SHAPE, Calendar, Timetable
from controller.model.tariff_charges import ALL_MONTHS, DemandCharge, FixedCharge, Term
from controller.solver.problem import Ints


def whole_minutes(key: str, seconds: float) -> int:
    minutes = round(seconds / 60)
    if abs(minutes * 60 - seconds) > 1e-6 or minutes <= 0 or 60 % minutes:
        raise BadKeyError(key, 'it must divide an hour into whole minutes, like "30 min"')
    return minutes


def build_fixed_charges(keys: TariffKeys) -> tuple[FixedCharge, ...]:
    given = {f"tariff.fixed_charges[{i}]": entry for i, entry in enumerate(keys.fixed_charges)}
    names = {key: entry.name or f"Fixed charge, per {entry.per}" for key, entry in given.items()}
    days = _days_in_force(given, names)
    return tuple(FixedCharge(names[key], entry.price, Term(entry.per, *days[key])) for key, entry in given.items())


def without_idle_charge(keys: TariffKeys, periods: tuple[str, ...], period: Ints) -> tuple[TariffKeys, tuple[str, ...]]:
    """The first release took a charge whose periods begin no window, and billed nothing. It is a note, not an error."""
    key, entry = "tariff.demand_charge", keys.demand_charge
    if not entry or entry.model_fields_set - {"price_per_kw", "window", "periods"}:
        return keys, ()
    if _counted(key, entry, periods, period)[:, :, :: whole_minutes(f"{key}.window", entry.window.value)].any():
        return keys, ()
    note = f"{key}: no window begins in its periods, so it is never billed. Widen them, or shorten the window."
    return keys.model_copy(update={"demand_charge": None}), (note,)


def build_charges(
    keys: TariffKeys, periods: tuple[str, ...], period: Ints, calendar: Calendar
) -> tuple[DemandCharge, ...]:
    given = {f"tariff.demand_charges[{i}]": entry for i, entry in enumerate(keys.demand_charges)}
    if keys.demand_charge:
        given = {"tariff.demand_charge": keys.demand_charge, **given}
    names = {key: entry.name or _describe(entry) for key, entry in given.items()}
    days = _days_in_force(given, names)
    charges = []
    for key, entry in given.items():
        minutes = whole_minutes(f"{key}.window", entry.window.value)
        counted = _counted(key, entry, periods, period)[:, :, ::minutes]
        if not counted.any():
            raise BadKeyError(
                key, "no window begins at a time that its periods, hours, days and months share. Widen one"
            )
        charge = DemandCharge(
            name=names[key],
            gauge=_gauge(counted),
            window_s=60 * minutes,
            charged=Timetable(calendar, counted.repeat(minutes, axis=2).astype(float)),
            steps=(),
            term=Term(entry.per or ("year" if entry.peak_lasts == YEAR else "month"), *days[key]),
        )
        charge = _with_memory(key, entry, _with_prices(key, entry, charge, keys.power_factor))
        if entry.until and not _is_ever_billed(charge):
            problem = f"none of its months lies between {charge.term.first} and {charge.term.end}, when it is in force"
            raise BadKeyError(f"{key}.months", f"{problem}. Mend the months or the dates")
        charges.append(charge)
    # A peak stated once holds for the same charge at its other prices.
    stated = {name: tuple(peak for c in charges if c.name == name for peak in c.stated) for name in names.values()}
    return tuple(replace(charge, stated=stated[charge.name]) for charge in charges)


def _is_ever_billed(charge: DemandCharge) -> bool:
    first = 12 * charge.term.first.year + charge.term.first.month - 1
    return any(charge.share(month) for month in range(first, first + 12))


def tier_demand(charges: tuple[DemandCharge, ...], calendar: Calendar) -> DemandCharge:
    """The demand that sizes tiers in kWh per kW: that of the first charge on all hours, or else the month's highest."""
    for charge in charges:
        if charge.charged.constant == 1:
            return charge
    window_s = charges[0].window_s if charges else 900
    always = np.ones((12, 7, 86_400 // window_s), bool)
    return DemandCharge(
        "Demand, for the tiers", _gauge(always), window_s, Timetable(calendar, np.ones(())), ((0.0, 0.0),)
    )


def _gauge(counted: NDArray[np.bool_]) -> str:
    """Peaks are stored under this name, so it must stay the same from one release to the next."""
    return f"{1440 // counted.shape[2]}min-{hashlib.sha256(np.packbits(counted).tobytes()).hexdigest()[:12]}"


def _describe(entry: DemandChargeKeys) -> str:
    parts = ["Yearly demand" if entry.peak_lasts == YEAR else "Demand"]
    if entry.periods:
        parts.append(" and ".join(entry.periods))
    if len(entry.hours) < 1440:
        begins = next(minute for minute in entry.hours if (minute - 1) % 1440 not in entry.hours)
        parts.append(f"from {begins // 60:02}:{begins % 60:02}")
    if len(entry.months) < 12:
        parts.append(" ".join(MONTHS[month][:3].title() for month in entry.months))
    return ", ".join(parts)


def _days_in_force(given: Mapping[str, Charge], names: dict[str, str]) -> dict[str, tuple[date, date]]:
    """An entry replaces the one of the same name from its date. Unnamed ones with no dates are numbered in `names`."""
    for name in set(names.values()):
        alike = [key for key in given if names[key] == name]
        if len(alike) > 1 and not any(given[key].name for key in alike):
            if dated := [key for key in alike if given[key].first and not given[key].until]:
                if len({given[key].first for key in alike}) < len(alike):
                    raise BadKeyError(f"{dated[0]}.name", "it is unclear which charge this replaces. Name them all")
                continue
            names.update({key: f"{name} ({number})" for number, key in enumerate(alike, 1)})
    days: dict[str, tuple[date, date]] = {}
    latest: dict[str, str] = {}
    for key in sorted(given, key=lambda key: given[key].first or date.min):
        first, end = given[key].first or date.min, given[key].until or date.max
        if end <= first:
            raise BadKeyError(f"{key}.until", "it is not after `from`. Give the first day without this charge")
        if other := latest.get(names[key]):
            other_first, other_until = days[other][0], given[other].until
            if other_first == first:
                problem = f'{other} is also "{names[key]}". Rename one, or give the later one a `from`'
                raise BadKeyError(f"{key}.name", problem)
            if other_until and (other_until > first or other_until + timedelta(1) == first):
                problem = f"{key} takes over on {first}. `until` is the first day without a charge: remove it"
                raise BadKeyError(f"{other}.until", problem)
            days[other] = other_first, other_until or first
        days[key], latest[names[key]] = (first, end), key
    return days


def _counted(key: str, entry: DemandChargeKeys, periods: tuple[str, ...], period: Ints) -> NDArray[np.bool_]:
    if unknown := [name for name in entry.periods or () if name not in periods]:
        raise BadKeyError(f"{key}.periods", f'"{unknown[0]}" is no period. Use: {", ".join(periods)}')
    counted = np.zeros(TABLE_SHAPE, bool)
    counted[np.ix_(sorted({*entry.months, *(entry.ratchet_months or ())}), entry.days, entry.hours)] = True
    if entry.times:
        listed = np.zeros(TABLE_SHAPE, bool)
        for when in entry.times:
            listed[selection(when)] = True
        counted &= listed
    return counted & np.isin(period, [periods.index(name) for name in entry.periods or periods])


def _with_prices(key: str, entry: DemandChargeKeys, charge: DemandCharge, usual_factor: float | None) -> DemandCharge:
    in_kva, factor = entry.price_per_kva is not None, entry.power_factor or usual_factor
    if in_kva and entry.price_per_kw is not None:
        raise BadKeyError(f"{key}.price_per_kva", "price_per_kw is given too. Keep the one that the bill shows")
    if (price := entry.price_per_kva if in_kva else entry.price_per_kw) is None:
        raise BadKeyError(f"{key}.price_per_kw", "this is missing. Give it, or price_per_kva")
    amounts = [entry.contracted, *(tier.above for tier in entry.tiers), *entry.peaks.values()]
    if in_kva or any(amount and amount.in_kva for amount in amounts):
        if not factor:
            raise BadKeyError(f"{key}.power_factor", "kVA need it. Give the site's at its peak, such as 0.9")
    elif entry.power_factor:
        raise BadKeyError(f"{key}.power_factor", "a charge in kW does not use it. Remove it, or give price_per_kva")

    def kw(amount: Demand) -> float:
        return amount.number * (factor if amount.in_kva and factor else 1.0)

    steps = [(0.0, price), *((kw(tier.above), tier.price) for tier in entry.tiers)]
    if entry.excess_price is not None:
        if not entry.contracted or not entry.contracted.number:
            raise BadKeyError(f"{key}.contracted", 'excess_price needs it. Give the contract\'s, like "500 kW"')
        if entry.tiers:
            raise BadKeyError(f"{key}.excess_price", "tiers are given too. Write the excess as the last tier")
        if entry.excess_price < price:
            problem = f"it is the excess's whole price, yet below {price:g}. Add the two, or write a discount as a tier"
            raise BadKeyError(f"{key}.excess_price", problem)
        steps.append((kw(entry.contracted), entry.excess_price))
    for i in range(1, len(steps)):
        if steps[i][0] <= steps[i - 1][0]:
            raise BadKeyError(f"{key}.tiers[{i - 1}].above", "it must be above zero and the tier before. Reorder them")
    return replace(
        charge,
        steps=tuple((above, each / (factor if in_kva and factor else 1.0)) for above, each in steps),
        contracted_kw=kw(entry.contracted) if entry.contracted else 0.0,
        power_factor=factor if in_kva else None,
        stated=tuple((month, kw(amount)) for month, amount in entry.peaks.items()),
    )


def _with_memory(key: str, entry: DemandChargeKeys, charge: DemandCharge) -> DemandCharge:
    """How long a peak lasts."""
    lasts = entry.peak_lasts or (12 if entry.ratchet else 1)
    if lasts == 1 and (entry.ratchet or entry.ratchet_months):
        raise BadKeyError(f"{key}.peak_lasts", 'a ratchet needs a peak that outlasts its month. Give "12 months"')
    ratchet = entry.ratchet.value / 100 if entry.ratchet else 1.0
    if not 0.01 < ratchet <= 1:  # less is a fraction that was given a percent sign
        problem = 'it must be above 1% and at most 100%. Give the share of an earlier peak that is billed, like "80%"'
        raise BadKeyError(f"{key}.ratchet", problem)
    for month, _ in charge.stated:
        if lasts != YEAR and not charge.charged.table[month % 12].any():
            raise BadKeyError(f"{key}.peaks", f"it measures nothing in {MONTHS[month % 12].title()}. Remove that peak")
    back_billed = lasts == YEAR and not entry.ratchet and not entry.ratchet_months
    measured = np.flatnonzero(charge.charged.table.any(axis=(1, 2))).tolist()
    return replace(
        charge,
        billed_months=ALL_MONTHS if back_billed else frozenset(entry.months if lasts != 1 else measured),
        carried_months=frozenset(entry.ratchet_months or ALL_MONTHS),
        lookback=lasts - 1 if isinstance(lasts, int) else 11,
        ends_with_year=lasts == YEAR,
        ratchet=ratchet,
        back_billed=back_billed,
    )
