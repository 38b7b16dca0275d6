"""Who is in control, and why, in plain words."""

from typing import NamedTuple

from controller.control import alarms
from controller.control.alarms import Entry
from controller.control.handover import CONDUCT, Mode, Phase


class Who(NamedTuple):
    headline: str
    why: str


_HEADLINES = {
    Mode.MPC: "pump-mpc is in control",
    Mode.PLC: "The PLC is in control",
    Mode.SHADOW: "The PLC is in control; pump-mpc is only watching",
}
_WHY = {
    Phase.HANDED_BACK: "pump-mpc is waiting for sound signals before it offers to take over",
    Phase.OFFERING: "pump-mpc has offered to take over, and is waiting for the PLC to follow",
    Phase.IN_CONTROL: "The PLC is following its commands",
    Phase.COASTING: "A signal is in doubt. The PLC holds the last commands, and takes over unless the doubt passes",
    Phase.OVERRULED: "It has overruled pump-mpc, and runs its own level control",
    Phase.RETRYING: "pump-mpc's writes do not reach it. They are still being tried",
    Phase.OVERWRITTEN: "Something changes pump-mpc's commands, so it has stopped its heartbeat",
    Phase.SHADOW: "It runs with --shadow, and writes nothing",
}

STALLED = Who(_HEADLINES[Mode.PLC], "pump-mpc's loop has stalled, so its heartbeat has run out")


def who(phase: Phase, entries: tuple[Entry, ...]) -> Who:
    headline = _HEADLINES[CONDUCT[phase].mode]
    causes = [entry.message for entry in alarms.raised(entries) if entry.code in alarms.HAND_BACK]
    if phase is Phase.HANDED_BACK and causes:
        return Who(headline, f"pump-mpc has handed back. {causes[0].rstrip('.')}")
    return Who(headline, _WHY[phase])
