"""What the daemon is doing, as plain values: the body of /api/status, and the source of the page and the metrics."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from controller.control import alarms
from controller.control.alarms import ALARMS
from controller.control.explain.ledger import Ledger, statement
from controller.control.explain.phrases import event_values
from controller.control.explain.reasons import Change
from controller.control.explain.who import STALLED, who
from controller.control.handover import Mode, Phase
from controller.control.learn import wear
from controller.control.learn.reserve import lasts_without_power_s
from controller.control.plan.planner import Plan
from controller.control.poll import Readings
from controller.control.shadow import Tally, saved
from controller.control.state import Decision, State
from controller.model.pumps import Speeds
from controller.model.station import Station

_MOST_EVENTS = 5  # still to come; those under way are all shown
_FACTOR_KNOWN = 0.06  # its standard deviation: past this, a pump's flow factor is still mostly the first guess


class Point(NamedTuple):
    utc_s: float
    volume_m3: float | None
    pumps_on: int | None
    price_per_kwh: float


class Snapshot(NamedTuple):
    """One poll. Nothing in it changes afterwards, so another thread may read it."""

    station: Station
    state: State
    readings: Readings
    decision: Decision
    plan: Plan | None
    reason: str
    next_change: Change | None
    ledger: Ledger
    past: Sequence[Point]
    samples_stored: int
    taken_s: float  # on the host's monotonic clock
    speeds: Speeds = ()
    tally: Tally | None = None  # in shadow mode

    @property
    def connected(self) -> bool:
        return all(code != "link_down" for code, _ in self.readings.faults)


def status(snapshot: Snapshot, age_s: float) -> dict[str, Any]:
    station, utc_s = snapshot.station, snapshot.state.now.utc_s
    stale = age_s > station.control.fallback_s
    control = _control(snapshot, stale)
    return {
        "station": station.name,
        "time": station.calendar.iso(utc_s),
        "age_s": round(age_s, 1),
        "stale": stale,
        "connected": snapshot.connected,
        "healthy": snapshot.connected and not stale,
        **control,
        **_reservoir(snapshot),
        "pumps": _pumps(snapshot),
        **_plan(snapshot),
        "plan_in_force": control["mode"] == Mode.MPC,
        **_costs(snapshot),
        "samples_stored": snapshot.samples_stored,
        "alarms": _alarms(snapshot),
        "events": _events(station, utc_s),
        "units": asdict(station.units),  # for showing it to people; every field above is in the unit that it names
    }


def _control(snapshot: Snapshot, stale: bool) -> dict[str, Any]:
    phase, mode = snapshot.decision.phase, snapshot.decision.mode
    words = who(phase, snapshot.state.alarms)
    if stale and mode is not Mode.SHADOW:
        phase, mode, words = Phase.HANDED_BACK, Mode.PLC, STALLED
    return {"mode": mode.value, "phase": phase.value, "control": words.headline, "control_reason": words.why}


def _reservoir(snapshot: Snapshot) -> dict[str, Any]:
    station, state, volume_m3 = snapshot.station, snapshot.state, snapshot.decision.volume_m3
    reservoir, flows, utc_s = station.reservoir, state.reservoir.flows, state.now.utc_s
    low_m3, high_m3 = reservoir.low.at(utc_s), reservoir.high.at(utc_s)
    return {
        "action": "fill" if station.fills else "drain",
        "level_m": None if volume_m3 is None else reservoir.shape.level(volume_m3),
        "min_level_m": reservoir.shape.level(low_m3),
        "max_level_m": reservoir.shape.level(high_m3),
        "volume_m3": volume_m3,
        "min_volume_m3": low_m3,
        "max_volume_m3": high_m3,
        "margin_m3": sum(state.planning.margin),
        "reserve_m3": state.planning.reserve_m3,
        "lasts_without_power_s": None if volume_m3 is None else lasts_without_power_s(station, flows, volume_m3, utc_s),
        "net_inflow_m3h": 3600 * flows.estimate.inflow_m3s,
        "pumped_m3h": _pumped_m3h(snapshot),
        "pump_flow_factor": flows.estimate.pump_factor,
    }


def _pumped_m3h(snapshot: Snapshot) -> float | None:
    known, readings = snapshot.state.reservoir, snapshot.readings
    if not readings.running or None in readings.running:
        return None
    running = tuple(map(bool, readings.running))
    flow_m3s = wear.flow_m3s(snapshot.station, known.wear, running, known.last_volume_m3, snapshot.speeds)
    return 3600 * flow_m3s * known.flows.estimate.pump_factor


def _pumps(snapshot: Snapshot) -> list[dict[str, Any]]:
    station, state, readings = snapshot.station, snapshot.state, snapshot.readings
    known, speeds, unknown = state.reservoir, snapshot.speeds, [None] * len(state.motors)
    running, available = readings.running or unknown, readings.available or unknown
    kwh_per_m3 = wear.kwh_per_m3(station, known.wear, tuple(map(bool, running)), known.last_volume_m3, speeds)
    return [
        {
            "name": motor.name,
            "running": running[i],
            "available": available[i],
            "wanted": motor.wanted,
            "state": _pump_state(running[i], available[i], motor.fault),
            "hours": motor.hours(state.now.steady_s),
            "speed": speeds[i] if speeds and running[i] else None,
            "wanted_speed": motor.speed if motor.wanted else None,
            "flow_factor": known.wear.factor(motor.name) if _is_learned(known.wear, motor.name) else None,
            "kwh_per_m3": kwh_per_m3[i],
        }
        for i, motor in enumerate(state.motors)
    ]


def _is_learned(learned: wear.Wear, name: str) -> bool:
    return learned.deviation(name) < _FACTOR_KNOWN


def _pump_state(running: bool | None, available: bool | None, fault: str) -> str:
    if running is None or fault:
        return fault or "unknown"
    if available is False:
        return "in hand" if running else "unavailable"
    return "running" if running else "stopped"


def _plan(snapshot: Snapshot) -> dict[str, Any]:
    iso, change, plan = snapshot.station.calendar.iso, snapshot.next_change, snapshot.plan
    return {
        "reason": snapshot.reason,
        "next_change": change and {"time": iso(change.utc_s), "text": change.sentence},
        "power_limit_kw": snapshot.readings.power_limit_kw,
        "plan_time": plan and iso(plan.edges_s[0]),
    }


def _costs(snapshot: Snapshot) -> dict[str, Any]:
    station, state, ledger = snapshot.station, snapshot.state, snapshot.ledger
    tariff, utc_s = station.tariff, state.now.utc_s
    bill = statement(station, ledger, state.meter, utc_s)
    watching = snapshot.decision.mode is Mode.SHADOW
    return {
        "currency": tariff.currency,
        "price_per_kwh": tariff.price_at(utc_s),
        "period": tariff.period_at(utc_s),
        "prices_known_until": tariff.spot and station.calendar.iso(tariff.spot.known_until_s),
        "cost_today": ledger.today.energy,
        "cost_month": bill.total,
        "peak_kw": bill.peak_kw,
        "saving_month": None if watching else bill.saving,
        "would_have_saved": _would_have_saved(snapshot),
        "bill": [line._asdict() | {"price": line.price} for line in bill.lines],
        "tariff_notes": list(tariff.notes),
    }


def _would_have_saved(snapshot: Snapshot) -> dict[str, Any] | None:
    station, tally = snapshot.station, snapshot.tally
    if not tally:
        return None
    return {"since": station.calendar.iso(tally.since_utc_s), "amount": saved(station, tally, snapshot.state)}


def _alarms(snapshot: Snapshot) -> list[dict[str, Any]]:
    return [
        {
            "alarm": entry.code,
            "subject": entry.subject,
            "since": snapshot.station.calendar.iso(entry.raised_utc_s or 0.0),
            "message": entry.message,
            "remedy": ALARMS[entry.code].remedy,
            "effect": ALARMS[entry.code].effect.value,
        }
        for entry in alarms.raised(snapshot.state.alarms)
    ]


def _events(station: Station, utc_s: float) -> list[dict[str, Any]]:
    shown = station.events.during(utc_s, math.inf)[: len(station.events.at(utc_s)) + _MOST_EVENTS]
    return [event_values(station, event, utc_s) for event in shown]
