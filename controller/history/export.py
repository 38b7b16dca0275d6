"""History as CSV, for a spreadsheet or a backtest."""

import csv
import sqlite3
from typing import TextIO

from controller.history import store
from controller.history.records import Sample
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
    words = ["pumps_on", "pumps_wanted", "control", "trigger", "reason"]
    pumps = station.pumps.each
    signals = [f"{pump.name} running" for pump in pumps] + [f"{pump.name} speed (%)" for pump in pumps if pump.speed]
    site = ["site meter (kW)"] if station.plc and station.plc.tags.site_power else []
    writer.writerow(["time", *measures, price, *words, *map(_text, signals), *site])
    for sample in store.read_samples(database, start_s, end_s):
        flows = [None if flow is None else 3600 * flow for flow in (sample.inflow_m3s, sample.outflow_m3s)]
        writer.writerow(
            [
                _time(station, sample.utc_s),
                *map(_number, (*flows, sample.level_m, sample.volume_m3, sample.power_kw)),
                f"{sample.price_per_kwh:.6g}",
                "" if sample.running is None else sample.running.count("1"),
                sample.wanted.count("1"),
                sample.mode,
                sample.trigger,
                _text(sample.reason),
                *_signals(station, sample),
                *([_number(sample.site_kw)] if site else []),
            ]
        )


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"


def _signals(station: Station, sample: Sample) -> list[str]:
    """Empty where they are not known, or were recorded for another set of pumps."""
    pumps = station.pumps.each
    unknown = [""] * len(pumps)
    running = list(sample.running or "")
    speeds = (sample.speeds or (sample.wanted_speeds if sample.mode == "mpc" else None) or "").split(",")
    if len(running) != len(pumps):
        running = speeds = unknown
    if len(speeds) != len(pumps):
        speeds = unknown
    return running + [speed for pump, speed in zip(pumps, speeds, strict=True) if pump.speed]


def export_alarms(station: Station, database: sqlite3.Connection, start_s: float, end_s: float, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", "event", "alarm", "subject", "message"])
    writer.writerows(
        [_time(station, utc_s), *map(_text, words)] for utc_s, *words in store.read_alarms(database, start_s, end_s)
    )
