"""One poll: watch and learn, plan if it is time, and decide who is in control."""

from controller.control import alarms, handover
from controller.control.alarms import Found
from controller.control.handover import CONDUCT, Grounds, Phase, Word
from controller.control.observe import Seen, observe
from controller.control.plan import replan
from controller.control.plan.replan import Facts, Outcome
from controller.control.poll import Command, Now, Readings
from controller.control.state import Decision, State
from controller.control.watch import clock
from controller.model.station import Station


def step(station: Station, before: State, readings: Readings, now: Now) -> tuple[State, Decision]:
    found: Found = {(code, ""): detail for code, detail in readings.faults}
    upset = clock.check(station, before.now, now, readings, found)
    seen = observe(station, before, readings, now, found)
    if seen.word is Word.OVERRULING:
        found["overruled", ""] = ""

    outcome = _plan(station, seen, readings, upset, found)

    entries, events = alarms.update(before.alarms, found, now.utc_s, now.steady_s)
    state = seen.state._replace(
        motors=outcome.motors, reservoir=outcome.reservoir, planning=outcome.planning, alarms=entries
    )
    phase = handover.advance(before.phase, _grounds(state, seen, found))
    commands = tuple(Command(motor.name, motor.wanted, motor.speed) for motor in state.motors)
    return state._replace(phase=phase), Decision(phase, commands, seen.volume_m3, outcome.plan, outcome.trigger, events)


def _plan(station: Station, seen: Seen, readings: Readings, upset: str, found: Found) -> Outcome:
    state, planning = seen.state, seen.state.planning
    if _takes_over(seen, found):
        planning = planning.outdated("taking over")
    elif upset or seen.surprise:
        planning = planning.outdated(upset or "pumps changed")
    facts = Facts(
        now=state.now,
        volume_m3=None if ("solve_failed", "") in found else seen.volume_m3,
        reservoir=state.reservoir,
        meter=state.meter,
        motors=state.motors,
        commanding=CONDUCT[state.phase].commanding
        and state.plc.echo.may_be_obeyed(station.control, state.now.steady_s),
        power_limit_kw=readings.power_limit_kw,
    )
    return replan.plan_if_due(station, planning, facts, found)


def _takes_over(seen: Seen, found: Found) -> bool:
    """Whether it is about to write again, which it may do only from a plan made for the pumps as they now run."""
    state = seen.state
    if state.phase is not Phase.HANDED_BACK:
        return False
    # Whether an alarm clears at this poll is known only after planning, so look ahead.
    entries, _ = alarms.update(state.alarms, found, state.now.utc_s, state.now.steady_s)
    grounds = _grounds(state._replace(alarms=entries), seen, found)
    return not state.planning.failure and handover.advance(state.phase, grounds) is not Phase.HANDED_BACK


def _grounds(state: State, seen: Seen, found: Found) -> Grounds:
    return Grounds(
        word=seen.word,
        listening=state.plc.is_listening(state.now.steady_s),
        alarmed=alarms.any_raised(state.alarms, alarms.HAND_BACK),
        doubt=seen.volume_m3 is None or any(code in alarms.HAND_BACK for code, _ in found),
        overwritten=bool(state.plc.echo.overwritten),
        writes_fail=alarms.any_raised(state.alarms, {"write_failed"}),
    )
