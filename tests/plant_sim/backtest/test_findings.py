"""What the report says. Most tests change one figure of a real result, and read the words."""

import json
from dataclasses import replace

import numpy as np
import pytest

from controller.config.load import REFERENCE
from plant_sim.backtest import figures, findings
from plant_sim.backtest.report import render_report
from plant_sim.backtest.terminal import print_result
from plant_sim.plant.trace import Trace
from tests.plants import DAY, JUNE, run, station

FLAT = 'tariff={currency="ZAR", price_per_kwh=1}'


@pytest.fixture(scope="module")
def result():
    return run(station(), 1)


def priced(result, mpc, level_control, timer_control):
    def costing(bill, energy_cost):
        return replace(bill, energy_cost=energy_cost, water_correction=0.0)

    return replace(
        result,
        mpc=costing(result.mpc, mpc),
        level_control=costing(result.level_control, level_control),
        timer_control=costing(result.timer_control, timer_control),
    )


def test_the_headline_gives_the_saving_against_both_baselines(result):
    good = priced(result, 60, 100, 80)
    assert findings.headline(good) == (
        "MPC saves ZAR 40.00 (40.0%) against level control, and ZAR 20.00 (25.0%) against a tuned timer"
    )
    assert (findings.warnings(good), findings.timer_advice(good)) == ([], "")


def test_ending_with_more_left_to_pump_is_no_saving(result):
    even = priced(result, 90, 100, 100)
    even = replace(even, mpc=replace(even.mpc, water_correction=10.0))
    assert "saves ZAR 0.00 (0.0%) against level control" in findings.headline(even)


def test_with_a_record_the_headline_leads_with_what_was_really_paid(result):
    known = priced(result, 60, 100, 80)
    known = replace(known, recorded=replace(known.level_control, energy_cost=120))
    assert findings.headline(known).startswith("MPC saves ZAR 60.00 (50.0%) against what really ran, ")
    assert figures.as_json(known)["recorded"].keys() == figures.as_json(known)["level_control"].keys()


@pytest.mark.parametrize(
    ("points", "level"),
    [
        ('start=["30 m"], stop=["2 m"]', "30.00 m"),
        ('start=["3 m"], stop=["2 m"], timed=[{hours="22:00-06:00", start=["1 m"], stop=["0.1 m"]}]', "0.10 m"),
    ],
)
def test_it_warns_when_level_control_is_set_to_leave_the_band(result, points, level):
    mistyped = replace(priced(result, 60, 100, 80), station=station(f"level_control={{{points}}}"))
    assert not findings.warnings(mistyped)
    strayed = replace(mistyped, level_control=replace(mistyped.level_control, minutes_out_of_band=90))
    assert f"set point outside it, at {level}" in findings.warnings(strayed)[0]


def test_a_timer_that_comes_close_is_printed(result, capsys):
    print_result(priced(result, 79, 100, 80))
    assert "A timer would do nearly as well" in (printed := capsys.readouterr().out) and "[level_control]" in printed
    print_result(priced(result, 60, 100, 80))
    assert "start = [" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"energy_cost": 90}, "MPC did worse on money: it cost ZAR 10.00 more than a tuned timer."),
        ({"minutes_out_of_band": 7}, "MPC did worse on water: it was outside the band for 7 min, against 0 min"),
        ({"spilled_m3": 50}, "MPC did worse on water: it spilled 0.05 ML"),
        ({"unserved_m3": 50}, "MPC did worse on water: it left 0.05 ML unserved"),
        ({"motor_limit_breaches": 1}, "MPC broke a limit"),
    ],
)
def test_where_mpc_did_worse_is_said_first(result, capsys, change, says):
    worse = priced(result, 60, 100, 80)
    worse = replace(worse, mpc=replace(worse.mpc, **change))
    print_result(worse)
    page = render_report(worse, [])
    assert capsys.readouterr().out.startswith(f"WARNING: {says}") and page.index(says) < page.index('class="big"')


@pytest.mark.parametrize(
    ("settings", "days", "yearly"),
    [
        ([FLAT], 28, 40 * 365.25 / 28),
        ([FLAT], 14, None),
        ([], 30, None),  # the reference tariff has seasons
        ([], 366, 40 * 365.25 / 366),
        ([FLAT, "tariff.demand_charge={price_per_kw=1}"], 30, 40 * 365.25 / 30),
        ([FLAT, "tariff.demand_charge={price_per_kw=1}"], 35, None),
    ],
)
def test_a_yearly_figure_is_given_only_if_the_run_stands_for_a_year(result, settings, days, yearly):
    trace = Trace.of(JUNE, days * DAY, np.full(2, 700.0), np.zeros((1, 3)), np.zeros(1), np.zeros(1))
    long = replace(priced(result, 60, 100, 80), station=station(*settings), trace=trace)
    assert findings.yearly_saving(long, long.level_control) == pytest.approx(yearly)


def numbers(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            named = path.endswith(("months", "periods", "running_hours", "alarms"))
            yield from numbers(each, f"{path}.{'*' if named else key}")
    elif isinstance(value, list):
        for each in value:
            yield from numbers(each, path)
    elif isinstance(value, int | float):
        yield path, value


@pytest.mark.slow
def test_no_figure_in_the_json_is_always_zero(cli):
    def backtest(*settings):
        options = "--start", "2025-06-02", "--days", 0.5, "--json", *(f"--set={setting}" for setting in settings)
        return list(numbers(json.loads(cli("pump-sim", "backtest", REFERENCE, *options).stdout)))

    charges = "tariff.demand_charge={price_per_kw=7}", 'tariff.fixed_charges=[{name="Service", price=9}]'
    found = backtest(*charges) + backtest("reservoir.inflow=200 ML/day")
    found += backtest("station.action=fill", "reservoir.outflow=200 ML/day")
    zero = {path for path, _ in found} - {path for path, value in found if value}
    assert {path.split(".")[-1] for path in zero} == {"motor_limit_breaches"}  # test_bill.py shows that it counts


def test_the_report_is_in_the_stations_own_units(cli):
    reservoir = 'reservoir={min_level="2 ft", max_level="12 ft", area="4000 ft2", inflow="6 MGD"}'
    printed = cli("pump-sim", "backtest", REFERENCE, "--start", "2025-06-02", "--days", 0.2, "--set", reservoir).stdout
    assert "Lowest level, ft" in printed and "m3" not in printed and ' m"' not in printed
