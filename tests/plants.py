"""Stations and plants that many tests share."""

from pathlib import Path

import numpy as np
import pytest

from controller.config.load import REFERENCE, load, parse_time
from controller.model.steps import Steps
from plant_sim.backtest.compare import backtest
from plant_sim.plant.plant import Truth

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the public data sets are not in ../shared/data"
)

JUNE = 1748728800.0  # 2025-06-01 00:00 in Johannesburg, a Sunday
HOUR, DAY = 3600, 86_400


def station(*settings, path=REFERENCE):
    return load(path, settings).station


def run(plant, days, truth=None, start=JUNE, volume=400.0):
    start = parse_time(plant, "", start) if isinstance(start, str) else start
    return backtest(plant, volume, start, start + days * DAY, truth or Truth())


def wrong_model(seed, days=14):
    """The reference plant with 8% more net inflow, a 15% daily wave, 5% slow noise, weak pumps and a noisy level."""
    rng, edges = np.random.default_rng(seed), JUNE + 60.0 * np.arange(days * 1440 + 1)
    slow, keep = [rng.normal(0, 0.05)], np.exp(-1 / 180)  # it forgets in three hours
    for kick in rng.normal(0, 0.05 * (1 - keep**2) ** 0.5, len(edges) - 2):
        slow.append(keep * slow[-1] + kick)
    wave = 0.15 * np.sin(2 * np.pi * ((edges[:-1] - JUNE) / DAY + rng.uniform()))
    net = 25_000 / DAY * 1.08 * (1 + wave + np.array(slow))
    return Truth(inflow=Steps(edges, net + 20_000 / DAY), level_noise_m3=5.0, pump_scale=0.9, seed=seed)
