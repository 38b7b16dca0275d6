"""[[pumps]], [main] and [[combinations]], checked against each other and the reservoir."""

import math
from itertools import pairwise

import numpy as np

from controller.config.keys.pumps import PumpKeys, SpeedKeys
from controller.config.keys.section import BadKeyError
from controller.config.schema import StationFile
from controller.model.hydraulics import KW_PER_M3S_M, Curve, Main, Pump, SpeedRange
from controller.model.pumps import Measured, PumpSet
from controller.model.reservoir import Reservoir
from controller.solver.problem import MAX_PUMPS
from controller.text import units
from controller.text.units import Quantity

_LEAST_FLOW = 0.3  # of the most efficient flow: a usual minimum continuous flow, where the datasheet's is not given
_SPEEDS = (10.0, 120.0)  # percent; 120 is a 50 Hz motor at 60 Hz
# Power over flow is a head. Outside the first range it is absurd; a slip is mended into the second.
_POSSIBLE_HEAD_M, _USUAL_HEAD_M = (0.25, 20_000.0), (5.0, 1_500.0)


def build_pumps(keys: StationFile, reservoir: Reservoir) -> PumpSet:
    station, count, names = keys.station, len(keys.pumps), [pump.name for pump in keys.pumps]
    if count > MAX_PUMPS:
        raise BadKeyError("pumps", f"{count} pumps is past the limit of {MAX_PUMPS}. List only those to be scheduled")
    for i, name in enumerate(names):
        if name in names[:i]:
            raise BadKeyError(f"pumps[{i}].name", f'"{name}" is used twice. Give each pump its own name')
    most = min(station.max_running or count, count)
    if station.min_running > most:
        raise BadKeyError("station.min_running", f"no more than {most} can run. Lower it")
    each = tuple(_pump(f"pumps[{i}]", pump) for i, pump in enumerate(keys.pumps))
    max_kw = station.max_power.value if station.max_power else math.inf
    pumps = PumpSet(each, reservoir, _main(keys), _measured(keys, names), station.min_running, most, max_kw)

    for i in range(count):
        _check_alone(pumps, i)
    running = pumps.counts.sum(axis=1)
    if not (running[pumps.too_many == 0] >= max(station.min_running, 1)).any():
        least_kw = pumps.peak_kw[pumps.fastest][running >= max(station.min_running, 1)].min()
        drives = ", counting drives at their top speed" if pumps.has_drives else ""
        problem = f"it is too low for the pumps that must run, which draw {least_kw:,.1f} kW{drives}"
        raise BadKeyError("station.max_power", f"{problem}. Check it, and its unit")
    if pumps.measured:
        for mode in np.flatnonzero((running > 1) & (pumps.too_many == 0)).tolist():
            if not pumps.measurement(mode) and not any(each[i].speed for i in pumps.members(mode)):
                missing = " + ".join(names[i] for i in pumps.members(mode))
                raise BadKeyError("combinations", f"{missing} has no figures. Add them, or lower station.max_running")
    _check_flows(keys, pumps)
    return pumps


def _pump(key: str, keys: PumpKeys) -> Pump:
    limits = keys.min_run.value, keys.min_rest.value, keys.max_starts_per_hour
    if keys.curve and (keys.flow or keys.power):
        raise BadKeyError(f"{key}.curve", "the curve gives the flow and power. Remove the pump's own flow and power")
    if keys.curve:
        curve = _curve(f"{key}.curve", keys)
        speed = _speed(f"{key}.speed", keys.speed, curve) if keys.speed else None
        return Pump(keys.name, 0.0, 0.0, curve, *limits, speed=speed)
    if keys.speed:
        raise BadKeyError(f"{key}.speed", "it needs the pump's curve. Give that in place of flow and power, and [main]")
    if not (keys.flow and keys.power):
        raise BadKeyError(
            f"{key}.{'power' if keys.flow else 'flow'}", "this is missing. Give flow and power, or a curve"
        )
    _check_head(key, keys.flow, keys.power)
    return Pump(keys.name, keys.flow.value, keys.power.value, None, *limits)


def _speed(key: str, keys: SpeedKeys, curve: Curve) -> SpeedRange:
    fallback = keys.fallback or keys.max
    for name, speed in (("min", keys.min), ("max", keys.max)):
        if not _SPEEDS[0] <= speed.value <= _SPEEDS[1]:
            remedy = f"Give from {_SPEEDS[0]:g}% to {_SPEEDS[1]:g}% of the curve's speed"
            raise BadKeyError(f"{key}.{name}", f'"{speed.text}" is out of range. {remedy}')
    if keys.min.value > keys.max.value:
        raise BadKeyError(f"{key}.min", f'"{keys.min.text}" is above max, "{keys.max.text}". Lower it')
    if not keys.min.value <= fallback.value <= keys.max.value:
        remedy = f"Give from {keys.min.text} to {keys.max.text}"
        raise BadKeyError(f"{key}.fallback", f'"{fallback.text}" is outside the drive\'s range. {remedy}')
    if not 50 <= keys.drive_efficiency.value <= 100:
        problem = f'"{keys.drive_efficiency.text}" is out of range. Give from 50% to 100%; 97% is usual'
        raise BadKeyError(f"{key}.drive_efficiency", problem)
    min_flow_m3s = keys.min_flow.value if keys.min_flow else _LEAST_FLOW * curve.best_flow_m3s
    max_flow_m3s = keys.max_flow.value if keys.max_flow else curve.flow_m3s[-1]
    if min_flow_m3s >= max_flow_m3s:
        name = "min_flow" if keys.min_flow else "max_flow"
        raise BadKeyError(f"{key}.{name}", "the least flow must be below the run-out flow. Check it, and its unit")
    return SpeedRange(
        min=keys.min.value / 100,
        max=keys.max.value / 100,
        fallback=fallback.value / 100,
        min_flow_m3s=min_flow_m3s,
        max_flow_m3s=max_flow_m3s,
        drive_efficiency=keys.drive_efficiency.value / 100,
    )


def _check_alone(pumps: PumpSet, i: int) -> None:
    """That the pump can work against the main by itself, anywhere in the band."""
    alone, speed = tuple(j == i for j in range(len(pumps.each))), pumps.each[i].speed
    mode = pumps.mode_of[alone]
    if pumps.flow_m3s[mode].min() <= 0:
        if speed and speed.max < 1:
            problem = "at that speed it delivers nothing against main.static_lift. Raise it, or check the curve"
            raise BadKeyError(f"pumps[{i}].speed.max", problem)
        raise BadKeyError(f"pumps[{i}].curve", "it delivers nothing against main.static_lift. Check both")
    if not speed:
        return
    if not pumps.is_safe(mode):
        problem = "at no speed does it stay between its least flow and its run-out flow, over the whole band"
        remedy = "Check the curve and [main], or give the datasheet's speed.min_flow and speed.max_flow"
        raise BadKeyError(f"pumps[{i}].speed", f"{problem}. {remedy}")
    if min(pumps.duty(alone, volume)[0] for volume in pumps.knots_m3[[0, -1]]) < speed.min_flow_m3s * speed.fallback:
        raise BadKeyError(f"pumps[{i}].speed.fallback", "at that speed it delivers less than its least flow. Raise it")


def _check_head(key: str, flow: Quantity, power: Quantity) -> None:
    def fits(m3s: float, kw: float, heads: tuple[float, float] = _USUAL_HEAD_M) -> bool:
        return heads[0] <= kw / (KW_PER_M3S_M * m3s) <= heads[1]

    if not fits(flow.value, power.value, _POSSIBLE_HEAD_M):
        meant = units.likely(power, lambda kw: fits(flow.value, kw))[:1]
        meant += units.likely(flow, lambda m3s: fits(m3s, power.value))
        problem = f'"{flow.text}" is absurd beside {key}.power, "{power.text}". You probably mean '
        raise BadKeyError(f"{key}.flow", problem + (" or ".join(meant) or "another unit on one of them"))


def _curve(key: str, keys: PumpKeys) -> Curve:
    points = []
    for i, point in enumerate(keys.curve):
        water_kw = KW_PER_M3S_M * point.flow.value * point.head.value
        if point.power and not point.efficiency:
            power = point.power.value
        elif point.efficiency and not point.power and water_kw:
            power = 100 * water_kw / point.efficiency.value
        else:
            raise BadKeyError(f"{key}[{i}]", "give either power or efficiency; at zero flow or head, power")
        if water_kw and not 0.01 < water_kw / power <= 1:
            raise BadKeyError(f"{key}[{i}]", f"this is an efficiency of {water_kw / power:.1%}. Check the units")
        points.append((point.flow.value, point.head.value, power))
    points.sort()
    if len(points) < 2 or any(b[0] <= a[0] or b[1] >= a[1] for a, b in pairwise(points)):
        raise BadKeyError(key, "give two or more points, from the part where the head falls as the flow rises")
    return Curve(*map(tuple, zip(*points, strict=True)))


def _main(keys: StationFile) -> Main | None:
    main, curves = keys.main, any(pump.curve for pump in keys.pumps)
    if not main:
        if curves:
            raise BadKeyError("main.static_lift", "a pump curve needs the lift that it works against. Add [main]")
        return None
    if not curves:
        raise BadKeyError("main", "it acts only on pump curves, and no pump has one. Add curves, or remove it")
    if main.friction.value and not main.friction_at:
        raise BadKeyError("main.friction_at", "this is missing. Give the flow at which the main loses that head")
    per_level = (1.0 if keys.station.action == "fill" else -1.0) * main.lift_follows_level
    resistance = main.friction.value / main.friction_at.value**2 if main.friction_at else 0.0
    return Main(main.static_lift.value, per_level, resistance)


def _measured(keys: StationFile, names: list[str]) -> tuple[Measured, ...]:
    points: dict[frozenset[int], dict[float, tuple[float, float]]] = {}
    for i, entry in enumerate(keys.combinations):
        key = f"combinations[{i}]"
        if not set(entry.pumps) <= set(names) or len(set(entry.pumps)) < len(entry.pumps):
            raise BadKeyError(f"{key}.pumps", f"name each pump once, from: {', '.join(names)}")
        if driven := [name for name in entry.pumps if keys.pumps[names.index(name)].speed]:
            raise BadKeyError(f"{key}.pumps", f"{driven[0]} has a drive, so its curve gives its figures. Remove this")
        _check_head(key, entry.flow, entry.power)
        by_level = points.setdefault(frozenset(map(names.index, entry.pumps)), {})
        if by_level and (not entry.level or entry.level.value in by_level):
            raise BadKeyError(key, "these pumps are listed already. Give each entry its own level")
        by_level[entry.level.value if entry.level else 0.0] = entry.flow.value, entry.power.value
    return tuple(
        Measured(pumps, tuple(sorted(by_level)), *zip(*(by_level[level] for level in sorted(by_level)), strict=True))
        for pumps, by_level in points.items()
    )


def _check_flows(keys: StationFile, pumps: PumpSet) -> None:
    capacity, given = pumps.capacity_m3s, keys.reservoir
    flows = [(f"reservoir.{name}", getattr(given, name)) for name in ("inflow", "outflow")]
    flows += [
        (f"reservoir.pattern[{i}].{name}", getattr(entry, name))
        for i, entry in enumerate(given.pattern)
        for name in ("inflow", "outflow")
    ]
    swamped = np.abs(pumps.reservoir.net_inflow.table).max() > 20 * capacity
    for key, flow in flows:
        if flow and flow.value and (flow.value < 1e-5 * capacity or (swamped and flow.value > 20 * capacity)):
            meant = " or ".join(units.likely(flow, lambda m3s: 0.1 < m3s / capacity < 1.5)) or "another unit"
            beside = f"pumps that move {capacity * 3600:.4g} m3/h"
            raise BadKeyError(key, f'"{flow.text}" is absurd beside {beside}. You probably mean {meant}')
    if not 0.1 < (seconds := pumps.reservoir.band_m3 / capacity) < 3e8:
        problem = f"the pumps would cross the band in {seconds:.3g} s, which is absurd. Check its unit, and theirs"
        raise BadKeyError("reservoir.max_volume", problem)
