"""One chart for the page, the plan and the report: the volume in its band, the pumps, and the price.

It is a plotly.js figure as plain values. Lines are grey, since colour is kept for the abnormal (ISA-101).
"""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.control.plan.planner import Plan
from controller.model.station import Station
from controller.model.steps import Steps
from controller.solver.problem import Floats

_MOST_POINTS = 20_000  # in a line; a year then still pans smoothly
_MOST_SHADED_S = 35 * 86_400  # over longer spans the periods would be a blur
INK, FAINT = "#24292f", "#9aa1a9"


class Run(NamedTuple):
    """One line in each panel. NaN is a gap."""

    name: str
    edges_s: Floats
    volume_m3: Floats  # at each edge
    pumps_on: Floats  # between edges
    price_per_kwh: Floats
    colour: str = INK
    dash: str = "solid"


def planned(station: Station, plan: Plan, dash: str = "solid") -> Run:
    counts = station.pumps.counts.sum(axis=1)[plan.modes].astype(float)
    return Run("Planned", plan.edges_s, plan.volume_m3, counts, plan.price_per_kwh, dash=dash)


def figure(station: Station, runs: Sequence[Run], now_s: float | None = None) -> dict[str, Any]:
    start_s, end_s = min(run.edges_s[0] for run in runs), max(run.edges_s[-1] for run in runs)
    grid = np.arange(start_s - start_s % 1800, end_s + 1800, 1800)
    offsets = Steps(np.append(grid, np.inf), np.array([station.calendar.offset_s(t) for t in grid.tolist()], float))

    def wall(times: Floats) -> list[int]:
        """plotly has no time zones, so it is given the station's wall clock, in milliseconds."""
        return list(map(int, (times + offsets.at(times)) * 1000))

    def line(name: str, axis: str, times: Floats, values: Floats, **style: Any) -> dict[str, Any]:
        keep = _thin(values)
        y = [None if value != value else float(f"{value:.5g}") for value in values[keep].tolist()]
        return {"name": name, "legendgroup": name, "showlegend": axis == "y", "yaxis": axis, "mode": "lines"} | {
            "x": wall(times[keep]),
            "y": y,
            "line": {"width": 1.5} | style,
        }

    def steps(name: str, axis: str, source: Steps, **style: Any) -> dict[str, Any]:
        joined = Steps.merged(source.edges, source.values)
        return line(name, axis, joined.edges, np.append(joined.values, joined.values[-1]), shape="hv", **style)

    limits = [
        table.between(start_s, end_s).within(start_s, end_s)
        for table in (station.reservoir.low, station.reservoir.high)
    ]
    data = [steps("Limits", "y", limit, color="#57606a", dash="dash", width=1) for limit in limits]
    data[1]["showlegend"] = False
    for run in runs:
        style = {"color": run.colour, "dash": run.dash}
        data.append(line(run.name, "y", run.edges_s, run.volume_m3, **style))
        data.append(steps(run.name, "y2", Steps(run.edges_s, run.pumps_on), **style))
        if len(run.price_per_kwh):
            data.append(steps(run.name, "y3", Steps(run.edges_s, run.price_per_kwh), **style))

    def mark(kind: str, times: Floats, **style: Any) -> dict[str, Any]:
        x0, x1 = wall(times)
        return {"type": kind, "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"} | style

    shapes = []
    if len(station.tariff.periods) > 1 and end_s - start_s < _MOST_SHADED_S:
        period = station.tariff.period.between(start_s, end_s).within(start_s, end_s)
        prices = station.tariff.fixed.mean(period.edges)
        order = sorted(set(period.values.tolist()), key=lambda value: prices[period.values == value].mean())
        for rank, value in enumerate(order[1:], 1):
            name = html.escape(station.tariff.periods[int(value)])  # plotly reads a little HTML in its labels
            shade = {"fillcolor": f"rgba(87,96,106,{0.2 * (rank / (len(order) - 1)) ** 1.5:.2f})", "line": {"width": 0}}
            for count, i in enumerate(np.flatnonzero(period.values == value)):
                shapes.append(mark("rect", period.edges[i : i + 2], name=name, showlegend=not count, **shade))
    spot = station.tariff.spot
    moments = {"now": now_s, "forecast prices": spot and spot.known_until_s}
    for name, moment in moments.items():
        if moment and start_s < moment < end_s:
            label = {"text": name, "textposition": "end", "xanchor": "left", "yanchor": "top", "textangle": 0}
            shapes.append(mark("line", np.array([moment, moment]), line={"width": 1, "color": INK}, label=label))

    def axis(title: str, bottom: float, top: float, **more: Any) -> dict[str, Any]:
        look = {"gridcolor": "#e3e6e9", "zeroline": False, "fixedrange": True, "automargin": True}
        return {"title": {"text": title}, "domain": [bottom, top]} | look | more

    layout = {
        "xaxis": {"type": "date", "anchor": "y3", "showgrid": False, "range": wall(np.array([start_s, end_s]))},
        "yaxis": axis("Volume, m³", 0.46, 1),
        "yaxis2": axis("Pumps", 0.23, 0.42, dtick=1, range=[-0.2, len(station.pumps.each) + 0.2]),
        "yaxis3": axis(f"{html.escape(station.tariff.currency)}/kWh", 0, 0.19, rangemode="tozero"),
        "shapes": shapes,
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 40},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "color": INK},
        "uirevision": "keep the zoom",
    }
    return {"data": data, "layout": layout, "config": {"responsive": True, "displayModeBar": False}}


def _thin(values: Floats) -> Any:
    """The positions of the lowest and highest value in each bucket, so that no excursion is lost."""
    if len(values) <= _MOST_POINTS:
        return slice(None)
    size = -(-2 * len(values) // _MOST_POINTS)
    buckets = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    first = size * np.arange(len(buckets))
    return np.unique(
        np.concatenate((first + buckets.argmin(axis=1), first + buckets.argmax(axis=1), [0, len(values) - 1]))
    )
