"""A plan from rest, as plain values: the body of `plan --json`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.control.explain.phrases import event_values
from controller.control.explain.reasons import Change, changes
from controller.control.learn import forecast, reserve
from controller.control.plan.planner import STRAY_M3, Plan
from controller.control.watch.motors import Motor
from controller.model.station import Station
from controller.model.tariff_bill import Item
from controller.solver.problem import Floats

_MOST_TRIED = 100  # times at which the power might fail: those with the least room


def summarise(station: Station, plan: Plan, notes: Sequence[str]) -> dict[str, Any]:
    iso, spot, names = station.calendar.iso, station.tariff.spot, [pump.name for pump in station.pumps.each]
    start_s, end_s = plan.edges_s[[0, -1]].tolist()
    counts, kwh = station.pumps.counts[plan.modes], plan.power_kw * plan.stage_s / 3600
    starts, cost = int(np.maximum(np.diff(counts, axis=0, prepend=0), 0).sum()), float(kwh @ plan.price_per_kwh)
    if spot and not (spot.covers(plan.edges_s[0]) and spot.covers(plan.edges_s[-1])):
        span = f"from {iso(spot.known.edges[0])} until {iso(spot.known_until_s)}"
        notes = [*notes, f"Prices are known {span}; outside that they are a forecast from the last known days."]
    pumped_m3 = station.pump_sign * float(np.sum(np.diff(plan.volume_m3) - plan.inflow_m3s * plan.stage_s))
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
        "energy_lines": _energy_lines(station, plan, kwh),
        "most_kw": _most_kw(station, plan),
        "reserve_m3": plan.reserve_m3,
        "lasts_without_power_s": _lasts_s(station, plan, 0),
        "least_without_power_s": _least_lasts_s(station, plan),
        "speeds": _speeds(station, plan),
        "kwh_per_m3": float(kwh.sum()) / pumped_m3 if pumped_m3 > STRAY_M3 else None,
        "changes": [
            {
                "time": iso(change.utc_s),
                "pumps": [name for name, on in zip(names, change.pumps, strict=True) if on],
                "speeds": _speeds_until_next(station, plan, change),
                "volume_m3": float(plan.volume_m3[change.stage]),
                "price_per_kwh": float(plan.price_per_kwh[change.stage]),
                "text": change.sentence,
            }
            for change in coming
        ],
        "events": [event_values(station, event, start_s) for event in station.events.during(start_s, end_s)],
        "notes": list(notes),
    }


def _energy_lines(station: Station, plan: Plan, kwh: Floats) -> list[dict[str, Any]]:
    """The energy cost, by the period or priced event in which each stage's middle falls."""
    tariff, edges = station.tariff, plan.edges_s
    middles = (edges[:-1] + edges[1:]) / 2
    names = np.array(tariff.periods, object)[tariff.period.between(edges[0], edges[-1]).at(middles).astype(int)]
    for event in station.events.during(edges[0], edges[-1]):
        if event.price_per_kwh is not None:
            names[(event.from_s <= middles) & (middles < event.until_s)] = event.name
    lines = []
    for name in dict.fromkeys(names[kwh > 0]):
        used = kwh * (names == name)
        lines.append(Item(f"Energy, {name}", "energy", float(used.sum()), "kWh", float(used @ plan.price_per_kwh)))
    return [line._asdict() | {"price": line.price} for line in lines]


def _most_kw(station: Station, plan: Plan) -> dict[str, float]:
    """By demand charge, the pumps' highest power in the hours that it counts."""
    most: dict[str, float] = {}
    for charge in station.tariff.charges:
        if (counted := charge.charged.mean(plan.edges_s) > 0).any():
            most[charge.name] = max(most.get(charge.name, 0.0), float(plan.power_kw[counted].max()))
    return most


def _lasts_s(station: Station, plan: Plan, edge: int) -> float | None:
    """If the power failed at this edge."""
    utc_s = float(plan.edges_s[edge])
    flows = forecast.first_flows(station, utc_s)
    return reserve.lasts_without_power_s(station, flows, float(plan.volume_m3[edge]), utc_s)


def _least_lasts_s(station: Station, plan: Plan) -> float | None:
    """If it failed at the worst time. That is sought at each hour, and wherever the pumps change."""
    hours = np.flatnonzero(np.diff(plan.edges_s // 3600, prepend=0))
    edges = np.union1d(hours, np.flatnonzero(np.diff(plan.modes)) + 1)
    edges = edges[np.argsort(station.pump_sign * plan.volume_m3[edges])[:_MOST_TRIED]]
    return min((found for edge in edges.tolist() if (found := _lasts_s(station, plan, edge)) is not None), default=None)


def _speeds(station: Station, plan: Plan) -> dict[str, list[float]]:
    """By stage, for each pump on a drive: the speed at which it and its like run, or zero if none of them does."""
    pumps = station.pumps
    return {
        pumps.each[i].name: pumps.speeds[plan.modes, group].tolist()
        for group, members in enumerate(pumps.groups)
        for i in members
        if pumps.each[i].speed
    }


def _speeds_until_next(station: Station, plan: Plan, change: Change) -> dict[str, list[float]]:
    """The lowest and highest speed of each running drive, until a pump next starts or stops."""
    pumps, modes = station.pumps, plan.modes[change.stage :]
    stages = np.append(pumps.fastest[modes] != pumps.fastest[modes[0]], True).argmax()
    set_points = np.array([pumps.set_points(mode) for mode in np.unique(modes[:stages]).tolist()], float)
    return {
        pump.name: [float(speeds.min()), float(speeds.max())]
        for pump, runs, speeds in zip(pumps.each, change.pumps, set_points.T, strict=True)
        if runs and pump.speed
    }
