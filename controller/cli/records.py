"""`pump-mpc export` and `pump-mpc replay`."""

import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.cli.common import AsJson, Settings, StateDir, StationArg
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.history.records import Sample
    from controller.model.station import Station

_SERVICES = Path("/var/lib/pump-mpc")
_NO_SAMPLE = "not with these pumps and samples"
_WHO = {"mpc": "In control, it ran", "plc": "With the PLC in control, it wanted", "shadow": "It would have run"}

Start = Annotated[str | None, typer.Option(metavar="TIME", help="From this time. Default: the first sample.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time. Default: the last.")]


def _open(
    station_file: Path, settings: list[str] | None, start: str | None, end: str | None
) -> tuple["Station", float, float]:
    from controller.config.load import load_without_prices, parse_time

    station = load_without_prices(station_file, settings or ()).station
    start_s = parse_time(station, "--start", start) if start else -math.inf
    return station, start_s, parse_time(station, "--end", end) if end else math.inf


def _find_history(station_file: Path, given: Path | None) -> Path:
    """The user's own, or else that of the service which was installed from a file of this name."""
    from controller.history.store import FILE_NAME

    own, service = common.state_dir_for(station_file, given), _SERVICES / station_file.stem
    if given or os.path.exists(own / FILE_NAME):  # noqa: PTH110 - false, not an error, in a closed folder
        if not given and own != service and os.path.lexists(service):
            common.print_notes([f"reading {own}; for the service's history, add --state-dir {service}"])
        return own
    if not os.path.lexists(service):
        return own
    if not os.access(service, os.R_OK | os.X_OK):
        raise InputError(f"{service}: the service's history is here, and you may not read it. Use sudo.")
    return service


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
    """Write the history as CSV, which `pump-sim backtest` reads as --recorded, --inflow or --outflow."""
    from controller.history import store
    from controller.history.export import export_alarms, export_samples

    station, start_s, end_s = _open(station_file, settings, start, end)
    folder = _find_history(station_file, state_dir)
    write = export_alarms if alarms else export_samples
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
    count, inexact, differences = 0, 0, []
    with store.reading(_find_history(station_file, state_dir)) as database:
        for result in replay_history(station, database, start_s, end_s):
            count += 1
            inexact += not result.exact
            if result.differs:
                differences.append((result.recorded, result.again))
    if as_json:
        rows = [
            {"time": station.calendar.iso(then.utc_s), "recorded": _in_brief(then), "replayed": _in_brief(now)}
            for then, now in differences
        ]
        common.print_json({"samples": count, "from_another_release": inexact, "differences": rows})
    else:
        for then, now in differences:
            print(station.calendar.iso(then.utc_s))
            print(f"  recorded  {_in_words(station, then)}\n  replayed  {_in_words(station, now)}")
        verdict = {0: "no decisions differ", 1: "1 decision differs"}.get(len(differences))
        print(f"{count:,} samples replayed; {verdict or f'{len(differences):,} decisions differ'}.")
        if inexact:
            print(f"Another release recorded {inexact:,} of them, which were planned afresh from what it had learned.")
        if differences:
            print("Each is where today's station file, or this release, would have decided otherwise.")
    if differences:
        raise typer.Exit(1)


def _in_brief(sample: "Sample | None") -> str:
    return f"{sample.mode} {sample.wanted}: {sample.reason}" if sample else _NO_SAMPLE


def _in_words(station: "Station", sample: "Sample | None") -> str:
    if not sample:
        return _NO_SAMPLE
    names = [pump.name for pump in station.pumps.each]
    if len(names) != len(sample.wanted):
        names = [f"pump {number}" for number in range(1, len(sample.wanted) + 1)]
    speeds = sample.wanted_speeds.split(",") if sample.wanted_speeds else [""] * len(names)
    wanted = [
        f"{name} at {float(speed):.0f}%" if speed else name
        for name, bit, speed in zip(names, sample.wanted, speeds, strict=True)
        if bit == "1"
    ]
    return f"{_WHO[sample.mode]} {', '.join(wanted) or 'no pump'}. {sample.reason}"
