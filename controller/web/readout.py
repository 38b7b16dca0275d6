"""The status in words and in the station's own units, for both the page and `pump-mpc status`.

It goes by the JSON alone. A daemon of an earlier release lacks some fields, and what they would show is left out.
"""

from typing import Any, NamedTuple

from controller.model.display import METRIC, Unit, Units
from controller.text.durations import duration

Status = dict[str, Any]
Row = tuple[str, str]  # a label and its value


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class Readout(NamedTuple):
    why: str  # of who is in control
    plan: list[Row]
    level: str
    volume: str
    reservoir: list[Row]
    pumps: Table  # the name, the state, and whatever else is known of any
    costs: list[Row]
    bill: Table
    bill_notes: list[str]


def readout(status: Status) -> Readout:
    units = Units(**{kind: Unit(**unit) for kind, unit in status["units"].items()}) if "units" in status else METRIC
    known = status["level_m"] is not None
    return Readout(
        why=status.get("control_reason", ""),
        plan=_plan(status),
        level=units.level(status["level_m"]) if known else "Not known",
        volume=units.volume(status["volume_m3"]) if known else "",
        reservoir=_reservoir(status, units),
        pumps=_pumps(status, units),
        costs=_costs(status),
        bill=bill_table(status.get("bill", []), status["currency"]),
        bill_notes=status.get("tariff_notes", []),
    )


def bill_table(lines: list[dict[str, Any]], currency: str) -> Table:
    rows = [[line["name"], _quantity(line), _price(line), f"{line['cost']:z,.2f}"] for line in lines]
    if len(rows) > 1:
        rows.append(["Total", "", "", f"{sum(line['cost'] for line in lines):z,.2f}"])
    return Table(["Charge", "For", "At", currency], rows)


def _quantity(line: dict[str, Any]) -> str:
    places = 0 if abs(line["quantity"]) >= 100 else 1
    return f"{line['quantity']:z,.{places}f} {line['unit']}" if line["unit"] else ""


def _price(line: dict[str, Any]) -> str:
    return "" if line["price"] is None else f"{line['price']:z,.{4 if line['unit'] == 'kWh' else 2}f}"


def _plan(status: Status) -> list[Row]:
    if not status["plan_time"]:
        return []
    coming = status["next_change"]["text"] if status["next_change"] else "no change is planned"
    decided = "" if status["reason"].startswith("No change") else status["reason"]
    if status["mode"] != "mpc":
        return [("Not in force. What pump-mpc would do", decided or coming)]
    rows = [("Next", coming)]
    if decided:
        rows.append(("Last decision", decided))
    if status.get("power_limit_kw") is not None:
        rows.append(("SCADA's power limit", f"{status['power_limit_kw']:,g} kW"))
    return rows


def _reservoir(status: Status, units: Units) -> list[Row]:
    rows = [("Band", f"{units.level.number(status['min_level_m'])} to {units.level(status['max_level_m'])}")]
    if status.get("reserve_m3"):
        rows.append(("Reserve", units.volume(status["reserve_m3"])))
    if status["level_m"] is not None and "lasts_without_power_s" in status:
        rows.append(("Lasts without power", lasting(status["lasts_without_power_s"])))
    inflow_m3s = status["net_inflow_m3h"] / 3600
    rows.append((f"{'Inflow' if inflow_m3s >= 0 else 'Outflow'} before pumping", units.flow(abs(inflow_m3s))))
    if status.get("pumped_m3h") is not None:
        fills, pumped_m3s = status["action"] == "fill", status["pumped_m3h"] / 3600
        net_m3s = inflow_m3s + (pumped_m3s if fills else -pumped_m3s)
        rows.append(("Pumped in" if fills else "Pumped out", units.flow(pumped_m3s)))
        rows.append(("Filling at" if net_m3s >= 0 else "Emptying at", units.flow(abs(net_m3s))))
    return rows


def lasting(seconds: float | None) -> str:
    return "over a week" if seconds is None else duration(seconds)


def _pumps(status: Status, units: Units) -> Table:
    cells = {  # heading: (field, how it is shown)
        "Speed": ("speed", "{:.0%}".format),
        "Of rated flow": ("flow_factor", "{:.0%}".format),
        f"kWh/{units.bulk.name}": ("kwh_per_m3", units.per_bulk),
        "Run": ("hours", "{:,.0f} h".format),
    }
    pumps = status["pumps"]
    cells = {heading: cell for heading, cell in cells.items() if any(pump.get(cell[0]) is not None for pump in pumps)}
    rows = [
        [pump["name"], pump["state"], *("" if pump[key] is None else show(pump[key]) for key, show in cells.values())]
        for pump in pumps
    ]
    return Table(["Pump", "State", *cells], rows)


def _costs(status: Status) -> list[Row]:
    rows = [
        (f"Per kWh now, {status['period'].replace('_', '-')}", f"{status['price_per_kwh']:z,.4f}"),
        ("Energy today", f"{status['cost_today']:z,.2f}"),
        ("This month", f"{status['cost_month']:z,.2f}"),
    ]
    if status["peak_kw"] is not None:
        rows.append(("Its peak demand", f"{status['peak_kw']:,.0f} kW"))
    if status["saving_month"] is not None:
        rows.append(("Saved over level control, estimated", f"{status['saving_month']:z,.2f}"))
    if would := status.get("would_have_saved"):
        since = would["since"][:16].replace("T", " ")
        rows.append((f"pump-mpc would have saved since {since}, estimated", f"{would['amount']:z,.2f}"))
    return rows
