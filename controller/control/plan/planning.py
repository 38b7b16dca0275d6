"""What the planner keeps between polls, and what it is told at each."""

from typing import NamedTuple

from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.learn.reservoir import Knowledge
from controller.control.plan.demand import Caps
from controller.control.poll import LONG_AGO_S, Now
from controller.control.watch.motors import Motor


class Planning(NamedTuple):
    """The planner's part of the state."""

    sample: int | None = None  # the last one planned, counted from the epoch
    planned_s: float = LONG_AGO_S
    overdue: str = ""  # a reason to plan that has had to wait for a trusted level
    period_end_utc_s: float = 0.0  # of the shrinking horizon
    margin: Margin = Margin(0.0, 0.0)
    reserve_m3: float = 0.0
    caps: Caps = Caps()
    change_utc_s: float | None = None  # when the last plan next changes the pumps, if that is between samples
    power_limit_kw: float | None = None  # SCADA's, as the last plan knew it...
    passes_power_limit: bool = False  # ...and whether the reservoir needed more than that
    leaves_band_utc_s: float | None = None
    failure: str = ""

    def outdated(self, why: str) -> "Planning":
        """So that the next poll with a trusted level plans afresh."""
        caps = Caps() if why == "settings changed" else self.caps
        return self._replace(overdue=why, caps=caps)


class Facts(NamedTuple):
    """What the rest of the step tells the planner."""

    now: Now
    volume_m3: float | None  # None if no plan may be made
    reservoir: Knowledge
    meter: Meter
    motors: tuple[Motor, ...]
    commanding: bool  # the motors' `wanted` may be taking effect
    power_limit_kw: float | None = None
