import pytest

from plant_sim.plant.plant import Truth
from tests.plants import DAY, HOUR, JUNE, station
from tests.watching import Watching, estimated_and_true

QUICK = "control.sample=15 min", "control.horizon=24 h"
FILL = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"
DEMAND = 'tariff.demand_charge={price_per_kw=2, periods=["peak"]}'


@pytest.mark.parametrize(
    ("settings", "start"),
    [((), JUNE), ((*FILL, DEMAND, "control.reserve=0 m3"), JUNE), ((), JUNE + 29.5 * DAY)],
    ids=["drain", "fill under a demand charge", "into a new month"],
)
def test_the_estimate_is_near_what_control_really_saves(settings, start):
    truth = Truth(level_noise_m3=2.0, pump_scale=0.9)
    estimated, true = estimated_and_true(station(*QUICK, *settings), 1, start=start, truth=truth)
    assert true > 0.05 and estimated == pytest.approx(true, abs=0.02)


def test_water_left_unpumped_is_no_saving():
    flat = 'tariff={currency="EUR", price_per_kwh=0.2}'
    watching = Watching(station(*QUICK, flat, "reservoir.max_volume=6.5 ML"), volume=6000.0).run(180)
    assert abs(watching.trial.tally.ahead_m3) > 500
    assert watching.saved == pytest.approx(0, abs=0.01 * watching.bill.total)


@pytest.mark.parametrize("fault", ["level", "link"])
def test_nothing_is_saved_while_the_plc_would_have_had_control(fault):
    watching = Watching(station(*QUICK), start=JUNE + 6 * HOUR).run(70)
    watching.override, watching.link_up = {"level_m": None}, fault != "link"
    ledger = watching.run(5).trial.tally.ledger
    month = watching.run(60).trial.tally.ledger.month
    assert month.energy - month.level_control == pytest.approx(ledger.month.energy - ledger.month.level_control)
    watching.override, watching.link_up = {}, True
    assert not watching.trial.imagined and watching.run(10).trial.imagined
