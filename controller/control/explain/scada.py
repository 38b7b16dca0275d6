"""What the daemon tells SCADA's own screens. Those are built on these numbers, so none may ever change its meaning."""

import math

from controller.control.alarms import Entry, raised
from controller.control.handover import CONDUCT, Mode, Phase

STOPPED = 0
STATES = {
    Phase.HANDED_BACK: 1,
    Phase.OFFERING: 2,
    Phase.IN_CONTROL: 3,
    Phase.COASTING: 3,
    Phase.OVERRULED: 4,
    Phase.RETRYING: 5,
    Phase.OVERWRITTEN: 5,
}

ALARM_BITS = (
    ("level_bad", "level_range", "level_jump", "level_frozen"),
    ("link_down", "signal_bad", "plc_stopped"),
    ("remote_off",),
    ("write_failed", "other_daemon"),
    ("overruled",),
    ("solve_failed",),
    ("pump_unavailable", "available_bad", "pump_in_hand"),
    ("pump_failed", "pump_stuck", "drive_not_following"),
    ("band_at_risk",),
    ("out_of_band",),
    ("power_limit_passed", "min_run_cut"),
    ("meter_bad", "site_meter_bad", "power_limit_bad"),
    ("prices_stale", "prices_unreadable"),
    ("pump_worn",),
)
OTHER_BIT = 14  # the last, so that the word is never negative in an Int16
_BIT_OF = {code: bit for bit, codes in enumerate(ALARM_BITS) for code in codes}

NO_CHANGE = 9999  # minutes


def for_scada(phase: Phase, alarms: tuple[Entry, ...], to_next_change_s: float | None) -> dict[str, int]:
    """By the tags' roles. Nothing in shadow mode, or while another daemon may be writing its own."""
    is_rival = any(entry.code == "other_daemon" for entry in alarms) and phase is Phase.HANDED_BACK
    if phase is Phase.SHADOW or is_rival:
        return {}
    bits = {_BIT_OF.get(entry.code, OTHER_BIT) for entry in raised(alarms)}
    minutes = NO_CHANGE
    if to_next_change_s is not None and CONDUCT[phase].mode is Mode.MPC:
        minutes = min(max(math.ceil(to_next_change_s / 60), 0), NO_CHANGE)
    return {"state": STATES[phase], "alarms": sum(1 << bit for bit in bits), "next_change": minutes}
