"""A plan's summary in words and in the station's own units, for both `plan` and its page."""

from typing import Any, NamedTuple

from controller.model.station import Station
from controller.web.readout import Table, bill_table, lasting


class PlanReadout(NamedTuple):
    start: str
    changes: Table
    bill: Table
    totals: str
    remarks: list[str]


def plan_readout(summary: dict[str, Any], station: Station) -> PlanReadout:
    units, level, currency = station.units, station.reservoir.shape.level, summary["currency"]

    def state(volume_m3: float) -> str:
        return f"{units.level(level(volume_m3))} ({units.volume(volume_m3)})"

    rows = [
        [
            change["time"][5:16].replace("T", " "),
            _running(change),
            units.level.number(level(change["volume_m3"])),
            units.volume.number(change["volume_m3"]),
            f"{change['price_per_kwh']:.4f}",
            change["text"],
        ]
        for change in summary["changes"]
    ]
    energy = f"{summary['energy_kwh']:,.0f} kWh"
    if summary["kwh_per_m3"]:
        energy += f" ({units.per_volume(summary['kwh_per_m3'], 'kWh')})"
    starts = f"{summary['starts']} start{'s' * (summary['starts'] != 1)}"
    reserve = (
        f"The reserve is {units.volume(summary['reserve_m3'])}." if summary["reserve_m3"] else "It keeps no reserve."
    )
    now, least = lasting(summary["lasts_without_power_s"]), lasting(summary["least_without_power_s"])
    return PlanReadout(
        start=state(summary["volume_m3"][0]),
        changes=Table(["When", "Running", units.level.name, units.volume.name, f"{currency}/kWh", "Why"], rows),
        bill=bill_table(summary["energy_lines"] if len(summary["energy_lines"]) > 1 else [], currency),
        totals=f"{energy} for {currency} {summary['energy_cost']:,.2f}, with {starts}.",
        remarks=[
            f"It ends at {state(summary['volume_m3'][-1])}. {reserve}",
            f"Without power it would last {now} from the start, and {least} at the plan's worst moment.",
            *(
                f'In the hours of "{name}", the pumps draw at most {kw:,.0f} kW.'
                for name, kw in summary["most_kw"].items()
            ),
            *_too_few(summary, station),
        ],
    )


def _too_few(summary: dict[str, Any], station: Station) -> list[str]:
    share = sum(count < station.pumps.min_running for count in summary["pumps_on"]) / len(summary["pumps_on"])
    if not share:
        return []
    when = f"For {max(share, 0.01):.0%} of the time"
    return [f"{when} it runs fewer pumps than station.min_running, which gives way to the band and to events."]


def _running(change: dict[str, Any]) -> str:
    """Such as "K1 K2", or with drives "P1 72-85%, P2 100%"."""

    def with_speed(name: str) -> str:
        percents = dict.fromkeys(f"{100 * speed:.0f}" for speed in change["speeds"].get(name, ()))
        return f"{name} {'-'.join(percents)}%" if percents else name

    shown = [with_speed(name) for name in change["pumps"]]
    return (", " if any(" " in pump for pump in shown) else " ").join(shown) or "-"
