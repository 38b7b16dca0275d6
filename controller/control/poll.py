"""What one poll gives the step."""

from typing import NamedTuple

LONG_AGO_S = -1e12  # on the steady clock: before anything that a timer can remember


class Now(NamedTuple):
    utc_s: float  # for prices and samples; it may step
    steady_s: float  # for every timer; it never steps, and carries on across restarts


class Command(NamedTuple):
    """What one pump is asked to do."""

    pump: str
    on: bool
    speed: float | None = None  # as a share of the rated speed, for a pump with a drive


class Sent(NamedTuple):
    """What was written after the last poll. Whether it arrived shows only in later readings."""

    commands: tuple[Command, ...]
    beat: int | None = None  # None if none was sent, as when the commands had not yet read back
    problem: str = ""  # a refusal or a time-out


class Readings(NamedTuple):
    """One poll. None is a value that could not be trusted, or an optional tag that the site lacks."""

    level_m: float | None = None
    running: tuple[bool | None, ...] = ()
    available: tuple[bool | None, ...] = ()
    remote: bool | None = None
    plc_heartbeat: int | None = None
    heartbeat: int | None = None  # the daemon's own, as it stands in the PLC
    commands: tuple[Command | None, ...] = ()  # likewise
    following: bool | None = None
    sent: Sent | None = None
    inflow_m3s: float | None = None
    outflow_m3s: float | None = None
    site_kw: float | None = None  # the site's meter
    speeds: tuple[float | None, ...] = ()  # the drives' feedback, as shares of the rated speed
    power_limit_kw: float | None = None  # what SCADA allows the pumps now
    running_assumed: bool = False  # a pump has no running tag, so its command stands in
    unreadable: tuple[str, ...] = ()  # optional tags that the site has and control depends on, such as `following`
    faults: tuple[tuple[str, str], ...] = ()  # (alarm, detail) for what only the caller can know, such as link_down

    @property
    def link_up(self) -> bool:
        return all(code != "link_down" for code, _ in self.faults)
