"""A backtest's figures: as rows for the terminal and the page, in the station's units, and as JSON, in SI."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from controller.model.tariff_bill import Item
from plant_sim.backtest import findings
from plant_sim.backtest.bill import Bill
from plant_sim.backtest.result import Result
from plant_sim.backtest.timer import describe


class Row(NamedTuple):
    name: str
    cells: list[str]  # one for each of the result's columns
    total: bool = False


def money_rows(result: Result) -> list[Row]:
    """From the parts of the bill down to the figure that the headline compares."""
    bills = result.columns.values()
    parts = {"Energy": [b.energy_cost for b in bills], "Demand": [b.demand_cost for b in bills]}
    if any(bill.fixed_cost for bill in bills):
        parts["Fixed"] = [bill.fixed_cost for bill in bills]
    return [
        *(Row(name, _money(amounts)) for name, amounts in parts.items()),
        Row("Total", _money([bill.total for bill in bills]), total=True),
        Row("Water left to pump", _money([bill.water_correction for bill in bills])),
        Row("Corrected total", _money([bill.corrected_total for bill in bills]), total=True),
    ]


def line_rows(result: Result) -> list[Row]:
    """The bill line by line, as the utility's is. A line that only some runs have is blank in the others."""
    each = [{(line.name, line.unit): line for line in bill.lines} for bill in result.columns.values()]
    rows = []
    for key in dict.fromkeys(key for lines in each for key in lines):
        found = (lines.get(key) for lines in each)
        rows.append(Row(key[0], [_item(line) if line else "" for line in found]))
    return rows


def plant_rows(result: Result) -> list[Row]:
    """What each way of control did to the water and the motors."""
    level, volume = result.station.units.level, result.station.units.volume
    shown: dict[str, Callable[[Bill], str]] = {
        "Energy used, kWh": lambda bill: f"{bill.energy_kwh:,.0f}",
        "Peak power, kW": lambda bill: f"{bill.peak_power_kw:,.1f}",
        "Starts": lambda bill: f"{bill.starts:,}",
        "Motor limits broken": lambda bill: f"{bill.motor_limit_breaches:,}",
        "Minutes outside the band": lambda bill: f"{bill.minutes_out_of_band:,.0f}",
        f"Lowest level, {level.name}": lambda bill: level.number(bill.lowest_level_m),
        f"Highest level, {level.name}": lambda bill: level.number(bill.highest_level_m),
        f"Spilled, {volume.name}": lambda bill: volume.number(bill.spilled_m3),
        f"Unserved, {volume.name}": lambda bill: volume.number(bill.unserved_m3),
        f"Final volume, {volume.name}": lambda bill: volume.number(bill.final_volume_m3),
    }
    return [Row(name, [cell(bill) for bill in result.columns.values()]) for name, cell in shown.items()]


def as_json(result: Result) -> dict[str, Any]:
    station, edges = result.station, result.trace.edges_s
    baselines = {"level_control": result.level_control, "timer_control": result.timer_control}
    if result.recorded:
        baselines["recorded"] = result.recorded
    return {
        "station": station.name,
        "currency": station.tariff.currency,
        "start": station.calendar.iso(edges[0]),
        "end": station.calendar.iso(edges[-1]),
        "headline": findings.headline(result),
        "warnings": findings.warnings(result),
        **{name: _bill(bill) for name, bill in ({"mpc": result.mpc} | baselines).items()},
        "savings": {name: result.saving(bill) for name, bill in baselines.items()},
        "yearly_savings": {name: findings.yearly_saving(result, bill) for name, bill in baselines.items()},
        "floor_energy_cost": result.floor_energy_cost,
        "floor_without_drives": result.floor_without_drives,
        "reserve_m3": result.reserve_m3,
        "reserve_cost": result.reserve_cost,
        "lasts_without_power_s": result.lasts_without_power_s,
        "start_cost": result.start_cost,
        "timer_set_points": [row._asdict() for row in describe.rows(station, result.timer)],
        "timer_speed": result.timer.speed,
        "alarms": result.alarms,
        "remarks": [advice for advice in [findings.timer_advice(result)] if advice] + findings.remarks(result),
        "assumptions": findings.assumptions(result),
    }


def _bill(bill: Bill) -> dict[str, Any]:
    return asdict(bill) | {
        "lines": [line._asdict() for line in bill.lines],
        "total": bill.total,
        "corrected_total": bill.corrected_total,
    }


def _item(line: Item) -> str:
    return f"{line.quantity:z,.0f} {line.unit}: {line.cost:z,.2f}" if line.unit else f"{line.cost:z,.2f}"


def _money(amounts: list[float]) -> list[str]:
    return [f"{amount:z,.2f}" for amount in amounts]
