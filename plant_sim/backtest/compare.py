"""MPC, level control and the floor, side by side on the same plant."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from controller.model.station import Station
from plant_sim.backtest.bill import Bill, make_bill
from plant_sim.backtest.floor import floor_energy_cost
from plant_sim.backtest.loop import Loop
from plant_sim.plant.plant import Plant, Truth
from plant_sim.plant.trace import Trace


@dataclass(frozen=True)
class Result:
    station: Station
    mpc: Bill
    level_control: Bill
    floor_energy_cost: float
    trace: Trace
    level_trace: Trace
    alarms: dict[str, int]  # how often each was raised

    @property
    def headline(self) -> str:
        saving, before = self.level_control.total - self.mpc.total, self.level_control.total
        share = f" ({abs(saving) / before:.1%})" if before > 0 else ""
        money = f"{self.station.tariff.currency} {abs(saving):,.2f}{share}"
        return (
            f"MPC saves {money} against level control" if saving >= 0 else f"MPC costs {money} more than level control"
        )

    @property
    def caveats(self) -> list[str]:
        """What a reader needs in order not to be misled."""
        station, more_m3 = self.station, self.mpc.final_volume_m3 - self.level_control.final_volume_m3
        pumps, worth = (
            station.pumps,
            abs(more_m3) * station.pumps.kwh_per_m3 * self.mpc.energy_cost / (self.mpc.energy_kwh or 1),
        )
        ignored = ["starts", "motor limits"] + ["the demand charge"] * bool(station.tariff.demand)
        ignored += ["how the level changes a pump's flow"] * pumps.vary_with_level
        notes = [
            "The floor is only a bound: it knows the future, runs fractions of pumps, and ignores "
            f"{', '.join(ignored[:-1])} and {ignored[-1]}.",
            f"MPC ends with {abs(more_m3):,.0f} m3 {'more' if more_m3 > 0 else 'less'} in the reservoir; pumping that "
            f"much costs about {station.tariff.currency} {worth:,.2f}, which the saving leaves out.",
        ]
        if station.tariff.demand:
            notes.append("Each month that the run touches pays a whole month's demand charge.")
        if self.alarms:
            notes.append(f"Alarms raised: {', '.join(f'{code} ({count})' for code, count in self.alarms.items())}.")
        return notes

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
