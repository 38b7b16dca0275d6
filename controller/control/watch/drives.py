"""The speed at which each pump really turns, and whether its drive follows the set point."""

from collections.abc import Sequence

from controller.control.alarms import Found
from controller.control.poll import Readings
from controller.control.watch.motors import Motor
from controller.model.pumps import SpeedRange
from controller.model.station import Station

# Shares of the rated speed.
_NOISE = 0.01  # an analogue signal's error, within which the set point is the better figure
_OFF_SET_POINT = 0.04  # more than that and a motor's slip together


def turning(
    station: Station, motors: Sequence[Motor], readings: Readings, in_control: bool, overruled: bool
) -> tuple[float | None, ...]:
    """Each pump's speed since the last poll: by its feedback, or failing that, what the PLC should have asked of it."""
    if not station.pumps.has_drives:
        return ()
    speeds: list[float | None] = []
    for i, (pump, motor) in enumerate(zip(station.pumps.each, motors, strict=True)):
        if not pump.speed:
            speeds.append(None)
            continue
        asked = _asked(pump.speed, motor, in_control, overruled)
        feedback = readings.speeds[i] if readings.speeds else None
        # A reading outside the drive's range is a ramp, which is brief, or a tag in the wrong unit.
        if feedback is None or not pump.speed.min - _OFF_SET_POINT <= feedback <= pump.speed.max + _OFF_SET_POINT:
            feedback = asked
        speeds.append(asked if abs(feedback - asked) <= _NOISE else feedback)
    return tuple(speeds)


def check(
    station: Station, motors: Sequence[Motor], readings: Readings, following: bool, now_s: float, found: Found
) -> None:
    """`following` is the PLC's word that it passes the set points on. The alarm's own delay allows for a ramp."""
    if not (following and readings.speeds):
        return
    for motor, feedback in zip(motors, readings.speeds, strict=True):
        if feedback is None or motor.speed is None or not (motor.running and motor.wanted and motor.available):
            continue
        up_to_speed = now_s - motor.changed_s >= station.control.response_s
        if up_to_speed and abs(feedback - motor.speed) > _OFF_SET_POINT:
            found["drive_not_following", motor.name] = f"it turns at {feedback:.0%}, and is set to {motor.speed:.0%}"


def _asked(speed: SpeedRange, motor: Motor, in_control: bool, overruled: bool) -> float:
    if overruled:
        return speed.max
    return motor.speed if in_control and motor.speed is not None else speed.fallback
