"""What a start is worth, to plans and to the choice of demand caps."""

import numpy as np

from controller.model.station import Station
from controller.solver.problem import Floats

_START_S = 300.0  # a start is priced as this much running: a third of the starts, for under 2% of a market bill


def start_cost(station: Station, price_per_kwh: Floats) -> float:
    """What one start is worth. `price_per_kwh` is over equal spans of time."""
    if station.control.start_cost is not None:
        return station.control.start_cost
    pumps = station.pumps
    one_kw = float(pumps.peak_kw.max()) / len(pumps.each)
    # The more that prices swing, the more each small swing would tempt a start.
    return one_kw * _START_S / 3600 * float(np.abs(price_per_kwh).mean() + price_per_kwh.std())
