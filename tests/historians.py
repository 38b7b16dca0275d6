"""What a historian would keep of a station under its own level control."""

import numpy as np

from controller.model.steps import Steps
from plant_sim.backtest.compare import run_alone
from plant_sim.plant.plant import Plant, Truth
from tests.plants import DAY, JUNE


def wavy(station, days, seed):
    """A flow that the station file does not know: a daily wave of 15%, and 5% of noise by the quarter hour."""
    role, edges = "outflow" if station.fills else "inflow", JUNE + 900.0 * np.arange(days * 96 + 1)
    rng = np.random.default_rng(seed)
    wave = 0.15 * np.sin(2 * np.pi * (edges[:-1] / DAY + rng.uniform())) + rng.normal(0, 0.05, days * 96)
    return Truth(**{role: Steps(edges, getattr(station.reservoir, role).mean(edges) * (1 + wave))})


class Historian:
    """The plant ticks faster than it is logged, so that pumps start and stop between rows."""

    def __init__(self, station, days, truth, tick_s=20, noise_m=0.01):
        self.station, self.tick_s = station, tick_s
        self.volume_m3 = station.reservoir.min_m3 + station.reservoir.band_m3 / 2
        self.trace = run_alone(Plant(station, self.volume_m3, JUNE, tick_s, truth, 0.0), days * DAY // tick_s)
        self.running = self.trace.running.astype(int)
        levels_m = np.array([station.reservoir.shape.level(volume) for volume in self.trace.volume_m3.tolist()])
        self.level_m = levels_m + np.random.default_rng(0).normal(0, noise_m, len(levels_m))

    def ticks(self, every_s=60):
        return range(0, len(self.running), every_s // self.tick_s)

    def time(self, tick):
        return f"{self.station.calendar.local(JUNE + tick * self.tick_s):%Y-%m-%d %H:%M:%S}"

    def lines(self, every_s=60):
        header = ",".join(["Time", "Level (m)", *(pump.name for pump in self.station.pumps.each)])
        rows = ([self.time(i), f"{self.level_m[i]:.3f}", *map(str, self.running[i])] for i in self.ticks(every_s))
        return [header, *map(",".join, rows)]
