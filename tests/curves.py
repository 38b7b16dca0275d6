"""Stations that need the general solver, and the problems that they pose."""

from dataclasses import replace
from unittest.mock import patch

from controller.control.plan import planner
from controller.control.plan.replan import plan_from_rest
from controller.solver.solve import solve
from tests.plants import DAY, JUNE, ROOT, station

MONDAY = JUNE + DAY + 3600  # 00:00 in London
FLAT = 'tariff={currency="GBP", price_per_kwh=0.2}'


def example(name, *settings):
    return station(*settings, path=ROOT / f"deploy/examples/{name}.toml")


def booster(*settings):
    return example("booster", "control.sample=5 min", "control.horizon=48 h", *settings)


def drives(*settings):
    """Three like pumps on drives, where half of the head is friction."""
    return example("variable-speed", "control.horizon=48 h", *settings)


def with_speed_steps(plant, steps):
    return replace(plant, pumps=replace(plant.pumps, speed_steps=steps))


def without_drives(plant):
    return replace(plant, pumps=plant.pumps.without_drives())


def middle_m3(plant):
    return plant.reservoir.min_m3 + 0.6 * plant.reservoir.band_m3


def posed(plant, volume_m3=None, start_s=MONDAY):
    """The problem that a plan from rest hands to the solver."""
    with patch.object(planner, "solve", side_effect=lambda problem, effort: solve(problem)) as solver:
        plan_from_rest(plant, volume_m3 or middle_m3(plant), start_s)
    return solver.call_args.args[0]
