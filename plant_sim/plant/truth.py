"""What the world does to a station, whoever controls it: its flows, its neighbours on the meter, and its calendar."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.model.station import Station
from controller.model.steps import Steps
from controller.solver.problem import Floats, Ints

_LOOK_AHEAD_S = 6 * 3600.0  # a fair level control is set up to meet a limit by time of day well before it applies


@dataclass(frozen=True)
class Truth:
    """How the real plant differs from its station file. The controller is not told."""

    inflow: Steps | None = None
    outflow: Steps | None = None
    level_noise_m3: float = 0.0
    pump_scale: float = 1.0
    seed: int = 0
    site_load: Steps | None = None  # all else behind the meter, in kW

    def net_inflow(self, station: Station, edges: Floats) -> Floats:
        reservoir = station.reservoir
        return np.asarray(
            (self.inflow or reservoir.inflow).mean(edges) - (self.outflow or reservoir.outflow).mean(edges)
        )

    def site_kw(self, station: Station, edges: Floats) -> Floats:
        load = self.site_load or station.tariff.site
        return load.mean(edges) if load else np.zeros(len(edges) - 1)


class Conditions(NamedTuple):
    """Each is by tick."""

    net_inflow_m3s: Floats
    low_m3: Floats  # the band of which level control's set points are shares
    high_m3: Floats
    site_kw: Floats
    pumps_out: Ints  # one bit for each pump
    max_power_kw: Floats


def conditions(station: Station, truth: Truth, edges: Floats) -> Conditions:
    reservoir, begins = station.reservoir, edges[:-1]
    low_m3, high_m3 = (
        np.full(len(begins), table.constant)
        if table.constant is not None
        else table.between(edges[0], edges[-1] + _LOOK_AHEAD_S).over(begins, begins + _LOOK_AHEAD_S, which)
        for table, which in ((reservoir.low, np.maximum), (reservoir.high, np.minimum))
    )
    pumps_out, max_power_kw = announced(station, edges)
    return Conditions(
        net_inflow_m3s=truth.net_inflow(station, edges),
        low_m3=low_m3,
        high_m3=np.maximum(high_m3, low_m3 + 0.05 * reservoir.band_m3),
        site_kw=truth.site_kw(station, edges),
        pumps_out=pumps_out,
        max_power_kw=max_power_kw,
    )


def announced(station: Station, edges: Floats) -> tuple[Ints, Floats]:
    """By tick, the pumps that events take out, as bits, and the power that they leave. No power takes them all out."""
    begins = edges[:-1]
    pumps_out, max_power_kw = np.zeros(len(begins), np.int64), np.full(len(begins), np.inf)
    for event in station.events.during(edges[0], edges[-1]):
        now = slice(*begins.searchsorted([event.from_s, event.until_s]))
        out = event.pumps_out if event.max_power_kw > 0 else range(len(station.pumps.each))
        pumps_out[now] |= sum(1 << pump for pump in out)
        max_power_kw[now] = np.minimum(max_power_kw[now], event.max_power_kw)
    return pumps_out, max_power_kw


def limits(station: Station, times_s: Floats) -> tuple[Floats, Floats]:
    """The lower and upper limit on the volume at each time."""
    low, high = (table.between(times_s[0], times_s[-1]) for table in (station.reservoir.low, station.reservoir.high))
    return low.at(times_s), high.at(times_s)
