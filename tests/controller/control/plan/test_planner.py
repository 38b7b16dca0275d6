import numpy as np
import pytest

from controller.control.explain.summary import summarise
from controller.control.plan.replan import plan_from_rest
from plant_sim.plant.plant import Truth
from tests.plants import HOUR, JUNE, run, station, wrong_model
from tests.scenario import Scenario

NO_RESERVE = "control.reserve=0 m3"
PAPER = NO_RESERVE, "control.margin=0 m3", "control.terminal=last_price"


@pytest.mark.parametrize(
    ("minutes", "start_cost", "optimum"), [(30, 0, 4944.67), (15, 10, 4867.49), (15, 1000, 11151.85)]
)
@pytest.mark.slow
def test_with_a_shrinking_horizon_the_closed_loop_reaches_the_open_loop_optimum(minutes, start_cost, optimum):
    settings = f"control.sample={minutes} min", f"control.start_cost={start_cost}", "control.horizon_mode=shrinking"
    bill = run(station(*PAPER, *settings), 2).mpc
    terminal = bill.final_volume_m3 * 300 / (22_000 / 24) * 0.1187
    assert bill.energy_cost + start_cost * bill.starts + terminal == pytest.approx(optimum, abs=0.006)


def test_when_a_shrinking_horizon_ends_the_next_begins():
    s = Scenario("control.horizon_mode=shrinking", "control.horizon=15 min").run(30)
    assert [len(d.plan.modes) for d in s.decisions if d.trigger == "sample"] == [2, 1, 3, 2, 1]


@pytest.mark.slow
def test_a_fortnight_with_an_exact_model_comes_close_to_the_floor():
    result = run(station(NO_RESERVE, "control.margin=0 m3"), 14)
    assert result.floor_energy_cost / 14 == pytest.approx(2217, rel=1e-3)
    assert result.mpc.minutes_out_of_band == 0 and result.mpc.energy_cost <= 1.025 * 2217 * 14


@pytest.mark.slow
def test_a_fortnight_with_a_wrong_model_holds_the_band_cheaply():
    result = run(station(), 14, wrong_model(0))  # the benchmark runs more seeds
    assert (result.mpc.minutes_out_of_band, result.alarms) == (0, {})
    assert result.mpc.energy_cost <= 1.035 * result.floor_energy_cost and result.mpc.starts <= 140


@pytest.mark.slow
def test_a_fixed_margin_is_kept():
    volume = run(station(NO_RESERVE, "control.margin=50 m3"), 2).trace.volume_m3
    assert 249.999 <= volume.min() < 260 and 1240 < volume.max() <= 1250.001


def test_filling_is_draining_with_the_sign_turned():
    fill = station(*PAPER, "station.action=fill", "reservoir.inflow=20 ML/day", "reservoir.outflow=45 ML/day")
    drained, filled = plan_from_rest(station(*PAPER), 400, JUNE), plan_from_rest(fill, 1100, JUNE)
    assert filled.volume_m3 == pytest.approx(1500 - drained.volume_m3)


@pytest.mark.parametrize("end_hour", [0, 5, 14])
@pytest.mark.parametrize("volume", [300, 6400])
def test_the_default_terminal_cost_neither_hoards_nor_dumps(end_hour, volume):
    flat = station("reservoir.max_volume=6.5 ML", 'tariff={currency="ZAR", price_per_kwh=0.2}')
    for plant in (flat, station("reservoir.max_volume=6.5 ML")):
        assert 2000 < plan_from_rest(plant, volume, JUNE + end_hour * HOUR).volume_m3[-1] < 4700


def test_the_least_and_most_running_and_the_sites_power_bind_the_plan():
    free = station("reservoir.max_volume=6.5 ML", "control.start_cost=0")
    assert set(plan_from_rest(free, 400, JUNE).modes) == {0, 1, 2, 3}
    for limit, counts in [("min_running=1", {1, 2, 3}), ("max_running=2", {0, 1, 2}), ("max_power=0.8 MW", {0, 1, 2})]:
        plant = station("reservoir.max_volume=6.5 ML", "control.start_cost=0", f"station.{limit}")
        assert set(plan_from_rest(plant, 3000, JUNE).modes) <= counts


def test_the_least_running_yields_to_the_reservoir():
    s = Scenario("station.min_running=1", "reservoir.inflow=30 ML/day", volume=400.0, truth=Truth()).run(240)
    assert s.bill.minutes_out_of_band == 0 and "+min_run_cut" in s.events


def test_a_limit_by_time_of_day_is_met():
    plan = plan_from_rest(station('reservoir.limits=[{by="03:02", max="300 m3"}]'), 1200, JUNE)
    assert np.interp(JUNE + 182 * 60, plan.edges_s, plan.volume_m3) <= 300


def test_eight_unequal_pumps_are_planned():
    pumps = ", ".join(f'{{name="P{i}", flow="{4 + i} ML/day", power="{60 + 13 * i} kW"}}' for i in range(8))
    plant = station(f"pumps=[{pumps}]", "control.sample=30 min", "control.horizon=24 h")
    assert summarise(plant, plan_from_rest(plant, 400, JUNE), [])["feasible"]
