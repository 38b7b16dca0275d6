"""`pump-mpc run`."""

import os
import signal
import sys
import threading
from functools import partial
from typing import Annotated

import typer

from controller.cli.common import Settings, StateDir, StationArg, state_dir_for


def run(
    station_file: StationArg,
    shadow: Annotated[bool, typer.Option("--shadow", help="Decide and log, but write nothing to the PLC.")] = False,
    state_dir: StateDir = None,
    settings: Settings = None,
) -> None:
    """Control the station until stopped. SIGHUP reloads the station file."""
    # Until the daemon handles these itself, there is nothing to reload and nothing to close.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    import asyncio

    from controller.config.load import load_without_prices
    from controller.daemon.clock import SystemClock
    from controller.daemon.host import configure_logs
    from controller.daemon.loop import Daemon
    from controller.daemon.service import serve

    configure_logs()
    source = partial(load_without_prices, station_file, settings or ())
    asyncio.run(serve(Daemon(source, SystemClock(), state_dir_for(station_file, state_dir), shadow)))
    if any(thread.name == "work" for thread in threading.enumerate()):
        sys.stderr.flush()
        os._exit(0)  # tearing down the interpreter under a compiling thread can crash it
