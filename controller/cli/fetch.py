"""`pump-mpc fetch`."""

import time

from controller.cli import common
from controller.cli.common import Settings, StationArg


def fetch(station_file: StationArg, settings: Settings = None) -> None:
    """Download tariff.spot.url, check it, and merge it into the price file."""
    from controller.cli.price_file import refresh
    from controller.config.load import load_without_prices

    outcome, notes = refresh(load_without_prices(station_file, settings or ()), time.time())
    common.print_notes(notes)
    print(outcome)
