"""[level_control]: the set points that the station runs today."""

from controller.config.keys.section import BadKeyError
from controller.config.reservoir import to_volume
from controller.config.schema import StationFile
from controller.model.level_control import SetPoint
from controller.model.reservoir import Reservoir


def build_set_points(keys: StationFile, reservoir: Reservoir) -> tuple[SetPoint, ...]:
    fills, count = keys.station.action == "fill", len(keys.pumps)
    if not keys.level_control:
        # Wide, staggered bands, as an operator who wants few starts would set them. The lead pump is first.
        steps = [i / max(count - 1, 1) for i in range(count)]
        shares = [(0.6 + 0.25 * step, 0.15 + 0.25 * step) if count > 1 else (0.85, 0.15) for step in steps]
        return tuple(SetPoint(1 - start, 1 - stop) if fills else SetPoint(start, stop) for start, stop in shares)
    starts, stops = (
        [(to_volume(a, reservoir.shape, reservoir.full_m3) - reservoir.min_m3) / reservoir.band_m3 for a in amounts]
        for amounts in (keys.level_control.start, keys.level_control.stop)
    )
    stops = stops * len(starts) if len(stops) == 1 else stops
    if not len(starts) == len(stops) <= count:
        raise BadKeyError("level_control.stop", f"give one value, or one for each start, for at most {count} pumps")
    if any(start == stop or (start < stop) != fills for start, stop in zip(starts, stops, strict=True)):
        raise BadKeyError("level_control.start", f"each must be {'below' if fills else 'above'} its stop. Swap them")
    return tuple(SetPoint(*pair) for pair in sorted(zip(starts, stops, strict=True), reverse=fills))
