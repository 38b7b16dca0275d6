"""Shadow mode in the closed loop."""

from dataclasses import replace

from controller.control import shadow
from controller.control.watch import drives
from plant_sim.backtest.bill import make_bill, water_price
from tests.plants import DAY
from tests.scenario import Scenario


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
