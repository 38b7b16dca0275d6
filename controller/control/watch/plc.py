"""The PLC's side of the handshake: is its program running, may this daemon command, and is it following?"""

from typing import NamedTuple

from controller.control.alarms import Found
from controller.control.handover import Word
from controller.control.poll import LONG_AGO_S, Readings
from controller.control.watch import echo
from controller.control.watch.echo import Echo
from controller.model.control import Control

_PLC_QUIET_S, _PLC_QUIET_POLLS = 5.0, 3  # the PLC's heartbeat may count as slowly as once a second
_LISTEN_POLLS = 1.5  # long enough to hear one beat of a daemon that polls as this one does
_DEFER_POLLS, _DEFER_SPREAD = 6, 7
_BEATS_TO_FOLLOW = 2  # the PLC block wants two changes, since one may be stale


class PlcWatch(NamedTuple):
    listen_until_s: float | None = None  # for another daemon's heartbeat; None until the link is up
    counter: int | None = None  # the PLC's heartbeat
    counted_s: float = LONG_AGO_S  # when it last changed
    alive: bool = False  # it has been seen to change
    following: bool | None = None  # its tag, as last read; None if the site has none
    echo: Echo = Echo()

    def is_listening(self, now_s: float) -> bool:
        return not self.alive or self.listen_until_s is None or now_s < self.listen_until_s


def observe(
    control: Control, plc: PlcWatch, readings: Readings, polled_s: float, now_s: float, found: Found
) -> PlcWatch:
    """`polled_s` is the time of the last poll, after which `readings.sent` was written."""
    plc = plc._replace(echo=echo.note_sent(plc.echo, readings.sent, polled_s))
    if not readings.link_up:
        # Once the PLC has fallen back, another daemon may take over unheard.
        return plc if plc.echo.is_fresh(control, now_s) else plc._replace(listen_until_s=None)
    _check_signals(readings, found)
    if plc.listen_until_s is None:
        plc = plc._replace(listen_until_s=now_s + _LISTEN_POLLS * control.poll_s, counter=None)
    if (rival_beat := echo.foreign_beat(plc.echo, readings)) is not None:
        # Two daemons that collide both stand back. Each waits by the other's value, so one returns first.
        found["other_daemon", ""] = ""
        plc = plc._replace(listen_until_s=now_s + (_DEFER_POLLS + rival_beat % _DEFER_SPREAD) * control.poll_s)
    plc = _count(control, plc, readings.plc_heartbeat, now_s, found)
    following = plc.following if "following" in readings.unreadable else readings.following
    return plc._replace(following=following, echo=echo.hear(control, plc.echo, readings, now_s, found))


def word(control: Control, plc: PlcWatch, level_overrules: bool, now_s: float, found: Found) -> Word:
    """`level_overrules` stands in for the `following` tag at a site that has none."""
    disabled = ("remote_off", "") in found or ("plc_stopped", "") in found
    if disabled or plc.echo.overwritten or not plc.echo.is_fresh(control, now_s):
        return Word.NONE
    if plc.following:
        return Word.FOLLOWING
    if plc.following is None and plc.echo.streak >= _BEATS_TO_FOLLOW:
        return Word.OVERRULING if level_overrules else Word.FOLLOWING
    # One beat more, since the tag may have been read before the scan that saw the last.
    return Word.OVERRULING if plc.echo.streak > _BEATS_TO_FOLLOW else Word.NONE


def _check_signals(readings: Readings, found: Found) -> None:
    needed = {"heartbeat": readings.heartbeat, "remote": readings.remote, "plc_heartbeat": readings.plc_heartbeat}
    for name, value in needed.items():
        if value is None:
            found["signal_bad", name] = ""
    for name in readings.unreadable:
        found["signal_bad", name] = ""
    if readings.remote is False:
        found["remote_off", ""] = ""


def _count(control: Control, plc: PlcWatch, counter: int | None, now_s: float, found: Found) -> PlcWatch:
    if counter is None:
        return plc
    if counter != plc.counter:
        return plc._replace(counter=counter, counted_s=now_s, alive=plc.counter is not None)
    if now_s - plc.counted_s >= max(_PLC_QUIET_S, _PLC_QUIET_POLLS * control.poll_s):
        found["plc_stopped", ""] = ""
    return plc
