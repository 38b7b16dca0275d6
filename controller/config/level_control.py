"""[level_control]: the set points that the station runs today."""

import numpy as np

from controller.config.keys.level_control import LevelControlKeys, TimedKeys
from controller.config.keys.section import BadKeyError
from controller.config.reservoir import to_volume
from controller.config.schema import StationFile
from controller.config.when import describe_clash, selection
from controller.model.calendar import TABLE_SHAPE, Calendar, Timetable
from controller.model.level_control import SetPoint, Timer
from controller.model.reservoir import Reservoir


def build_set_points(keys: StationFile, reservoir: Reservoir) -> tuple[SetPoint, ...]:
    if keys.level_control:
        return _given(keys, reservoir, "level_control", keys.level_control)
    # Wide, staggered bands, as an operator who wants few starts would set them. The lead pump is first.
    fills, count = keys.station.action == "fill", len(keys.pumps)
    steps = [i / max(count - 1, 1) for i in range(count)]
    shares = [(0.6 + 0.25 * step, 0.15 + 0.25 * step) if count > 1 else (0.85, 0.15) for step in steps]
    return tuple(SetPoint(1 - start, 1 - stop) if fills else SetPoint(start, stop) for start, stop in shares)


def build_timer(keys: StationFile, reservoir: Reservoir, calendar: Calendar) -> Timer | None:
    """The plain set points hold whenever no timed ones do."""
    if not (keys.level_control and keys.level_control.timed):
        return None
    sets = [build_set_points(keys, reservoir)]
    in_force = np.zeros(TABLE_SHAPE)
    for number, timed in enumerate(keys.level_control.timed):
        key = f"level_control.timed[{number}]"
        chosen = np.zeros(TABLE_SHAPE, bool)
        chosen[selection(timed)] = True
        if (clash := chosen & (in_force > 0)).any():
            other = f"level_control.timed[{in_force[clash][0] - 1:.0f}]"
            raise BadKeyError(key, f"it overlaps {other} {describe_clash(clash)}. Narrow the hours, days or months")
        in_force[chosen] = len(sets)
        sets.append(_given(keys, reservoir, key, timed))
    return Timer(tuple(sets), Timetable(calendar, in_force))


def _given(
    keys: StationFile, reservoir: Reservoir, key: str, given: LevelControlKeys | TimedKeys
) -> tuple[SetPoint, ...]:
    fills, count = keys.station.action == "fill", len(keys.pumps)
    starts, stops = (
        [(to_volume(a, reservoir.shape, reservoir.full_m3) - reservoir.min_m3) / reservoir.band_m3 for a in amounts]
        for amounts in (given.start, given.stop)
    )
    stops = stops * len(starts) if len(stops) == 1 else stops
    if not len(starts) == len(stops) <= count:
        raise BadKeyError(f"{key}.stop", f"give one value, or one for each start, for at most {count} pumps")
    if any(start == stop or (start < stop) != fills for start, stop in zip(starts, stops, strict=True)):
        raise BadKeyError(f"{key}.start", f"each must be {'below' if fills else 'above'} its stop. Swap them")
    return tuple(SetPoint(*pair) for pair in sorted(zip(starts, stops, strict=True), reverse=fills))
