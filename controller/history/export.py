"""History as CSV, for a spreadsheet or a backtest."""

import csv
import sqlite3
from typing import TextIO

from controller.history import store
from controller.model.station import Station


def _text(value: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, and a pump's name can."""
    return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value


def _time(station: Station, utc_s: float) -> str:
    return station.calendar.local(utc_s).isoformat(timespec="milliseconds")


def export_samples(station: Station, database: sqlite3.Connection, start_s: float, end_s: float, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    measures = ["inflow (m3/h)", "outflow (m3/h)", "level (m)", "volume (m3)", "power (kW)"]
    price = f"price ({station.tariff.currency}/kWh)"
    writer.writerow(["time", *measures, price, "pumps_on", "pumps_wanted", "control", "trigger", "reason"])
    for s in store.read_samples(database, start_s, end_s):
        flows = [None if flow is None else 3600 * flow for flow in (s.inflow_m3s, s.outflow_m3s)]
        numbers = ["" if n is None else f"{n:.4f}" for n in (*flows, s.level_m, s.volume_m3, s.power_kw)]
        counts = "" if s.running is None else s.running.count("1"), s.wanted.count("1")
        writer.writerow(
            [_time(station, s.utc_s), *numbers, f"{s.price_per_kwh:.6g}", *counts, s.mode, s.trigger, _text(s.reason)]
        )


def export_alarms(station: Station, database: sqlite3.Connection, start_s: float, end_s: float, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", "event", "alarm", "subject", "message"])
    writer.writerows(
        [_time(station, utc_s), *map(_text, words)] for utc_s, *words in store.read_alarms(database, start_s, end_s)
    )
