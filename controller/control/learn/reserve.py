"""The reserve: room kept for the storm, fire, burst or power cut that no forecast sees.

It lies on the side that the pumps hold off. "Load" is the net flow towards that side: what a draining station takes
in, or a filling one gives out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.control.learn import forecast
from controller.control.learn.forecast import Flows
from controller.model.control import PowerCut
from controller.model.station import Station

# Shares of the band; tests/benchmarks/harm.py measures them. Each further tenth costs nearly 2% of a two-rate bill.
_LEAST_SHARE, _MOST_SHARE = 0.3, 0.5
_GROWTH = 0.25  # of the largest surge seen: the level is seldom at the reserve's edge just when the next one comes
_MOST_STATED_SHARE = 0.9  # a learned flow can make a power cut need more than there is
_FORGOTTEN_S = 180 * 86_400.0  # the time constant: a wet season is still half remembered when it returns
_WEEK_S, _STEP_S = 7 * 86_400.0, 900.0


class Surges(NamedTuple):
    """Volumes that came unforeseen, and faster than the pumps could have met them."""

    under_way_m3: float = 0.0
    largest_m3: float = 0.0


def observe(station: Station, surges: Surges, flows: Flows, seconds: float) -> Surges:
    """Count the seconds over which `flows` was just corrected."""
    sign = -station.pump_sign
    load_m3s = sign * flows.estimate.inflow_m3s
    usual_m3s = load_m3s - sign * flows.surprise_m3s
    met_m3s = max(_capacity_m3s(station) * flows.estimate.pump_factor, usual_m3s)
    under_way_m3 = max(surges.under_way_m3 + (load_m3s - met_m3s) * seconds, 0.0)
    under_way_m3 = min(under_way_m3, station.reservoir.band_m3)
    remembered_m3 = surges.largest_m3 * math.exp(-seconds / _FORGOTTEN_S)
    return Surges(under_way_m3, max(remembered_m3, under_way_m3))


def size_m3(station: Station, flows: Flows, surges: Surges, utc_s: float) -> float:
    """The reserve to keep, by `control.reserve` and what has been learned."""
    stated, band_m3 = station.control.reserve, station.reservoir.band_m3
    if stated is None:
        return min(_LEAST_SHARE * band_m3 + _GROWTH * surges.largest_m3, _MOST_SHARE * band_m3)
    if isinstance(stated, PowerCut):
        return min(worst_load_m3(station, flows, stated.lasts_s, utc_s), _MOST_STATED_SHARE * band_m3)
    return stated


def worst_load_m3(station: Station, flows: Flows, lasts_s: float, utc_s: float) -> float:
    """The most that the usual flow brings in this long, at any time of the week."""
    starts_s = utc_s - utc_s % _STEP_S + np.arange(0.0, _WEEK_S, _STEP_S)
    edges = np.arange(starts_s[0], starts_s[-1] + lasts_s + 2 * _STEP_S, _STEP_S)
    load_m3 = -station.pump_sign * forecast.usual_inflow(station, flows, edges) * _STEP_S
    so_far_m3 = np.concatenate(([0.0], np.cumsum(load_m3)))
    at_end_m3 = np.interp(starts_s + lasts_s, edges, so_far_m3)
    return max(float((at_end_m3 - so_far_m3[: len(starts_s)]).max()), 0.0)


def lasts_without_power_s(station: Station, flows: Flows, volume_m3: float, utc_s: float) -> float | None:
    """How long until the level leaves the band, if every pump stops now. None if it is more than a week."""
    room_m3 = (1 - station.urgency(volume_m3)) * station.reservoir.band_m3
    if room_m3 <= 0:
        return 0.0
    edges = utc_s + np.arange(0.0, _WEEK_S + _STEP_S, _STEP_S)
    load_m3s = -station.pump_sign * forecast.net_inflow(station, flows, edges)
    so_far_m3 = np.cumsum(load_m3s) * _STEP_S
    if so_far_m3.max() < room_m3:
        return None
    step = int(np.argmax(so_far_m3 >= room_m3))
    return float((step + 1) * _STEP_S - (so_far_m3[step] - room_m3) / load_m3s[step])


@lru_cache(maxsize=8)
def _capacity_m3s(station: Station) -> float:
    pumps = station.pumps
    return float(pumps.flow_m3s[pumps.too_many == 0].max())
