"""Decide whether a level reading can be trusted."""

import math
from typing import NamedTuple

from controller.control.alarms import ALARMS, Found
from controller.model.station import Station

LEVEL_ALARMS = frozenset(code for code in ALARMS if code.startswith("level_"))

_JUMP_SHARE = 0.05  # of the band: well above the waves that a starting pump makes
_FROZEN_SHARE = 0.01  # of the band; twice that until the sensor's resolution has been seen
_IDLE_SHARE = 0.01  # of the pumps' capacity: a smaller net flow is too uncertain to expect movement from


class LevelWatch(NamedTuple):
    volume_m3: float | None = None  # the last reading believed
    at_s: float = 0.0
    rejected: int = 0  # jumps in a row
    scatter_m3: float = 0.0  # the mean change from poll to poll
    resolution_m3: float = 0.0  # the smallest change seen
    owed_m3: float = 0.0  # how far it should have moved since it last did
    still_polls: int = 0


def check(
    station: Station, watch: LevelWatch, level_m: float | None, now_s: float, net_m3s: float, found: Found
) -> tuple[LevelWatch, float | None]:
    """The volume, or None and an entry in `found`. `net_m3s` is how fast the model says it is changing."""
    if level_m is None or not math.isfinite(level_m):
        found["level_bad", ""] = ""
        return watch, None
    if not station.reservoir.can_read(level_m):
        found["level_range", ""] = f"{level_m:.4g} m"
        return watch, None
    volume, band = station.reservoir.shape.volume(level_m), station.reservoir.band_m3
    before, at_s, rejected, scatter, resolution, owed, still = watch
    if before is None:
        return LevelWatch(volume, now_s, 0, scatter, resolution), volume

    change, elapsed_s, capacity = abs(volume - before), now_s - at_s, station.pumps.capacity_m3s
    if change == 0:
        if abs(net_m3s) > _IDLE_SHARE * capacity:
            owed += net_m3s * min(elapsed_s, station.control.fallback_s)
        watch = LevelWatch(volume, now_s, 0, scatter, resolution, owed, still + 1)
        step = min(3 * resolution, 10 * _FROZEN_SHARE * band) if resolution else 2 * _FROZEN_SHARE * band
        if still >= 2 and abs(owed) > max(_FROZEN_SHARE * band, step):
            found["level_frozen", ""] = f"{level_m:.4g} m"
            return watch, None
        return watch, volume

    # A storm can add more than the pumps remove within one poll, so only far more than that is impossible.
    possible = _JUMP_SHARE * band + (1.5 * capacity + abs(net_m3s)) * elapsed_s + 6 * scatter + abs(owed)
    scatter += 0.05 * (min(change, possible) - scatter)
    if change > possible:
        found["level_jump", ""] = f"{level_m - station.reservoir.shape.level(before):+.2f} m"
        if rejected + 1 < ALARMS["level_jump"].after_polls:
            return watch._replace(rejected=rejected + 1, scatter_m3=scatter), None
        return LevelWatch(volume, now_s, 0, scatter, resolution), None  # it stays there: judge the next from here
    return LevelWatch(volume, now_s, 0, scatter, min(resolution or change, change)), volume
