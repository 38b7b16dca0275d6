"""Look for a stalled loop, a stepped clock, and prices that have run out."""

from controller.control.alarms import Found
from controller.control.poll import Now, Readings
from controller.model.station import Station

_CLOCK_STEP_S = 5.0  # a time service slews anything smaller


def check(station: Station, before: Now, now: Now, readings: Readings, found: Found) -> str:
    """Returns a reason to plan, if there is one."""
    spot = station.tariff.spot
    if spot and not spot.covers(now.utc_s):
        found["prices_stale", ""] = ""
    elapsed_s = now.steady_s - before.steady_s
    if elapsed_s >= station.control.fallback_s and readings.sent and readings.link_up:
        found["sample_missed", ""] = f"{elapsed_s:.0f} s"
        return "loop stalled"
    jump_s = now.utc_s - before.utc_s - elapsed_s
    if abs(jump_s) > _CLOCK_STEP_S:
        found["clock_stepped", ""] = f"{jump_s:+.0f} s"
        return "clock stepped"
    return ""
