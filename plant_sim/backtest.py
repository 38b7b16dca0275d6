"""MPC, level control and the floor, side by side on the same plant."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from controller.model.station import Station
from plant_sim.bill import Bill, make_bill
from plant_sim.floor import floor_energy_cost
from plant_sim.loop import Loop
from plant_sim.plant import Plant, Truth
from plant_sim.trace import Trace


@dataclass(frozen=True)
class Result:
    station: Station
    mpc: Bill
    level_control: Bill
    floor_energy_cost: float
    trace: Trace
    level_trace: Trace
    alarms: dict[str, int]  # how often each was raised

    def as_json(self) -> dict[str, Any]:
        calendar, edges = self.station.calendar, self.trace.edges_s
        return {
            "station": self.station.name,
            "currency": self.station.tariff.currency,
            "start": calendar.iso(edges[0]),
            "end": calendar.iso(edges[-1]),
            "mpc": asdict(self.mpc),
            "level_control": asdict(self.level_control),
            "floor_energy_cost": self.floor_energy_cost,
            "alarms": self.alarms,
        }


def backtest(
    station: Station,
    volume_m3: float,
    start_s: float,
    end_s: float,
    truth: Truth,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """`progress` is told the share that is done."""
    loop, alarms = Loop(station, volume_m3, start_s, truth), Counter[str]()
    trace, ticks = loop.plant.record(), max(round((end_s - start_s) / loop.plant.tick_s), 1)
    for tick in range(ticks):
        if events := loop.poll().events:
            alarms.update(event.entry.code for event in events if event.raised)
        if progress and tick % 200 == 0:
            progress(tick / ticks)
    return compare(loop.plant, trace, alarms)


def compare(plant: Plant, trace: Trace, alarms: dict[str, int]) -> Result:
    """Run level control through the same hours as this plant, and price both."""
    station, volumes = plant.station, trace.volume_m3
    alone = Plant(station, float(volumes[0]), trace.start_s, trace.tick_s, plant.truth, plant.program.stagger_s)
    level_trace = alone.record()
    for _ in range(len(volumes) - 1):
        alone.tick()
    bills = make_bill(station, trace, plant.program.refused_starts), make_bill(station, level_trace)
    return Result(
        station, *bills, floor_energy_cost(station, trace, plant.truth.pump_scale), trace, level_trace, dict(alarms)
    )
