"""The backtest as one self-contained page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.solver.problem import Floats
from controller.web.charts import FAINT, Run, figure
from controller.web.pages import render
from plant_sim.backtest import figures, findings
from plant_sim.backtest.result import Result
from plant_sim.backtest.timer import describe
from plant_sim.plant.trace import Trace

_BLANK = {"rangemode": "fixed", "range": [-2e9, -1e9]}  # the slider would draw every line again, as a black bar


def render_report(result: Result, notes: Sequence[str]) -> str:
    station, edges = result.station, result.trace.edges_s
    behind = [("Level control", result.level_trace, "solid"), ("Timer", result.timer_trace, "dot")]
    if result.recorded_trace:
        behind.append(("Recorded", result.recorded_trace, "longdash"))
    runs = [_run(name, trace, np.zeros(0))._replace(colour=FAINT, dash=dash) for name, trace, dash in behind]
    runs.append(_run("MPC", result.trace, station.tariff.prices(edges)))
    chart = figure(station, runs, reserve_m3=result.reserve_m3)
    if edges[-1] - edges[0] > 10 * 86_400:  # open on the first week: a year at once is a smear
        axis = chart["layout"]["xaxis"]
        axis["range"][1] = axis["range"][0] + 7 * 86_400_000
        axis["rangeslider"] = {"thickness": 0.05, "bgcolor": "#d8dce0"} | dict.fromkeys(
            ("yaxis", "yaxis2", "yaxis3"), _BLANK
        )
        low, high = np.percentile(runs[-1].price_per_kwh, [0.5, 99.5]).tolist()  # so that one spike flattens no week
        chart["layout"]["yaxis3"]["range"] = [min(1.1 * low, 0), max(1.1 * high, 1e-6)]
    span = [f"{station.calendar.local(time):%d %B %Y %H:%M}" for time in edges[[0, -1]]]
    return render(
        "report.html",
        Path(__file__).parent,
        r=result,
        span=span,
        headline=findings.headline(result),
        warnings=findings.warnings(result),
        remarks=findings.remarks(result),
        advice=findings.timer_advice(result),
        timer=describe.as_toml(station, result.timer),
        money_rows=figures.money_rows(result),
        plant_rows=figures.plant_rows(result),
        line_rows=figures.line_rows(result),
        assumptions=[*findings.assumptions(result), *notes],
        figure=chart,
    )


def _run(name: str, trace: Trace, price_per_kwh: Floats) -> Run:
    return Run(name, trace.edges_s, trace.volume_m3, trace.running.sum(axis=1) * 1.0, price_per_kwh)
