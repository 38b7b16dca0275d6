"""Read price, flow and power files with the station's settings, and hold them against the station's own figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.config.keys.files import FileKeys
from controller.config.schema import StationFile
from controller.errors import InputError
from controller.model.station import Station
from controller.model.tariff import Spot
from controller.series.layout import Role
from controller.series.read import Series, Wanted, read_series

_FAR = 3.0  # less than the 3.6 between L/s and m3/h, the closest pair of common units
# Per kWh, in a currency worth about as much as the euro: past the dearest month of any market, and below the cheapest.
_USUAL_PRICES = (0.001, 2.0)
_LIKE_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD", "€", "$", "£")


def spot_path(keys: StationFile, station_file: Path) -> Path | None:
    spot = keys.tariff.spot
    return station_file.parent / spot.file if spot and spot.file else None


def wanted(keys: StationFile, role: Role) -> Wanted:
    given: FileKeys = (keys.tariff.spot or FileKeys()) if role == "price" else getattr(keys.backtest, role)
    key = "tariff.spot" if role == "price" else f"backtest.{role}"
    return Wanted(role, key, given.layout(), keys.station.timezone, keys.tariff.currency)


def read_spot(keys: StationFile, station_file: Path) -> tuple[Spot, list[str]]:
    """The market prices, a line on how they were read, and notes on what was filled in or left out."""
    path, given = spot_path(keys, station_file), keys.tariff.spot
    assert given
    if not path:
        raise InputError(f"{station_file}: tariff.spot.file: this is missing. Add it, to say where the prices are.")
    if given.url and not path.exists():
        raise InputError(f"{path}: there are no prices yet. Get the first with: pump-mpc fetch {station_file}")
    series = with_price_warning(read_series(path, wanted(keys, "price")), keys.tariff.currency)
    return Spot(series.steps, given.published_at), series.notes


def mean_size(series: Series) -> float:
    return float(np.average(np.abs(series.steps.values), weights=np.diff(series.steps.edges)))


def with_price_warning(series: Series, currency: str) -> Series:
    mean, (low, high) = mean_size(series), _USUAL_PRICES
    if currency in _LIKE_THE_EURO and not low <= mean <= high:
        return _warned(series, f"its mean of {mean:.3g} {currency}/kWh is far from any usual price", "tariff.spot")
    return series


def with_warning(series: Series, station: Station, role: Role) -> Series:
    """If its mean is far from what the station file would lead one to expect."""
    mean, key, flow = mean_size(series), f"backtest.{role}", station.units.flow
    if role == "price":
        return with_price_warning(series, station.tariff.currency)
    if role == "site_load":
        pumps_kw = float(station.pumps.peak_kw.max())
        if mean > 100 * pumps_kw or 0 < mean < pumps_kw / 1000:
            return _warned(series, f"its mean of {mean:.4g} kW is far from the pumps' {pumps_kw:.4g} kW", key)
        return series
    own_mean = f"its mean of {mean / flow.size:.4g} {flow.name}"
    filed, capacity = float(getattr(station.reservoir, role).table.mean()), station.pumps.capacity_m3s
    if filed and not 1 / _FAR < mean / filed < _FAR:
        return _warned(series, f"{own_mean} is far from the {flow(filed)} of reservoir.{role}", key)
    if not filed and not 0.01 < mean / capacity < _FAR:
        return _warned(series, f"{own_mean} is far from the {flow(capacity)} that the pumps move", key)
    return series


def _warned(series: Series, warning: str, key: str) -> Series:
    return replace(series, warnings=(*series.warnings, f"warning: {warning}. Check {key}.unit and {key}.column"))
