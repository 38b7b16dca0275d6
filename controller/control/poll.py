"""What one poll gives the step."""

from typing import NamedTuple


class Now(NamedTuple):
    utc_s: float  # for prices and samples; it may step
    steady_s: float  # for every timer; it never steps, and carries on across restarts


class Readings(NamedTuple):
    """One poll. None is a value that could not be trusted."""

    level_m: float | None = None
    running: tuple[bool | None, ...] = ()
    available: tuple[bool | None, ...] = ()
    remote: bool | None = None
    plc_heartbeat: int | None = None
    foreign_beat: int | None = None  # the heartbeat's value, if something else changed it
    heartbeat_readable: bool = True
    inflow_m3s: float | None = None  # where the site has a meter
    outflow_m3s: float | None = None
    running_assumed: bool = False  # a pump has no running tag, so its command stands in
    faults: tuple[tuple[str, str], ...] = ()  # (alarm, detail) for what only the caller can know, such as link_down
