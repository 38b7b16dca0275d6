"""One poll: check the readings, learn from them, plan if it is time, and decide who is in control."""

from typing import cast

from controller.control import alarms, handshake
from controller.control.alarms import ALARMS, Effect, Found
from controller.control.learn import forecast
from controller.control.plan import demand
from controller.control.plan.planner import STRAY_M3
from controller.control.plan.replan import replan, trigger
from controller.control.poll import Now, Readings
from controller.control.state import Decision, Handshake, Mode, State
from controller.control.watch import level, motors
from controller.model.station import Station

CLOCK_STEP_S = 5.0  # a time service slews anything smaller
_HANDS_BACK = {code for code, alarm in ALARMS.items() if alarm.effect in (Effect.HAND_BACK, Effect.RETRY)}
_DOUBTS = _HANDS_BACK - {"solve_failed", "write_failed"}  # those two clear only by trying again


def step(station: Station, state: State, readings: Readings, now: Now) -> tuple[State, Decision]:
    found: Found = {(code, ""): detail for code, detail in readings.faults}
    control, shake = station.control, state.handshake
    obeyed = shake.wrote and ("write_failed", "") not in found
    beat_s = state.now.steady_s if obeyed else shake.beat_s
    # The PLC has followed the commands since the last poll, or has at least not yet had time to fall back.
    commanding = shake.mode is Mode.MPC and now.steady_s - beat_s < control.fallback_s
    why = _check_time(station, state, now, found)

    volume = None
    if ("link_down", "") in found:
        shake = shake if commanding else shake._replace(listen_until_s=None)
        state = state._replace(now=now, flows=forecast.interrupted(state.flows))
    else:
        shake = handshake.watch(control, shake, readings, now.steady_s, found)
        commanding = commanding and shake.mode is Mode.MPC and readings.remote is not False
        ran_s = min(shake.plc_changed_s - state.handshake.plc_changed_s, control.fallback_s)
        state, volume, surprise = _observe(station, state, readings, obeyed and commanding, ran_s, now, found)
        if surprise:
            # After a missed beat the PLC may have fallen back sooner than expected, so take over afresh.
            why, commanding = why or "pumps changed", commanding and obeyed

    # No beat in any doubt, even one too short to be an alarm.
    doubt = (bool(found) and any(code in _DOUBTS for code, _ in found)) or alarms.any_raised(state.alarms, _DOUBTS)
    permitted = not doubt and not control.shadow and handshake.may_command(shake, now.steady_s)
    if permitted and not commanding and not shake.wrote and not state.planning.failure:
        why = "taking over"
    if why:
        state = state._replace(planning=state.planning._replace(overdue=why))

    plan, why = None, ""
    if volume is not None and ("solve_failed", "") not in found and (why := trigger(station, state, volume, now)):
        state, plan = replan(station, state, volume, commanding, now, found)
    _check_outlook(station, state, volume, now, found)

    entries, events = alarms.update(state.alarms, found, now.utc_s, now.steady_s)
    write = permitted and ("solve_failed", "") not in found
    handed_back = alarms.any_raised(entries, _HANDS_BACK)
    mode = Mode.SHADOW if control.shadow else Mode.MPC if (write or commanding) and not handed_back else Mode.PLC
    state = State(*state[:8], Handshake(mode, write, beat_s, *shake[3:]), state.planning, entries)
    return state, Decision(mode, tuple([motor.wanted for motor in state.motors]), write, volume, plan, why, events)


def _check_time(station: Station, state: State, now: Now, found: Found) -> str:
    """Look for a stalled loop, a stepped clock and prices that have run out. Returns a reason to plan, if any."""
    spot, elapsed_s = station.tariff.spot, now.steady_s - state.now.steady_s
    if spot and not spot.covers(now.utc_s):
        found["prices_stale", ""] = ""
    if elapsed_s >= station.control.fallback_s and state.handshake.wrote and ("link_down", "") not in found:
        found["sample_missed", ""] = f"{elapsed_s:.0f} s"
        return "loop stalled"
    if abs(jump_s := now.utc_s - state.now.utc_s - elapsed_s) > CLOCK_STEP_S:
        found["clock_stepped", ""] = f"{jump_s:+.0f} s"
        return "clock stepped"
    return ""


def _observe(
    station: Station, state: State, readings: Readings, obeying: bool, ran_s: float, now: Now, found: Found
) -> tuple[State, float | None, bool]:
    """The state after these readings, the volume if it can be planned from, and whether a pump surprised the plan."""
    reservoir, flows, dt = station.reservoir, state.flows, now.steady_s - state.now.steady_s
    running, available = _pump_signals(state, readings, found)
    unreadable = None in readings.running
    pumping_known = not unreadable and (obeying or not readings.running_assumed)

    last_m3 = state.level.volume_m3 or 0.0
    flow, power = station.pumps.duty(running, last_m3)
    flow *= station.pump_sign
    net = flows.estimate.inflow_m3s + flows.estimate.pump_factor * flow if pumping_known else 0.0
    watch, volume = level.check(station, state.level, readings.level_m, now.steady_s, net, found)
    misses, pumped = state.misses, state.pumped_m3 + flow * dt
    distrusted = alarms.any_raised(state.alarms, level.LEVEL_ALARMS)
    unseen = dt >= station.control.fallback_s
    # A level that stood still may only have been moving more slowly than was thought, which its next step will teach.
    misled = distrusted and alarms.any_raised(state.alarms, level.LEVEL_ALARMS - {"level_frozen"})
    if misled or unseen or not pumping_known:
        flows, misses = forecast.interrupted(flows), misses._replace(at_s=None)
    elif volume is not None and not distrusted:
        flows = forecast.learn(
            station, flows, volume, pumped, _metered(station, readings, now), now.utc_s, now.steady_s
        )

    room = reservoir.max_m3 - last_m3 if station.fills else last_m3 - reservoir.min_m3
    each, surprise, plc = [], False, motors.Obedience(obeying, ran_s, room <= 0, room > reservoir.band_m3)
    for motor, runs, ready in zip(state.motors, running, available, strict=True):
        motor, changed = motors.watch(station, motor, runs, ready, plc, now.steady_s, found)
        each.append(motor)
        surprise |= changed

    peak = state.demand
    if station.tariff.demand and not unseen:
        peak = demand.meter(station, station.tariff.demand, peak, power, now.utc_s, dt)
    if surprise and (obeying or available != tuple(motor.available for motor in state.motors)):
        peak = peak._replace(review_utc_s=0.0)
    state = State(now, tuple(each), flows, state.rating, pumped, watch, misses, peak, *state[8:])
    return state, (None if distrusted or unreadable else volume), surprise


def _metered(station: Station, readings: Readings, now: Now) -> float | None:
    """The net inflow by the meters. The station file stands in for the side that has none."""
    inflow, outflow, reservoir = readings.inflow_m3s, readings.outflow_m3s, station.reservoir
    if inflow is None and outflow is None:
        return None
    inflow = reservoir.inflow.at(now.utc_s) if inflow is None else inflow
    return inflow - (reservoir.outflow.at(now.utc_s) if outflow is None else outflow)


def _pump_signals(state: State, readings: Readings, found: Found) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    """Which pumps run and which are available, with a safe stand-in for each signal that cannot be read."""
    if None not in readings.running and None not in readings.available:
        return cast("tuple[bool, ...]", readings.running), cast("tuple[bool, ...]", readings.available)
    running, available = [], []
    for motor, runs, ready in zip(state.motors, readings.running, readings.available, strict=True):
        if runs is None:
            found["signal_bad", f"{motor.name} running"] = ""
        if ready is None:
            found["available_bad", motor.name] = ""
        running.append(motor.running if runs is None else runs)
        available.append(motor.available and running[-1] if ready is None else ready)  # it may run on, but not start
    return tuple(running), tuple(available)


def _check_outlook(station: Station, state: State, volume: float | None, now: Now, found: Found) -> None:
    planning, reservoir = state.planning, station.reservoir
    if planning.failure:
        found["solve_failed", ""] = planning.failure
    if planning.leaves_band_utc_s is not None:
        found["band_at_risk", ""] = f"{station.calendar.local(planning.leaves_band_utc_s):%H:%M on %A}"
    if volume is not None:
        if volume > reservoir.high.at(now.utc_s) + STRAY_M3:
            found["out_of_band", ""] = "above"
        elif volume < reservoir.low.at(now.utc_s) - STRAY_M3:
            found["out_of_band", ""] = "below"
