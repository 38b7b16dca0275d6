"""A whole station, as its file describes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.model.calendar import Calendar, Timetable
from controller.model.pumps import PumpSet
from controller.model.reservoir import Reservoir
from controller.model.tariff import Spot, Tariff


@dataclass(frozen=True)
class Control:
    sample_s: float
    horizon_s: float
    shrinking: bool
    margin_m3: float | None  # None sizes it from the forecast error
    last_price_terminal: bool
    start_cost: float
    poll_s: float
    fallback_s: float  # the PLC's time-out on the heartbeat
    response_s: float  # how long a pump may take to obey
    shadow: bool = False


@dataclass(frozen=True)
class SetPoint:
    """One stage of level control, as shares of the band from 0 (the lower limit) to 1."""

    start: float
    stop: float


@dataclass(frozen=True)
class PumpTags:
    command: str | None
    running: str | None
    available: str | None


class Tag(NamedTuple):
    role: str  # a field of Tags or of PumpTags
    pump: int | None
    node: str

    @property
    def key(self) -> str:
        return f"plc.tags.{self.role}" if self.pump is None else f"pumps[{self.pump}].tags.{self.role}"

    @property
    def written(self) -> bool:
        return self.role in ("command", "heartbeat")


@dataclass(frozen=True)
class Tags:
    level: str
    remote: str | None
    heartbeat: str | None
    plc_heartbeat: str | None
    inflow: str | None
    outflow: str | None
    pumps: tuple[PumpTags, ...]

    def every(self) -> list[Tag]:
        """Those that the site has."""
        tags = [Tag(role, None, node) for role, node in vars(self).items() if isinstance(node, str)]
        return tags + [
            Tag(role, i, node) for i, own in enumerate(self.pumps) for role, node in vars(own).items() if node
        ]


@dataclass(frozen=True)
class Plc:
    endpoint: str
    namespace: str | None
    tags: Tags
    level_offset_m: float  # level = offset + reading * metres_per_unit
    metres_per_unit: float
    m3s_per_unit: float
    timeout_s: float
    security: str
    application_uri: str | None  # None takes the certificate's
    certificate: Path
    private_key: Path
    server_certificate: Path
    username: str | None
    password_file: Path


@dataclass(frozen=True, eq=False)
class Station:
    name: str
    calendar: Calendar
    fills: bool
    reservoir: Reservoir
    pumps: PumpSet
    control: Control
    tariff: Tariff
    set_points: tuple[SetPoint, ...]
    plc: Plc | None
    listen: tuple[str, int]
    keep_history_s: float

    @cached_property
    def pump_sign(self) -> float:
        """What the pumps' flow does to the volume."""
        return 1.0 if self.fills else -1.0

    @cached_property
    def flow_scale_m3s(self) -> float:
        """A typical net inflow, for sizing what is uncertain about it."""
        return max(float(np.abs(self.reservoir.net_inflow.table).mean()), self.pumps.capacity_m3s / 4)

    @cached_property
    def hour_slots(self) -> Timetable:
        """0 to 23 for the hours of a weekday, and 24 to 47 for those of a Saturday or Sunday."""
        return Timetable(self.calendar, np.arange(1440) // 60 + 24.0 * (np.arange(7)[:, None] >= 5))

    def with_spot(self, spot: Spot) -> "Station":
        return replace(self, tariff=replace(self.tariff, spot=spot))
