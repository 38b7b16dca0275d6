"""What each motor's timers allow a plan, and which of several like pumps to use."""

import math
from typing import NamedTuple

import numpy as np

from controller.control.watch.motors import Motor
from controller.model.pumps import Pump
from controller.model.station import Station
from controller.solver.problem import Ints

RUN_SHARE = 0.8  # of the band: what is left for a run between the margins


class Lock(NamedTuple):
    """How a pump stands for planning: on or off, and for how much longer it must stay so."""

    on: bool
    for_s: float
    cut_in_s: float = math.inf  # if it is off: how soon an event would cut short a run begun now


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


def by_group(station: Station, which: tuple[bool, ...]) -> Ints:
    """[group] How many of these pumps are in it."""
    return np.array([sum(which[i] for i in group) for group in station.pumps.groups])


def holds(station: Station, pump: Pump) -> tuple[int, int]:
    """The samples that this pump's own run and rest last."""
    run_s, rest_s = _run_and_rest_s(pump, turns=1)
    return _stages(station, run_s, station.control.sample_s), _stages(station, rest_s, station.control.sample_s)


def group_holds(station: Station, locks: list[Lock], stage_s: float, load_m3s: float) -> tuple[Ints, Ints]:
    """[group] The stages for which a plan changes nothing after a start, and after a stop.

    Like pumps take turns, so one rests while another runs. `load_m3s` is the flow that the pumps must meet now.
    """
    pumps, run_holds, rest_holds = station.pumps, [], []
    for group in pumps.groups:
        pump = pumps.each[group[0]]
        alone = pumps.mode_of[tuple(i == group[0] for i in range(len(locks)))]
        flow_m3s = max(float(pumps.flow_m3s[alone].max()), 1e-9)
        steady = int(max(load_m3s, 0.0) / flow_m3s)  # these run all the time, and so take no turn
        turns = max(sum(locks[i].for_s < math.inf for i in group) - max(steady, pumps.min_running), 1)
        run_s, rest_s = _run_and_rest_s(pump, turns)

        # A stop now is followed by a start no sooner than the motors' own timers allow.
        if any(locks[i].on for i in group):
            idle_s = [locks[i].for_s for i in group if not locks[i].on]
            rest_s = max(rest_s, min(pump.min_rest_s, *idle_s, math.inf))
        # A run that the band cannot hold will be cut short. To plan it whole would only put off its start.
        drawn_m3s = (steady + 1) * flow_m3s - load_m3s
        fits = max(int(RUN_SHARE * station.reservoir.band_m3 / drawn_m3s / stage_s), 1)
        run_holds.append(min(_stages(station, run_s, stage_s), fits))
        rest_holds.append(_stages(station, rest_s, stage_s))
    return np.array(run_holds, np.int64), np.array(rest_holds, np.int64)


def _run_and_rest_s(pump: Pump, turns: int) -> tuple[float, float]:
    """The shortest run and pause that this many pumps, taking turns, can keep up."""
    own_cycle_s = max(pump.min_run_s + pump.min_rest_s, 3600 / (pump.max_starts_per_hour or math.inf))
    spare_s = max(own_cycle_s / turns - pump.min_run_s, 0.0)
    rest_s = min(pump.min_rest_s, spare_s)
    return pump.min_run_s + (spare_s - rest_s) / 2, rest_s + (spare_s - rest_s) / 2


def _stages(station: Station, limit_s: float, stage_s: float) -> int:
    # Timers count from when the change is seen, which is after the PLC's stagger and the next poll.
    late_s = min(station.control.poll_s + 30, stage_s)
    return math.ceil((limit_s + late_s) / stage_s) if limit_s > 0 else 1


def assign(
    station: Station, motors: tuple[Motor, ...], locks: list[Lock], mode: int, now_s: float
) -> tuple[Motor, ...]:
    """The motors, wanted as this mode needs them. One that runs regardless is counted, but never commanded."""
    chosen = choose(station, motors, locks, mode, now_s)
    speeds = station.pumps.set_points(mode)
    return tuple(
        motor._replace(wanted=on and held.for_s < math.inf, speed=speed)
        for motor, on, held, speed in zip(motors, chosen, locks, speeds, strict=True)
    )


def choose(station: Station, motors: tuple[Motor, ...], locks: list[Lock], mode: int, now_s: float) -> tuple[bool, ...]:
    """Which pumps make this mode. None is swapped for another, so evening out the hours costs no starts."""
    on = [held.on for held in locks]
    for group, count in zip(station.pumps.groups, station.pumps.counts[mode].tolist(), strict=True):
        if more := count - sum(on[i] for i in group):
            start, order = more > 0, 1 if more > 0 else -1
            ranked = sorted(
                (max(locks[i].for_s, 0), -locks[i].cut_in_s, bool(motors[i].fault), order * motors[i].hours(now_s), i)
                for i in group
                if on[i] != start
            )
            for *_, i in ranked[: abs(more)]:
                on[i] = start
    return tuple(on)
