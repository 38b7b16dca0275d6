import pytest

from plant_sim.plant.plant import Truth
from tests.plants import station
from tests.scenario import Scenario
from tests.wire import Wire

LIMITS = "control.start_cost=0", "pumps[].min_run=40 min", "pumps[].min_rest=25 min"


@pytest.mark.slow
def test_minimum_run_and_rest_hold_with_free_starts_and_a_noisy_level():
    s = Scenario(*LIMITS, truth=Truth(level_noise_m3=5)).run(3 * 1440)
    s.ends_well()
    assert s.bill.motor_limit_breaches == 0 and s.bill.starts > 12


def test_the_simulator_counts_what_a_controller_without_limits_breaks():
    s = Scenario("control.start_cost=0", truth=Truth(level_noise_m3=5)).run(1440)
    s.station = station(*LIMITS)
    assert s.bill.motor_limit_breaches > 0


@pytest.mark.slow
def test_starts_an_hour_are_limited_where_a_small_well_asks_for_more():
    small = "reservoir.max_volume=450 m3", "control.sample=1 min", "control.horizon=3 h", "control.start_cost=0"
    bill = Scenario(*small, "pumps[].max_starts_per_hour=2", volume=300.0).run(900).bill
    assert (bill.motor_limit_breaches, bill.minutes_out_of_band) == (0, 0) and bill.starts > 6


def test_a_minimum_run_yields_to_the_reservoir_with_an_alarm():
    s = Scenario("pumps[].min_run=5 h", "control.horizon=12 h", "reservoir.inflow=38 ML/day", volume=1280.0).run(10)
    s.faults.extra_inflow_m3s = -0.2  # the inflow all but stops
    s.run(180)
    assert (s.bill.minutes_out_of_band, s.bill.motor_limit_breaches, any(s.plant.running)) == (0, 1, False)
    assert s.events.count("+min_run_cut") == 1


def test_rest_is_not_cut_short_even_as_the_band_is_left_or_by_a_restart():
    s = Wire("pumps[].min_rest=60 min", volume=1250.0).run(5)
    s.faults.forced = dict.fromkeys(range(3), True)
    s.run(1).faults.forced, s.faults.out_of_auto = {}, {0, 1, 2}  # all three run, then all trip
    s.run(2).faults.out_of_auto = set()
    s.run(20).restart(0)
    assert not any(any(d.pumps) for d in s.run(38).decisions[-58:])
    assert any(s.run(4).decisions[-1].pumps)


@pytest.mark.slow
def test_ten_days_even_out_the_hours():
    hours = Scenario("control.sample=30 min").run(10 * 1440).bill.running_hours.values()
    assert max(hours) <= 1.1 * min(hours)


def test_pumps_that_the_plc_starts_beyond_the_limit_are_kept_and_not_blamed():
    charge = "tariff.demand_charge={price_per_kw=1}", "pumps[].min_rest=30 min", "station.max_running=2"
    s = Scenario(*charge, volume=1400.0).run(1)
    s.state = s.state._replace(motors=tuple(motor._replace(wanted=False) for motor in s.state.motors))
    while s.plant.water.volume_m3 > 1150:
        assert sum(s.run(1).plant.running) == 2
    assert s.run(3).control == "mpc" and not [event for event in s.events if "pump" in event]
