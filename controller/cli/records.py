"""`pump-mpc export` and `pump-mpc replay`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.cli.common import AsJson, Settings, StateDir, StationArg
from controller.errors import FailedError

if TYPE_CHECKING:
    from controller.model.station import Station

Start = Annotated[str | None, typer.Option(metavar="TIME", help="From this time. Default: the first sample.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time. Default: the last.")]


def _open(
    station_file: Path, settings: list[str] | None, start: str | None, end: str | None
) -> tuple["Station", float, float]:
    from controller.config.load import load_without_prices, parse_time

    station = load_without_prices(station_file, settings or ()).station
    start_s = parse_time(station, "--start", start) if start else -math.inf
    return station, start_s, parse_time(station, "--end", end) if end else math.inf


def export(
    station_file: StationArg,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    alarms: Annotated[bool, typer.Option("--alarms", help="The alarms, instead of the samples.")] = False,
    start: Start = None,
    end: End = None,
    state_dir: StateDir = None,
    settings: Settings = None,
) -> None:
    """Write the history as CSV, which `pump-sim backtest` reads as --inflow or --outflow."""
    from controller.history import store
    from controller.history.export import export_alarms, export_samples

    station, start_s, end_s = _open(station_file, settings, start, end)
    folder, write = common.state_dir_for(station_file, state_dir), export_alarms if alarms else export_samples
    common.check_outputs({"--output": output}, [station_file, folder / store.FILE_NAME])
    with store.reading(folder) as database:
        if not output:
            return write(station, database, start_s, end_s, sys.stdout)
        with common.replacing(output) as path, path.open("w", encoding="utf-8", newline="") as file:
            write(station, database, start_s, end_s, file)


def replay(
    station_file: StationArg,
    start: Start = None,
    end: End = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Run the recorded samples through the step again. It exits with 1 if any decision differs."""
    from controller.history import store
    from controller.history.replay import replay as replay_history

    station, start_s, end_s = _open(station_file, settings, start, end)
    count, differences = 0, []
    with store.reading(common.state_dir_for(station_file, state_dir)) as database:
        for result in replay_history(station, database, start_s, end_s):
            count += 1
            if result.differs:
                then, now = (
                    f"{s.mode} {s.wanted}: {s.reason}" if s else "not with these pumps and samples" for s in result
                )
                differences.append(
                    {"time": station.calendar.iso(result.recorded.utc_s), "recorded": then, "replayed": now}
                )
    if as_json:
        common.print_json({"samples": count, "differences": differences})
    else:
        for difference in differences:
            print("{time}\n  recorded  {recorded}\n  replayed  {replayed}".format(**difference))
        print(f"{count:,} samples replayed; {len(differences) or 'no'} decisions differ.")
    if differences:
        raise FailedError("the station file or the release is not the one that made these decisions.")
