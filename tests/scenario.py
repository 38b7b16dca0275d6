"""The closed loop, with faults that a test switches on and off, and a record of what happened."""

from controller.control.poll import Readings, Sent
from plant_sim.backtest.bill import make_bill
from plant_sim.backtest.loop import Loop
from plant_sim.plant.plant import Truth
from tests.plants import HOUR, JUNE, station


class Scenario(Loop):
    """The reference plant from 11:00 on a winter's day, with a little noise."""

    def __init__(self, *settings, plant=None, volume=700.0, start=JUNE + 11 * HOUR, truth=None):
        super().__init__(plant or station(*settings), volume, start, truth or Truth(level_noise_m3=1.0))
        self.trace, self.faults, self.program = self.plant.record(), self.plant.faults, self.plant.program
        self.link_up = self.writes_land = True
        self.clock_step_s, self.override = 0.0, {}
        self.events, self.decisions = [], []

    def now(self):
        now = super().now()
        return now._replace(utc_s=now.utc_s + self.clock_step_s)

    def read(self):
        if not self.link_up:
            return Readings(sent=self.sent, faults=(("link_down", "cut"),))
        return super().read()._replace(**self.override)

    def write(self, decision):
        return super().write(decision) if self.writes_land else Sent(decision.commands, problem="refused")

    def run(self, polls):
        for _ in range(polls):
            self.decisions.append(self.poll())
            self.events += [f"{'+' if up else '-'}{e.code} {e.subject}".strip() for up, e in self.decisions[-1].events]
        return self

    def stall(self, polls):
        for _ in range(polls):
            self.plant.tick()
        return self

    @property
    def control(self):
        """Who is in control, which the daemon and the PLC must agree on."""
        assert (self.decisions[-1].mode == "mpc") == self.program.following
        return self.decisions[-1].mode

    @property
    def bill(self):
        return make_bill(self.station, self.trace, self.program.refused_starts)

    def ends_well(self, *events):
        assert (self.control, self.bill.minutes_out_of_band, self.events) == ("mpc", 0, list(events))
