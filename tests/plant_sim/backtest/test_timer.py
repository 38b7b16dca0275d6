import tomllib
from dataclasses import replace

import numpy as np
import pytest

from controller.config.load import REFERENCE
from controller.errors import InputError
from controller.model.steps import Steps
from controller.model.tariff import Spot
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.compare import run_alone
from plant_sim.backtest.loop import on_virtual_time
from plant_sim.backtest.timer import describe, quick
from plant_sim.backtest.timer.tune import Terms, tune
from plant_sim.plant.plant import Plant, Truth
from plant_sim.plant.truth import conditions, limits
from tests.plants import DAY, HOUR, JUNE, ROOT, station

TICKS = 3 * 1440
ROOMY = "reservoir.max_volume=6.5 ML"
BY_NIGHT = (
    'level_control={start=["3 m", "3.3 m"], stop=["2 m", "2.5 m"], '
    'timed=[{hours="22:00-06:00", start=["1.2 m", "1.5 m"], stop=["0.8 m"]}]}'
)
EVENTS = (
    'events=[{name="cut", from="2025-06-01 05:00", until="2025-06-01 05:40", max_power="0 kW"}, '
    '{name="works", from="2025-06-02 00:00", until="2025-06-02 20:00", pumps_out=["K1"]}]'
)


def fresh(plant):
    middle_m3 = plant.reservoir.min_m3 + plant.reservoir.band_m3 / 2
    return Plant(on_virtual_time(plant), middle_m3, JUNE, 60.0, Truth(), stagger_s=0.0)


def alone(plant):
    return run_alone(fresh(plant), TICKS)


def tuned(plant, reserve_m3=0.0, start_cost=10.0):
    terms = Terms(reserve_m3=reserve_m3, start_cost=start_cost, water_per_m3=0.05, minutes_out_of_band=0)
    return replace(plant, timer=tune(fresh(plant), TICKS, terms))


def bill(plant):
    return make_bill(plant, alone(plant), water_per_m3=0.05)


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        (REFERENCE, [EVENTS]),
        (REFERENCE, ['level_control={start=["1 m", "1.1 m"], stop=["0.9 m"]}', "pumps[1].max_starts_per_hour=2"]),
        (REFERENCE, ["station.min_running=1", "pumps[0].min_rest=50 min", "pumps[2].min_run=45 min"]),
        *((ROOT / f"deploy/examples/{name}.toml", []) for name in ("booster", "morning-reserve", "variable-speed")),
    ],
)
def test_the_tuners_quick_simulation_does_what_the_plant_does(path, settings):
    plant = station(*settings, path=path)
    true, edges = alone(plant), JUNE + 60.0 * np.arange(TICKS + 1)
    works = quick.describe(fresh(plant), conditions(plant, Truth(), edges), limits(plant, edges[:-1]))
    points, power_kw = np.array([fresh(plant).program.stages]), np.empty(TICKS)
    in_force = np.zeros(TICKS, np.int64)
    urgency, starts, _ = quick.simulate(works, in_force, points[..., 0].copy(), points[..., 1].copy(), power_kw)
    assert starts == make_bill(plant, true).starts > 0
    assert urgency == pytest.approx(plant.urgency(true.volume_m3[-1]), abs=0.02)
    assert np.abs(power_kw - true.power_kw).mean() < 0.01 * true.power_kw.mean()


def test_the_tuned_timer_stays_out_of_a_peak_that_the_storage_can_bridge():
    plant = station(ROOMY)
    today, timer = bill(plant), bill(tuned(plant))
    assert timer.periods["peak"].energy_kwh < 0.02 * timer.energy_kwh < today.periods["peak"].energy_kwh
    assert (timer.minutes_out_of_band, timer.motor_limit_breaches) == (0, 0)


@pytest.mark.parametrize(("action", "flows"), [("drain", []), ("fill", ["reservoir.outflow=70 ML/day"])])
def test_the_tuned_timer_keeps_the_reserve_and_pays_for_it(action, flows):
    plant = station(f"station.action={action}", *flows)
    keeping = tuned(plant, reserve_m3=440)
    one_tick = 25_000 / 1440 / 1100
    assert max(map(plant.urgency, alone(keeping).volume_m3.tolist())) <= 0.6 + one_tick
    assert bill(keeping).corrected_total > 1.02 * bill(tuned(plant)).corrected_total


def test_the_tuned_timer_holds_down_a_demand_peak():
    one_pump_will_do = ROOMY, "reservoir.inflow=41 ML/day"
    plant = station(*one_pump_will_do, "tariff.demand_charge={price_per_kw=200}")
    assert bill(tuned(plant)).peak_power_kw == 300 < bill(tuned(station(*one_pump_will_do))).peak_power_kw


def test_the_tuned_timer_slows_the_drives_where_friction_makes_that_pay():
    plant = tuned(
        station('tariff={currency="GBP", price_per_kwh=0.2}', path=ROOT / "deploy/examples/variable-speed.toml")
    )
    trace, at_fallback = alone(plant), replace(plant, timer=replace(plant.timer, speed=None))
    assert trace.speeds.max() == pytest.approx(plant.timer.speed) and plant.timer.speed < 0.95
    assert bill(plant).corrected_total < 0.95 * bill(at_fallback).corrected_total
    assert f'fallback = "{plant.timer.speed:.0%}"' in describe.as_toml(plant, plant.timer)


def test_on_market_prices_the_timer_follows_the_usual_shape_of_the_day():
    plant = station(ROOMY, 'tariff={currency="ZAR", price_per_kwh=0}')
    hours = np.arange(72)
    prices = np.where((hours % 24 >= 17) & (hours % 24 < 21), 1.0, 0.1) + np.random.default_rng(0).uniform(0, 0.02, 72)
    plant = plant.with_spot(Spot(Steps(JUNE + HOUR * np.arange(73.0), prices), 13 * 60))
    hourly_kw = alone(tuned(plant)).power_kw.reshape(72, 60).mean(axis=1)
    assert hourly_kw[prices > 0.5].mean() < 0.05 * hourly_kw.mean()


def test_the_printed_set_points_pasted_into_the_station_file_are_the_same_timer(tmp_path):
    plant = tuned(station())
    text = describe.as_toml(plant, plant.timer)
    (tmp_path / "station.toml").write_text(f"{REFERENCE.read_text()}\n{text}")
    pasted = station(path=tmp_path / "station.toml")
    assert tomllib.loads(text)["level_control"]["timed"]
    for time_s in JUNE + np.arange(0, 7 * DAY, 900):
        shares = [[(point.start, point.stop) for point in each.timer.at(time_s)] for each in (plant, pasted)]
        assert np.array(shares[1]) == pytest.approx(np.array(shares[0]), abs=5e-4)


def test_level_control_runs_the_stations_own_timed_set_points():
    level_m = alone(station(BY_NIGHT)).volume_m3[:-1].reshape(3, 24, 60) / 350
    assert level_m[:, 2:6].max() < 1.6 and level_m[:, 10:22].min() > 1.9


@pytest.mark.parametrize(
    ("timed", "says"),
    [
        ('{hours="22:00-06:00", start=["1 m"], stop=["2 m"]}', r"timed\[0\].start: each must be above its stop"),
        ('{start=["2 m"], stop=["1 m"]}, {days="sat", start=["2 m"], stop=["1 m"]}', r"timed\[1\]: it overlaps.*Sat"),
    ],
)
def test_timed_set_points_that_contradict_are_refused(timed, says):
    with pytest.raises(InputError, match=says):
        station(f'level_control={{start=["3 m"], stop=["2 m"], timed=[{timed}]}}')
