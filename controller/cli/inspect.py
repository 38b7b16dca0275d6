"""`pump-mpc inspect`."""

import json
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from controller.cli import common
from controller.cli.common import AsJson, Settings, StationArg

if TYPE_CHECKING:
    from controller.model.station import Station
    from controller.model.steps import Steps
    from controller.series.read import Series
    from controller.solver.problem import Floats

_FIRST_ROWS = 6
_AT_ONCE = 1000
_PLOT_COLUMNS, _PLOT_ROWS = 64, 6


class Kind(StrEnum):
    PRICE = "price"
    INFLOW = "inflow"
    OUTFLOW = "outflow"
    SITE_LOAD = "site-load"


def inspect(
    station_file: StationArg,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, xlsx, JSON or XML.", show_default=False)],
    kind: Annotated[Kind, typer.Option("--as", help="What it holds, and so whose settings apply.", show_default=False)],
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Show how a price, flow or power file is read."""
    from controller.config.load import load_without_prices
    from controller.config.spot import wanted, with_warning
    from controller.series.layout import Role
    from controller.series.read import read_series

    loaded = load_without_prices(station_file, settings or ())
    station, role = loaded.station, cast(Role, kind.name.lower())
    series = with_warning(read_series(file, wanted(loaded.keys, role)), station, role)
    common.print_notes(series.notes[1:])
    if kind is Kind.PRICE:
        unit, size = f"{station.tariff.currency}/kWh", 1.0
    elif kind is Kind.SITE_LOAD:
        unit, size = "kW", 1.0
    else:
        unit, size = ("m3/h", 1 / 3600) if as_json else (station.units.flow.name, station.units.flow.size)
    (_print_json if as_json else _print_report)(station, series, unit, size)


def _print_json(station: "Station", series: "Series", unit: str, size: float) -> None:
    def iso(utc_s: float) -> str:
        return station.calendar.local(utc_s).isoformat()

    print("{", end="")
    _print_list("edges", series.steps.edges, iso)
    _print_list("values", series.steps.values, lambda value: float(f"{value / size:.12g}"))
    rest = json.dumps(
        {
            "unit": unit,
            "column": series.column,
            "file_unit": series.unit,
            "time_column": series.time_column,
            "timezone": series.zone,
            "stamp": series.stamp,
            "step_s": series.step_s,
            "gaps": [[iso(start_s), iso(end_s)] for start_s, end_s in series.gaps_s.tolist()],
            "notes": series.notes,
        }
    )
    print(rest.removeprefix("{"))


def _print_list(key: str, numbers: "Floats", written: Callable[[float], object]) -> None:
    """In pieces: whole, its text would take more memory than reading the file did."""
    print(f'"{key}": [', end="")
    for first in range(0, len(numbers), _AT_ONCE):
        piece = json.dumps([written(number) for number in numbers[first : first + _AT_ONCE].tolist()], allow_nan=False)
        print(", " if first else "", piece[1:-1], sep="", end="")
    print("], ", end="")


def _print_report(station: "Station", series: "Series", unit: str, size: float) -> None:
    from controller.series.layout import printable
    from controller.series.read import duration

    def local(utc_s: float) -> str:
        return station.calendar.local(utc_s).isoformat(" ", "seconds")

    edges_s, values = series.steps.edges, series.steps.values / size
    mean = series.steps.mean(edges_s[[0, -1]])[0] / size
    gaps = [f"{duration(end_s - start_s)} from {local(start_s)}" for start_s, end_s in series.gaps_s[:3].tolist()]
    more = [f"and {len(series.gaps_s) - len(gaps)} more"] if len(series.gaps_s) > len(gaps) else []
    facts = {
        "File": series.name,
        "Column": series.column,
        "Unit": series.unit,
        "Times": f"{series.time_column}, each the {series.stamp} of its interval",
        "Zone": series.zone,
        "Step": duration(series.step_s),
        "Span": f"{local(edges_s[0])} to {local(edges_s[-1])}, {len(values):,} values",
        "Gaps": ", ".join(gaps + more) or "none",
        "Values": f"{values.min():.5g} to {values.max():.5g} {unit}, mean {mean:.5g}",
    }
    for name, fact in facts.items():
        print(f"{name:8}{printable(fact)}")
    print()
    rows = [[local(edges_s[i]), local(edges_s[i + 1]), f"{value:.6g}"] for i, value in enumerate(values[:_FIRST_ROWS])]
    common.print_table(["From", "Until", unit], rows, right=(2,))
    print("", *_plot(series.steps, size), sep="\n")
    print(f"{'':11}{local(edges_s[0])[:16]}{local(edges_s[-1])[:16]:>{_PLOT_COLUMNS - 16}}")


def _plot(steps: "Steps", size: float) -> list[str]:
    """Bars of the mean over each column's time."""
    import numpy as np

    blocks = " ▁▂▃▄▅▆▇█" if "utf" in (sys.stdout.encoding or "").lower() else " ___==###"
    means = steps.mean(np.linspace(steps.edges[0], steps.edges[-1], _PLOT_COLUMNS + 1)) / size
    low, high = min(means.min(), 0.0), max(means.max(), 0.0)
    eighths = np.round((means - low) / (high - low or 1.0) * 8 * _PLOT_ROWS).astype(int)
    labels = {0: f"{low:.4g}", _PLOT_ROWS - 1: f"{high:.4g}"}
    return [
        f"{labels.get(row, ''):>9} |" + "".join(blocks[i] for i in np.clip(eighths - 8 * row, 0, 8))
        for row in reversed(range(_PLOT_ROWS))
    ]
