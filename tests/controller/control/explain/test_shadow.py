from dataclasses import replace

import pytest

from controller.control.explain import shadow
from controller.control.watch import drives
from plant_sim.backtest.bill import make_bill, water_price
from plant_sim.plant.plant import Truth
from tests.plants import DAY, HOUR, JUNE, station
from tests.scenario import Scenario

QUICK = "control.sample=15 min", "control.horizon=24 h"
FILL = "station.action=fill", "reservoir.inflow=0 ML/day", "reservoir.outflow=25 ML/day"
DEMAND = 'tariff.demand_charge={price_per_kw=2, periods=["peak"]}'


class Watching(Scenario):
    """The PLC's level control has the pumps."""

    def __init__(self, plant, **options):
        super().__init__(plant=replace(plant, control=replace(plant.control, shadow=True)), **options)
        self.trial = shadow.begin(self.state)

    def read(self):
        self.readings = super().read()
        return self.readings

    def poll(self):
        before, decision = self.state, super().poll()
        speeds = drives.turning(self.station, before.motors, self.readings, False, False)
        poll = shadow.Poll(self.readings, self.state.now.steady_s - before.now.steady_s, decision.volume_m3, speeds)
        self.trial = shadow.follow(self._known, self.trial, self.state, poll)
        return decision

    @property
    def saved(self):
        return shadow.saved(self.station, self.trial.tally, self.state)


def estimated_and_true(plant, days, **options):
    """Shadow mode's saving, and that of really being in control, as shares of level control's bill."""
    watching, control = Watching(plant, **options), Scenario(plant=plant, **options)
    for scenario in (watching, control):
        scenario.run(round(days * DAY / scenario.plant.tick_s))
    per_m3 = water_price(plant, control.trace)
    paid, could = (make_bill(plant, s.trace, water_per_m3=per_m3).corrected_total for s in (watching, control))
    return watching.saved / paid, 1 - could / paid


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
