"""A timer in the station file's words, so that it can be set up in a PLC or pasted back into a backtest."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.config.fields import MONTHS, WEEKDAYS
from controller.model.calendar import TABLE_SHAPE
from controller.model.level_control import Timer
from controller.model.station import Station


class Row(NamedTuple):
    """One set of set points, and some of the times at which it holds."""

    months: list[str]
    days: list[str]
    hours: list[str]
    start_m: list[float]
    stop_m: list[float]


def rows(station: Station, timer: Timer) -> list[Row]:
    """Together they cover every minute of the year once."""
    table, reservoir = np.broadcast_to(timer.in_force.table, TABLE_SHAPE), station.reservoir
    found = []
    for number, points in enumerate(timer.sets):
        starts = [reservoir.shape.level(reservoir.min_m3 + point.start * reservoir.band_m3) for point in points]
        stops = [reservoir.shape.level(reservoir.min_m3 + point.stop * reservoir.band_m3) for point in points]
        for months in _alike(table == number):
            week = table[months[0]] == number
            for days in _alike(week):
                hours = [f"{_clock(first)}-{_clock(last + 1)}" for first, last in _runs(np.flatnonzero(week[days[0]]))]
                found.append(Row(_names(months, MONTHS), _names(days, WEEKDAYS), hours, starts, stops))
    return found


def as_toml(station: Station, timer: Timer) -> str:
    """The first set is the plain one, which holds whenever no other does."""
    unit, every = station.units.level, rows(station, timer)
    # One decimal more than is usual, since a set point can lie within a hundredth of the band of a limit.
    spec = f".{unit.decimals + 1}f"

    def words(key: str, texts: Iterable[str]) -> str:
        return f"{key} = [" + ", ".join(f'"{text}"' for text in texts) + "]"

    def levels(row: Row) -> list[str]:
        pairs = ("start", row.start_m), ("stop", row.stop_m)
        return [words(key, (f"{level / unit.size:{spec}} {unit.name}" for level in each)) for key, each in pairs]

    plain = every[0]
    lines = ["[level_control]", *levels(plain)]
    if timer.speed:
        lines.insert(0, f'# Also give each drive\'s speed the key fallback = "{timer.speed:.0%}"')
    for row in every:
        if (row.start_m, row.stop_m) != (plain.start_m, plain.stop_m):
            when = {"months": row.months, "days": row.days, "hours": row.hours}
            narrowed = [words(key, texts) for key, texts in when.items() if texts not in (["jan-dec"], ["mon-sun"])]
            lines += ["", "[[level_control.timed]]", *narrowed, *levels(row)]
    return "\n".join(lines)


def _alike(chosen: np.ndarray) -> list[list[int]]:
    """The positions along the first axis, grouped by what they hold. Those that hold nothing are left out."""
    groups = defaultdict(list)
    for position, part in enumerate(chosen):
        if part.any():
            groups[part.tobytes()].append(position)
    return list(groups.values())


def _runs(positions: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each unbroken run."""
    runs: list[tuple[int, int]] = []
    for position in positions:
        first = runs.pop()[0] if runs and runs[-1][1] == position - 1 else position
        runs.append((first, position))
    return runs


def _names(positions: list[int], names: tuple[str, ...]) -> list[str]:
    return ["-".join(dict.fromkeys((names[first][:3], names[last][:3]))) for first, last in _runs(positions)]


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
