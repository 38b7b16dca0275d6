"""What the daemon hands to the history."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.control.alarms import Event
from controller.control.poll import Now, Readings
from controller.control.state import State
from controller.history.schema import Memory
from controller.model.tariff import Spot


class Inputs(NamedTuple):
    """All that one step depended on, but for the station file and the prices."""

    state: State
    readings: Readings
    now: Now
    shadow: bool


class Sample(NamedTuple):
    """One row of history. None is what was not known."""

    utc_s: float
    mode: str
    level_m: float | None
    volume_m3: float | None
    inflow_m3s: float | None  # estimated, and split as the station file splits it
    outflow_m3s: float | None
    running: str | None  # a 0 or a 1 for each pump
    wanted: str
    power_kw: float | None
    price_per_kwh: float
    trigger: str
    reason: str
    speeds: str | None = None  # see `percents`; None at a station with no drive
    wanted_speeds: str | None = None
    site_kw: float | None = None


class Record(NamedTuple):
    """What one poll adds."""

    memory: Memory
    events: tuple[Event, ...]
    sample: Sample | None
    inputs: Inputs
    spot: Spot | None


def bits(pumps: Sequence[bool | None]) -> str:
    return "".join("1" if on else "0" for on in pumps)


def percents(speeds: Sequence[float | None]) -> str | None:
    """One for each pump, between commas, and empty where it has none."""
    if all(speed is None for speed in speeds):
        return None
    return ",".join("" if speed is None else f"{100 * speed:.1f}" for speed in speeds)
