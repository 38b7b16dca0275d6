"""What the daemon is doing, as plain values: the body of /api/status, and the source of the page and the metrics."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from controller.control import alarms
from controller.control.alarms import ALARMS
from controller.control.explain.ledger import Ledger
from controller.control.explain.reasons import Change
from controller.control.handover import Mode
from controller.control.plan.planner import Plan
from controller.control.poll import Readings
from controller.control.state import Decision, State
from controller.model.station import Station

_WHO = {
    Mode.MPC: "pump-mpc is in control",
    Mode.PLC: "The PLC is in control",
    Mode.SHADOW: "The PLC is in control; pump-mpc is only watching",
}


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

    @property
    def connected(self) -> bool:
        return all(code != "link_down" for code, _ in self.readings.faults)


def _pump_state(running: bool | None, available: bool | None, fault: str) -> str:
    if running is None or fault:
        return fault or "unknown"
    return [["unavailable", "in hand"], ["stopped", "running"]][available is not False][running]


def status(snapshot: Snapshot, age_s: float) -> dict[str, Any]:
    station, state, readings, decision, plan, reason, change, ledger, _, stored, _ = snapshot
    reservoir, tariff, iso, utc_s = station.reservoir, station.tariff, station.calendar.iso, state.now.utc_s
    volume, low, high = decision.volume_m3, reservoir.low.at(utc_s), reservoir.high.at(utc_s)
    stale = age_s > station.control.fallback_s
    mode = Mode.PLC if stale and decision.mode is Mode.MPC else decision.mode  # its heartbeat has run out by now
    per_kw = tariff.demand.price_per_kw if tariff.demand else 0.0
    demand_saving = per_kw * (ledger.meter.peak_kw - state.meter.peak_kw)
    unknown = [None] * len(state.motors)
    known = readings.running or unknown, readings.available or unknown
    return {
        "station": station.name,
        "time": iso(utc_s),
        "age_s": round(age_s, 1),
        "stale": stale,
        "connected": snapshot.connected,
        "healthy": snapshot.connected and not stale,
        "mode": mode.value,
        "control": _WHO[mode],
        "level_m": None if volume is None else reservoir.shape.level(volume),
        "min_level_m": reservoir.shape.level(low),
        "max_level_m": reservoir.shape.level(high),
        "volume_m3": volume,
        "min_volume_m3": low,
        "max_volume_m3": high,
        "margin_m3": sum(state.planning.margin),
        "net_inflow_m3h": 3600 * state.reservoir.flows.estimate.inflow_m3s,
        "pump_flow_factor": state.reservoir.flows.estimate.pump_factor,
        "pumps": [
            {
                "name": motor.name,
                "running": running,
                "available": available,
                "wanted": motor.wanted,
                "state": _pump_state(running, available, motor.fault),
                "hours": motor.hours(state.now.steady_s),
            }
            for motor, running, available in zip(state.motors, *known, strict=True)
        ],
        "reason": reason,
        "next_change": change and {"time": iso(change.utc_s), "text": change.sentence},
        "plan_time": plan and iso(plan.edges_s[0]),
        "currency": tariff.currency,
        "price_per_kwh": tariff.price_at(utc_s),
        "period": tariff.period_at(utc_s),
        "prices_known_until": tariff.spot and iso(tariff.spot.known_until_s),
        "cost_today": ledger.today.energy,
        "cost_month": ledger.month.energy + per_kw * state.meter.peak_kw,
        "peak_kw": state.meter.peak_kw if tariff.demand else None,
        "saving_month": None
        if mode is Mode.SHADOW
        else ledger.month.level_control - ledger.month.energy + demand_saving,
        "samples_stored": stored,
        "alarms": [
            {
                "alarm": entry.code,
                "subject": entry.subject,
                "since": iso(entry.raised_utc_s or 0.0),
                "message": entry.message,
                "remedy": ALARMS[entry.code].remedy,
                "effect": ALARMS[entry.code].effect.value,
            }
            for entry in alarms.raised(state.alarms)
        ],
    }
