"""How long the daemon was down. A wall clock may be wrong by years, so it never counts as rest that was served."""

import math
from typing import NamedTuple

from controller.history.schema import Uptime

_LONGEST_LIKELY_S = 90 * 86_400.0  # with nothing to check it against, a longer gap is reported as a stepped clock


class Downtime(NamedTuple):
    least_s: float  # what has certainly passed
    most_s: float  # what may have
    clock_step_s: float = 0.0


def measure(wall_s: float, then: Uptime | None, now: Uptime | None, running_s: float) -> Downtime:
    """`wall_s` has passed by the wall clock since the last save, and this run has lasted `running_s`."""
    if then and now and then.boot == now.boot:
        host_s = max(now.seconds - then.seconds, running_s)
        return Downtime(max(min(host_s, wall_s), running_s), max(host_s, wall_s), wall_s - host_s)
    if not 0 <= wall_s <= _LONGEST_LIKELY_S:
        return Downtime(running_s, math.inf, wall_s - running_s)
    rebooted = then is not None  # a host with no battery starts its clock from where it stopped
    return Downtime(running_s, math.inf if rebooted else max(wall_s, running_s))
