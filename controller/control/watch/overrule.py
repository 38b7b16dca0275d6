"""Tell from the level and the pumps that the PLC has overruled the daemon, at a site with no `following` tag.

The PLC block takes over a little beyond the limit that the pumps hold off, and keeps control until the level is well
back in the band. Levels here are urgencies: shares of the band, with 1 at that limit.
"""

from collections.abc import Sequence

from controller.control.watch.motors import Motor, Signals
from controller.model.station import Station

_TAKE_OVER = 1.04  # the block's default is 1.05, which the level may touch between two polls
RELEASE = 0.90  # the block's default


def update(
    station: Station,
    overruled: bool,
    commanding: bool,
    urgency: float | None,
    motors: Sequence[Motor],
    signals: Sequence[Signals],
) -> bool:
    if urgency is None:
        return overruled
    if urgency <= RELEASE:
        return False
    if overruled or urgency >= _TAKE_OVER:
        return True
    # This close to the limit, a pump that runs unasked is far more likely the PLC's doing than a welded contactor.
    return commanding and any(_runs_unasked(station, motor, now) for motor, now in zip(motors, signals, strict=True))


def _runs_unasked(station: Station, motor: Motor, now: Signals) -> bool:
    if motor.wanted or not now.running or not now.available:
        return False
    return not motor.running or motor.waited_s >= station.control.response_s
