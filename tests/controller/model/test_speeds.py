from itertools import product

import numpy as np
import pytest

from controller.control.plan.replan import plan_from_rest
from plant_sim.plant.plant import Plant, Truth
from tests.curves import FLAT, MONDAY, drives, with_speed_steps, without_drives

ALONE = (True, False, False)
# Head is 60 - 200 Q at the rated speed, and 2000 Q^2 for the main, which has no lift.
ALL_FRICTION = (
    'pumps[].curve=[{flow="0 L/s", head="60 m", power="40 kW"}, {flow="200 L/s", head="20 m", power="120 kW"}]',
    'main={static_lift="0 m", friction="40 m", friction_at="100 L/s", lift_follows_level=false}',
)


def test_with_no_lift_flow_goes_as_the_speed_and_power_as_its_cube_less_efficiently():
    pumps = drives(*ALL_FRICTION, 'pumps[].speed={min="50%", drive_efficiency="100%"}').pumps
    efficiency = 9.81 * 0.1 * 40 / 80
    slowed = 1 - (1 - efficiency) / 0.5**0.1
    assert pumps.duty(ALONE, 2000, [1.0] * 3) == pytest.approx((0.1, 80), rel=1e-4)
    assert pumps.duty(ALONE, 2000, [0.5] * 3) == pytest.approx((0.05, 80 / 8 * efficiency / slowed), rel=1e-4)


def test_half_of_a_drives_loss_stays_at_any_load():
    ideal, real = (
        drives(*ALL_FRICTION, f'pumps[].speed={{min="50%", drive_efficiency="{percent}%"}}').pumps
        for percent in (100, 80)
    )
    for speed in (0.5, 1.0):
        motor_kw = ideal.duty(ALONE, 2000, [speed] * 3)[1]
        assert real.duty(ALONE, 2000, [speed] * 3)[1] == pytest.approx(motor_kw + 0.25 * (120 + motor_kw) / 2)


def test_every_planned_speed_keeps_each_pump_between_its_least_and_its_run_out_flow():
    pumps = drives('pumps[].speed={min="30%", min_flow="40 L/s", max_flow="75 L/s"}').pumps
    allowed = np.flatnonzero(pumps.too_many == 0)[1:]
    at_rated_speed = pumps.flow_m3s[allowed] / (pumps.counts * pumps.speeds)[allowed]
    assert (at_rated_speed.min(), at_rated_speed.max()) == pytest.approx((0.0405, 0.0745), abs=0.0005)
    assert pumps.counts[allowed].max() == 2  # three together would each deliver too little


def test_like_pumps_share_a_speed_and_a_fixed_one_has_none():
    plant = drives('pumps.P3.speed={min="70%", max="90%"}')
    assert plant.pumps.groups == ((0, 1), (2,))
    for mode in range(len(plant.pumps.counts)):
        first, second, third = plant.pumps.set_points(mode)
        assert first == second and 0.7 <= third <= 0.9
    assert without_drives(plant).pumps.set_points(1) == (None,) * 3


@pytest.mark.parametrize("action", ["fill", "drain"])
def test_the_controller_and_the_physics_agree_at_any_speeds(action):
    plant = drives(f"station.action={action}")
    water = Plant(plant, 1500, MONDAY, 60, Truth(), 0).water
    for running, speeds in product(product((False, True), repeat=3), ([0.75] * 3, [0.9, 0.85, 1.0])):
        assert plant.pumps.duty(running, 1777, speeds) == pytest.approx(water.duty(running, 1777, speeds), rel=2e-3)


def test_on_a_flat_tariff_a_plan_nears_that_of_41_speeds_and_beats_on_off():
    def kwh_per_m3(plant):
        plan = plan_from_rest(plant, 2000.0, MONDAY)
        pumped_m3 = plan.volume_m3[-1] - plan.volume_m3[0] - plan.inflow_m3s.sum() * plan.stage_s
        return plan.power_kw.sum() * plan.stage_s / 3600 / pumped_m3

    plant = drives(FLAT, "control.sample=30 min")
    assert kwh_per_m3(plant) <= 1.005 * kwh_per_m3(with_speed_steps(plant, 41))
    assert 0.15 < 1 - kwh_per_m3(plant) / kwh_per_m3(without_drives(plant)) < 0.21
