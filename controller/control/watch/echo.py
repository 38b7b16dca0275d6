"""The daemon's own writes, as they come back from the PLC.

A write that was answered Good may never land, may land late, or may be overwritten, and a gateway may serve reads from
a cache that lags by some polls. So only this counts: a beat of ours is seen to stand, beside the commands that it
vouched for.
"""

from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.poll import LONG_AGO_S, Command, Readings, Sent
from controller.model.control import Control

_PATIENCE = 5  # writes that may go unanswered; gateways have been seen to lag by two and a half polls
_REMEMBERED = 16  # writes, any of which may still land late
_SPEED_TOLERANCE = 0.011  # a set point may be held in whole percent
_PROOF_S = 900.0  # after a run command was cleared, all-off commands that stand prove nothing for this long


class Write(NamedTuple):
    at_s: float
    commands: tuple[Command, ...]
    beat: int | None


class Echo(NamedTuple):
    writes: tuple[Write, ...] = ()  # the latest last
    heartbeat: int | None = None  # as last read
    confirmed_s: float = LONG_AGO_S  # when the latest beat that was seen to stand was sent
    streak: int = 0  # beats seen to stand since the PLC last timed out
    overwritten: str = ""  # the pump whose command does not stay as written
    cleared_s: float = LONG_AGO_S  # when a run command was last found cleared

    def is_fresh(self, control: Control, now_s: float) -> bool:
        """Whether the PLC cannot yet have timed out. Its timer began no sooner than the beat was sent."""
        return now_s - self.confirmed_s < control.fallback_s

    def may_be_obeyed(self, control: Control, now_s: float) -> bool:
        """Whether a beat was sent within the PLC's time-out, seen to stand or not."""
        for write in reversed(self.writes):
            if write.beat is not None:
                return now_s - write.at_s < control.fallback_s
        return False


def note_sent(echo: Echo, sent: Sent | None, at_s: float) -> Echo:
    if sent is None:
        return echo
    return echo._replace(writes=(*echo.writes[1 - _REMEMBERED :], Write(at_s, sent.commands, sent.beat)))


def foreign_beat(echo: Echo, readings: Readings) -> int | None:
    """The heartbeat's value, if something else has changed it."""
    beat = readings.heartbeat
    if beat is None or echo.heartbeat in (None, beat) or _place_of(echo, beat) is not None:
        return None
    return beat


def hear(control: Control, echo: Echo, readings: Readings, now_s: float, found: Found) -> Echo:
    if readings.heartbeat is None or None in readings.commands:
        for number, command in enumerate(readings.commands, 1):
            if command is None:
                found["signal_bad", f"command {number}"] = ""
        return echo
    standing = {command.pump: command for command in readings.commands if command}
    place = _place_of(echo, readings.heartbeat)
    changed = readings.heartbeat != echo.heartbeat
    echo = _check_commands(echo._replace(heartbeat=readings.heartbeat), standing, place, now_s)
    if place is not None and changed and not echo.overwritten:
        echo = _confirm(control, echo, echo.writes[place].at_s)
    if problem := _problem(echo, readings.sent):
        found["write_failed", ""] = problem
    return echo


def _place_of(echo: Echo, beat: int) -> int | None:
    """Which of the remembered writes sent this beat."""
    for place in reversed(range(len(echo.writes))):
        if echo.writes[place].beat == beat:
            return place
    return None


def _confirm(control: Control, echo: Echo, sent_s: float) -> Echo:
    if sent_s <= echo.confirmed_s:
        return echo  # an old beat has landed late
    streak = echo.streak + 1 if echo.is_fresh(control, sent_s) else 1
    return echo._replace(confirmed_s=sent_s, streak=streak)


def _check_commands(echo: Echo, standing: dict[str, Command], place: int | None, now_s: float) -> Echo:
    """A beat is sent only once its commands have read back, so what stands beside it must be those, or later ones."""
    if echo.overwritten:
        plausible = echo.writes[-1:]
    elif place is not None:
        plausible = echo.writes[place:]
    else:
        return echo
    for pump, command in standing.items():
        asked = [own for write in plausible for own in write.commands if own.pump == pump]
        if asked and not any(_same(own, command) for own in asked):
            cleared_s = now_s if asked[-1].on and not command.on else echo.cleared_s
            return echo._replace(overwritten=pump, cleared_s=cleared_s)
    if not echo.overwritten:
        return echo
    if now_s - echo.cleared_s < _PROOF_S and not any(command.on for command in standing.values()):
        return echo
    # The old beat vouched for other commands, and must not be held against these.
    return Echo(heartbeat=echo.heartbeat)


def _same(asked: Command, standing: Command) -> bool:
    if asked.speed is None or standing.speed is None:
        return asked.on == standing.on
    return asked.on == standing.on and abs(asked.speed - standing.speed) <= _SPEED_TOLERANCE


def _problem(echo: Echo, sent: Sent | None) -> str:
    """What is wrong with the writes, if any are being made."""
    if sent is None:
        return ""
    if sent.problem:
        return sent.problem
    if echo.overwritten:
        return f"{echo.overwritten}'s command does not stay as written"
    if len(echo.writes) < _PATIENCE or echo.writes[-_PATIENCE].at_s <= echo.confirmed_s:
        return ""
    unanswered = [write for write in echo.writes if write.at_s > echo.confirmed_s]
    if sum(write.beat is not None for write in unanswered) >= _PATIENCE:
        return "the heartbeat is accepted, but never arrives"
    if all(write.beat is None for write in unanswered[-_PATIENCE:]):
        return "the commands do not read back as written"
    return ""
