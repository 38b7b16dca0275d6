"""Level control and the tuned timer, through the same hours as MPC.

The timer is tuned on terms that MPC's run settles. They are nearly always what could have been foreseen, so the work
is begun on a guess, beside MPC's run, and done again only if the guess proves wrong.
"""

from dataclasses import replace
from typing import NamedTuple

from controller.control.learn import reservoir
from controller.control.plan.starts import start_cost
from controller.model.level_control import Timer
from controller.model.station import Station
from plant_sim.backtest.bill import Bill, make_bill, water_price
from plant_sim.backtest.timer.tune import Terms, tune
from plant_sim.plant.plant import Plant
from plant_sim.plant.trace import Trace
from plant_sim.plant.truth import Truth

_SAME_RESERVE = 0.005  # of the band: half the step of a set point
_SAME_COST = 0.001  # of the cost of pumping


class Course(NamedTuple):
    """What every way of control goes through."""

    station: Station
    volume_m3: float
    start_s: float
    tick_s: float
    truth: Truth
    stagger_s: float
    ticks: int

    @classmethod
    def ahead_of(cls, plant: Plant, ticks: int) -> "Course":
        begun = plant.station, plant.water.volume_m3, plant.utc_s
        return cls(*begun, plant.tick_s, plant.truth, plant.program.stagger_s, ticks)

    def plant(self, timer: Timer | None = None) -> Plant:
        station = replace(self.station, timer=timer) if timer else self.station
        return Plant(station, self.volume_m3, self.start_s, self.tick_s, self.truth, self.stagger_s)

    @property
    def first_reserve_m3(self) -> float:
        """What MPC keeps before it has learned anything."""
        return reservoir.reserve_m3(self.station, reservoir.first_knowledge(self.station, self.start_s), self.start_s)


class Baselines(NamedTuple):
    level_trace: Trace
    terms: Terms
    timer: Timer
    timer_trace: Trace


def guess(course: Course) -> Baselines:
    """Without MPC's run, for which level control's stands in."""
    level_trace = run_alone(course.plant(), course.ticks)
    return _tuned(course, level_trace, _foreseen(course, level_trace))


def settle(course: Course, guessed: Baselines | None, reserve_m3: float, water_per_m3: float, mpc: Bill) -> Baselines:
    """On MPC's mean reserve and its cost for a m3. The answer is the same with or without a guess."""
    level_trace = guessed.level_trace if guessed else run_alone(course.plant(), course.ticks)
    terms, band_m3 = _foreseen(course, level_trace), course.station.reservoir.band_m3
    moved_m3 = abs(level_trace.net_inflow_m3s.sum()) * course.tick_s
    if (
        abs(reserve_m3 - terms.reserve_m3) <= _SAME_RESERVE * band_m3
        and abs(water_per_m3 - terms.water_per_m3) * band_m3 <= _SAME_COST * water_per_m3 * moved_m3
        and mpc.minutes_out_of_band <= terms.minutes_out_of_band
    ):
        return guessed or _tuned(course, level_trace, terms)
    minutes = max(mpc.minutes_out_of_band, terms.minutes_out_of_band)
    return _tuned(course, level_trace, Terms(reserve_m3, terms.start_cost, water_per_m3, minutes))


def run_alone(plant: Plant, ticks: int) -> Trace:
    """With no daemon, so that the PLC's own level control has the pumps."""
    trace = plant.record()
    for _ in range(ticks):
        plant.tick()
    return trace


def _foreseen(course: Course, level_trace: Trace) -> Terms:
    station = course.station
    return Terms(
        reserve_m3=course.first_reserve_m3,
        start_cost=start_cost(station, station.tariff.prices(level_trace.edges_s)),
        water_per_m3=water_price(station, level_trace),
        minutes_out_of_band=make_bill(station, level_trace).minutes_out_of_band,
    )


def _tuned(course: Course, level_trace: Trace, terms: Terms) -> Baselines:
    timer = tune(course.plant(), course.ticks, terms)
    return Baselines(level_trace, terms, timer, run_alone(course.plant(timer), course.ticks))
