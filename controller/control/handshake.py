"""Watch the PLC's side of the handshake: may this daemon command?"""

from controller.control.alarms import Found
from controller.control.poll import Readings
from controller.control.state import Handshake, Mode
from controller.model.control import Control

_PLC_QUIET_S, _PLC_QUIET_POLLS = 5.0, 3  # the PLC's heartbeat may count as slowly as once a second
_LISTEN_POLLS = 1.5  # long enough to hear one beat of a daemon that polls as this one does
_DEFER_POLLS, _DEFER_SPREAD = 6, 7


def watch(control: Control, shake: Handshake, readings: Readings, now_s: float, found: Found) -> Handshake:
    mode, wrote, beat_s, listen_until_s, counter, changed_s, alive = shake
    if listen_until_s is None:
        listen_until_s, counter = now_s + _LISTEN_POLLS * control.poll_s, None
    if readings.foreign_beat is not None:
        # Two daemons that collide both stand back. Each waits by the other's value, so one returns first.
        found["other_daemon", ""] = ""
        mode = Mode.PLC
        listen_until_s = now_s + (_DEFER_POLLS + readings.foreign_beat % _DEFER_SPREAD) * control.poll_s

    if not readings.heartbeat_readable:
        found["signal_bad", "heartbeat"] = ""
    if readings.remote is None:
        found["signal_bad", "remote"] = ""
    elif not readings.remote:
        found["remote_off", ""] = ""

    if readings.plc_heartbeat is None:
        found["signal_bad", "plc_heartbeat"] = ""
    elif readings.plc_heartbeat != counter:
        counter, changed_s, alive = readings.plc_heartbeat, now_s, counter is not None
    elif now_s - changed_s >= max(_PLC_QUIET_S, _PLC_QUIET_POLLS * control.poll_s):
        found["plc_stopped", ""] = ""
    return Handshake(mode, wrote, beat_s, listen_until_s, counter, changed_s, alive)


def may_command(shake: Handshake, now_s: float) -> bool:
    """The PLC's program has been seen to run, and nobody else has been heard."""
    return shake.plc_alive and shake.listen_until_s is not None and now_s >= shake.listen_until_s
