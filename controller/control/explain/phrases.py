"""Small pieces of plain English that several explanations share."""

import math
from collections.abc import Sequence
from typing import Any

from controller.model.events import Event
from controller.model.station import Station


def listed(names: Sequence[str]) -> str:
    """Such as "P1, P2 and P3"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def span(station: Station, event: Event) -> str:
    start, end = station.calendar.local(event.from_s), station.calendar.local(event.until_s)
    ending = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%a %Y-%m-%d %H:%M}"
    return f"{start:%a %Y-%m-%d %H:%M} to {ending}"


def describe_event(station: Station, event: Event) -> str:
    """What it changes: "K2 out; at most 300 kW"."""
    units, level = station.units, station.reservoir.shape.level
    parts = []
    if event.pumps_out:
        parts.append(f"{listed([station.pumps.each[i].name for i in sorted(event.pumps_out)])} out")
    if event.max_power_kw < math.inf:
        parts.append(f"at most {event.max_power_kw:,.0f} kW" if event.max_power_kw else "no power")
    for word, limit_m3 in (("least", event.min_m3), ("most", event.max_m3)):
        if limit_m3 is not None:
            parts.append(f"level at {word} {units.level(level(limit_m3))}")
    if event.price_per_kwh is not None:
        parts.append(f"{event.price_per_kwh:g} {station.tariff.currency}/kWh")
    return "; ".join(parts)


def event_values(station: Station, event: Event, now_s: float) -> dict[str, Any]:
    """As JSON gives it."""
    return {
        "name": event.name,
        "from": station.calendar.iso(event.from_s),
        "until": station.calendar.iso(event.until_s),
        "active": event.from_s <= now_s < event.until_s,
        "when": span(station, event),
        "text": describe_event(station, event),
    }
