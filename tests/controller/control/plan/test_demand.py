import pytest

from controller.control.plan.demand import Demand
from tests.plants import DAY, JUNE, run, station
from tests.scenario import Scenario


def large(price_per_kw):
    charge = f'{{price_per_kw={price_per_kw}, window="30 min", periods=["peak", "standard"]}}'
    return station("reservoir.max_volume=6.5 ML", "control.sample=15 min", f"tariff.demand_charge={charge}")


@pytest.mark.parametrize(("price", "best_fixed_cap", "peak_kw"), [(20, 43_481, 600), (80, 71_124, 300)])
def test_a_month_comes_close_to_the_best_fixed_cap(price, best_fixed_cap, peak_kw):
    bill = run(large(price), 30).mpc
    assert bill.total <= 1.03 * best_fixed_cap
    assert (bill.months["2025-06"].peak_kw, bill.minutes_out_of_band) == (peak_kw, 0)


def test_a_peak_that_pays_over_a_month_does_not_over_its_last_two_days():
    assert run(large(20), 2, start=JUNE + 28 * DAY).mpc.months["2025-06"].peak_kw == 300


def test_the_peak_already_set_is_free_until_the_month_ends():
    s = Scenario(plant=large(80), start=JUNE + 28 * DAY)
    s.state = s.state._replace(demand=Demand(JUNE, JUNE + 30 * DAY, peak_kw=900))
    months = s.run(4 * 1440).bill.months
    assert months["2025-06"].peak_kw >= 600 and months["2025-07"].peak_kw == 300


def test_the_reservoir_comes_before_the_demand_charge():
    s = Scenario(plant=large(1000), volume=6000.0).run(60)
    s.faults.extra_inflow_m3s = 0.3
    assert s.run(480).bill.minutes_out_of_band == 0 and s.state.demand.peak_kw > 300
