"""Decide whether a level reading can be trusted."""

import math
from typing import NamedTuple

from controller.control.alarms import ALARMS, Found
from controller.control.watch import still
from controller.control.watch.still import Expected, Sensor, Stillness
from controller.model.station import Station

LEVEL_ALARMS = frozenset(code for code in ALARMS if code.startswith("level_"))

_JUMP_SHARE = 0.05  # of the band: well above the waves that a starting pump makes
_SCATTER_WEIGHT = 0.05  # remembers about twenty polls


class LevelWatch(NamedTuple):
    volume_m3: float | None = None  # the last reading believed
    at_s: float = 0.0
    rejected: int = 0  # jumps in a row
    scatter_m3: float = 0.0  # the mean change from poll to poll
    sensor: Sensor = Sensor()
    stillness: Stillness = Stillness()


def check(
    station: Station, watch: LevelWatch, level_m: float | None, now_s: float, expected: Expected | None, found: Found
) -> tuple[LevelWatch, float | None]:
    """The volume, or None and an entry in `found`. Nothing is expected while it is not known which pumps run."""
    if level_m is None or not math.isfinite(level_m):
        found["level_bad", ""] = ""
        return watch, None
    if not station.reservoir.can_read(level_m):
        found["level_range", ""] = f"{level_m:.4g} m"
        return watch, None
    volume_m3 = station.reservoir.shape.volume(level_m)
    believed = watch._replace(volume_m3=volume_m3, at_s=now_s, rejected=0)
    if watch.volume_m3 is None:
        return believed, volume_m3

    change_m3, elapsed_s = abs(volume_m3 - watch.volume_m3), now_s - watch.at_s
    if change_m3 == 0:
        stillness = watch.stillness
        if expected:
            seconds = min(elapsed_s, station.control.fallback_s)
            stillness = still.extend(station, stillness, expected, seconds, volume_m3, watch.sensor)
        if stillness.frozen:
            found["level_frozen", ""] = f"{level_m:.4g} m"
        return believed._replace(stillness=stillness), None if stillness.frozen else volume_m3

    possible_m3 = _possible_change_m3(station, watch, expected, elapsed_s)
    scatter_m3 = watch.scatter_m3 + _SCATTER_WEIGHT * (min(change_m3, possible_m3) - watch.scatter_m3)
    believed = believed._replace(scatter_m3=scatter_m3, stillness=Stillness())
    if change_m3 <= possible_m3:
        sensor = still.moved(station, watch.sensor, watch.stillness, volume_m3 - watch.volume_m3)
        return believed._replace(sensor=sensor), volume_m3
    found["level_jump", ""] = f"{level_m - station.reservoir.shape.level(watch.volume_m3):+.2f} m"
    if watch.rejected + 1 < ALARMS["level_jump"].after_polls:
        return watch._replace(rejected=watch.rejected + 1, scatter_m3=scatter_m3), None
    return believed, None  # it stays there: judge the next from here


def _possible_change_m3(station: Station, watch: LevelWatch, expected: Expected | None, elapsed_s: float) -> float:
    """A storm can add more than the pumps remove within one poll, so only far more than that is impossible."""
    net_m3s = abs(expected.usual_m3s + expected.surprise_m3s - expected.pumps_m3s) if expected else 0.0
    flowed_m3 = (1.5 * station.pumps.capacity_m3s + net_m3s) * elapsed_s
    sensor_m3 = _JUMP_SHARE * station.reservoir.band_m3 + 6 * watch.scatter_m3 + watch.sensor.resolution_m3
    return flowed_m3 + sensor_m3 + abs(watch.stillness.expected_m3)
