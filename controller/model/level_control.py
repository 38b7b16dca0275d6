"""The level control that the daemon replaces."""

from dataclasses import dataclass

from controller.model.calendar import Timetable


@dataclass(frozen=True)
class SetPoint:
    """One stage of level control, as shares of the band from 0 (the lower limit) to 1."""

    start: float
    stop: float


@dataclass(frozen=True)
class Timer:
    """Sets of set points, and the clock that switches between them. In each set the lead pump's are first."""

    sets: tuple[tuple[SetPoint, ...], ...]
    in_force: Timetable  # an index into `sets`
    speed: float | None = None  # of every drive, in the place of its fallback speed

    def at(self, utc_s: float) -> tuple[SetPoint, ...]:
        return self.sets[int(self.in_force.at(utc_s))]
