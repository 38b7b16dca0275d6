"""Whether the band can be held through each event to come, by the station file's flows.

It asks what the best preparation could do, so it needs no level and no solver. An event that fails here cannot be
ridden out. One that passes with little to spare may still fail on a day of unusual flow.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.control.explain.phrases import describe_event, span
from controller.control.plan.events import allowed_modes
from controller.model.events import Event
from controller.model.station import Station
from controller.solver.problem import Floats

_MOST_STAGES = 50_000  # a longer event is followed in longer steps
_ROUNDING_M3 = 1e-3


class Outlook(NamedTuple):
    event: Event
    holds: bool
    sentence: str


def outlooks(station: Station, now_s: float) -> list[Outlook]:
    return [_outlook(station, event, now_s) for event in station.events.during(now_s, math.inf)]


def _outlook(station: Station, event: Event, now_s: float) -> Outlook:
    opening = f"{event.name}, {span(station, event)} ({describe_event(station, event)})"
    if not event.limits_pumps and event.min_m3 is None and event.max_m3 is None:
        return Outlook(event, True, opening)
    edges = _edges(station, event, now_s)
    during = edges[1:] >= event.from_s
    rooms = {side: room[during] for side, room in _room(station, edges).items()}
    side = min(rooms, key=lambda name: rooms[name].min())
    spare_m3, volume = float(rooms[side].min()), station.units.volume
    if spare_m3 >= -_ROUNDING_M3:
        return Outlook(event, True, f"{opening}: the band can be held, with {volume(max(spare_m3, 0.0))} to spare")
    passed_s = edges[1:][during][np.argmax(rooms[side] < -_ROUNDING_M3)]
    return Outlook(
        event,
        False,
        f"{opening}: the band cannot be held. However the pumps prepare, the {side} limit is passed by "
        f"{station.calendar.local(passed_s):%a %Y-%m-%d %H:%M}, and at worst by {volume(-spare_m3)}. "
        "Shorten, move or ease the event, or change the flow into or out of the reservoir",
    )


def _edges(station: Station, event: Event, now_s: float) -> Floats:
    """The daemon's own samples, from when the event first comes into a plan."""
    sample_s = station.control.sample_s
    start_s = max(event.from_s - station.control.horizon_s, now_s)
    step_s = sample_s * math.ceil((event.until_s - start_s) / sample_s / _MOST_STAGES)
    return step_s * np.arange(start_s // step_s, math.ceil(event.until_s / step_s) + 1.0)


def _room(station: Station, edges: Floats) -> dict[str, Floats]:
    """[stage] The most room that can be kept from each limit at the stage's end."""
    pumps, seconds = station.pumps, np.diff(edges)
    low, high = station.reservoir.limits(edges)
    allowed = allowed_modes(station, edges) & (pumps.too_many == 0)
    # A pump's flow counts as it is near the limit in question. Idling is allowed, as `min_running` yields to a limit.
    most = np.where(allowed, pumps.flow_m3s[:, 0 if station.fills else -1], 0.0).max(axis=1)
    inflow = station.reservoir.net_inflow.mean(edges)
    slowest, fastest = (inflow, inflow + most) if station.fills else (inflow - most, inflow)
    return {"upper": high - _lowest(slowest * seconds, low), "lower": -_lowest(-fastest * seconds, -high) - low}


def _lowest(least_rise: Floats, floor: Floats) -> Floats:
    """The lowest path from the floor: v[k] = max(floor[k], v[k - 1] + least_rise[k]), without a loop."""
    risen = np.cumsum(least_rise)
    return np.asarray(risen + np.maximum(np.maximum.accumulate(floor - risen), floor[0]))
