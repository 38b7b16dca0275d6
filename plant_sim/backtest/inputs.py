"""The user's history for a backtest: flows, and prices, that must cover the days asked for."""

from pathlib import Path

from controller.config.load import Loaded
from controller.config.spot import wanted, with_warning
from controller.errors import InputError
from controller.model.steps import Steps
from controller.series.layout import Role
from controller.series.read import read_series

_HELD_S = 3 * 3600  # a file may fall this far short at either end, as an export in another zone does


def read_flow(
    loaded: Loaded, role: Role, path: Path | None, start_s: float, end_s: float
) -> tuple[Steps | None, list[str]]:
    """`role` is "inflow" or "outflow"."""
    if not path:
        return None, []
    steps, notes = _read(loaded, role, path, start_s, end_s)
    mean, capacity = abs(steps.within(start_s, end_s).values).mean(), loaded.station.pumps.capacity_m3s
    filed = max(table.table.max() for table in (loaded.station.reservoir.inflow, loaded.station.reservoir.outflow))
    if mean > 20 * max(capacity, filed) or 0 < mean < 1e-5 * capacity:
        problem = f"a mean of {mean * 3600:.4g} m3/h is absurd beside pumps that move {capacity * 3600:.4g} m3/h"
        raise InputError(f"{path}: {problem}. Check backtest.{role}.unit and backtest.{role}.column.")
    used = steps.within(start_s, end_s)
    odd = (used.values > 20 * max(capacity, filed)) | (used.values < -0.05 * capacity)
    if odd.any():
        first = f"{used.values[odd][0] * 3600:.4g} m3/h at {loaded.station.calendar.iso(used.edges[:-1][odd][0])}"
        notes.append(f"{path}: {odd.sum()} value(s) are negative or huge, the first {first}. They were kept.")
    return steps, notes


def read_site_load(loaded: Loaded, path: Path | None, start_s: float, end_s: float) -> tuple[Steps | None, list[str]]:
    """All else behind the meter, in kW, negative when it generates."""
    return _read(loaded, "site_load", path, start_s, end_s) if path else (None, [])


def _read(loaded: Loaded, role: Role, path: Path, start_s: float, end_s: float) -> tuple[Steps, list[str]]:
    series = with_warning(read_series(path, wanted(loaded.keys, role)), loaded.station, role)
    return series.steps, series.notes + _cover(loaded, path, series.steps, start_s, end_s)


def check_prices(loaded: Loaded, start_s: float, end_s: float) -> list[str]:
    spot, path = loaded.station.tariff.spot, loaded.files[1]
    return _cover(loaded, path, spot.known, start_s, end_s) if spot and path else []


def _cover(loaded: Loaded, path: Path, steps: Steps, start_s: float, end_s: float) -> list[str]:
    iso, first_s, last_s = loaded.station.calendar.iso, steps.edges[0], steps.edges[-1]
    short_s = max(first_s - start_s, end_s - last_s)
    if short_s > _HELD_S or first_s >= end_s or last_s <= start_s:
        problem = f"it covers {iso(first_s)} to {iso(last_s)}, and the backtest needs {iso(start_s)} to {iso(end_s)}"
        raise InputError(f"{path}: {problem}. Change --start or --days.")
    return [f"{path}: it falls {short_s / 3600:.2g} h short of the backtest, and that gap was filled."] * bool(
        short_s > 1
    )
