"""`pump-sim`: parse, call, print. Each command imports what it needs."""

import logging
import sys
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.cli.common import AsJson, Html, Settings, StationArg, command
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.model.station import Station
    from plant_sim.plant.plant import Truth

app = common.new_app("A simulated pumping station, for demos, tests and backtests.")

_MOST_TICKS = 2_000_000  # over three years at one a minute

AnyStation = Annotated[Path | None, typer.Argument(metavar="[STATION]", help="Default: the paper's plant.")]
Volume = Annotated[str | None, typer.Option(metavar="Q", help='At the start: a volume, level or share, like "0.4 ML".')]
Noise = Annotated[str, typer.Option(metavar="Q", help="On the measured level, as a volume: one standard deviation.")]
Scale = Annotated[float, typer.Option(metavar="X", help="The pumps' real flow over their rated flow.")]
Seed = Annotated[int, typer.Option(metavar="N", help="For the noise.")]


def _within(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{flag}: {value:g} is out of range. Give from {low:g} to the limit of {high:g}.")


def _volume(station: "Station", text: str | None) -> float:
    """By default well away from the limit that the pumps must hold off, as the paper's 0.4 ML is."""
    from controller.config.load import parse_volume

    reservoir = station.reservoir
    default = reservoir.min_m3 + reservoir.band_m3 * (9 if station.fills else 2) / 11
    return default if text is None else parse_volume(station, "--volume", text)


def _truth(station: "Station", noise: str, pump_scale: float, seed: int) -> "Truth":
    from controller.text import units
    from plant_sim.plant.plant import Truth

    try:
        noise_m3 = units.parse("0 m3" if noise == "0" else noise, "volume").value
    except ValueError as error:
        raise InputError(f"--level-noise: {error}.") from None
    _within("--level-noise, in m3", noise_m3, 0, station.reservoir.band_m3)
    _within("--pump-scale", pump_scale, 0.01, 10)
    return Truth(level_noise_m3=noise_m3, pump_scale=pump_scale, seed=seed)


@command(app)
def demo(
    station_file: AnyStation = None,
    hours: Annotated[float, typer.Option(metavar="H", help="Of the plant's time.")] = 48,
    speed: Annotated[float, typer.Option(metavar="X", help="The plant's seconds to a real one, at most.")] = 1500,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Run the real daemon against a simulated PLC, over OPC UA, on a fast clock."""
    from controller.config.load import REFERENCE, load

    loaded = load(station_file or REFERENCE, settings or ())
    _within("--hours", hours, 0.01, 744)
    _within("--speed", speed, 1, 1e6)
    print("Starting a simulated PLC and the daemon. The first run compiles the solver.", file=sys.stderr)
    import asyncio

    from rich.console import Console
    from rich.live import Live

    from controller.daemon.host import configure_logs
    from plant_sim import demo
    from plant_sim.backtest import figures, terminal

    console = Console(stderr=as_json)
    with Live(console=console, redirect_stdout=False) as live:
        configure_logs(logging.WARNING)
        view = terminal.DemoView(live, console, hours)
        result = asyncio.run(demo.demo(loaded, _volume(loaded.station, None), hours, speed, view))
    common.print_json(figures.as_json(result)) if as_json else terminal.print_result(result)


@command(app)
def serve(
    station_file: AnyStation = None,
    volume: Volume = None,
    level_noise: Noise = "0 m3",
    pump_scale: Scale = 1.0,
    seed: Seed = 0,
    device: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A behaviour of real PLCs.")] = None,
    settings: Settings = None,
) -> None:
    """Serve the simulated PLC over OPC UA or Modbus on loopback, in real time, until stopped."""
    import asyncio

    from controller.config.load import REFERENCE, load_without_prices
    from controller.daemon.host import configure_logs
    from plant_sim.device import serve
    from plant_sim.device.habits import Device

    station = load_without_prices(station_file or REFERENCE, settings or ()).station
    truth, behaviour = _truth(station, level_noise, pump_scale, seed), Device.from_options(device or ())
    configure_logs()
    asyncio.run(serve.serve(station, _volume(station, volume), truth, behaviour))


@command(app)
def backtest(
    station_file: StationArg,
    start: Annotated[str, typer.Option(metavar="TIME", help="With no offset, it is the station's.")],
    days: Annotated[float, typer.Option(metavar="N", help="On the station's calendar.")],
    volume: Volume = None,
    inflow: Annotated[Path | None, typer.Option(metavar="FILE", help="The real inflow, CSV or xlsx.")] = None,
    outflow: Annotated[Path | None, typer.Option(metavar="FILE", help="The real outflow or demand.")] = None,
    site_load: Annotated[Path | None, typer.Option(metavar="FILE", help="All else behind the meter, in kW.")] = None,
    recorded: Annotated[Path | None, typer.Option(metavar="FILE", help="The level and the run signals.")] = None,
    level_noise: Noise = "0 m3",
    pump_scale: Scale = 1.0,
    seed: Seed = 0,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the true plant under MPC as CSV.")] = None,
    as_json: AsJson = False,
    html: Html = None,
    settings: Settings = None,
) -> None:
    """What would it save? MPC, level control, a tuned timer and the floor, on your own tariff and history."""
    common.exit_quickly()
    from dataclasses import replace

    from rich.console import Console
    from rich.progress import Progress

    from controller.config.load import load, parse_time
    from plant_sim.backtest import compare, figures, inputs, terminal
    from plant_sim.backtest.recorded import read_recorded

    loaded = load(station_file, settings or ())
    station, start_s = loaded.station, parse_time(loaded.station, "--start", start)
    _within("--days", days, 0.001, _MOST_TICKS * min(station.control.sample_s, 60) // 86_400)
    end_s = (station.calendar.local(start_s) + timedelta(days)).timestamp()
    volume_m3, truth = _volume(station, volume), _truth(station, level_noise, pump_scale, seed)
    common.check_outputs({"--trace": trace, "--html": html}, [*loaded.files, inflow, outflow, site_load, recorded])
    real_inflow, inflow_notes = inputs.read_flow(loaded, "inflow", inflow, start_s, end_s)
    real_outflow, outflow_notes = inputs.read_flow(loaded, "outflow", outflow, start_s, end_s)
    real_site_load, site_notes = inputs.read_site_load(loaded, site_load, start_s, end_s)
    truth = replace(truth, inflow=real_inflow, outflow=real_outflow, site_load=real_site_load)
    notes = [*loaded.notes, *inputs.check_prices(loaded, start_s, end_s), *inflow_notes, *outflow_notes, *site_notes]
    really_ran = None
    if recorded:
        really_ran, truth, recorded_notes = read_recorded(loaded, recorded, start_s, end_s, truth)
        volume_m3 = max(float(really_ran.volume_m3[0]), 0.0) if volume is None else volume_m3
        notes += recorded_notes
    common.print_notes(notes)

    # Left to refresh itself, the bar would start a thread, and then the baselines could not be given their own process.
    with Progress(
        console=Console(stderr=True), auto_refresh=False, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("Backtest", total=1)
        result = compare.backtest(
            station,
            volume_m3,
            start_s,
            end_s,
            truth,
            lambda done: bar.update(task, completed=done, refresh=True),
            really_ran,
        )
    if trace:
        with common.replacing(trace) as path:
            result.trace.write_csv(path, station)
    if html:
        from plant_sim.backtest.report import render_report

        with common.replacing(html) as path:
            path.write_text(render_report(result, notes), "utf-8")
    common.print_json(figures.as_json(result) | {"notes": notes}) if as_json else terminal.print_result(result)
