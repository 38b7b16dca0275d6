"""The first half of the step: put one poll's readings before each watcher and learner, in the order that they need."""

from typing import NamedTuple

from controller.control import handover
from controller.control.alarms import Found
from controller.control.handover import Mode, Word
from controller.control.learn import meter, reservoir, wear
from controller.control.learn.reservoir import Pumping
from controller.control.poll import Now, Readings
from controller.control.state import State
from controller.control.watch import drives, motors, overrule, plc, unseen
from controller.control.watch.motors import Obedience, Signals
from controller.model.station import Station


class Seen(NamedTuple):
    state: State
    word: Word
    volume_m3: float | None = None  # if it can be planned from
    surprise: bool = False  # a pump did what the plan did not expect


def observe(station: Station, before: State, readings: Readings, now: Now, found: Found) -> Seen:
    control = station.control
    watch = plc.observe(control, before.plc, readings, before.now.steady_s, now.steady_s, found)
    state = before._replace(now=now, plc=watch)
    if not readings.link_up:
        word = plc.word(control, watch, state.level_overrules, now.steady_s, found)
        return Seen(state._replace(reservoir=reservoir.interrupted(state.reservoir)), word)

    signals = motors.read_signals(state.motors, readings, found)
    pumping = _pumping(station, before, readings, signals, now)
    known, volume_m3 = reservoir.check_level(station, state.reservoir, readings, pumping, now, found)
    if reservoir.is_distrusted(state.alarms):
        volume_m3 = None
    pumps_kw = station.pumps.duty(pumping.running, state.reservoir.last_volume_m3, pumping.speeds)[1]
    urgency = None if volume_m3 is None else station.urgency(volume_m3)
    overrules = overrule.update(station, state.level_overrules, _in_control(before), urgency, state.motors, signals)
    word = plc.word(control, watch, overrules, now.steady_s, found)
    state = state._replace(
        reservoir=reservoir.learn(station, known, volume_m3, readings, pumping, state.alarms, now),
        meter=meter.observe(station, state.meter, readings, pumps_kw, pumping.seconds, now, found),
        level_overrules=overrules,
    )

    obedience = _obedience(station, before, state, word)
    each = tuple(
        motors.observe(station, motor, own, obedience, now.steady_s, found)
        for motor, own in zip(state.motors, signals, strict=True)
    )
    surprise = any(motors.surprised(old, new, obedience.following) for old, new in zip(state.motors, each, strict=True))
    state = state._replace(motors=each)
    drives.check(station, each, readings, obedience.following, now.steady_s, found)
    wear.check(state.reservoir.wear, found)
    if None in readings.running:
        return Seen(state, word, None, surprise)
    if now.steady_s - state.motors_seen_s >= control.fallback_s:
        stop_s = unseen.latest_stop_s(station, urgency, known.flows.estimate.inflow_m3s, now.steady_s)
        state = state._replace(motors=motors.may_have_stopped(each, stop_s))
    return Seen(state._replace(motors_seen_s=now.steady_s), word, volume_m3, surprise)


def _in_control(state: State) -> bool:
    return handover.CONDUCT[state.phase].mode is Mode.MPC


def _pumping(station: Station, before: State, readings: Readings, signals: list[Signals], now: Now) -> Pumping:
    certain = None not in readings.running and (_in_control(before) or not readings.running_assumed)
    speeds = drives.turning(station, before.motors, readings, _in_control(before), before.level_overrules)
    return Pumping(tuple(own.running for own in signals), now.steady_s - before.now.steady_s, certain, speeds)


def _obedience(station: Station, before: State, state: State, word: Word) -> Obedience:
    urgency = station.urgency(state.reservoir.last_volume_m3)
    # With no `following` tag, an overrule may go unnoticed for a while anywhere beyond its release.
    overruled_from = overrule.RELEASE if state.plc.following is None else 1.0
    return Obedience(
        following=_in_control(before) and word is Word.FOLLOWING,
        confirmed_s=min(state.plc.counted_s - before.plc.counted_s, station.control.fallback_s),
        may_stop=urgency <= 0,
        may_start=urgency > overruled_from,
    )
