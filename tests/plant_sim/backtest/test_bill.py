import numpy as np
import pytest

from controller.model.steps import Steps
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.compare import run_alone
from plant_sim.backtest.loop import on_virtual_time
from plant_sim.plant.plant import Plant, Truth
from plant_sim.plant.trace import Trace
from tests.plants import HOUR, JUNE, station


def traced(volumes_m3, running=None):
    ticks = len(volumes_m3) - 1
    on = np.zeros((ticks, 3), bool)
    on[:, 0] = running or 0
    return Trace.of(JUNE, 60.0, np.array(volumes_m3, float), on, on.sum(axis=1) * 300.0, np.zeros(ticks))


@pytest.mark.parametrize(("action", "correction"), [("drain", 100), ("fill", -100)])
def test_water_left_is_a_debt_where_the_pumps_drain_and_a_credit_where_they_fill(action, correction):
    bill = make_bill(station(f"station.action={action}"), traced([400, 500, 600]), water_per_m3=0.5)
    assert bill.corrected_total - bill.total == pytest.approx(correction)


def test_each_rise_above_the_capacity_is_spilled_once():
    bill = make_bill(station("reservoir.capacity=1400 m3"), traced([700, 1450, 1500, 1420, 1350, 1430, 350]))
    assert (bill.spilled_m3, bill.minutes_out_of_band) == (100 + 30, 5)
    assert (bill.lowest_level_m, bill.highest_level_m) == pytest.approx((1, 1500 / 350))


def test_demand_on_an_empty_reservoir_is_unserved_and_no_saving():
    plant = on_virtual_time(station("station.action=fill", "reservoir.inflow=0 m3/h"))
    burst = Truth(outflow=Steps(JUNE + np.array([0.0, HOUR]), np.array([2.0])))
    trace = run_alone(Plant(plant, 300.0, JUNE, 60.0, burst, stagger_s=0.0), 60)
    pumped_m3 = trace.running.sum() * 22_000 / 1440
    bill = make_bill(plant, trace, water_per_m3=1.0)
    assert (bill.unserved_m3, bill.water_correction) == pytest.approx((7200 - 300 - pumped_m3, 7200 - pumped_m3))


def test_a_short_run_is_a_breach_unless_a_trip_ended_it_and_a_short_rest_always_is():
    plant, trace = station("pumps[0].min_run=3 min", "pumps[0].min_rest=2 min"), traced([700] * 6, [1, 1, 0, 1, 1])
    assert make_bill(plant, trace).motor_limit_breaches == 2
    trace.excused |= {(2, 0), (3, 0)}
    assert make_bill(plant, trace).motor_limit_breaches == 1
