"""A whole station, as its file describes it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.model.calendar import Calendar, Timetable
from controller.model.control import Control
from controller.model.display import METRIC, Units
from controller.model.events import NO_EVENTS, Events
from controller.model.level_control import SetPoint, Timer
from controller.model.plc import Plc
from controller.model.pumps import PumpSet
from controller.model.reservoir import Reservoir
from controller.model.tariff import Spot, Tariff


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
    events: Events = NO_EVENTS
    units: Units = METRIC
    timer: Timer | None = None  # set points that a clock puts in the place of `set_points`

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

    def urgency(self, volume_m3: float) -> float:
        """The level as a share of the band, from 0 at the limit that the pumps pump towards to 1 at the other."""
        share = (volume_m3 - self.reservoir.min_m3) / self.reservoir.band_m3
        return 1 - share if self.fills else share

    def with_spot(self, spot: Spot) -> "Station":
        return replace(self, tariff=replace(self.tariff, spot=spot))
