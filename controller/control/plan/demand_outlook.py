"""What pumping would cost over days or weeks under given caps: a coarse copy of the problem, with fractional pumps.

Each stage offers water at rising prices: the slopes of the lower hull of its modes' costs. The offers wait in a pool,
cheapest first. Whenever the level would pass the limit that the pumps hold off, the cheapest are taken up. Those that
would take it past the other limit are dropped, dearest first. With convex costs that is exact, in one pass.
"""

from typing import NamedTuple

import numpy as np

from controller.control.learn import forecast, site
from controller.control.learn.forecast import Flows
from controller.control.learn.site import Site
from controller.control.plan import demand_bursts
from controller.control.plan.demand_energy import surplus_kw
from controller.control.plan.starts import start_cost
from controller.model.calendar import DAY_S
from controller.model.station import Station
from controller.solver.jit import kernel
from controller.solver.problem import Floats, Ints

_STAGE_S = 1800.0
_NEAR_STAGES = 24  # in which the site's load is taken as plans take it, from what the meter shows now
_MOST_MODES = 24
# Where the site's load lies on successive days, from its usual lowest (-1) to its highest (1).
_DAYS = np.array([0.0, 0.7, -0.7, 0.3, -1.0, 1.0, -0.3])


class Given(NamedTuple):
    """What all outlooks of one review share."""

    utc_s: float
    flows: Flows
    site: Site
    usable: tuple[int, ...]  # modes
    margin_m3: float
    flow_share: float  # of the forecast flow, that is believed


class Outlook(NamedTuple):
    seconds: Floats  # [stage]
    site_kw: Floats
    counted: dict[str, Floats]  # by gauge, [stage]
    power_kw: Floats  # [mode] rising
    flow_m3s: Floats
    cost: Floats  # [stage, mode]
    cycling: Floats  # [stage, mode] the cost of the fewest starts, since a run ends once it has crossed the room
    room_m3: float
    least_m3: Floats  # [stage] to have been pumped by its end
    most_m3: Floats
    value_m3: float  # of pumping ahead for later
    bursts: bool  # some of its modes are a pump that runs for part of each window

    def price(self, caps_kw: dict[str, float], reserve_m3: float = 0.0) -> tuple[float, float]:
        """The cost of energy and starts, and the volume that could not be pumped in time."""
        room_kw = np.full(len(self.seconds), np.inf)
        for gauge, cap_kw in caps_kw.items():
            room_kw = np.where(self.counted[gauge], np.minimum(room_kw, cap_kw), room_kw)
        allowed = np.maximum(self.power_kw.searchsorted(room_kw - self.site_kw + 1e-6), 1)
        least_m3 = np.minimum(self.least_m3 + reserve_m3, self.most_m3)
        cost = self.cost + self.cycling / max(1 - reserve_m3 / self.room_m3, 0.5)
        return _cheapest(cost, self.flow_m3s, self.seconds, allowed, least_m3, self.most_m3, self.value_m3)


def outlook(
    station: Station, given: Given, extra: tuple[float, ...], start_s: float, end_s: float, volume_m3: float | None
) -> Outlook:
    """With no volume, the span stands for many like it: it begins at mid-band, and must end no worse.

    `extra` is what each period's kWh costs beyond its listed price.
    """
    tariff, pumps, sign = station.tariff, station.pumps, -station.pump_sign
    edges = np.append(start_s, np.arange(end_s, start_s + 1e-3, -_STAGE_S)[::-1])
    seconds = np.diff(edges)
    counted = {gauge: its[0].charged.extreme(edges, np.maximum) for gauge, its in tariff.gauges.items()}
    need_m3s = sign * given.flow_share * forecast.usual_inflow(station, given.flows, edges)
    modes = _efficient_modes(station, given.usable)
    flow_m3s = pumps.flow_m3s[modes].mean(axis=1) * given.flows.estimate.pump_factor
    mean_kw, peak_kw = pumps.power_kw[modes].mean(axis=1), pumps.peak_kw[modes]
    worst = (demand_bursts.worst_window(station, flow_m3s, need_m3s[its > 0]) for its in counted.values())
    if bursts := [place for place in worst if place is not None]:
        whole = np.arange(len(modes))
        places = np.union1d(whole, bursts)
        flow_m3s, mean_kw, peak_kw = (np.interp(places, whole, each) for each in (flow_m3s, mean_kw, peak_kw))

    mean, low, high = site.usual(station, given.site, edges)
    place = _DAYS[((edges[:-1] + station.calendar.offset_s(start_s)) // DAY_S % len(_DAYS)).astype(int)]
    site_kw = mean + place * np.where(place > 0, high - mean, mean - low)
    site_kw = site.known_kw(station, given.site, site_kw, edges)  # no peak is bought for a load that is a guess
    if start_s == given.utc_s and given.site.load_kw is not None:
        near = edges[: 1 + _NEAR_STAGES]
        site_kw[: len(near) - 1] = site.forecast(station, given.site, near).cautious
    price = tariff.prices(edges)
    if extra:
        price = price + np.array(extra)[tariff.period.between(start_s, end_s).at(edges[:-1]).astype(int)]
    cost = price[:, None] * mean_kw
    if tariff.netting_s and site_kw.min() < 0:
        cost -= (price - tariff.export_prices(edges))[:, None] * surplus_kw(site_kw, mean_kw)

    low_m3, high_m3 = station.reservoir.limits(edges)
    # Whole pumps for whole samples lose, on average, half of one such step of the band.
    step_m3 = np.full(len(seconds), pumps.capacity_m3s / len(pumps.each) * station.control.sample_s)
    if volume_m3 is not None:  # but not at first: a plan has fitted them in, and must not be taken to have failed
        step_m3 = step_m3 * np.minimum((edges[1:] - start_s) / DAY_S, 1.0)
    half_m3 = np.maximum((high_m3 - low_m3) / 2 - given.margin_m3 - step_m3 / 4, (high_m3 - low_m3) / 4)
    middle_m3 = sign * (low_m3 + high_m3) / 2
    first_m3 = middle_m3[0] if volume_m3 is None else sign * volume_m3
    first_m3 = min(max(first_m3, middle_m3[0] - half_m3[0]), middle_m3[0] + half_m3[0])
    arrived_m3 = np.cumsum(need_m3s * seconds)
    to_middle_m3 = first_m3 + arrived_m3 - middle_m3
    least_m3 = to_middle_m3 - half_m3
    if volume_m3 is None:
        least_m3[-1] = to_middle_m3[-1]
    gain_m3 = np.maximum(flow_m3s - need_m3s[:, None], 0.0) * seconds[:, None]
    room_m3 = 2 * float(half_m3.mean())
    return Outlook(
        seconds=seconds,
        site_kw=site_kw,
        counted=counted,
        power_kw=peak_kw,
        flow_m3s=flow_m3s,
        cost=cost * (seconds[:, None] / 3600),
        cycling=start_cost(station, price) * gain_m3 / room_m3,
        room_m3=room_m3,
        least_m3=least_m3,
        most_m3=to_middle_m3 + half_m3,
        value_m3=float(np.median(price)) * pumps.kwh_per_m3 / given.flows.estimate.pump_factor,
        bursts=bool(bursts),
    )


def _efficient_modes(station: Station, usable: tuple[int, ...]) -> Ints:
    """By rising power, those that pump more than any with less."""
    flow_m3s, modes = station.pumps.flow_m3s.mean(axis=1), list[int]()
    for mode in sorted(usable, key=lambda mode: (station.pumps.peak_kw[mode], -flow_m3s[mode])):
        if not modes or flow_m3s[mode] > flow_m3s[modes[-1]]:
            modes.append(mode)
    return np.array(modes)[spread(len(modes), _MOST_MODES)]


def spread(count: int, most: int) -> Ints:
    """Evenly spaced places in a list, with its first and last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


@kernel
def _cheapest(
    cost: Floats, flow: Floats, seconds: Floats, allowed: Ints, least: Floats, most: Floats, value: float
) -> tuple[float, float]:
    """`allowed` is how many of the modes each stage may use. Volumes count from the start."""
    prices, volumes = np.empty(cost.size), np.empty(cost.size)
    first = end = 0  # of the pool
    total = short = pumped = pooled = 0.0
    for stage in range(len(seconds)):
        total += cost[stage, 0]
        pumped += flow[0] * seconds[stage]
        mode = 0
        while mode < allowed[stage] - 1:
            corner, slope = mode + 1, np.inf
            for other in range(mode + 1, allowed[stage]):
                its_slope = (cost[stage, other] - cost[stage, mode]) / (flow[other] - flow[mode])
                if its_slope <= slope + 1e-12 * abs(its_slope):
                    corner, slope = other, its_slope
            price, volume = slope / seconds[stage], (flow[corner] - flow[mode]) * seconds[stage]
            place = end
            while place > first and prices[place - 1] > price:
                prices[place], volumes[place] = prices[place - 1], volumes[place - 1]
                place -= 1
            prices[place], volumes[place] = price, volume
            end += 1
            pooled += volume
            mode = corner

        while first < end and pumped < least[stage]:
            taken = min(volumes[first], least[stage] - pumped)
            total += taken * prices[first]
            pumped += taken
            pooled -= taken
            if taken < volumes[first]:
                volumes[first] -= taken
                pumped = least[stage]
            else:
                first += 1
        short += max(least[stage] - pumped, 0.0)
        pumped = min(max(pumped, least[stage]), most[stage])  # what is beyond a limit spills, or is never there

        excess = pumped + pooled - most[stage]
        while first < end and excess > 0:
            dropped = min(volumes[end - 1], excess)
            volumes[end - 1] -= dropped
            pooled -= dropped
            excess -= dropped
            if volumes[end - 1] <= 0:
                end -= 1

    for offer in range(first, end):
        total += min(prices[offer] - value, 0.0) * volumes[offer]
    return total, short
