"""`pump-mpc plan`."""

import atexit
import gc
import time
from enum import StrEnum
from typing import Annotated

import typer

from controller.cli import common
from controller.cli.common import AsJson, Html, Settings, StationArg
from controller.errors import InputError


class Method(StrEnum):
    EXACT = "exact"
    PAPER = "paper"


def plan(
    station_file: StationArg,
    volume: Annotated[str, typer.Option(metavar="Q", help='Now: a volume, a level or a share, like "0.4 ML".')],
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When it starts. Default: this sample.")] = None,
    method: Annotated[Method, typer.Option(help="`paper` is the recursion as published.")] = Method.EXACT,
    as_json: AsJson = False,
    html: Html = None,
    settings: Settings = None,
) -> None:
    """Print the cheapest schedule from a volume, with no pump running."""
    atexit.register(gc.freeze)  # a last collection of numba's objects would add a fifth to the time
    from controller.config.load import load, parse_time, parse_volume

    loaded = load(station_file, settings or ())
    station, sample_s = loaded.station, loaded.station.control.sample_s
    volume_m3 = parse_volume(station, "--volume", volume)
    start_s = parse_time(station, "--at", at) if at else time.time() // sample_s * sample_s
    common.check_outputs({"--html": html}, loaded.files)

    from controller.control.explain.summary import summarise
    from controller.control.plan.replan import plan_from_rest

    try:
        made = plan_from_rest(station, volume_m3, start_s, method is Method.PAPER)
    except ValueError as error:
        raise InputError(f"{station_file}: --method: {error}. Use --method exact.") from None
    summary = summarise(station, made, loaded.notes)
    common.print_notes(summary["notes"])
    if html:
        from controller.web.charts import figure, planned
        from controller.web.pages import render

        with common.replacing(html) as path:
            path.write_text(
                render("plan.html", plan=summary, figure=figure(station, [planned(station, made)])), "utf-8"
            )
    if as_json:
        return common.print_json(summary)

    print(f"{station.name}, from {station.calendar.local(start_s):%a %Y-%m-%d %H:%M %Z} at {volume_m3:,.0f} m3\n")
    rows = [
        [
            c["time"][5:16].replace("T", " "),
            " ".join(c["pumps"]) or "-",
            f"{c['volume_m3']:,.0f}",
            f"{c['price_per_kwh']:.4f}",
            c["text"],
        ]
        for c in summary["changes"]
    ]
    common.print_table(["When", "Running", "m3", f"{station.tariff.currency}/kWh", "Why"], rows, right=(2, 3))
    ending = f"it ends at {made.volume_m3[-1]:,.0f} m3"
    cost = f"{station.tariff.currency} {summary['energy_cost']:,.2f}"
    print(f"\n{summary['energy_kwh']:,.0f} kWh for {cost}, with {summary['starts']} starts; {ending}.")
    print(
        "The band is held." if summary["feasible"] else "The band is NOT held: this is the schedule that strays least."
    )
