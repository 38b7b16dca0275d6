"""Level control on its own, compiled, so that the tuner can try a thousand timers in the time of one backtest.

It follows `plant/program.py`, and a test holds the two together. No figure in a report comes from here: the timer
that wins is run again on the plant itself.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from controller.solver.jit import kernel
from controller.solver.problem import Floats, Ints
from plant_sim.plant.plant import Plant
from plant_sim.plant.truth import Conditions

_KNOTS = 25  # across the band and half a band on each side, so that one falls on each limit
_SLACK_KW = 1e-6  # for rounding, where a limit is exactly a sum of ratings
_NEVER = -(10**9)  # a tick before any that a motor remembers


class Works(NamedTuple):
    """The plant in plain numbers. Volumes are urgencies: 0 at the limit that the pumps pump towards, 1 at the other."""

    urgency: float  # at the start
    empty: float  # where the reservoir holds nothing
    fills: bool
    cut_out: float
    rise: Floats  # [tick] without the pumps
    aim_from: Floats  # [tick] the band of which the set points are shares
    aim_per_share: Floats
    least: Floats  # [tick] the limits
    most: Floats
    pumps_out: Ints  # [tick] one bit for each pump
    max_power_kw: Floats  # [tick]
    fall: Floats  # [pumps running as bits, knot] in a tick
    power_kw: Floats  # [pumps running as bits, knot]
    rank: Ints  # [pump]
    rated_kw: Floats  # [pump]
    run_ticks: Ints  # [pump]
    rest_ticks: Ints  # [pump]
    starts_per_hour: Ints  # [pump] zero for no limit
    hour_ticks: int
    min_running: int
    max_running: int


def describe(plant: Plant, conditions: Conditions, limits_m3: tuple[Floats, Floats]) -> Works:
    """`plant` has not run yet."""
    station, drives, tick_s = plant.station, plant.program.drives, plant.tick_s
    reservoir = station.reservoir

    def urgencies(low_m3: Floats, high_m3: Floats) -> tuple[Floats, Floats]:
        if station.fills:
            return (reservoir.max_m3 - high_m3) / reservoir.band_m3, (reservoir.max_m3 - low_m3) / reservoir.band_m3
        return (low_m3 - reservoir.min_m3) / reservoir.band_m3, (high_m3 - reservoir.min_m3) / reservoir.band_m3

    def ticks(seconds: list[float]) -> Ints:
        return np.asarray(np.ceil(np.array(seconds) / tick_s - 1e-9), np.int64)

    fall, power_kw = duties(plant, None)
    aim_from, aim_to = urgencies(conditions.low_m3, conditions.high_m3)
    least, most = urgencies(*limits_m3)
    caps_kw, cap = np.unique(np.minimum(conditions.max_power_kw, station.pumps.max_power_kw), return_inverse=True)
    return Works(
        urgency=station.urgency(plant.water.volume_m3),
        empty=station.urgency(0.0),
        fills=station.fills,
        cut_out=plant.program.cut_out,
        rise=-station.pump_sign * conditions.net_inflow_m3s * tick_s / reservoir.band_m3,
        aim_from=aim_from,
        aim_per_share=1 / (aim_to - aim_from),
        least=least,
        most=most,
        pumps_out=conditions.pumps_out,
        max_power_kw=np.array([plant.rated_limit_kw(cap_kw) + _SLACK_KW for cap_kw in caps_kw.tolist()])[cap],
        fall=fall,
        power_kw=power_kw,
        rank=np.array([drive.rank for drive in drives], np.int64),
        rated_kw=np.array([drive.power_kw for drive in drives], float),
        run_ticks=ticks([drive.min_run_s for drive in drives]),
        rest_ticks=ticks([drive.min_rest_s for drive in drives]),
        starts_per_hour=np.array([drive.max_starts_per_hour for drive in drives], np.int64),
        hour_ticks=int(ticks([3600.0])[0]),
        min_running=station.pumps.min_running,
        max_running=station.pumps.max_running,
    )


def duties(plant: Plant, speed: float | None) -> tuple[Floats, Floats]:
    """`fall` and `power_kw`, with any drives at this speed, or at their fallback speeds."""
    station, reservoir, shares = plant.station, plant.station.reservoir, np.linspace(-0.5, 1.5, _KNOTS)
    volumes_m3 = (reservoir.min_m3 + reservoir.band_m3 * (1 - shares if station.fills else shares)).tolist()
    sets = [running[::-1] for running in product((False, True), repeat=len(station.pumps.each))]
    table = np.array([[plant.duty_alone(running, volume, speed) for volume in volumes_m3] for running in sets])
    return table[:, :, 0] * plant.tick_s / reservoir.band_m3, table[:, :, 1].copy()


@kernel
def simulate(works: Works, in_force: Ints, starts: Floats, stops: Floats, power_kw: Floats) -> tuple[float, int, int]:
    """Set points are [set, stage], and `in_force` picks each tick's set. It fills in the power of each tick.

    Returns the final urgency, the number of starts, and the ticks outside the band or with a run cut short.
    """
    rise, aim_from, aim_per_share = works.rise, works.aim_from, works.aim_per_share
    least, most, pumps_out, max_power_kw = works.least, works.most, works.pumps_out, works.max_power_kw
    fall, draw_kw, rank, rated_kw = works.fall, works.power_kw, works.rank, works.rated_kw
    run_ticks, rest_ticks, starts_per_hour = works.run_ticks, works.rest_ticks, works.starts_per_hour
    pumps, stages = len(rank), starts.shape[1]
    changed = np.full(pumps, _NEVER)  # the tick of each pump's last start or stop
    ran = np.zeros(pumps, np.int64)  # ticks, before that change
    started = np.zeros(pumps, np.int64)
    start_ticks = np.full((pumps, max(starts_per_hour.max(), 1)), _NEVER)  # a ring of each pump's latest
    urgency, running, active, stage, faults, used_kw = works.urgency, 0, 0, 0, 0, 0.0

    for tick in range(len(rise)):
        faults += urgency < least[tick] or urgency > most[tick]
        level, now = (urgency - aim_from[tick]) * aim_per_share[tick], in_force[tick]
        while stage < stages and level >= starts[now, stage]:
            stage += 1
        while stage > 0 and level <= stops[now, stage - 1]:
            stage -= 1
        called = min(max(stage, works.min_running if level > 0 else 0), works.max_running)
        barred = pumps_out[tick] if urgency > works.cut_out else -1
        overloaded = used_kw > max_power_kw[tick]

        if active != called or running & barred or overloaded:
            # One pump a scan: the first in rank starts and the last stops, and like pumps share the hours.
            chosen, best = -1, -np.inf
            for i in range(pumps):
                on, since = running >> i & 1, tick - changed[i]
                order = -since if overloaded else rank[i] * 1e12 + ran[i] + on * since  # the newest is shed
                if on and (overloaded or (active > called and (since >= run_ticks[i] or level <= 0))):
                    if order >= best:
                        chosen, best = i, order
                elif not on and active < called and not overloaded and not barred >> i & 1 and -order > best:
                    limit = starts_per_hour[i]
                    counted_out = limit > 0 and tick - start_ticks[i, started[i] % limit] < works.hour_ticks
                    if since >= rest_ticks[i] and not counted_out and used_kw + rated_kw[i] <= max_power_kw[tick]:
                        chosen, best = i, -order
            for i in range(pumps):
                if running >> i & 1 and (i == chosen or barred >> i & 1):
                    faults += tick - changed[i] < run_ticks[i] and not (overloaded or pumps_out[tick] >> i & 1)
                    ran[i] += tick - changed[i]
                elif i == chosen:
                    start_ticks[i, started[i] % max(starts_per_hour[i], 1)] = tick
                    started[i] += 1
                else:
                    continue
                running ^= 1 << i
                changed[i] = tick
            active, used_kw = 0, 0.0
            for i in range(pumps):
                active += running >> i & 1
                used_kw += rated_kw[i] * (running >> i & 1)

        place = min(max((urgency + 0.5) * (_KNOTS - 1) / 2, 0.0), _KNOTS - 1.000001)
        knot = int(place)
        beyond = place - knot
        power_kw[tick] = draw_kw[running, knot] + beyond * (draw_kw[running, knot + 1] - draw_kw[running, knot])
        urgency += rise[tick] - fall[running, knot] - beyond * (fall[running, knot + 1] - fall[running, knot])
        urgency = min(urgency, works.empty) if works.fills else max(urgency, works.empty)
    return urgency, started.sum(), faults
