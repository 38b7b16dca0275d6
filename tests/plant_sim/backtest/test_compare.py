import csv
import json
import re
from collections import defaultdict
from datetime import datetime

import numpy as np
import pytest

from controller.config.load import REFERENCE
from controller.model.steps import Steps
from controller.model.tariff import Spot
from plant_sim.plant.plant import Truth
from tests.oracles import PERIOD_BY_HOUR, PRICES
from tests.plants import DAY, HOUR, JUNE, ROOT, SHARED, needs_shared, run, station


@pytest.mark.parametrize(("name", "volume"), [("booster", 2000), ("mine-sump", 1000), ("morning-reserve", 4000)])
@pytest.mark.slow
def test_each_example_station_runs_a_week_in_its_band_and_limits_for_less(name, volume):
    plant = station(path=ROOT / f"deploy/examples/{name}.toml")
    result = run(plant, 7, Truth(level_noise_m3=3), "2025-06-02", volume)
    for bill in (result.mpc, result.level_control):
        assert (bill.minutes_out_of_band, bill.motor_limit_breaches) == (0, 0)
    assert result.floor_energy_cost <= result.mpc.total + 1e-6 < result.level_control.total and not result.alarms


@pytest.mark.slow
def test_each_bill_in_the_report_agrees_with_one_recomputed_from_the_trace(tmp_path, cli):
    charge = 'tariff.demand_charge={price_per_kw=7, periods=["peak"]}'
    files = "--trace", tmp_path / "trace.csv", "--html", tmp_path / "report.html"
    options = "--start", "2025-05-30", "--days", 4, "--level-noise", "5 m3", "--pump-scale", 0.9, "--set", charge
    mpc = json.loads(cli("pump-sim", "backtest", REFERENCE, *options, *files, "--json").stdout)["mpc"]

    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    months, periods, windows = defaultdict(float), [0.0] * 3, defaultdict(lambda: defaultdict(float))
    for row in rows:
        time, kw = datetime.fromisoformat(row["time"]), float(row["power_kw"])
        period = PERIOD_BY_HOUR[time.hour]
        cost = kw / 60 * PRICES["winter" if time.month == 6 else "summer"][period]
        months[time.month] += cost
        periods[period] += cost
        windows[time.month][time.day, time.hour, time.minute // 30] += kw / 30 * (period == 2)
    demand = {month: 7 * max(means.values()) for month, means in windows.items()}
    starts = np.maximum(np.diff([int(row["pumps_on"]) for row in rows], prepend=0), 0).sum()
    assert (len(rows), mpc["starts"]) == (4 * 1440, starts)
    assert (mpc["energy_cost"], mpc["demand_cost"]) == pytest.approx((sum(periods), sum(demand.values())))

    cells = re.findall(
        r"<td>([^<]+)</td>\s*(?:<td>[^<]+</td>\s*){2}<td>([\d,.]+)</td>", (tmp_path / "report.html").read_text()
    )
    shown = {name: float(text.replace(",", "")) for name, text in cells}
    expected = dict(zip(("off-peak", "standard", "peak"), periods, strict=True))
    expected |= {f"2025-0{month}": months[month] + demand[month] for month in (5, 6)}
    expected |= {"Energy": sum(periods), "Demand": sum(demand.values()), "Total": sum(periods) + sum(demand.values())}
    assert {name: shown[name] for name in expected} == pytest.approx(expected, abs=0.006)


def first_difference(one, other):
    return np.flatnonzero(one.trace.power_kw != other.trace.power_kw)[0] * 60


@pytest.mark.slow
def test_the_controller_does_not_see_a_flow_before_it_comes():
    edges, plant = JUNE + np.array([0, 30 * HOUR, 2 * DAY]), station("reservoir.max_volume=6.5 ML")
    calm, storm = (run(plant, 2, Truth(inflow=Steps(edges, np.array([0.52, late])))) for late in (0.52, 0.9))
    assert 30 * HOUR < first_difference(calm, storm) < 36 * HOUR


@pytest.mark.slow
def test_the_controller_sees_prices_only_once_they_are_published():
    plant = station("reservoir.max_volume=40 ML", "control.sample=30 min", 'tariff={currency="ZAR", price_per_kwh=0}')
    prices = np.random.default_rng(0).uniform(0.1, 0.3, 5 * 24)
    results = []
    for third_day in (1, 50):
        known = Steps(JUNE + HOUR * np.arange(121.0), prices * np.where(np.arange(120) // 24 == 2, third_day, 1))
        results.append(run(plant.with_spot(Spot(known, 13 * 60)), 3, volume=20_000))
    assert DAY + 13 * HOUR <= first_difference(*results) < DAY + 15 * HOUR


@pytest.mark.slow
def test_a_price_known_only_as_it_occurs_changes_nothing_until_it_does():
    plant = station("reservoir.max_volume=40 ML", "control.sample=30 min", 'tariff={currency="ZAR", price_per_kwh=0}')
    prices = np.random.default_rng(0).uniform(0.1, 0.3, 3 * 24)
    results = []
    for spike in (-5, 50):
        known = Steps(JUNE + HOUR * np.arange(73.0), np.where(np.arange(72) == 40, spike, prices))
        results.append(run(plant.with_spot(Spot(known, None)), 2, volume=20_000))
    assert first_difference(*results) == 40 * HOUR


def test_every_way_of_control_obeys_the_calendar_of_events():
    events = (
        'events=[{name="cut", from="2025-06-01 03:00", until="2025-06-01 03:20", max_power="0 kW"}, '
        '{name="works", from="2025-06-01 06:00", until="2025-06-01 12:00", pumps_out=["K1"]}, '
        '{name="grid", from="2025-06-01 14:00", until="2025-06-01 16:00", max_power="300 kW"}]'
    )
    result = run(station(events), 1)
    for trace in (result.trace, result.level_trace, result.timer_trace):
        assert not trace.running[180:200].any() and not trace.running[360:720, 0].any()
        assert trace.power_kw[840:960].max() == 300 < trace.power_kw[960:].max()
    assert result.floor_energy_cost <= result.mpc.energy_cost


def test_the_site_load_is_billed_and_kept_apart_from_the_pumps_in_the_trace(tmp_path, cli):
    (tmp_path / "site.csv").write_text("time,kW\n2025-06-01 00:00,100\n2025-06-01 12:00,300\n")
    options = "--start", "2025-06-01", "--days", 1, "--site-load", tmp_path / "site.csv", "--trace", tmp_path / "t.csv"
    mpc = json.loads(cli("pump-sim", "backtest", REFERENCE, *options, "--json").stdout)["mpc"]
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert {float(row["power_kw"]) for row in rows} <= {0, 300, 600, 900}
    pumps_kwh, site_kwh = (sum(float(row[name]) for row in rows) / 60 for name in ("power_kw", "site_kw"))
    assert mpc["energy_kwh"] == pytest.approx(pumps_kwh + site_kwh) and site_kwh == pytest.approx(4800)


@pytest.mark.slow
def test_level_control_uses_the_stations_own_set_points():
    volume = run(station('level_control={start=["2 m", "900 m3"], stop=["1 m", "500 m3"]}'), 2).level_trace.volume_m3
    assert (volume[600:].min(), volume.max()) == pytest.approx((500, 900), abs=15)


@pytest.mark.slow
def test_a_plant_that_cannot_cope_still_gets_a_report():
    for settings in (["reservoir.inflow=100 ML/day"], ["reservoir.inflow=1 ML/day"]):
        result = run(station(*settings), 1)
        assert result.mpc.minutes_out_of_band > 1000 and result.floor_energy_cost <= result.mpc.energy_cost + 1e-6


def test_a_day_is_a_calendar_day_when_the_clocks_change(cli):
    options = "--start", "2025-03-30", "--days", 1, "--set", "station.timezone=Europe/Berlin", "--json"
    assert json.loads(cli("pump-sim", "backtest", REFERENCE, *options).stdout)["end"] == "2025-03-31T00:00:00+02:00"


@pytest.mark.parametrize(
    ("text", "options", "says"),
    [
        ("t,m3/h\n2025-06-01 00:00,9\n2025-06-01 01:00,9", [], "Change --start or --days"),
        ("t,flow\n2025-06-01,9\n2025-06-02,9", [], "backtest.inflow.unit"),
        ("t,m3/s\n2025-06-01,1800\n2025-06-02,1800", [], "absurd"),
        ("", ["--days", "1e9"], "limit"),
        ("", ["--pump-scale", "nan"], "--pump-scale"),
        ("", ["--level-noise", "5"], "no unit"),
    ],
)
def test_bad_input_is_refused_before_the_run(tmp_path, cli, text, options, says):
    (tmp_path / "flow.csv").write_text(text)
    given = "--start", "2025-06-01", "--days", 2, "--inflow", tmp_path / "flow.csv", *options
    result = cli("pump-sim", "backtest", REFERENCE, *given)
    assert result.exit_code == 2 and says in result.stderr


@needs_shared
@pytest.mark.slow
def test_the_town_comes_close_to_the_floor_through_the_spring(cli):
    """The benchmark runs the whole year."""
    options = "--start", "2024-03-20", "--days", 21, "--volume", "2000 m3", "--level-noise", "5 m3", "--json"
    demand = "--outflow", SHARED / "data/town_demand_2024.csv"
    result = json.loads(cli("pump-sim", "backtest", SHARED / "stations/town.toml", *options, *demand).stdout)
    assert result["mpc"]["minutes_out_of_band"] == 0 and any("66 h" in note for note in result["notes"])
    assert 1 <= result["mpc"]["energy_cost"] / result["floor_energy_cost"] <= 1.02
