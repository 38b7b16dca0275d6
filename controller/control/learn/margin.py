"""The distance kept from the limits, sized by how far each plan's first stage turned out to be wrong."""

from typing import NamedTuple

from controller.control.learn.forecast import Flows
from controller.model.station import Station

# In standard deviations of that error. Most of it is the noise on two readings, so the true volume has more room.
_FIRM, _CUSHION = 2.2, 1.0
_FIRST_ERROR, _LEAST_ERROR, _MOST_ERROR = 0.01, 0.002, 0.08  # of the band
_LEAST_WEIGHT = 0.01  # remembers about a hundred samples


class Margin(NamedTuple):
    firm_m3: float  # kept as if it were the limit
    cushion_m3: float  # kept as well, unless that would cost a start


class Misses(NamedTuple):
    mean_square_m6: float = 0.0
    scored: int = 0
    # The last plan's starting point and forecast:
    at_s: float | None = None
    volume_m3: float = 0.0
    pumped_m3: float = 0.0
    inflow_m3s: float = 0.0


def score(station: Station, misses: Misses, flows: Flows, volume_m3: float, pumped_m3: float, now_s: float) -> Misses:
    """Compare the volume with what the last plan's forecast and the pumps that really ran should have made it."""
    if misses.at_s is None or not 0.5 < (now_s - misses.at_s) / station.control.sample_s < 1.5:
        return misses
    moved = misses.inflow_m3s * (now_s - misses.at_s) + flows.estimate.pump_factor * (pumped_m3 - misses.pumped_m3)
    square = (volume_m3 - misses.volume_m3 - moved) ** 2
    mean = _mean_square(station, misses)
    return Misses(mean + max(1 / (misses.scored + 5), _LEAST_WEIGHT) * (square - mean), misses.scored + 1)


def _mean_square(station: Station, misses: Misses) -> float:
    return misses.mean_square_m6 if misses.scored else (_FIRST_ERROR * station.reservoir.band_m3) ** 2


def size(station: Station, misses: Misses, flows: Flows) -> Margin:
    if station.control.margin_m3 is not None:
        return Margin(station.control.margin_m3, 0.0)
    # While a motor rests or must keep running, an error in the inflow goes uncorrected.
    locked_s = max(max(pump.min_run_s, pump.min_rest_s) for pump in station.pumps.each)
    error = (_mean_square(station, misses) + flows.pattern.error_m6s2 * locked_s**2) ** 0.5
    band = station.reservoir.band_m3
    error = min(max(error, _LEAST_ERROR * band), _MOST_ERROR * band)
    return Margin(_FIRM * error, _CUSHION * error)
