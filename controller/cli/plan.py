"""`pump-mpc plan`."""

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
    common.exit_quickly()
    from controller.config.load import load, parse_time, parse_volume

    loaded = load(station_file, settings or ())
    station, sample_s = loaded.station, loaded.station.control.sample_s
    volume_m3 = parse_volume(station, "--volume", volume)
    start_s = parse_time(station, "--at", at) if at else time.time() // sample_s * sample_s
    common.check_outputs({"--html": html}, loaded.files)

    from controller.control.explain.summary import summarise
    from controller.control.plan.replan import plan_from_rest
    from controller.web.plan_readout import plan_readout

    try:
        made = plan_from_rest(station, volume_m3, start_s, method is Method.PAPER)
    except ValueError as error:
        raise InputError(f"{station_file}: --method: {error}. Use --method exact.") from None
    summary = summarise(station, made, loaded.notes)
    shown = plan_readout(summary, station)
    common.print_notes(summary["notes"])
    if html:
        from controller.web.charts import figure, planned
        from controller.web.pages import render

        chart = figure(station, [planned(station, made)], reserve_m3=made.reserve_m3)
        with common.replacing(html) as path:
            path.write_text(render("plan.html", plan=summary, r=shown, figure=chart), "utf-8")
    if as_json:
        return common.print_json(summary)

    print(f"{station.name}, from {station.calendar.local(start_s):%a %Y-%m-%d %H:%M %Z} at {shown.start}\n")
    for event in summary["events"]:
        print(f"{event['name']}, {event['when']}: {event['text']}.")
    if summary["events"]:
        print()
    common.print_table(*shown.changes, right=(2, 3, 4))
    print()
    if shown.bill.rows:
        common.print_table(*shown.bill, right=(1, 2, 3))
        print()
    print("\n".join([shown.totals, *shown.remarks]))
    print(
        "The band is held." if summary["feasible"] else "The band is NOT held: this is the schedule that strays least."
    )
