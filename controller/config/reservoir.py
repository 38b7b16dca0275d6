"""[reservoir]: its shape, its limits and its flows, checked against each other."""

from itertools import pairwise

import numpy as np

from controller.config.keys.reservoir import Limit, ReservoirKeys
from controller.config.keys.section import BadKeyError
from controller.config.when import describe_clash, selection
from controller.model.calendar import TABLE_SHAPE, Calendar, Timetable
from controller.model.reservoir import Reservoir, Shape
from controller.solver.problem import Floats
from controller.text import units
from controller.text.units import Quantity

_DEPTH_M = (0.02, 1000.0)  # from a bench tray to a flooded shaft


def to_volume(amount: Quantity, shape: Shape, full_m3: float) -> float:
    """A volume, a level or a share of the capacity, in m3."""
    if amount.kind == "share":
        return amount.value / 100 * full_m3
    return shape.volume(amount.value) if amount.kind == "length" else amount.value


def build_reservoir(keys: ReservoirKeys, calendar: Calendar) -> Reservoir:
    shape, (low_key, low), (high_key, high) = _shape(keys), _limit(keys, "min"), _limit(keys, "max")
    if keys.capacity and keys.capacity.kind == "share":
        raise BadKeyError("reservoir.capacity", "this is what 100% means. Give it as a volume or a level")
    if not keys.capacity and not keys.table and high.kind == "share":
        raise BadKeyError(high_key, f'"{high.text}" of what? Add reservoir.capacity')
    full = shape.volumes_m3[-1] if keys.table and not keys.capacity else to_volume(keys.capacity or high, shape, 0)
    min_m3, max_m3 = to_volume(low, shape, full), to_volume(high, shape, full)
    if min_m3 < shape.volumes_m3[0] - 1e-9:
        raise BadKeyError(low_key, f'"{low.text}" is below the floor or the table. Raise it')
    if max_m3 <= min_m3:
        raise BadKeyError(low_key, f'"{low.text}" is not below {high_key}, "{high.text}". Check both, and their units')
    if max_m3 > min(full, shape.volumes_m3[-1] if keys.table else full) + 1e-9:
        raise BadKeyError(high_key, f'"{high.text}" is above the capacity or the table. Lower it')
    if 0 < min_m3 < 1e-5 * max_m3:
        meant = " or ".join(units.likely(low, lambda value: 0.01 < value / max_m3 < 1)) or "another unit"
        raise BadKeyError(low_key, f'"{low.text}" is absurd beside "{high.text}". You probably mean {meant}')
    depth = shape.level(max_m3) - shape.levels_m[0]
    if keys.area and not _DEPTH_M[0] <= depth <= _DEPTH_M[1]:
        meant = " or ".join(units.likely(keys.area, lambda area: 0.5 < max_m3 / area < 50)) or "another unit on one"
        problem = (
            f'"{keys.area.text}" makes "{high.text}" {depth:.3g} m deep, which is absurd. You probably mean {meant}'
        )
        raise BadKeyError("reservoir.area", problem)

    # With no stated range, only a level as far again above the upper limit is out of the question.
    sensor = (shape.levels_m[0], max(shape.levels_m[0] + 2 * depth, shape.level(full)))
    if keys.sensor_range:
        sensor = (keys.sensor_range[0].value, keys.sensor_range[1].value)
        if not sensor[0] <= shape.level(min_m3) + 1e-9 < shape.level(max_m3) <= sensor[1] + 1e-9:
            raise BadKeyError("reservoir.sensor_range", "it does not cover the limits. Give the lowest level first")
    lows, highs = _limits_by_time(keys.limits, shape, full, min_m3, max_m3)
    tables = (lows, highs, _flow_table(keys, "inflow"), _flow_table(keys, "outflow"))
    low_by_time, high_by_time, inflow, outflow = (Timetable(calendar, table) for table in tables)
    return Reservoir(shape, min_m3, max_m3, full, low_by_time, high_by_time, inflow, outflow, sensor)


def _shape(keys: ReservoirKeys) -> Shape:
    if bool(keys.area) == bool(keys.table):
        raise BadKeyError("reservoir.area", "give either this or reservoir.table, to turn the level into a volume")
    if keys.area:
        return Shape((0.0, 1.0), (0.0, keys.area.value))
    points = sorted((point.level.value, point.volume.value) for point in keys.table)
    if len(points) < 2 or any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(points)):
        raise BadKeyError("reservoir.table", "give two or more points, in which the volume rises with the level")
    return Shape(*map(tuple, zip(*points, strict=True)))


def _limit(keys: ReservoirKeys, side: str) -> tuple[str, Quantity]:
    given = [(f"reservoir.{name}", v) for name in (f"{side}_volume", f"{side}_level") if (v := getattr(keys, name))]
    if len(given) != 1:
        problem = "it is given twice" if given else "this is missing"
        raise BadKeyError(f"reservoir.{side}_volume", f"{problem}. Give either it or reservoir.{side}_level")
    return given[0]


def _limits_by_time(
    limits: list[Limit], shape: Shape, full: float, min_m3: float, max_m3: float
) -> tuple[Floats, Floats]:
    size = TABLE_SHAPE if limits else ()
    low, high = np.full(size, min_m3), np.full(size, max_m3)
    for i, limit in enumerate(limits):
        key = f"reservoir.limits[{i}]"
        if (limit.by is not None and "hours" in limit.model_fields_set) or not (limit.min or limit.max):
            raise BadKeyError(key, "give min or max, and either hours or by")
        when = selection(limit if limit.by is None else limit.model_copy(update={"hours": [limit.by % 1440]}))
        if limit.min:
            low[when] = np.maximum(low[when], to_volume(limit.min, shape, full))
        if limit.max:
            high[when] = np.minimum(high[when], to_volume(limit.max, shape, full))
        if (low >= high).any():
            raise BadKeyError(key, f"it leaves no room between the limits {describe_clash(low >= high)}. Ease it")
    return low, high


def _flow_table(keys: ReservoirKeys, name: str) -> Floats:
    entries = [(i, entry, flow) for i, entry in enumerate(keys.pattern) if (flow := getattr(entry, name))]
    table = np.full(TABLE_SHAPE if entries else (), getattr(keys, name).value)
    taken = np.zeros(table.shape, bool)
    for i, entry, flow in entries:
        when = selection(entry)
        if taken[when].any():
            raise BadKeyError(f"reservoir.pattern[{i}]", f"it overlaps an earlier {name}. Give each time one flow")
        table[when], taken[when] = flow.value, True
    return table
