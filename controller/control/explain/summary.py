"""A plan from rest, as plain values: the body of `plan --json`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.control.explain.phrases import event_values
from controller.control.explain.reasons import changes
from controller.control.plan.planner import STRAY_M3, Plan
from controller.control.watch.motors import Motor
from controller.model.station import Station


def summarise(station: Station, plan: Plan, notes: Sequence[str]) -> dict[str, Any]:
    iso, spot, names = station.calendar.iso, station.tariff.spot, [pump.name for pump in station.pumps.each]
    start_s, end_s = plan.edges_s[[0, -1]].tolist()
    counts, kwh = station.pumps.counts[plan.modes], plan.power_kw * plan.stage_s / 3600
    starts, cost = int(np.maximum(np.diff(counts, axis=0, prepend=0), 0).sum()), float(kwh @ plan.price_per_kwh)
    if spot and not (spot.covers(plan.edges_s[0]) and spot.covers(plan.edges_s[-1])):
        span = f"from {iso(spot.known.edges[0])} until {iso(spot.known_until_s)}"
        notes = [*notes, f"Prices are known {span}; outside that they are a forecast from the last known days."]
    coming = changes(station, plan, tuple(map(Motor, names)), 0.0, len(plan.modes), live=False)
    return {
        "station": station.name,
        "currency": station.tariff.currency,
        "times": [iso(time) for time in plan.edges_s[:-1].tolist()],
        "price_per_kwh": plan.price_per_kwh.tolist(),
        "pumps_on": counts.sum(axis=1).tolist(),
        "power_kw": plan.power_kw.tolist(),
        "volume_m3": plan.volume_m3.tolist(),
        "energy_kwh": float(kwh.sum()),
        "energy_cost": cost,
        "starts": starts,
        "objective": cost + starts * plan.start_cost + plan.terminal_cost,
        "feasible": bool(plan.stray_m3.max() <= STRAY_M3),
        "prices_known_until": spot and iso(spot.known_until_s),
        "changes": [
            {
                "time": iso(change.utc_s),
                "pumps": [name for name, on in zip(names, change.pumps, strict=True) if on],
                "volume_m3": float(plan.volume_m3[change.stage]),
                "price_per_kwh": float(plan.price_per_kwh[change.stage]),
                "text": change.sentence,
            }
            for change in coming
        ],
        "events": [event_values(station, event, start_s) for event in station.events.during(start_s, end_s)],
        "notes": list(notes),
    }
