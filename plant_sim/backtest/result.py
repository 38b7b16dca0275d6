"""All that a backtest measured."""

from dataclasses import dataclass

from controller.model.level_control import Timer
from controller.model.station import Station
from plant_sim.backtest.bill import Bill
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import Truth

_WEEK_S = 7 * 86_400


@dataclass(frozen=True)
class Result:
    station: Station
    truth: Truth
    mpc: Bill
    level_control: Bill
    timer_control: Bill
    recorded: Bill | None  # what really ran
    trace: Trace
    level_trace: Trace
    timer_trace: Trace
    recorded_trace: Trace | None
    timer: Timer
    floor_energy_cost: float
    floor_without_drives: float | None
    reserve_m3: float  # on average
    reserve_cost: float
    start_cost: float
    water_per_m3: float  # the price at which the bills are corrected
    alarms: dict[str, int]  # how often each was raised

    @property
    def baselines(self) -> dict[str, Bill]:
        """By their names in a sentence, the most telling first."""
        recorded = {"what really ran": self.recorded} if self.recorded else {}
        return recorded | {"level control": self.level_control, "a tuned timer": self.timer_control}

    @property
    def columns(self) -> dict[str, Bill]:
        """By their headings in a table."""
        recorded = {"Recorded": self.recorded} if self.recorded else {}
        return recorded | {"Level control": self.level_control, "Timer": self.timer_control, "MPC": self.mpc}

    @property
    def span_s(self) -> float:
        return float(self.trace.edges_s[-1] - self.trace.start_s)

    @property
    def lasts_without_power_s(self) -> float | None:
        """From MPC's worst level to the limit, at the run's mean flow. None if that is more than a week.

        The first day is left out of a longer run, since the volume at the start was not MPC's choice.
        """
        station, volume_m3 = self.station, self.trace.volume_m3
        volume_m3 = volume_m3[min(round(86_400 / self.trace.tick_s), len(volume_m3) // 2) :]
        urgency = station.urgency(float(volume_m3.min() if station.fills else volume_m3.max()))
        room_m3 = max(1 - urgency, 0.0) * station.reservoir.band_m3
        load_m3s = -station.pump_sign * float(self.trace.net_inflow_m3s.mean())
        return room_m3 / load_m3s if room_m3 < load_m3s * _WEEK_S else None

    def saving(self, against: Bill) -> float:
        return against.corrected_total - self.mpc.corrected_total
