"""Each motor's timers and faults, what they allow, and which of several like pumps to use."""

from typing import Literal, NamedTuple

from controller.control.alarms import Found
from controller.model.station import Station

_RETRY_S = 900.0  # a failed pump may be tried again after this, when no like pump is free
LONG_AGO_S = -1e12


class Motor(NamedTuple):
    name: str
    running: bool = False
    available: bool = True
    wanted: bool = False
    changed_s: float = LONG_AGO_S  # when it was seen to start or stop
    starts_s: tuple[float, ...] = ()  # those of the last hour
    run_s: float = 0.0  # in all, up to `changed_s`
    waited_s: float = 0.0  # for it to obey
    fault: Literal["", "failed", "stuck"] = ""
    retry_s: float = LONG_AGO_S

    def hours(self, now_s: float) -> float:
        return (self.run_s + (now_s - self.changed_s if self.running else 0.0)) / 3600


class Obedience(NamedTuple):
    """What a pump that differs from its command can be blamed for."""

    following: bool  # the PLC has been following the commands since the last poll
    confirmed_s: float  # for this long its program is newly known to have run
    interlocked: bool  # the level is at the limit where the PLC may rightly stop pumps
    overruled: bool  # it is past the other, where the PLC may rightly start them


def watch(
    station: Station, motor: Motor, running: bool, available: bool, plc: Obedience, now_s: float, found: Found
) -> tuple[Motor, bool]:
    """The motor now, and whether the plan did not expect that."""
    if available and motor.available and running == motor.running == motor.wanted and not motor.fault:
        return (motor._replace(waited_s=0.0) if motor.waited_s else motor), False
    before, fault, retry_s, dropped = motor, motor.fault, motor.retry_s, motor.running and not running
    if running != motor.running:
        starts = tuple(t for t in motor.starts_s if t > now_s - 3600) + (now_s,) * running
        motor = motor._replace(running=running, changed_s=now_s, starts_s=starts, run_s=3600 * motor.hours(now_s))
        if running and plc.overruled:  # keep it: stopping it would lock it out for its rest, just when it is needed
            motor = motor._replace(wanted=True)
    excused = plc.overruled if running else plc.interlocked
    disobeys = available and running != motor.wanted and plc.following and not excused
    waited_s = motor.waited_s + plc.confirmed_s if disobeys else 0.0
    if not available or fault == ("failed" if running else "stuck") or ("plc_stopped", "") in found:
        fault, retry_s = "", LONG_AGO_S
    if disobeys and plc.confirmed_s and (dropped or waited_s >= station.control.response_s):
        fault, retry_s = ("stuck", LONG_AGO_S) if running else ("failed", now_s + _RETRY_S)
    if fault:
        found[f"pump_{fault}", motor.name] = ""
    elif not available and ("available_bad", motor.name) not in found:
        found["pump_in_hand" if running else "pump_unavailable", motor.name] = ""
    wanted = motor.wanted and available and not dropped and now_s >= retry_s  # whatever stopped it, it now rests
    surprise = (available, fault, wanted) != (before.available, before.fault, before.wanted)
    surprise |= running != before.running and (running != before.wanted or not plc.following)
    return motor._replace(available=available, wanted=wanted, waited_s=waited_s, fault=fault, retry_s=retry_s), surprise
