"""The general solver in closed loop: what a day costs to simulate, and what it pays beside the slower ways."""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from unittest.mock import patch

import numpy as np

from controller.control.plan import planner
from controller.solver.problem import thorough
from controller.solver.solve import solve
from plant_sim.backtest.bill import make_bill, water_price
from plant_sim.backtest.loop import Loop
from plant_sim.plant.plant import Truth
from tests.benchmarks.cells import solve_as_released
from tests.curves import FLAT, MONDAY, booster, drives, example, middle_m3, posed, with_speed_steps, without_drives
from tests.oracles import price_routes
from tests.plants import DAY, ROOT, station

FIRST_PLANS = """
import time
from tests.curves import *
for plant in (station(), booster()):
    began = time.process_time()
    plan_from_rest(plant, middle_m3(plant), MONDAY)
    print(time.process_time() - began)
"""


def day_s(plants):
    """The CPU time of a simulated day on each. They take an hour each in turn, so that a busy host slows all alike."""
    loops = [Loop(plant, middle_m3(plant), MONDAY, Truth()) for plant in plants]
    spent_s = np.zeros(len(loops))
    for loop in loops:
        loop.poll()  # compiles
    for _ in range(24):
        for i, loop in enumerate(loops):
            began = time.process_time()
            for _ in range(round(3600 / loop.plant.tick_s)):
                loop.poll()
            spent_s[i] += time.process_time() - began
    return spent_s


def closed_loop(plant, days, solver=None):
    loop = Loop(plant, middle_m3(plant), MONDAY, Truth(level_noise_m3=plant.reservoir.band_m3 / 2000))
    trace = loop.plant.record()
    with patch.object(planner, "solve", solver or solve):
        for _ in range(round(days * DAY / loop.plant.tick_s)):
            loop.poll()
    return loop.station, trace


def bills(*runs):
    """Each run's bill, and its total with the water left priced alike for all."""
    per_m3 = water_price(*runs[0])
    made = [make_bill(*run, water_per_m3=per_m3) for run in runs]
    return made, [bill.energy_cost + bill.demand_cost + bill.water_correction for bill in made]


def curves(report):
    reference_s, booster_s, drives_s = day_s([station(), booster(), drives()])
    print(f"     a day of the reference plant takes {reference_s:.2f} s")
    for name, own_s, most in (("the booster", booster_s, 8), ("three pumps on drives", drives_s, 20)):
        report.check(own_s <= most * reference_s, f"a day of {name}: {own_s:.2f} s, {own_s / reference_s:.1f} times")


def week(report):
    for name, make in (
        ("the booster", booster),
        ("three pumps on drives", drives),
        ("the mine sump", partial(example, "mine-sump")),
        ("the booster with a tenth of its storage", partial(booster, "reservoir.area=60 m2")),
    ):
        short_s, long_s = day_s([make(f"control.horizon={hours} h") for hours in (48, 168)])
        report.check(long_s <= 2 * short_s, f"{name}: a week's horizon costs {long_s / short_s:.2f} times 48 h")


def released(report):
    for name, plant, days in (
        ("the booster at 15 min", example("booster"), 7),
        ("the mine sump", example("mine-sump"), 7),
        ("the booster at 5 min", booster(), 3),
    ):
        (own, old), (paid, before) = bills(closed_loop(plant, days), closed_loop(plant, days, solve_as_released))
        text = f"{name}, {days} days: {paid / before - 1:+.2%}, with {own.starts} starts against {old.starts}"
        report.check(paid <= 1.003 * before and not own.minutes_out_of_band, text)


def speeds(report):
    low_friction = 'main={static_lift="45 m", friction="5 m", friction_at="85 L/s"}'
    for name, plant in (("flat", drives(FLAT)), ("three rates", drives()), ("low friction", drives(low_friction))):
        problems = [posed(with_speed_steps(plant, steps)) for steps in (plant.pumps.speed_steps, 41)]
        effort = thorough(*problems[1].surcharge.shape)._replace(cells=1024, widest=128, narrowest=128)
        best = _plan_cost(problems[1], effort)
        gaps = [_plan_cost(problems[0], e) / best - 1 for e in (thorough(*problems[0].surcharge.shape), None)]
        report.check(max(gaps) <= 0.005, f"{name}: over 41 speeds, `plan` is {gaps[0]:+.2%}, a sample's {gaps[1]:+.2%}")

    for name, settings, least, most in (("half", (), 0.15, 0.19), ("a tenth", (low_friction,), -math.inf, 0.01)):
        plant = drives(FLAT, "control.sample=15 min", *settings)
        runs = closed_loop(plant, 7), closed_loop(without_drives(plant), 7)
        (own, _), (paid, on_off) = bills(*runs)
        saving = 1 - paid / on_off
        text = f"{name} of the head is friction: drives save {saving:.1%} over on/off, with {own.starts} starts"
        report.check(least <= saving <= most and not own.minutes_out_of_band, text)


def _plan_cost(problem, effort):
    """With the water left priced from where it began, so that the figure is a bill."""
    (cost,), (stray,), _ = price_routes(problem, solve(problem, effort).modes)
    return cost - problem.terminal.slope * problem.volume if stray < 1e-6 else math.inf


def compiling(report):
    with tempfile.TemporaryDirectory() as cache:
        run = partial(subprocess.check_output, [sys.executable, "-c", FIRST_PLANS], cwd=ROOT, text=True)
        cold, warm = (list(map(float, run(env=os.environ | {"NUMBA_CACHE_DIR": cache}).split())) for _ in range(2))
    for name, cold_s, warm_s in zip(("exact", "general"), cold, warm, strict=True):
        text = f"the {name} solver's first plan: {cold_s:.1f} s from an empty cache, then {warm_s:.1f} s"
        report.check(cold_s < 60, text)  # a tenth of the service's time to start
