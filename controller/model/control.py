"""The controller's own settings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PowerCut:
    """A reserve stated as the power cut to survive."""

    lasts_s: float


@dataclass(frozen=True)
class Control:
    sample_s: float
    horizon_s: float
    shrinking: bool
    margin_m3: float | None  # None sizes it from the forecast error
    last_price_terminal: bool
    start_cost: float | None  # None prices a start from the pumps and the tariff
    poll_s: float
    fallback_s: float  # the PLC's time-out on the heartbeat
    response_s: float  # how long a pump may take to obey
    shadow: bool = False
    reserve: float | PowerCut | None = None  # in m3; None sizes it from the band and the surges seen
    longest_horizon_s: float = 0.0  # an automatic horizon grows from `horizon_s` to this, where that pays
