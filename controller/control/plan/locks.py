"""What each motor's timers allow a plan, and which of several like pumps to use."""

import math
from typing import NamedTuple

from controller.control.watch.motors import Motor
from controller.model.pumps import Pump
from controller.model.station import Station


class Lock(NamedTuple):
    """How a pump stands for planning: on or off, and for how much longer it must stay so."""

    on: bool
    for_s: float


def lock(pump: Pump, motor: Motor, commanding: bool, now_s: float) -> Lock:
    if not motor.available or motor.fault == "stuck":
        return Lock(motor.running, math.inf)
    if now_s < motor.retry_s:
        return Lock(False, math.inf)  # the plan must not count on a retry
    # A command on its way counts as obeyed this instant. On taking over, only what really runs counts.
    on = motor.wanted if commanding else motor.running
    served_s = motor.served_s(now_s) if on == motor.running else 0.0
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
