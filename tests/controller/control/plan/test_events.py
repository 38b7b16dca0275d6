"""The operator's calendar and SCADA's power limit, in the closed loop."""

import json

import numpy as np
import pytest

from controller.config.load import REFERENCE
from controller.control.explain.outlook import outlooks
from controller.control.explain.summary import summarise
from controller.control.plan.events import lock_out
from controller.control.plan.locks import Lock
from controller.control.plan.replan import plan_from_rest
from controller.model.steps import Steps
from plant_sim.plant.plant import Truth
from tests.events import CUT, events
from tests.plants import HOUR, JUNE, ROOT, run, station
from tests.scenario import Scenario
from tests.stations import build

FILL = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"
LARGE = "reservoir.max_volume=6.5 ML", "control.reserve=0 m3"


def during(trace, start_h, end_h):
    """Which ticks begin between these hours."""
    hours = (trace.edges_s[:-1] - JUNE) / HOUR
    return (start_h <= hours) & (hours < end_h)


def loop(*settings, hours, **options):
    """From 11:00."""
    return Scenario("control.horizon=12 h", *settings, **options).run(round(60 * hours))


@pytest.mark.slow
def test_the_reference_plant_at_6_5_ml_rides_out_five_hours_without_power_just_after_the_peak(cli):
    settings = [word for setting in (*LARGE, events((22.5, 27.5, CUT))) for word in ("--set", setting)]
    result = cli("pump-sim", "backtest", REFERENCE, "--start", "2025-06-01", "--days", 2, "--json", *settings)
    report = json.loads(result.stdout)
    assert report["mpc"]["minutes_out_of_band"] == 0
    assert report["level_control"]["minutes_out_of_band"] > 60


def test_it_is_the_announcement_that_saves_it():
    unwarned = Scenario(*LARGE, "control.sample=15 min").run(690)
    unwarned.faults.out_of_auto.update(range(3))
    assert unwarned.run(300).bill.minutes_out_of_band > 60


def test_mpc_and_both_baselines_obey():
    plant = station("control.sample=15 min", events((2, 9, {"pumps_out": "K1"}), (12, 13.5, {"max_power": "300 kW"})))
    result = run(plant, 0.6)
    for trace in (result.trace, result.level_trace, result.timer_trace):
        assert not trace.running[during(trace, 2, 9), 0].any() and trace.running[during(trace, 2, 9)].any()
        assert trace.power_kw[during(trace, 12, 13.5)].max() <= 300 < trace.power_kw.max()
    assert (result.mpc.minutes_out_of_band, result.mpc.motor_limit_breaches) == (0, 0)


@pytest.mark.parametrize("settings", [(), FILL], ids=["drain", "fill"])
def test_a_cut_between_samples_is_ridden_out_and_no_pump_is_blamed(settings):
    scenario = loop(*settings, "pumps[].min_run=10 min", events((13.05, 13.8, CUT)), hours=4)
    assert not scenario.trace.power_kw[during(scenario.trace, 13.05, 13.8)].any()
    assert (scenario.bill.minutes_out_of_band, scenario.control) == (0, "mpc")
    assert not [event for event in scenario.events if "pump_unavailable" not in event]


@pytest.mark.parametrize("keys", [CUT, {"pumps_out": ["K1", "K2", "K3"]}], ids=["cut", "overhaul"])
@pytest.mark.parametrize("settings", [(), FILL], ids=["drain", "fill"])
def test_a_pump_that_runs_until_an_event_begins_is_not_taken_to_run_on_through_it(settings, keys):
    scenario = loop(*settings, events((13, 13.75, keys)), hours=3.5)
    assert scenario.trace.power_kw[during(scenario.trace, 12.98, 13)].all()
    assert not [event for event in scenario.events if "pump_unavailable" not in event]


def before_two_o_clock(keys, urgency, fills, minutes=40, surge=1.0, load_ls=40, **options):
    """From 01:30, with an event from 02:00 to 02:10 and a minimum run of 45 minutes."""
    settings = events((2, 2 + 1 / 6, keys)), "station.timezone=UTC"
    plant = build(*settings, fills=fills, load_ls=load_ls, motor='min_run = "45 min"', **options)
    volume = plant.reservoir.min_m3 + plant.reservoir.band_m3 * (1 - urgency if fills else urgency)
    start = plant.events.each[0].from_s - HOUR / 2
    flow = Steps(start + np.array([0.0, HOUR]), np.array([surge * load_ls / 1000]))
    truth = Truth(outflow=flow) if fills else Truth(inflow=flow)
    return Scenario(plant=plant, volume=volume, start=start, truth=truth).run(minutes)


@pytest.mark.parametrize("fills", [False, True])
def test_a_run_that_a_cut_will_end_early_is_begun_only_for_the_band_and_with_an_alarm(fills):
    usual, surging = (before_two_o_clock(CUT, 0.85, fills, surge=surge) for surge in (1.0, 2.0))
    assert usual.bill.starts == 0 and "+min_run_cut" not in usual.events
    assert surging.bill.minutes_out_of_band == 0 and "+min_run_cut" in surging.events


@pytest.mark.parametrize("fills", [False, True])
def test_no_run_is_cut_by_a_power_limit_only_to_regain_the_reserve(fills):
    s = before_two_o_clock({"max_power": "20 kW"}, 0.85, fills, load_ls=30)
    assert (s.trace.power_kw[:40].max(), s.events) == (20, [])


def test_a_pump_that_is_soon_to_be_taken_out_is_the_last_to_be_started():
    hours = before_two_o_clock({"pumps_out": "P1"}, 0.71, False, minutes=10, load_ls=20).bill.running_hours
    assert hours["P1"] == 0 < hours["P2"]


@pytest.mark.parametrize("fills", [False, True])
def test_a_well_that_one_run_nearly_empties_makes_room_for_a_cut(fills):
    s = before_two_o_clock(CUT, 0.8, fills, minutes=45, band_m3=110, load_ls=62, pump_ls=50)
    assert (s.bill.minutes_out_of_band, s.bill.motor_limit_breaches) == (0, 0)


def test_a_pump_that_runs_in_hand_during_its_overhaul_is_still_counted():
    plant, in_hand = station(events((13, 15, {"pumps_out": "K1"}))), [Lock(True, np.inf)] * 3
    assert lock_out(plant, in_hand, JUNE + 14 * HOUR) == in_hand


@pytest.mark.parametrize(("settings", "keys"), [((), {"max": "0.45 ML"}), (FILL, {"min": "1.05 ML"})])
def test_a_tighter_limit_is_met_by_the_time_that_it_begins(settings, keys):
    loop(*settings, events((13, 14, keys)), hours=3.5).ends_well()


def test_a_critical_price_is_avoided_and_billed():
    usual, warned = (loop(*extra, hours=4) for extra in ([], [events((13, 14, {"price_per_kwh": 5}))]))
    usual_kwh, kwh = (s.trace.power_kw[during(s.trace, 13, 14)].sum() / 60 for s in (usual, warned))
    assert 0 < kwh < usual_kwh / 2
    assert [line.cost for line in warned.bill.lines if "Event 1" in line.name] == [pytest.approx(5 * kwh)]
    warned.ends_well()


def test_a_cut_too_long_to_ride_out_is_foretold_and_alarmed_beforehand():
    scenario = loop(events((14, 16, CUT)), hours=0.5)
    assert scenario.events == ["+band_at_risk"]
    assert not outlooks(scenario.station, JUNE)[0].holds


@pytest.mark.slow
def test_drives_keep_to_a_power_limit():
    plant = station(events((11, 16, {"max_power": "60 kW"})), path=ROOT / "deploy/examples/variable-speed.toml")
    plan = plan_from_rest(plant, 1100.0, plant.events.each[0].from_s)
    assert 0 < plan.power_kw[:60].max() <= 60 < plan_from_rest(plant, 1100.0, JUNE).power_kw[0]


def test_a_plan_says_which_event_each_change_is_for():
    plant = station(*LARGE, events((22.5, 27.5, CUT)))
    said = " ".join(change["text"] for change in summarise(plant, plan_from_rest(plant, 400, JUNE), [])["changes"])
    assert 'to make room before "Power cut" at 22:30' in said and 'at 22:30, for "Power cut"' in said


def test_scadas_power_limit_stops_a_pump_at_once_and_lets_go():
    scenario = Scenario("control.horizon=12 h", volume=1000.0, start=JUNE + 6 * HOUR).run(12)
    assert scenario.trace.power_kw[-1] >= 600
    scenario.override = {"power_limit_kw": 300.0}
    assert scenario.run(20).trace.power_kw[-20:].max() == 300
    scenario.override = {}
    assert scenario.run(5).trace.power_kw[-1] >= 600
    scenario.ends_well()


def test_the_reservoir_comes_before_scadas_limit_with_an_alarm():
    scenario = loop(hours=0.1, volume=400.0)
    scenario.override = {"power_limit_kw": 1.0}
    scenario.run(150)
    pumping = np.flatnonzero(scenario.trace.power_kw[6:])
    assert pumping[0] > 30 and scenario.events[0] == "+power_limit_passed"
    scenario.override = {}
    scenario.run(30)
    assert (scenario.bill.minutes_out_of_band, scenario.events[-1]) == (0, "-power_limit_passed")
