"""Demand charges in the closed loop, over days. `make bench` has the months and the year."""

import numpy as np
import pytest

from controller.control.learn.meter import peaks_of
from controller.model.steps import Steps
from plant_sim.backtest.bill import make_bill
from plant_sim.plant.plant import Truth
from tests.hindsight import best_bill
from tests.plants import DAY, HOUR, JUNE, station
from tests.scenario import Scenario
from tests.sites import against_level_control, controlled, large, site_load, three_charges
from tests.stations import FLAT, JULY, build, demand_charge

LAST_DAYS = JUNE + 28 * DAY


def charged(*settings, **keys):
    given = "".join(f", {key}={value}" for key, value in keys.items())
    return large(f'tariff.demand_charge={{window="15 min"{given}}}', *settings)


def first_caps_kw(plant, start=JUNE):
    """By the station file's flow, which needs no days of learning to be believed."""
    s = Scenario(plant=plant, start=start, volume=3000.0).run(75)
    return [cap.kw for cap in s.state.planning.caps.months[0].caps]


def peak_kw(s):
    return max(peaks_of(s.station, s.state.meter, s.station.tariff.charges[0], with_open=True).values())


@pytest.mark.slow
def test_three_charges_beside_panels_come_close_to_hindsight_and_beat_level_control():
    plant = large(three_charges(1, 2, 0.5), "tariff.export_price_per_kwh=0.03")
    truth = Truth(site_load=site_load(1, 2, start=LAST_DAYS))
    trace = controlled(plant, 2, truth, LAST_DAYS)
    bill, best = make_bill(plant, trace), best_bill(plant, trace)
    assert best <= bill.total <= 1.08 * best and not bill.minutes_out_of_band
    assert against_level_control(plant, trace, truth) < 1


@pytest.mark.parametrize(("price", "start", "cap_kw"), [(20, JUNE, 600), (80, JUNE, 300), (20, LAST_DAYS, 300)])
def test_a_peak_is_bought_only_if_the_rest_of_the_month_pays_for_it(price, start, cap_kw):
    assert first_caps_kw(charged(price_per_kw=price, periods='["peak", "standard"]'), start) == [cap_kw]


@pytest.mark.parametrize(("start_cost", "cap_kw"), [("auto", 12), (0, 30)])
def test_no_peak_is_bought_for_an_efficient_pump_whose_starts_would_eat_the_gain(start_cost, cap_kw):
    jockey = "pumps[0].flow=20 L/s", "pumps[0].power=12 kW", f"control.start_cost={start_cost}"
    plant = build(*jockey, band_m3=90, load_ls=15, pump_ls=60, tariff=FLAT + demand_charge(8))
    caps = Scenario(plant=plant, start=JULY, volume=60.0, truth=Truth()).run(75).state.planning.caps
    assert [cap.kw for cap in caps.months[0].caps] == [cap_kw]


def test_a_yearly_peak_is_priced_as_yearly():
    """Winter pays for a second pump by day, but the other nine months do not."""
    by_day = {"periods": '["peak", "standard"]', "price_per_kw": 35}
    assert first_caps_kw(charged(**by_day)) == [600]
    assert first_caps_kw(charged(**by_day, peak_lasts='"12 months"')) == [300]
    assert first_caps_kw(charged(**by_day, peak_lasts='"12 months"', contracted='"600 kW"')) == [600]


def test_the_peak_already_set_is_free_until_the_month_ends():
    plant = charged(price_per_kw=80, periods='["peak", "standard"]', peaks='{"2025-06"="900 kW"}')
    s = Scenario(plant=plant, start=JUNE + 29 * DAY, volume=3000.0).run(75)
    assert [month.caps[0].kw for month in s.state.planning.caps.months] == [900, 300]


def test_the_reservoir_comes_before_the_demand_charge():
    s = Scenario(plant=charged(price_per_kw=1000), volume=6000.0).run(60)
    s.faults.extra_inflow_m3s = 0.4
    assert s.run(300).bill.minutes_out_of_band == 0 and peak_kw(s) > 600


def test_a_guess_that_is_too_high_buys_no_peak():
    plant = charged("reservoir.inflow=68 ML/day", price_per_kw=50)  # it would take a third pump
    truth = Truth(inflow=Steps(JUNE + np.array([0.0, DAY]), np.array([45_000 / DAY])))
    assert peak_kw(Scenario(plant=plant, volume=3000.0, start=JUNE, truth=truth).run(600)) <= 600


def test_a_site_load_seen_only_by_night_buys_no_peak_for_the_day():
    plant = charged("plc.tags.site_power=s=Site.Power", "reservoir.max_volume=13 ML", price_per_kw=80)
    truth = Truth(site_load=Steps(JUNE + np.array([0.0, 6 * HOUR, DAY]), np.array([900.0, 0.0])))
    assert peak_kw(Scenario(plant=plant, volume=4000.0, start=JUNE, truth=truth).run(360)) <= 900 + 300


def test_a_site_load_that_rises_on_the_first_morning_is_not_waited_out():
    plant = charged("plc.tags.site_power=s=Site.Power", "reservoir.max_volume=13 ML", price_per_kw=80)
    truth = Truth(site_load=Steps(JUNE + np.array([0.0, 6 * HOUR, DAY]), np.array([50.0, 900.0])))
    trace = controlled(plant, 20 / 24, truth, volume=6500.0)
    assert trace.volume_m3.max() < 10_000 and trace.power_kw.max() == 300


@pytest.mark.parametrize("inflow_ml", [6, 26])
def test_in_a_small_well_runs_are_kept_as_short_as_level_controls(inflow_ml):
    """Its runs are shorter than a window, so its peak is less than its pumps' power."""
    well = "reservoir.max_volume=650 m3", f"reservoir.inflow={inflow_ml} ML/day", "reservoir.outflow=0 ML/day"
    plant = station(*well, "control.horizon=6 h", "tariff.demand_charge={price_per_kw=100}")
    trace = controlled(plant, 0.3, start=LAST_DAYS + 3 * HOUR, volume=400.0)
    assert against_level_control(plant, trace) <= 1.005 and not make_bill(plant, trace).minutes_out_of_band


def test_a_cap_that_holds_the_band_is_not_lifted_in_mid_period():
    fills = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"
    charge = 'tariff.demand_charge={price_per_kw=2, periods=["peak"]}'
    plant = station("control.sample=15 min", "control.horizon=24 h", *fills, charge)
    s = Scenario(plant=plant, start=JUNE, truth=Truth(level_noise_m3=2.0, pump_scale=0.9)).run(1440)
    assert peak_kw(s) <= 300 and not s.bill.minutes_out_of_band


def surging_site(volume):
    """Two pumps are wanted all night. Five minutes into a window, the rest of the site takes on 300 kW."""
    load = Steps(JUNE + np.array([0.0, 2 * HOUR + 300, 3 * HOUR, DAY]), np.array([50.0, 350.0, 50.0]))
    plant = charged("plc.tags.site_power=s=Site.Power", price_per_kw=50, peaks='{"2025-06"="650 kW"}')
    return Scenario(plant=plant, volume=volume, start=JUNE, truth=Truth(site_load=load))


def test_a_pump_is_shed_inside_a_window_that_would_set_a_peak():
    s = surging_site(6000.0).run(125)
    assert sum(s.plant.running) == 2
    assert "demand peak" in [decision.trigger for decision in s.run(5).decisions[-5:]]
    assert s.run(110).bill.months["2025-06"].peak_kw <= 1.01 * 650


def test_no_pump_is_shed_where_the_reservoir_does_not_allow_it():
    s = surging_site(6400.0)
    s.faults.extra_inflow_m3s = 0.21
    bill = s.run(240).bill
    assert bill.months["2025-06"].peak_kw > 900 and not bill.minutes_out_of_band


def test_a_meter_at_zero_is_believed_where_panels_can_cover_the_pumps():
    plant = charged("plc.tags.site_power=s=Site.Power", 'tariff.site={load="-600 kW"}', price_per_kw=50)
    truth = Truth(site_load=Steps(JUNE + np.array([0.0, DAY]), np.array([-550.0])))
    s = Scenario(plant=plant, volume=6000.0, start=JUNE, truth=truth).run(20)
    s.override = {"site_kw": 0.0}
    s.run(10).ends_well()
    assert any(s.plant.running) and s.state.meter.site.load_kw < 0


@pytest.mark.parametrize("reading_kw", [None, float("nan"), 1e9, 0.0])
def test_a_failed_site_meter_is_an_alarm_and_control_carries_on(reading_kw):
    s = surging_site(3000.0).run(20)
    s.override = {"site_kw": reading_kw}
    assert s.run(20).control == "mpc"
    s.override = {}
    s.run(20).ends_well("+site_meter_bad", "-site_meter_bad")
    assert peak_kw(s) == 650
