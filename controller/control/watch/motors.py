"""Each motor's timers and faults, what they allow, and which of several like pumps to use."""

import math
from typing import Literal, NamedTuple

from controller.control.alarms import Found
from controller.model.pumps import Pump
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


class Lock(NamedTuple):
    """How a pump stands for planning: on or off, and for how much longer it must stay so."""

    on: bool
    for_s: float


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


def lock(pump: Pump, motor: Motor, commanding: bool, now_s: float) -> Lock:
    if not motor.available or motor.fault == "stuck":
        return Lock(motor.running, math.inf)
    if now_s < motor.retry_s:
        return Lock(False, math.inf)  # the plan must not count on a retry
    # A command on its way counts as obeyed this instant. On taking over, only what really runs counts.
    on = motor.wanted if commanding else motor.running
    served_s = now_s - motor.changed_s if on == motor.running else 0.0
    if on:
        return Lock(True, pump.min_run_s - served_s)
    wait_s = pump.min_rest_s - served_s
    if pump.max_starts_per_hour and len(motor.starts_s) >= pump.max_starts_per_hour:
        wait_s = max(wait_s, motor.starts_s[-pump.max_starts_per_hour] + 3600 - now_s)
    return Lock(False, wait_s)


def holds(station: Station, pump: Pump) -> tuple[int, int]:
    """The stages for which a plan must change nothing after starting, and after stopping, a pump like this."""
    control = station.control
    # Timers count from when the change is seen, which is after the PLC's stagger and the next poll.
    late_s = min(control.poll_s + 30, control.sample_s)
    spare_s = (
        max(3600 / pump.max_starts_per_hour - pump.min_run_s - pump.min_rest_s, 0) if pump.max_starts_per_hour else 0
    )
    run, rest = (
        math.ceil((limit_s + late_s) / control.sample_s) if limit_s else 1
        for limit_s in (pump.min_run_s + spare_s / 2, pump.min_rest_s + spare_s / 2)
    )
    return run, rest


def choose(station: Station, motors: tuple[Motor, ...], locks: list[Lock], mode: int, now_s: float) -> tuple[bool, ...]:
    """Which pumps make this mode. None is swapped for another, so evening out the hours costs no starts."""
    on = [held.on for held in locks]
    for group, count in zip(station.pumps.groups, station.pumps.counts[mode].tolist(), strict=True):
        if more := count - sum(on[i] for i in group):
            start = more > 0
            ranked = sorted(
                (max(locks[i].for_s, 0), bool(motors[i].fault), motors[i].hours(now_s) * (1 if start else -1), i)
                for i in group
                if on[i] != start
            )
            for *_, i in ranked[: abs(more)]:
                on[i] = start
    return tuple(on)
