"""[[events]]: the operator's calendar, checked against the station."""

import math
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from controller.config.keys.events import EventKeys
from controller.config.keys.section import BadKeyError
from controller.config.reservoir import to_volume
from controller.config.schema import StationFile
from controller.model.calendar import DAY_S, Calendar, Timetable
from controller.model.events import Event, Events, Tightened
from controller.model.reservoir import Reservoir
from controller.text.units import Quantity

_LONGEST_S = 5 * 366 * DAY_S  # anything longer is a mistyped year, or belongs in the rest of the file


def build_events(keys: StationFile, calendar: Calendar, reservoir: Reservoir) -> Events:
    names = [pump.name for pump in keys.pumps]
    events = [_event(f"events[{i}]", entry, names, calendar, reservoir) for i, entry in enumerate(keys.events)]
    _check_prices(events)
    ordered = Events(tuple(sorted(events, key=lambda event: event.from_s)))
    _check_room(events, tighten(reservoir, ordered), calendar)
    return ordered


def tighten(reservoir: Reservoir, events: Events) -> Reservoir:
    """The reservoir, with the events' limits among its own."""
    lows = tuple((event.from_s, event.until_s, event.min_m3) for event in events if event.min_m3 is not None)
    highs = tuple((event.from_s, event.until_s, event.max_m3) for event in events if event.max_m3 is not None)
    low, high = reservoir.low, reservoir.high
    return replace(
        reservoir,
        low=Tightened(low.calendar, low.table, lows, np.maximum) if lows else low,
        high=Tightened(high.calendar, high.table, highs, np.minimum) if highs else high,
    )


def _event(key: str, entry: EventKeys, names: list[str], calendar: Calendar, reservoir: Reservoir) -> Event:
    from_s, until_s = _instant(f"{key}.from", entry.start, calendar), _instant(f"{key}.until", entry.until, calendar)
    if until_s <= from_s:
        raise BadKeyError(f"{key}.until", f'"{entry.name}" must end after it begins. Check both dates')
    if until_s - from_s > _LONGEST_S:
        raise BadKeyError(f"{key}.until", f'"{entry.name}" lasts over five years. Check the year')
    if unknown := [name for name in entry.pumps_out if name not in names]:
        raise BadKeyError(f"{key}.pumps_out", f'no pump is named "{unknown[0]}". Use any of {", ".join(names)}')
    if not (entry.pumps_out or entry.max_power or entry.min or entry.max or entry.price_per_kwh is not None):
        raise BadKeyError(key, f'"{entry.name}" changes nothing. Give pumps_out, max_power, min, max or price_per_kwh')
    return Event(
        name=entry.name,
        from_s=from_s,
        until_s=until_s,
        pumps_out=frozenset(names.index(name) for name in entry.pumps_out),
        max_power_kw=entry.max_power.value if entry.max_power else math.inf,
        min_m3=_limit(f"{key}.min", entry.min, reservoir),
        max_m3=_limit(f"{key}.max", entry.max, reservoir),
        price_per_kwh=entry.price_per_kwh,
    )


def _instant(key: str, moment: datetime, calendar: Calendar) -> float:
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=calendar.zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            example = moment.isoformat(" ", "minutes")
            raise BadKeyError(key, f'the clocks change at that time. Add the offset, like "{example}"')
    return moment.timestamp()


def _limit(key: str, amount: Quantity | None, reservoir: Reservoir) -> float | None:
    if amount is None:
        return None
    volume_m3 = to_volume(amount, reservoir.shape, reservoir.full_m3)
    if not reservoir.min_m3 - 1e-6 <= volume_m3 <= reservoir.max_m3 + 1e-6:
        problem = f'"{amount.text}" is outside the reservoir\'s own limits, which an event can only tighten'
        raise BadKeyError(key, f"{problem}. Give a value between them")
    return volume_m3


def _check_prices(events: list[Event]) -> None:
    priced = sorted((event.from_s, i) for i, event in enumerate(events) if event.price_per_kwh is not None)
    for (_, earlier), (from_s, later) in pairwise(priced):
        if from_s < events[earlier].until_s:
            problem = f'it overlaps "{events[earlier].name}", which also sets the price. Give each time one price'
            raise BadKeyError(f"events[{later}].price_per_kwh", problem)


def _check_room(events: list[Event], reservoir: Reservoir, calendar: Calendar) -> None:
    for i, event in enumerate(events):
        if event.min_m3 is None and event.max_m3 is None:
            continue
        if (clash_s := _first_clash(reservoir.low, reservoir.high, event)) is not None:
            when = f"{calendar.local(clash_s):%Y-%m-%d %H:%M}"
            raise BadKeyError(f"events[{i}]", f'"{event.name}" leaves no room between the limits at {when}. Ease it')


def _first_clash(low: Timetable, high: Timetable, event: Event) -> float | None:
    lows, highs = (
        limit.between(event.from_s, event.until_s).within(event.from_s, event.until_s) for limit in (low, high)
    )
    begins = np.union1d(lows.edges[:-1], highs.edges[:-1])
    clashes = begins[lows.at(begins) >= highs.at(begins)]
    return float(clashes[0]) if clashes.size else None
