"""What `pump-sim` shows in a terminal."""

from collections import deque
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from controller.cli.common import print_table
from plant_sim.backtest import figures, findings
from plant_sim.backtest.result import Result
from plant_sim.backtest.timer import describe
from plant_sim.plant.plant import Plant

if TYPE_CHECKING:  # a backtest need not load OPC UA
    from controller.daemon.loop import Daemon

_BARS = "▁▂▃▄▅▆▇█"
_COLUMNS = 64


def _bars(values: deque[float], low: float, high: float) -> str:
    return "".join(_BARS[min(max(int(8 * (value - low) / ((high - low) or 1)), 0), 7)] for value in values)


class DemoView:
    """Level, pumps and price as they go. Where there is no terminal, it prints a line for each change."""

    def __init__(self, live: Live, console: Console, hours: float) -> None:
        self._live, self._console, self._column_s = live, console, hours * 3600 / _COLUMNS
        self._level, self._pumps, self._price = (deque[float](maxlen=_COLUMNS) for _ in range(3))
        self._running: tuple[bool, ...] | None = None

    def __call__(self, plant: Plant, daemon: "Daemon") -> None:
        station, volume, utc_s = plant.station, plant.water.volume_m3, plant.utc_s - plant.tick_s
        assert daemon.web and daemon.web.snapshot
        if plant.ticks == 1:
            self._console.print(Text(f"The daemon's page is at {daemon.web.url}"), soft_wrap=True)
        price, snapshot = station.tariff.price_at(utc_s), daemon.web.snapshot
        names = " ".join(p.name for p, on in zip(station.pumps.each, plant.running, strict=True) if on) or "none"
        when, cost = f"{station.calendar.local(utc_s):%a %d %b %H:%M}", f"{price:.4f} {station.tariff.currency}/kWh"
        if not self._console.is_terminal:
            if self._running != plant.running:
                self._console.print(
                    Text(f"{when}  {station.units.volume(volume):>10}  {cost}  running: {names}"), soft_wrap=True
                )
            self._running = plant.running
            return
        if len(self._level) * self._column_s < plant.ticks * plant.tick_s:
            for series, value in ((self._level, volume), (self._pumps, sum(plant.running)), (self._price, price)):
                series.append(value)
        who = "pump-mpc is in control" if plant.program.following else "the PLC is in control"
        lines = [
            f"\n{station.name}, {when}: {who}",
            f"\nLevel  {station.units.level(plant.water.level_m(volume))}, {station.units.volume(volume)}",
            f"       {_bars(self._level, station.reservoir.min_m3, station.reservoir.max_m3)}",
            f"Pumps  {names}\n       {_bars(self._pumps, 0, len(plant.running))}",
            f"Price  {cost}\n       {_bars(self._price, min(0, *self._price), max(self._price))}",
            f"\nNext   {snapshot.next_change.sentence if snapshot.next_change else '-'}\n",
        ]
        self._live.update(Group(*map(Text, lines)))


def print_result(result: Result) -> None:
    currency, names = result.station.tariff.currency, list(result.columns)
    print(
        *(f"WARNING: {warning}" for warning in findings.warnings(result)), f"{findings.headline(result)}.\n", sep="\n"
    )

    floor = {"Energy": f"{result.floor_energy_cost:z,.2f}"}
    rows = [[f"{row.name}, {currency}", *row.cells, floor.get(row.name, "")] for row in figures.money_rows(result)]
    rows += [[row.name, *row.cells, ""] for row in figures.plant_rows(result)]
    print_table(["", *names, "Floor"], rows, right=range(1, len(names) + 2))
    if len(lines := figures.line_rows(result)) > 1:
        print()
        rows = [[row.name, *row.cells] for row in lines]
        print_table([f"Line by line, {currency}", *names], rows, right=range(1, len(names) + 1))

    print("", *findings.remarks(result), sep="\n")
    if advice := findings.timer_advice(result):
        print("", advice, "", describe.as_toml(result.station, result.timer), sep="\n")
    print("", "Assumptions:", *(f"- {assumption}" for assumption in findings.assumptions(result)), sep="\n")
