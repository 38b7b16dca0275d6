"""The level control that the daemon replaces."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SetPoint:
    """One stage of level control, as shares of the band from 0 (the lower limit) to 1."""

    start: float
    stop: float
