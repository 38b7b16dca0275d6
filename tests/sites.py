"""Stations under whole tariffs, invented site loads, and closed-loop runs on them."""

import numpy as np

from controller.config.load import parse_time
from controller.model.steps import Steps
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.compare import run_alone
from plant_sim.backtest.loop import Loop
from plant_sim.plant.plant import Plant, Truth
from tests.plants import DAY, JUNE, station

LARGE = "reservoir.max_volume=6.5 ML", "control.sample=15 min", "control.reserve=0 m3"


def three_charges(anytime=8, peak=20, standard=4, window=15):
    charges = [
        f'{{name="Anytime", price_per_kw={anytime}, window="{window} min"}}',
        f'{{name="Peak", price_per_kw={peak}, window="{window} min", periods=["peak"]}}',
        f'{{name="Standard", price_per_kw={standard}, window="{window} min", periods=["standard"]}}',
    ]
    return f"tariff.demand_charges=[{', '.join(charges)}]"


def large(*settings):
    """The reference plant with six hours' storage, and no reserve."""
    return station(*LARGE, *settings)


def site_load(seed, days, solar_kw=500, works_kw=120, start=JUNE):
    """Works that are busier on weekdays' shifts, and panels under cloud that differs by the day and within it."""
    rng, quarters = np.random.default_rng(seed), np.arange(days * 96)
    hour, day = quarters % 96 / 4, quarters // 96
    shift = (hour >= 7) & (hour < 17) & ((day + 6) % 7 < 5)
    works = works_kw * (0.5 + 0.5 * shift) * (1 + 0.08 * rng.normal(size=len(quarters)))
    passing = np.convolve(rng.normal(size=len(quarters) + 7), np.ones(8) / 8**0.5, "valid")
    clear = np.clip(rng.choice([1.0, 1.0, 0.9, 0.7, 0.3], days)[day] + 0.1 * passing, 0.05, 1)
    sun = np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
    return Steps(start + 900.0 * np.arange(len(quarters) + 1), works - solar_kw * sun * clear)


def controlled(plant, days, truth=None, start=JUNE, volume=3000.0):
    """The daemon's trace."""
    start = parse_time(plant, "", start) if isinstance(start, str) else start
    loop = Loop(plant, volume, start, truth or Truth())
    trace = loop.plant.record()
    for _ in range(round(days * DAY / loop.plant.tick_s)):
        loop.poll()
    return trace


def against_level_control(plant, trace, truth=None):
    """The daemon's bill over level control's, once the water that each leaves is priced."""
    alone = Plant(plant, float(trace.volume_m3[0]), trace.start_s, trace.tick_s, truth or Truth(), 0.0)
    ours, theirs = make_bill(plant, trace), make_bill(plant, run_alone(alone, len(trace.power_kw)))
    per_m3 = plant.pumps.kwh_per_m3 * float(plant.tariff.prices(trace.edges_s).mean())
    unpumped_m3 = plant.pump_sign * (theirs.final_volume_m3 - ours.final_volume_m3)
    return (ours.total + per_m3 * unpumped_m3) / theirs.total
