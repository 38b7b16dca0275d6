"""Each motor's timers, and whether it does as it is told."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from controller.control.alarms import Found
from controller.control.poll import LONG_AGO_S, Readings
from controller.model.station import Station

_RETRY_S = 900.0  # a failed pump may be tried again after this, when no like pump is free


class Motor(NamedTuple):
    name: str
    running: bool = False
    available: bool = True
    wanted: bool = False
    speed: float | None = None  # wanted of its drive, if it has one
    changed_s: float = LONG_AGO_S  # when it was seen to start or stop
    starts_s: tuple[float, ...] = ()  # those of the last hour
    run_s: float = 0.0  # in all, up to `changed_s`
    waited_s: float = 0.0  # for it to obey
    fault: Literal["", "failed", "stuck"] = ""
    retry_s: float = LONG_AGO_S
    unseen_stop_s: float = LONG_AGO_S  # the latest at which it may have stopped while nobody was looking

    def hours(self, now_s: float) -> float:
        return (self.run_s + (now_s - self.changed_s if self.running else 0.0)) / 3600

    def served_s(self, now_s: float) -> float:
        """How long it has certainly run, or rested."""
        return now_s - (self.changed_s if self.running else max(self.changed_s, self.unseen_stop_s))


class Signals(NamedTuple):
    running: bool
    available: bool
    commanded: bool | None  # as it stands in the PLC, which may not yet be what is wanted


class Obedience(NamedTuple):
    """What a pump that differs from its command can be blamed for."""

    following: bool  # the PLC confirms that it is following the commands
    confirmed_s: float  # for this long its program is newly known to have run
    may_stop: bool  # the level is where the PLC may rightly stop pumps
    may_start: bool  # it is where the PLC may rightly start them


def read_signals(motors: Sequence[Motor], readings: Readings, found: Found) -> list[Signals]:
    """With a safe stand-in for each signal that cannot be read."""
    signals = []
    standing = {command.pump: command.on for command in readings.commands if command}
    if readings.sent and readings.sent.beat is None:
        standing = {}  # they did not read back, so anything may have stood there since
    for motor, running, available in zip(motors, readings.running, readings.available, strict=True):
        if running is None:
            found["signal_bad", f"{motor.name} running"] = ""
            running = motor.running
        if available is None:
            found["available_bad", motor.name] = ""
            available = motor.available and running  # it may run on, but not start
        signals.append(Signals(running, available, standing.get(motor.name)))
    return signals


def observe(station: Station, motor: Motor, signals: Signals, plc: Obedience, now_s: float, found: Found) -> Motor:
    running, available = signals.running, signals.available
    at_ease = available and motor.available and not motor.fault and not motor.waited_s
    if at_ease and running == motor.running == motor.wanted:
        return motor
    started, stopped = running and not motor.running, motor.running and not running
    motor = _time_change(motor, running, now_s)._replace(available=available)
    if started and (plc.may_start or not plc.following):
        motor = motor._replace(wanted=True)  # stopping it would lock it out for its rest, just when it is needed
    motor = _forgive(motor, plc, found)
    motor = _blame(station, motor, signals, stopped, plc, now_s)
    _report(motor, found)
    if stopped or not available or now_s < motor.retry_s:
        motor = motor._replace(wanted=False)  # whatever stopped it, it now rests
    return motor


def surprised(before: Motor, after: Motor, following: bool) -> bool:
    """Whether the plan did not expect this change."""
    if after is before:
        return False
    if (after.available, after.fault, after.wanted) != (before.available, before.fault, before.wanted):
        return True
    return after.running != before.running and (after.running != before.wanted or not following)


def may_have_stopped(motors: Sequence[Motor], at_s: float) -> tuple[Motor, ...]:
    return tuple(motor._replace(unseen_stop_s=max(motor.unseen_stop_s, at_s)) for motor in motors)


def _time_change(motor: Motor, running: bool, now_s: float) -> Motor:
    if running == motor.running:
        return motor
    starts_s = [start_s for start_s in motor.starts_s if start_s > now_s - 3600]
    if running:
        starts_s.append(now_s)
    return motor._replace(running=running, changed_s=now_s, starts_s=tuple(starts_s), run_s=3600 * motor.hours(now_s))


def _forgive(motor: Motor, plc: Obedience, found: Found) -> Motor:
    """A fault ends when the pump obeys, or is switched out of auto."""
    released = not motor.running or not plc.following  # under its own control, the PLC may want it to run
    over = released if motor.fault == "stuck" else motor.running
    if over or not motor.available or ("plc_stopped", "") in found:
        return motor._replace(fault="", retry_s=LONG_AGO_S)
    return motor


def _blame(station: Station, motor: Motor, signals: Signals, stopped: bool, plc: Obedience, now_s: float) -> Motor:
    told = plc.following and signals.commanded == motor.wanted
    disobeys = told and motor.available and motor.running != motor.wanted
    if not disobeys or (plc.may_stop and not motor.running):
        return motor._replace(waited_s=0.0)
    motor = motor._replace(waited_s=motor.waited_s + plc.confirmed_s)
    overdue = stopped or motor.waited_s >= station.control.response_s
    if not overdue or not plc.confirmed_s:
        return motor
    if not motor.running:
        return motor._replace(fault="failed", retry_s=now_s + _RETRY_S)
    return motor if plc.may_start else motor._replace(fault="stuck", retry_s=LONG_AGO_S)


def _report(motor: Motor, found: Found) -> None:
    if motor.fault:
        found["pump_stuck" if motor.fault == "stuck" else "pump_failed", motor.name] = ""
    elif not motor.available and ("available_bad", motor.name) not in found:
        found["pump_in_hand" if motor.running else "pump_unavailable", motor.name] = ""
