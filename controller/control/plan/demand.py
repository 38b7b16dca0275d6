"""The tariff as a plan meets it: a price for each stage, and caps on the whole meter that are not lightly passed."""

import math
from typing import NamedTuple

import numpy as np

from controller.control.learn import forecast, site
from controller.control.learn.forecast import Flows
from controller.control.learn.meter import Meter, peaks_of
from controller.control.plan import demand_bursts, demand_energy
from controller.control.plan.demand_caps import Cap, MonthCaps, lasting_levels, month_caps
from controller.control.plan.demand_outlook import Given, outlook
from controller.model.calendar import DAY_S
from controller.model.station import Station
from controller.solver.problem import Floats

_REVIEW_S = 6 * 3600.0  # a month's outlook changes slowly...
_EARLY_REVIEW_S, _EARLY_DAYS = 3600.0, 2.0  # ...except while each hour is seen for the first time or two
_SQUEEZED_REVIEW_S = 1800.0  # ...or while the rest of the site leaves the pumps too little room
# A flow above the file's is believed to this share at first, since one busy hour or one shower may be all it is.
_FIRST_TRUST, _TRUST_PER_DAY = 0.7, 0.1
_HOLD_S, _HOLD_FLOW = 3600.0, 1.5  # a guess is not acted on if the band would last this long at this much more flow
_SWITCHING_S = 15.0  # a pump that stops at a window's start runs about this far into it, which is no reason to shed


class Caps(NamedTuple):
    """The most power that plans may use without paying for it."""

    months: tuple[MonthCaps, ...] = ()  # this one, and the next if the horizon reaches it
    reviewed_utc_s: float = 0.0
    usable: tuple[int, ...] = ()  # the modes that could run when they were chosen
    later: tuple[tuple[str, float], ...] = ()  # by gauge, where a peak that outlasts its month is to be held...
    later_utc_s: float = 0.0  # ...as judged at this time


class Costs(NamedTuple):
    price_per_kwh: Floats  # [stage] what a kWh for the pumps adds to the bill
    extra_cost: Floats  # [stage, mode] money beyond that
    past_cap: Floats  # [stage, mode] the price of the peak that it would set


class Review(NamedTuple):
    """What the caps are chosen from."""

    utc_s: float
    horizon_end_s: float
    volume_m3: float
    margin_m3: float
    reserve_m3: float
    flows: Flows
    meter: Meter
    usable: tuple[int, ...]  # the modes that can run


def needs_caps(station: Station) -> bool:
    """Whether any price depends on the rest of the month."""
    tariff = station.tariff
    return bool(tariff.charges or tariff.has_tiers or tariff.netting_s is None)


def reviewed(station: Station, caps: Caps, now: Review) -> Caps:
    """Choose the caps again, if it is time."""
    if _is_current(station, caps, now):
        return caps
    given = _given(station, now)
    later, later_s = dict(caps.later), caps.later_utc_s
    same = caps.months and now.utc_s < caps.months[0].end_s and now.usable == caps.usable
    if not (same and 0 <= now.utc_s - later_s < DAY_S and _days_seen(now.flows) >= _EARLY_DAYS):
        later, later_s = lasting_levels(station, now.meter, given, now.utc_s), now.utc_s
    months = [month_caps(station, now.meter, given, later, now.utc_s, now.volume_m3, now.reserve_m3)]
    if now.horizon_end_s + _REVIEW_S > (end_s := months[0].end_s):
        middle_m3 = station.reservoir.min_m3 + station.reservoir.band_m3 / 2
        next_later = lasting_levels(station, now.meter, given, end_s) if months[0].month % 12 == 11 else later
        months.append(month_caps(station, now.meter, given, next_later, end_s, middle_m3, now.reserve_m3))
    return Caps(tuple(months), now.utc_s, now.usable, tuple(later.items()), later_s)


def _is_current(station: Station, caps: Caps, now: Review) -> bool:
    if not caps.months or now.usable != caps.usable or now.utc_s >= caps.months[0].end_s:
        return False
    this, age_s = caps.months[0], now.utc_s - caps.reviewed_utc_s
    if not 0 <= age_s < (_EARLY_REVIEW_S if _days_seen(now.flows) < _EARLY_DAYS else _REVIEW_S):
        return False
    if age_s >= _SQUEEZED_REVIEW_S and _is_squeezed(station, this, now):
        return False
    # Once one cap has been passed, others may be better raised or lowered.
    return age_s < _EARLY_REVIEW_S or all(_limit_kw(station, now.meter, this, cap) == cap.kw for cap in this.caps)


def _given(station: Station, now: Review) -> Given:
    share = _believed_share(station, now.flows, now.utc_s)
    return Given(now.utc_s, now.flows, now.meter.site, now.usable, now.margin_m3, share)


def _is_squeezed(station: Station, month: MonthCaps, now: Review) -> bool:
    """Whether the site's load today leaves too little under the caps. Raised early, a cap need not be raised far."""
    if not month.caps or now.meter.site.load_kw is None:
        return False
    end_s = min(now.utc_s + DAY_S / 2, month.end_s)
    coming = outlook(station, _given(station, now), (), now.utc_s, end_s, now.volume_m3)
    _, short_m3 = coming.price({cap.gauge: _limit_kw(station, now.meter, month, cap) for cap in month.caps})
    return short_m3 > 0


def _days_seen(flows: Flows) -> float:
    return sum(flows.pattern.days_seen) / 24


def _believed_share(station: Station, flows: Flows, utc_s: float) -> float:
    """A peak cannot be given back, so it is bought only for a flow that the file and the days so far agree on."""
    trust = _FIRST_TRUST + _TRUST_PER_DAY * _days_seen(flows)
    if trust >= 1:
        return 1.0
    edges = utc_s + 3600.0 * np.arange(25)
    learned_m3s = float(forecast.usual_inflow(station, flows, edges).mean())
    filed_m3s = float(station.reservoir.net_inflow.mean(edges).mean())
    return min(max(filed_m3s / learned_m3s, trust), 1.0) if learned_m3s else 1.0


def _limit_kw(station: Station, meter: Meter, month: MonthCaps, cap: Cap) -> float:
    """The cap, or the peak already set."""
    paid_kw = (peaks_of(station, meter, charge).get(month.month, 0.0) for charge in station.tariff.gauges[cap.gauge])
    return max(cap.kw, *paid_kw)


def stage_costs(station: Station, caps: Caps, meter: Meter, edges: Floats) -> Costs:
    """The edges begin now."""
    tariff, price = station.tariff, station.tariff.prices(edges)
    extra_cost, past_cap = np.zeros((2, len(price), len(station.pumps.counts)))
    last = len(caps.months) - 1
    in_month = np.minimum(np.searchsorted([month.end_s for month in caps.months], edges[:-1], "right"), last)
    if caps.months and caps.months[0].extra_per_kwh:
        period = tariff.period.between(edges[0], edges[-1]).at((edges[:-1] + edges[1:]) / 2).astype(int)
        price = price + np.array([month.extra_per_kwh for month in caps.months])[in_month, period]

    site_kw = np.zeros(len(price))
    if site.exists(station, meter.site):
        load = site.forecast(station, meter.site, edges)
        site_kw = load.cautious
        if meter.site.load_kw is not None:
            site_kw[0] = max(site_kw[0], meter.site.load_kw)
        if tariff.netting_s and load.low.min() < 0:
            price, extra_cost = demand_energy.with_surplus(station, load, price, edges)

    for i, month in enumerate(caps.months):
        for cap in month.caps:
            charge = tariff.gauges[cap.gauge][0]
            counted = charge.charged.extreme(edges, np.maximum) * (in_month == i)
            limit_kw = np.full(len(price), _limit_kw(station, meter, month, cap))
            end_s, left_kw = _left_of_window(station, meter if i == 0 else Meter(), cap.gauge, limit_kw[0], edges[0])
            if month.bursts:
                left_s, ends_s = end_s - edges[0], edges[1:] - edges[0]
                limit_kw = site_kw + demand_bursts.room_kw(
                    station, limit_kw - site_kw, left_kw - site_kw[0], left_s, ends_s
                )
            else:
                limit_kw[edges[:-1] < end_s - 1e-3] = min(left_kw, limit_kw[0])
            excess_kw = np.maximum(station.pumps.peak_kw + (site_kw - limit_kw * (1 + 1e-6))[:, None], 0.0)
            # What the rest of the site draws is not the pumps' doing.
            past_cap += cap.price_per_kw * counted[:, None] * (excess_kw - excess_kw[:, :1])
    return Costs(price, extra_cost, past_cap)


def _pump_kw(station: Station) -> float:
    return float(station.pumps.peak_kw.max()) / len(station.pumps.each)


def _left_of_window(station: Station, meter: Meter, gauge: str, limit_kw: float, utc_s: float) -> tuple[float, float]:
    """When the window under way ends, and the mean power until then that keeps it to the limit."""
    window_s = station.tariff.gauges[gauge][0].window_s
    for window in meter.windows:
        if window.gauge == gauge and 1e-3 < window.end_s - utc_s <= window_s:
            allowed_kws = limit_kw * window_s + _SWITCHING_S * _pump_kw(station)
            return window.end_s, (allowed_kws - window.kws) / (window.end_s - utc_s)
    return utc_s, limit_kw


def must_shed(station: Station, caps: Caps, meter: Meter, wanted_kw: float, utc_s: float) -> bool:
    """Whether a window under way will pass its cap if the pumps go on drawing this much."""
    if not caps.months or not caps.months[0].caps or wanted_kw <= 0:
        return False
    month, meter_kw = caps.months[0], wanted_kw + site.load_now_kw(station, meter.site, utc_s)
    for cap in month.caps:
        if cap.price_per_kw and station.tariff.gauges[cap.gauge][0].charged.at(utc_s):
            # The first test is only a cheap way out, taken at nearly every poll.
            if meter_kw <= _left_of_window(station, meter, cap.gauge, cap.kw, utc_s)[1] * (1 + 1e-6):
                continue
            limit_kw = _limit_kw(station, meter, month, cap)
            end_s, left_kw = _left_of_window(station, meter, cap.gauge, limit_kw, utc_s)
            if month.bursts:  # only once the window's share is as good as spent
                site_kw, soon_s = meter_kw - wanted_kw, np.array([station.control.poll_s])
                mean_kw = np.array([limit_kw - site_kw])
                left_kw = site_kw + demand_bursts.room_kw(station, mean_kw, left_kw - site_kw, end_s - utc_s, soon_s)[0]
            if meter_kw > left_kw * (1 + 1e-6):
                return True
    return False


def hold_kw(station: Station, meter: Meter, flows: Flows, volume_m3: float, utc_s: float) -> float:
    """Before any hour's flow has been measured: the most that the pumps may draw now, on the file's word alone."""
    if any(flows.pattern.days_seen) or not station.tariff.charges:
        return math.inf
    month, site_kw = station.calendar.month_number(utc_s), site.load_now_kw(station, meter.site, utc_s)
    counting = [charge for charge in station.tariff.charges if charge.charged.at(utc_s)]
    paid_kw = min((c.billed_kw(month, peaks_of(station, meter, c)) for c in counting), default=math.inf)
    pumps, (low_m3, high_m3) = station.pumps, station.reservoir.limits(np.array([utc_s, utc_s + _HOLD_S]))
    room_m3 = volume_m3 - low_m3[0] if station.fills else high_m3[0] - volume_m3
    need_m3s = -station.pump_sign * _HOLD_FLOW * flows.estimate.inflow_m3s - room_m3 / _HOLD_S
    enough = (pumps.flow_m3s.min(axis=1) >= max(need_m3s, 1e-12)) & (pumps.counts.sum(axis=1) >= pumps.min_running)
    return max(paid_kw - site_kw, float(pumps.peak_kw[enough].min(initial=math.inf)))
