"""One chart for the page, the plan and the report: the level in its band, the pumps, and the price.

It is a plotly.js figure as plain values. Lines are grey, since colour is kept for the abnormal (ISA-101).
"""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.control.plan.planner import Plan
from controller.model.station import Station
from controller.model.steps import Steps
from controller.solver.problem import Floats

_MOST_POINTS = 20_000  # in a line; a year then still pans smoothly
_MOST_SHADED_S = 35 * 86_400  # over longer spans the periods would be a blur
_LONGEST_LABEL = 30  # in letters; the page lists each event in full
INK, FAINT, _GREY = "#24292f", "#9aa1a9", "#57606a"

Plain = dict[str, Any]


class Run(NamedTuple):
    """One line in each panel. NaN is a gap."""

    name: str
    edges_s: Floats
    volume_m3: Floats  # at each edge
    pumps_on: Floats  # between edges
    price_per_kwh: Floats
    colour: str = INK
    dash: str = "solid"


def planned(station: Station, plan: Plan, dash: str = "solid", name: str = "Planned") -> Run:
    counts = station.pumps.counts.sum(axis=1)[plan.modes].astype(float)
    return Run(name, plan.edges_s, plan.volume_m3, counts, plan.price_per_kwh, dash=dash)


class _Canvas:
    """The span of the chart, and what may be drawn on it."""

    def __init__(self, station: Station, start_s: float, end_s: float) -> None:
        self.station, self.start_s, self.end_s = station, start_s, end_s
        grid = np.arange(start_s - start_s % 1800, end_s + 1800, 1800)
        offsets = np.array([station.calendar.offset_s(time) for time in grid.tolist()], float)
        self._offsets = Steps(np.append(grid, np.inf), offsets)

    def wall(self, times: Floats) -> list[int]:
        """plotly has no time zones, so it is given the station's wall clock, in milliseconds."""
        return list(map(int, (times + self._offsets.at(times)) * 1000))

    def levels(self, volumes_m3: Floats) -> Floats:
        """In the station's unit."""
        return self.station.reservoir.shape.levels(volumes_m3) / self.station.units.level.size

    def line(self, name: str, axis: str, times: Floats, values: Floats, **style: Any) -> Plain:
        keep = _thin(values)
        return {
            "name": name,
            "legendgroup": name,
            "showlegend": axis == "y",
            "yaxis": axis,
            "mode": "lines",
            "x": self.wall(times[keep]),
            "y": [None if math.isnan(value) else float(f"{value:.6g}") for value in values[keep].tolist()],
            "line": {"width": 1.5} | style,
        }

    def steps(self, name: str, axis: str, edges: Floats, values: Floats, **style: Any) -> Plain:
        joined = Steps.merged(edges, values)
        return self.line(name, axis, joined.edges, np.append(joined.values, joined.values[-1]), shape="hv", **style)

    def mark(self, kind: str, from_s: float, until_s: float, **style: Any) -> Plain:
        x0, x1 = self.wall(np.clip([from_s, until_s], self.start_s, self.end_s))
        return {"type": kind, "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"} | style


def figure(station: Station, runs: Sequence[Run], now_s: float | None = None, reserve_m3: float = 0.0) -> Plain:
    canvas = _Canvas(station, min(run.edges_s[0] for run in runs), max(run.edges_s[-1] for run in runs))
    units, pumps = station.units, len(station.pumps.each)
    data = _limits(canvas)
    for run in runs:
        style = {"color": run.colour, "dash": run.dash}
        data.append(canvas.line(run.name, "y", run.edges_s, canvas.levels(run.volume_m3), **style))
        data.append(canvas.steps(run.name, "y2", run.edges_s, run.pumps_on, **style))
        if len(run.price_per_kwh):
            data.append(canvas.steps(run.name, "y3", run.edges_s, run.price_per_kwh, **style))
    data.append({"yaxis": "y4", "x": [], "y": [], "showlegend": False})  # an axis is drawn only if a line uses it
    span = canvas.wall(np.array([canvas.start_s, canvas.end_s]))
    layout = {
        "xaxis": {"type": "date", "anchor": "y3", "showgrid": False, "range": span},
        "yaxis": _axis(f"Level, {units.level.name}", domain=[0.46, 1], autorangeoptions={"include": _headroom(canvas)}),
        "yaxis2": _axis("Pumps", domain=[0.23, 0.42], dtick=1 + pumps // 5, range=[-0.2, pumps + 0.2]),
        "yaxis3": _axis(f"{station.tariff.currency}/kWh", domain=[0, 0.19], rangemode="tozero"),
        "yaxis4": _volume_axis(canvas),
        "shapes": [*_periods(canvas), *_reserve(canvas, reserve_m3), *_events(canvas), *_moments(canvas, now_s)],
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 40},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "color": INK},
        "uirevision": "keep the zoom",
    }
    return {"data": data, "layout": layout, "config": {"responsive": True, "displayModeBar": False}}


def _axis(title: str, **more: Any) -> Plain:
    look = {"gridcolor": "#e3e6e9", "zeroline": False, "fixedrange": True, "automargin": True}
    return {"title": {"text": html.escape(title)}} | look | more  # plotly reads a little HTML in its labels


def _headroom(canvas: _Canvas) -> float:
    """A level far enough above the upper limit for the labels to fit between."""
    reservoir = canvas.station.reservoir
    low, high = canvas.levels(np.array([reservoir.min_m3, reservoir.max_m3])).tolist()
    return float(high + 0.1 * (high - low))


def _volume_axis(canvas: _Canvas) -> Plain:
    """Round volumes, each beside the level that holds it, as sloped sides space them unevenly."""
    reservoir, unit = canvas.station.reservoir, canvas.station.units.volume
    rough = reservoir.band_m3 / unit.size / 6
    decade = 10 ** math.floor(math.log10(rough))
    step = next(decade * times for times in (1, 2, 5, 10) if decade * times >= rough)
    first = math.floor(reservoir.min_m3 / unit.size / step)
    volumes = step * np.arange(max(first - 6, 0), first + 16.0)
    return _axis(
        f"Volume, {unit.name}",
        overlaying="y",
        matches="y",
        side="right",
        showgrid=False,
        tickmode="array",
        tickvals=canvas.levels(volumes * unit.size).tolist(),
        ticktext=[f"{volume:,.10g}" for volume in volumes.tolist()],
    )


def _limits(canvas: _Canvas) -> list[Plain]:
    lines: list[Plain] = []
    for table in (canvas.station.reservoir.low, canvas.station.reservoir.high):
        limit = table.between(canvas.start_s, canvas.end_s).within(canvas.start_s, canvas.end_s)
        line = canvas.steps("Limits", "y", limit.edges, canvas.levels(limit.values), color=_GREY, dash="dash", width=1)
        lines.append(line | {"showlegend": not lines})
    return lines


def _periods(canvas: _Canvas) -> list[Plain]:
    """The dearer a period of the tariff, the darker its shade."""
    tariff, shapes = canvas.station.tariff, []
    if len(tariff.periods) < 2 or canvas.end_s - canvas.start_s >= _MOST_SHADED_S:
        return []
    period = tariff.period.between(canvas.start_s, canvas.end_s).within(canvas.start_s, canvas.end_s)
    prices = tariff.fixed.mean(period.edges)
    order = sorted(set(period.values.tolist()), key=lambda value: prices[period.values == value].mean())
    for rank, value in enumerate(order[1:], 1):
        name = html.escape(tariff.periods[int(value)])
        shade = {"fillcolor": f"rgba(87,96,106,{0.2 * (rank / (len(order) - 1)) ** 1.5:.2f})", "line": {"width": 0}}
        for count, i in enumerate(np.flatnonzero(period.values == value)):
            from_s, until_s = period.edges[i], period.edges[i + 1]
            shapes.append(canvas.mark("rect", from_s, until_s, name=name, showlegend=not count, **shade))
    return shapes


def _reserve(canvas: _Canvas, reserve_m3: float) -> list[Plain]:
    if not reserve_m3:
        return []
    reservoir = canvas.station.reservoir
    edge_m3 = reservoir.min_m3 + reserve_m3 if canvas.station.fills else reservoir.max_m3 - reserve_m3
    (level,) = canvas.levels(np.array([edge_m3])).tolist()
    place = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": "y", "y0": level, "y1": level}
    return [place | {"name": "Reserve", "showlegend": True, "line": {"width": 1, "color": _GREY, "dash": "dashdot"}}]


def _events(canvas: _Canvas) -> list[Plain]:
    shade = {"fillcolor": "rgba(9,105,218,0.12)", "line": {"width": 1, "color": "rgba(9,105,218,0.5)"}}
    return [
        canvas.mark("rect", event.from_s, event.until_s, label=_label(event.name, "top left"), **shade)
        for event in canvas.station.events.during(canvas.start_s, canvas.end_s)
    ]


def _moments(canvas: _Canvas, now_s: float | None) -> list[Plain]:
    spot = canvas.station.tariff.spot
    return [
        canvas.mark("line", moment, moment, line={"width": 1, "color": INK}, label=_label(name, "end"))
        for name, moment in {"now": now_s, "forecast prices": spot and spot.known_until_s}.items()
        if moment and canvas.start_s < moment < canvas.end_s
    ]


def _label(text: str, position: str) -> Plain:
    shown = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}\u2026"
    place = {"textposition": position, "xanchor": "left", "yanchor": "top", "textangle": 0, "padding": 1}
    return {"text": html.escape(shown, quote=False), "font": {"size": 11}} | place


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
