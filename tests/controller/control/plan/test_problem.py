"""Each rank of the problem's costs, seen in plans and in the closed loop."""

import numpy as np
import pytest

from controller.control.plan import planner
from controller.control.plan.replan import plan_from_rest
from plant_sim.plant.plant import Truth
from tests.benchmarks.harm import beside_level_control
from tests.plants import HOUR
from tests.scenario import Scenario
from tests.stations import JULY, build, demand_charge, market_case, truth_of, two_rates

COARSE, NO_RESERVE = "control.sample=15 min", "control.reserve=0 m3"
WET_WELL = {"band_m3": 12, "load_ls": 25, "motor": 'min_run = "2 min"\nmin_rest = "5 min"\nmax_starts_per_hour = 8'}


def urgency(station, volumes_m3):
    return np.array([station.urgency(volume_m3) for volume_m3 in volumes_m3])


@pytest.mark.parametrize("fills", [False, True])
@pytest.mark.parametrize(("setting", "highest"), [("control.reserve=auto", 0.7), (NO_RESERVE, 1.0)])
def test_a_plan_uses_all_the_band_but_the_reserve(fills, setting, highest):
    station = build(setting, fills=fills, tariff=two_rates())
    assert highest - 0.02 < urgency(station, plan_from_rest(station, 750, JULY).volume_m3).max() <= highest + 1e-6


def test_the_reserve_is_regained_at_once_in_a_dear_hour_and_with_no_alarm():
    s = Scenario(plant=build(tariff=two_rates()), volume=1200.0, start=JULY + 20 * HOUR).run(60)
    assert s.trace.running[1].all() and s.plant.water.volume_m3 < 960
    s.ends_well()


def test_the_reserve_buys_no_demand_peak():
    station = build(COARSE, load_ls=25, tariff=two_rates(0.12, 0.16) + demand_charge(14))
    s = Scenario(plant=station, volume=1150.0, start=JULY).run(360)
    assert s.bill.peak_power_kw == 20 and s.plant.water.volume_m3 < 960


def test_a_guess_that_is_too_high_buys_no_demand_peak():
    station = build(COARSE, load_ls=100, tariff=two_rates(0.12, 0.16) + demand_charge(14))
    s = Scenario(plant=station, volume=750.0, start=JULY, truth=truth_of(station, np.full(48, 0.03))).run(480)
    assert s.bill.peak_power_kw == 20


def test_a_storm_that_would_spill_without_the_reserve_is_held():
    flow, minutes = np.full(40, 0.04), []
    flow[24:28] = 0.18  # at 23:00, when the dear hours have filled the reservoir
    for settings in ((), (NO_RESERVE,)):
        station = build(*settings, tariff=two_rates())
        s = Scenario(
            plant=station, volume=750.0, start=JULY + 17 * HOUR, truth=truth_of(station, np.roll(np.tile(flow, 3), 28))
        )
        minutes.append(s.run(480).bill.minutes_out_of_band)
    assert minutes[0] == 0 and minutes[1] > 30


def test_a_forecast_surge_starts_no_run_that_must_be_cut_if_it_does_not_come():
    surge = 'reservoir.pattern=[{hours="01:00-04:00", inflow="200 L/s"}]'
    station = build(surge, "control.margin=8 m3", load_ls=30, motor='min_run = "5 min"')
    s = Scenario(plant=station, volume=300.0, start=JULY, truth=truth_of(station, np.full(8, 0.03), noise=0)).run(75)
    assert s.bill.motor_limit_breaches == 0 and "+min_run_cut" not in s.events


def test_a_surge_too_large_for_the_band_is_prepared_for_with_no_run_cut():
    surge = 'reservoir.pattern=[{hours="01:00-04:00", inflow="215 L/s"}]'
    station = build(surge, "control.margin=8 m3", load_ls=110, motor='min_run = "20 min"')
    s = Scenario(plant=station, volume=268.0, start=JULY, truth=truth_of(station, np.full(8, 0.092), noise=0)).run(55)
    assert s.bill.motor_limit_breaches == 0 and urgency(station, s.trace.volume_m3).max() < 0.1


@pytest.mark.parametrize(("fills", "side", "volume"), [(False, "inflow", 370.0), (True, "outflow", 1130.0)])
def test_a_run_with_room_to_finish_is_not_cut_for_want_of_room_for_a_whole_sample(fills, side, volume):
    surge = f'reservoir.pattern=[{{hours="01:00-04:00", {side}="215 L/s"}}]'
    station = build(COARSE, surge, "control.margin=4 m3", fills=fills, load_ls=60, motor='min_run = "25 min"')
    falls = truth_of(station, [0.06, 0.02, 0.02, 0.02], noise=0)  # just as the pumps start
    s = Scenario(plant=station, volume=volume, start=JULY, truth=falls).run(45)
    assert s.trace.running[35].all() and (s.bill.motor_limit_breaches, s.bill.minutes_out_of_band) == (0, 0)


def small_well(minutes, *settings, **station):
    """With no noise, and the file's own flow."""
    well = build(*settings, pump_ls=60, **station)
    truth = truth_of(well, np.full(24, station["load_ls"] / 1000), noise=0)
    s = Scenario(plant=well, volume=0.75 * well.reservoir.band_m3, start=JULY, truth=truth).run(minutes)
    assert s.bill.starts >= 2
    return s


@pytest.mark.parametrize("fills", [False, True])
def test_a_run_that_takes_most_of_the_band_waits_in_the_reserve_until_it_fits(fills):
    bill = small_well(240, COARSE, fills=fills, band_m3=56, load_ls=20, pumps=2, motor='min_run = "20 min"').bill
    assert (bill.motor_limit_breaches, bill.minutes_out_of_band) == (0, 0)


@pytest.mark.parametrize("fills", [False, True])
def test_a_pump_that_the_load_keeps_busy_is_not_rested_so_that_two_must_start_together(fills):
    s = small_well(300, COARSE, fills=fills, band_m3=80, load_ls=88, motor='min_run = "45 min"\nmin_rest = "11 min"')
    assert s.trace.running[10:300].any(axis=1).all() and s.bill.minutes_out_of_band == 0


@pytest.mark.parametrize("fills", [False, True])
def test_no_pump_is_stopped_to_hurry_the_level_through_the_reserve(fills):
    motor = 'min_run = "10 min"\nmin_rest = "3 min"'
    s = small_well(120, "control.margin=10 m3", fills=fills, band_m3=54, load_ls=76, pumps=2, motor=motor)
    assert s.trace.running[10:120].any(axis=1).all()


@pytest.mark.parametrize("fills", [False, True])
def test_a_run_that_can_never_fit_goes_on_until_the_limit(fills):
    s = small_well(120, fills=fills, band_m3=36, load_ls=27, motor='min_run = "20 min"\nmin_rest = "3 min"')
    volume_m3, pumping = s.trace.volume_m3[:121], s.trace.running[:120].any(axis=1)
    stops = np.flatnonzero(pumping[:-1] & ~pumping[1:]) + 1
    assert urgency(s.station, volume_m3[stops]).max() < 0.1 and s.bill.minutes_out_of_band == 0


@pytest.mark.parametrize("fills", [False, True])
def test_a_stop_that_is_planned_between_two_polls_comes_before_the_limit(fills):
    bill = small_well(120, fills=fills, band_m3=44, load_ls=9, pumps=2, motor='min_run = "10 min"').bill
    assert (bill.motor_limit_breaches, bill.minutes_out_of_band) == (0, 0)


@pytest.mark.parametrize("fills", [False, True])
def test_at_equal_cost_a_plan_keeps_the_safer_level_with_the_fewest_pumps(fills):
    station = build(COARSE, NO_RESERVE, fills=fills, band_m3=4000, load_ls=30)
    plan = plan_from_rest(station, 3000, JULY)
    assert plan.modes.max() == 1 and plan.modes[0] == 1 and urgency(station, plan.volume_m3).mean() < 0.5


@pytest.mark.slow
def test_market_prices_start_three_pumps_at_most_eight_times_a_day():
    priced, free = (
        beside_level_control(market_case(0, 2, COARSE, NO_RESERVE, f"control.start_cost={cost}"))[0].starts
        for cost in ("auto", 0)
    )
    assert priced <= 16 < free


@pytest.mark.parametrize("load_ls", [8, 25, 55])
def test_a_wet_well_gets_no_false_alarm_and_no_cut_run(load_ls):
    station = build(**WET_WELL | {"load_ls": load_ls, "band_m3": 20})
    s = Scenario(plant=station, volume=15.0, start=JULY, truth=Truth(level_noise_m3=0.02)).run(180)
    s.ends_well()
    assert s.bill.motor_limit_breaches == 0 and s.bill.starts > 3


def test_min_running_holds_through_the_dear_hours():
    station = build("station.min_running=1", load_ls=55, motor='min_run = "1 h"', tariff=two_rates())
    s = Scenario(plant=station, volume=500.0, start=JULY + 6 * HOUR).run(240)
    assert s.trace.running[1:].sum(axis=1).min() == 1


def test_min_running_does_not_give_way_early_for_a_price_or_a_forecast():
    station = build(
        COARSE, "station.min_running=1", load_ls=32, tariff=two_rates()
    )  # by the file, it must within a day
    s = Scenario(plant=station, volume=750.0, start=JULY + 7 * HOUR).run(240)
    assert s.trace.running[1:].sum(axis=1).min() == 1


def test_even_a_hopeless_plan_is_solved_once(monkeypatch):
    solves, solve = [], planner.solve
    monkeypatch.setattr(planner, "solve", lambda *given: solves.append(given) or solve(*given))
    plan = plan_from_rest(build(**WET_WELL | {"load_ls": 150}), 14, JULY)
    assert plan.leaves_band_s() and len(solves) == 1
