import csv
from pathlib import Path

import numpy as np
import pytest

import controller
from tests.oracles import enumerate_rdpa, highs_rdpa, paper_case, paper_prices, starts

ROWS = list(csv.DictReader(Path(__file__).with_name("paper_tables.csv").read_text().splitlines()))
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:3]))


def solve_row(row, method):
    case = paper_case(int(row["sample_min"]), row["start_cost"], row["season"])
    return controller.rdpa(**case, method=method)


def cost_less_last_stage_ties(schedule, minutes, season):
    """Pumping in the last stage costs what it saves in terminal cost, so schedules that differ by it tie."""
    prices, kwh = paper_prices(minutes, season), schedule.pumps_on * 300 * minutes / 60
    return kwh @ prices - kwh.sum() * prices[-1], prices[-1]


def random_case(seed, stages, pumps):
    rng = np.random.default_rng(seed)
    eighths = seed % 2  # volumes then land exactly on the limits
    inflow = rng.uniform(-0.3, 0.9 * pumps, stages)
    return {
        "volume": float(rng.integers(8, 17) / 8),
        "min_volume": 1.0,
        "max_volume": float(rng.integers(16, 16 + 4 * stages) / 8),
        "net_inflow": np.round(inflow * 8) / 8 if eighths else inflow,
        "pump_volume": 1.0 if eighths else rng.uniform(0.7, 1.2),
        "pump_cost": rng.uniform(-2, 6, stages),
        "pumps": pumps,
        "pumps_on": int(rng.integers(pumps + 1)),
        "start_cost": float(rng.choice([0, 0.5, 5, 500])),
        "terminal_cost": rng.uniform(-1, 4),
    }


@each_row
def test_paper_method_reproduces_the_printed_row(row):
    schedule = solve_row(row, "paper")
    cost, last_price = cost_less_last_stage_ties(schedule, int(row["sample_min"]), row["season"])
    assert cost == pytest.approx(float(row["printed_energy_cost"]) - float(row["printed_kwh"]) * last_price, abs=0.05)
    assert schedule.objective == pytest.approx(float(row["paper_method_objective"]), abs=0.006)
    assert float(row["start_cost"]) == 0 or starts(schedule.pumps_on) == int(row["printed_starts"])


@each_row
def test_exact_method_reaches_the_optimum(row):
    schedule = solve_row(row, "exact")
    assert schedule.feasible
    assert schedule.objective == pytest.approx(float(row["exact_objective"]), abs=0.006)
    assert not row["exact_starts"] or starts(schedule.pumps_on) == int(row["exact_starts"])


@pytest.mark.parametrize("start_cost", [0.1, 10, 100_000])
@pytest.mark.parametrize(("season", "printed"), [("winter", 5425.98), ("summer", 2657.70)])
def test_paper_method_reproduces_the_hourly_cases(season, printed, start_cost):
    schedule = controller.rdpa(**paper_case(60, start_cost, season), method="paper")
    cost, last_price = cost_less_last_stage_ties(schedule, 60, season)
    assert cost == pytest.approx(printed - 16_200 * last_price, abs=0.05)
    assert starts(schedule.pumps_on) == 7


def test_exact_equals_enumeration_and_strays_least_when_it_must():
    feasible = []
    for seed in range(600):
        case = random_case(seed, stages=1 + seed % 7, pumps=1 + seed % 3)
        case["volume"] += [0, 0, 0, 5, -3][seed % 5]
        schedule = controller.rdpa(**case)
        stray, objective = enumerate_rdpa(case)
        outside = np.maximum(np.maximum(schedule.volume - case["max_volume"], case["min_volume"] - schedule.volume), 0)
        assert (outside[1:].sum(), schedule.objective) == pytest.approx((stray, objective), abs=1e-7), seed
        assert schedule.feasible == (outside.max() < 1e-9), seed
        assert np.diff(schedule.volume) == pytest.approx(case["net_inflow"] - schedule.pumps_on * case["pump_volume"])
        feasible.append(schedule.feasible)
    assert 100 < sum(feasible) < 500


@pytest.mark.parametrize(("stages", "pumps"), [(40, 2), (65, 4), (50, 11), (320, 3), (351, 5)])
def test_exact_equals_highs(stages, pumps):
    for seed in range(4):
        case = random_case(seed, stages, pumps) | {"start_cost": 0.4 * (seed // 2), "volume": 2.0}
        objective, _, proved = highs_rdpa(case)
        assert proved
        assert controller.rdpa(**case).objective == pytest.approx(objective, abs=1e-6)


def test_a_tie_keeps_the_pumps_as_they_are():
    case = {"volume": 50, "min_volume": 0, "max_volume": 100, "net_inflow": 1, "pump_volume": 1, "pumps": 3}
    for on in range(4):
        schedule = controller.rdpa(**case, pump_cost=[0.1] * 9, terminal_cost=0.1, pumps_on=on)
        assert schedule.pumps_on.tolist() == [on] * 9


@pytest.mark.parametrize("method", ["exact", "paper"])
@pytest.mark.parametrize(("volume", "count"), [(1e12, 3), (-1e12, 0), (1e30, 3)])
def test_a_volume_far_outside_the_band_heads_back(method, volume, count):
    schedule = controller.rdpa(**paper_case(30, 10) | {"volume": volume}, method=method)
    assert not schedule.feasible
    assert set(schedule.pumps_on) == {count}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("volume", np.nan),
        ("max_volume", np.inf),
        ("min_volume", 2.0),
        ("net_inflow", np.nan),
        ("net_inflow", [1.0]),
        ("pump_volume", 0),
        ("pump_cost", []),
        ("pump_cost", 3.0),
        ("pump_cost", [1, np.inf]),
        ("pump_cost", np.ones(60_000)),
        ("pumps", 0),
        ("pumps", 2.5),
        ("pumps_on", 4),
        ("start_cost", -1),
        ("terminal_cost", np.nan),
        ("method", "fast"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_nonsense_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        controller.rdpa(**paper_case(30, 10) | {name: value})


def test_a_lattice_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        controller.rdpa(**paper_case(1, 10, max_volume=1e6, hours=800))


def test_the_public_api_is_two_names():
    assert controller.__all__ == ["Schedule", "rdpa"]
    assert isinstance(controller.rdpa(**paper_case(60, 0)), controller.Schedule)
