"""Read the file of market prices that the station file names."""

from pathlib import Path

from controller.config.schema import StationFile
from controller.model.tariff import Spot
from controller.series.read import read_series


def spot_path(keys: StationFile, station_file: Path) -> Path | None:
    return station_file.parent / keys.tariff.spot.file if keys.tariff.spot else None


def read_spot(keys: StationFile, station_file: Path) -> tuple[Spot, list[str]]:
    """The market prices, and notes on what was filled in or left out."""
    path, given = spot_path(keys, station_file), keys.tariff.spot
    assert path and given
    steps, notes = read_series(path, given, "tariff.spot", keys.station.timezone, keys.tariff.currency)
    return Spot(steps, given.published_at), notes
