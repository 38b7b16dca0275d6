"""Every alarm, in one table, and the rule that raises each once and clears it once."""

from collections.abc import Container, Mapping
from enum import Enum
from typing import NamedTuple


class Effect(Enum):
    HAND_BACK = "hands back to the PLC"
    RETRY = "hands back, and keeps trying"
    PLAN_AROUND = "plans around it"
    CARRY_ON = "carries on"


class Alarm(NamedTuple):
    effect: Effect
    message: str
    remedy: str
    after_polls: int = 1  # raised when it has been found this often...
    after_s: float = 0.0  # ...and for this long
    clear_polls: int = 1  # cleared when it has been absent this often in a row...
    clear_s: float = 0.0  # ...and for this long
    needs_plc: bool = True  # while the link is down it is neither raised nor cleared


# Two doubtful polls are ridden out, and five good ones restore trust.
def _signal(message: str, remedy: str) -> Alarm:
    return Alarm(Effect.HAND_BACK, message, remedy, after_polls=3, clear_polls=5)


# Something that happened in an instant stays in view for ten minutes.
def _event(message: str, remedy: str) -> Alarm:
    return Alarm(Effect.CARRY_ON, message, remedy, clear_s=600, needs_plc=False)


def _service(message: str, remedy: str) -> Alarm:
    return Alarm(Effect.CARRY_ON, message, remedy, needs_plc=False)


ALARMS = {
    "link_down": Alarm(
        Effect.HAND_BACK,
        "No link to the PLC: {detail}",
        "Check the network and the PLC, then run `pump-mpc check`.",
        after_polls=3,
        clear_polls=2,
        needs_plc=False,
    ),
    "level_bad": _signal("The level has no good value", "Check the transmitter, its wiring and the level tag."),
    "level_range": _signal(
        "The level reads {detail}, outside the sensor's range",
        "Check the transmitter, `plc.level_unit` and `reservoir.sensor_range`.",
    ),
    "level_jump": _signal(
        "The level jumped by {detail}, faster than water can move it",
        "Look for foam, echoes or a loose wire at the transmitter.",
    ),
    "level_frozen": Alarm(
        Effect.HAND_BACK,
        "The level has stayed at {detail} while it should move",
        "Compare it with the real level; look for ice, a blockage or a forced value.",
        clear_polls=5,
    ),
    "signal_bad": _signal("The signal {subject} has no good value", "Check that input and its tag in the PLC."),
    "remote_off": Alarm(
        Effect.HAND_BACK, "The station is not in remote", "Switch to remote when the daemon may command again."
    ),
    "plc_stopped": Alarm(
        Effect.HAND_BACK,
        "The PLC's program has stopped",
        "Put the PLC in run. Until then nothing controls the level.",
        clear_polls=2,
    ),
    "other_daemon": Alarm(
        Effect.HAND_BACK,
        "Something else is writing the heartbeat",
        "Stop the second daemon, or run it with --shadow.",
        after_polls=2,
        clear_polls=5,
    ),
    "write_failed": Alarm(
        Effect.RETRY,
        "A write to the PLC failed: {detail}",
        "Give this user write access to the tag, and see that the PLC's program does not overwrite it.",
        after_polls=2,
        clear_polls=2,
    ),
    "overruled": Alarm(
        Effect.CARRY_ON,
        "The PLC has overruled the daemon, and runs its own level control",
        "It returns control once the level is well inside the band. If it is, check the PLC block's faults.",
        after_polls=3,
        clear_polls=3,
    ),
    "solve_failed": Alarm(
        Effect.HAND_BACK,
        "No plan could be made: {detail}",
        "Check the host's load, or use a longer sample or a shorter horizon. If it persists, report it.",
    ),
    "sample_missed": _event(
        "The control loop stalled for {detail}", "Check the host's load, and whether the PLC is slow to answer."
    ),
    "clock_stepped": _event("The wall clock stepped by {detail}", "Check the host's time service: prices follow it."),
    "pump_unavailable": Alarm(
        Effect.PLAN_AROUND, "{subject} is not available", "Reset its trip, or put it in auto.", clear_polls=2
    ),
    "available_bad": Alarm(
        Effect.PLAN_AROUND,
        "Whether {subject} is available cannot be read, so it will not be started",
        "Check that input and its tag in the PLC.",
        after_polls=3,
        clear_polls=5,
    ),
    "pump_in_hand": Alarm(
        Effect.PLAN_AROUND, "{subject} is running in hand", "Put it in auto when the work is done.", after_polls=2
    ),
    "pump_failed": Alarm(
        Effect.PLAN_AROUND,
        "{subject} did not start, or stopped by itself",
        "Check its starter and interlocks, then switch it out of auto and back.",
    ),
    "pump_stuck": Alarm(
        Effect.PLAN_AROUND,
        "{subject} will not stop",
        "Stop it at the panel and check its contactor.",
        clear_polls=3,
        needs_plc=False,  # with the link down the PLC is in control, and may need it
    ),
    "band_at_risk": Alarm(
        Effect.CARRY_ON,
        "The pumps cannot hold the band: it will be left at {detail}",
        "Return a pump to service, or change the flow into or out of the reservoir.",
        clear_s=600,
    ),
    "out_of_band": Alarm(
        Effect.CARRY_ON,
        "The level is {detail} the band",
        "See that the right pumps run and deliver; act locally if it is not returning.",
        after_polls=3,
        after_s=30,
        clear_s=300,
    ),
    "min_run_cut": _event(
        "A minimum run, or the least number running, gave way to the reservoir's limit",
        "If it recurs, shorten `min_run` or widen the band.",
    ),
    "meter_bad": Alarm(
        Effect.CARRY_ON,
        "The flow meter has no good value; the flow is estimated from the level",
        "Check the meter and its tag.",
        after_polls=3,
        clear_polls=5,
    ),
    "site_meter_bad": Alarm(
        Effect.CARRY_ON,
        "The site's meter has no good value; the usual load stands in",
        "Check the meter and its tag. Until then a new demand peak may go unseen.",
        after_polls=3,
        clear_polls=5,
    ),
    "power_limit_bad": Alarm(
        Effect.CARRY_ON,
        "SCADA's power limit has no good value; the last one stays in force",
        "Check that tag in the PLC.",
        after_polls=3,
        clear_polls=5,
    ),
    "drive_not_following": Alarm(
        Effect.CARRY_ON,
        "{subject}'s drive does not follow its set point: {detail}",
        "Check that the drive is in remote, its limits, and the speed tags' unit.",
        after_polls=3,
        after_s=60,
        clear_polls=3,
    ),
    "pump_worn": Alarm(
        Effect.CARRY_ON,
        "{subject} delivers only {detail} of its rated flow",
        "Check its rating in the station file; then look for a blockage, a passing valve or a worn impeller.",
        clear_s=3600,
    ),
    "power_limit_passed": Alarm(
        Effect.CARRY_ON,
        "The reservoir needs more power than the limit of {detail} allows",
        "Raise the limit, or change the flow into or out of the reservoir.",
        clear_s=300,
    ),
    "prices_stale": _service(
        "No market price is known for now; recent days stand in", "Check the job that fetches the price file."
    ),
    "prices_unreadable": _service("The last good prices stay in force: {detail}", "Replace the price file."),
    "reload_refused": _service("The old station file stays in force: {detail}", "Mend the file and reload again."),
    "history_failed": _service(
        "History is not being kept: {detail}", "Free the disk or release the database; it resumes by itself."
    ),
    "history_damaged": _event("The history was damaged, and set aside as {detail}", "Check the disk."),
    "web_failed": _service("The page is not being served: {detail}", "Free the port, or change `web.listen`."),
}

HAND_BACK = frozenset(code for code, alarm in ALARMS.items() if alarm.effect is Effect.HAND_BACK)

Found = dict[tuple[str, str], str]  # what is wrong at this poll: (alarm, subject) -> detail


class Entry(NamedTuple):
    """A condition that is waiting out its delay, or has been raised."""

    code: str
    subject: str
    detail: str
    since_s: float
    last_s: float
    found_polls: int = 0
    absent_polls: int = 0
    raised_utc_s: float | None = None

    @property
    def message(self) -> str:
        return ALARMS[self.code].message.format(subject=self.subject, detail=self.detail)


class Event(NamedTuple):
    raised: bool  # or cleared
    entry: Entry


def update(
    entries: tuple[Entry, ...], found: Mapping[tuple[str, str], str], utc_s: float, steady_s: float
) -> tuple[tuple[Entry, ...], tuple[Event, ...]]:
    if not entries and not found:
        return (), ()
    blind = ("link_down", "") in found
    known = {key: Entry(*key, "", steady_s, steady_s) for key in found} | {(e.code, e.subject): e for e in entries}
    kept, events = [], []
    for key, entry in known.items():
        alarm = ALARMS[entry.code]
        if blind and alarm.needs_plc:
            kept.append(entry)
        elif key in found:
            # The count survives short absences, so a signal that flickers is caught too.
            polls = entry.found_polls + 1
            entry = entry._replace(detail=found[key], last_s=steady_s, found_polls=polls, absent_polls=0)
            if entry.raised_utc_s is None and polls >= alarm.after_polls and steady_s - entry.since_s >= alarm.after_s:
                entry = entry._replace(raised_utc_s=utc_s)
                events.append(Event(True, entry))
            kept.append(entry)
        elif entry.absent_polls + 1 < alarm.clear_polls or steady_s - entry.last_s < alarm.clear_s:
            kept.append(entry._replace(absent_polls=entry.absent_polls + 1))
        elif entry.raised_utc_s is not None:
            events.append(Event(False, entry))
    return tuple(kept), tuple(sorted(events, key=lambda event: event.raised))


def any_raised(entries: tuple[Entry, ...], codes: Container[str]) -> bool:
    return bool(entries) and any(entry.code in codes for entry in raised(entries))


def raised(entries: tuple[Entry, ...]) -> list[Entry]:
    return [entry for entry in entries if entry.raised_utc_s is not None]
