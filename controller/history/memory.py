"""Between the step's state and what is stored of it."""

from controller.control.alarms import ALARMS, Entry, raised
from controller.control.learn import meter
from controller.control.plan.replan import Planning
from controller.control.poll import LONG_AGO_S, Now
from controller.control.state import State, adapt, first_state
from controller.control.watch import motors
from controller.control.watch.motors import Motor
from controller.history import learned
from controller.history.downtime import Downtime
from controller.history.money import restore_meter, save_meter
from controller.history.schema import SavedAlarm, SavedMotor, SavedState
from controller.model.station import Station

_RAN_ON_S = 3600.0  # over a shorter downtime, a pump that was running is taken to have run on


def save(state: State) -> SavedState:
    now_s = state.now.steady_s
    return SavedState(
        utc_s=state.now.utc_s,
        motors=tuple(_save_motor(motor, now_s) for motor in state.motors),
        motors_seen_age_s=now_s - state.motors_seen_s,
        reservoir=learned.save(state.reservoir),
        meter=save_meter(state.meter),
        alarms=tuple(SavedAlarm(e.code, e.subject, e.detail, e.raised_utc_s or 0.0) for e in raised(state.alarms)),
        period_end_utc_s=state.planning.period_end_utc_s,
        level_overrules=state.level_overrules,
    )


def restore(station: Station, saved: SavedState, now: Now, downtime: Downtime) -> State:
    """Carry on after a restart: keep what was learned, the timers and the alarms, and take over afresh."""
    fresh = first_state(station, now)
    saved_s = now.steady_s - downtime.least_s
    unknown_s = downtime.least_s if downtime.least_s > _RAN_ON_S else 0.0
    state = fresh._replace(
        now=now._replace(utc_s=now.utc_s - downtime.clock_step_s),  # so that the first poll sees the step
        motors=tuple(_restore_motor(motor, saved_s, unknown_s, now.steady_s) for motor in saved.motors),
        motors_seen_s=max(now.steady_s - downtime.most_s - saved.motors_seen_age_s, LONG_AGO_S),
        reservoir=learned.restore(station, fresh.reservoir, saved.reservoir),
        meter=restore_meter(station, saved.meter),
        alarms=tuple(_restore_alarm(alarm, now.steady_s) for alarm in saved.alarms if alarm.code in ALARMS),
        level_overrules=saved.level_overrules,
    )
    return adapt(station, state)._replace(planning=Planning(period_end_utc_s=saved.period_end_utc_s))


def without_timers(state: State) -> State:
    """Timers that were saved but cannot be read, or may be out of date, count as just stopped."""
    return state._replace(motors=motors.may_have_stopped(state.motors, state.now.steady_s))


def merge(station: Station, saved: SavedState, since: State, downtime: Downtime) -> State:
    """Take up a state that could be read only after starting `without_timers`, whose rests therefore stand."""
    restored = restore(station, saved, since.now, downtime)
    run_s = {motor.name: motor.run_s for motor in saved.motors}
    return since._replace(
        motors=tuple(
            new._replace(run_s=new.run_s + run_s.get(new.name, 0.0), starts_s=old.starts_s + new.starts_s)
            for old, new in zip(restored.motors, since.motors, strict=True)
        ),
        reservoir=restored.reservoir._replace(level=since.reservoir.level),
        meter=meter.merge(restored.meter, since.meter),
        planning=since.planning.outdated("settings changed"),
    )


def _save_motor(motor: Motor, now_s: float) -> SavedMotor:
    def age(at_s: float) -> float | None:
        return None if at_s <= LONG_AGO_S else now_s - at_s

    return SavedMotor(
        name=motor.name,
        running=motor.running,
        available=motor.available,
        run_s=3600 * motor.hours(now_s),
        changed_age_s=age(motor.changed_s),
        start_ages_s=tuple(now_s - start_s for start_s in motor.starts_s),
        fault=motor.fault,
        retry_in_s=max(motor.retry_s - now_s, 0.0),
        unseen_stop_age_s=age(motor.unseen_stop_s),
        starting=motor.wanted and not motor.running,
    )


def _restore_motor(saved: SavedMotor, saved_s: float, unknown_s: float, now_s: float) -> Motor:
    """`unknown_s` of the time since it was saved do not count towards its hours."""

    def at(age_s: float | None) -> float:
        return LONG_AGO_S if age_s is None else saved_s - age_s

    this_run_s = (saved.changed_age_s or 0.0) + unknown_s if saved.running else 0.0
    return Motor(
        name=saved.name,
        running=saved.running,
        available=saved.available,
        wanted=saved.running,
        changed_s=at(saved.changed_age_s),
        starts_s=tuple(saved_s - age_s for age_s in saved.start_ages_s),
        run_s=saved.run_s - this_run_s,
        fault=saved.fault,
        retry_s=saved_s + saved.retry_in_s if saved.retry_in_s else LONG_AGO_S,
        # A start that was on its way may have come and gone since.
        unseen_stop_s=now_s if saved.starting else at(saved.unseen_stop_age_s),
    )


def _restore_alarm(saved: SavedAlarm, now_s: float) -> Entry:
    return Entry(saved.code, saved.subject, saved.detail, since_s=now_s, last_s=now_s, raised_utc_s=saved.raised_utc_s)
