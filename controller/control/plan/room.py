"""Whether the band has room for a pump's minimum run. These judge only the start of a plan."""

import math

import numpy as np
from numpy.typing import NDArray

from controller.control.learn import forecast
from controller.control.plan.events import allowed_modes
from controller.control.plan.locks import RUN_SHARE, by_group
from controller.control.plan.situation import Situation, Stages
from controller.model.station import Station
from controller.solver.problem import Floats

Flags = NDArray[np.bool_]

RESUME_SHARE = 0.25  # of the band: room enough for a run that is worth a start
_EASED_LOAD = 0.8  # of the present one


def rash_modes(station: Station, now: Situation, stages: Stages) -> Flags:
    """[mode] Those that would lead to a cut run which can be avoided. They are taken only to keep the margin."""
    if not any(pump.min_run_s for pump in station.pumps.each):
        return np.zeros(len(station.pumps.counts), bool)
    starts = _hopeful_starts(station, now, stages) | _early_starts(station, now, stages)
    return starts | _below_base_load(station, now, stages)


def _hopeful_starts(station: Station, now: Situation, stages: Stages) -> Flags:
    """[mode] Those that start a pump whose minimum run fits only if a forecast rise in the load really comes.

    A storm at this hour yesterday is in today's forecast. By the next stage the level will have shown the truth.
    """
    pumps, estimate, sign = station.pumps, now.flows.estimate, -station.pump_sign
    min_run_s = max(pump.min_run_s for pump in pumps.each)
    run_s = min_run_s + now.stage_s  # it begins a little late, and is stopped only at a stage's end
    load_m3s = sign * estimate.inflow_m3s
    rise_m3s = sign * float(stages.inflow_m3s[0]) - load_m3s
    if rise_m3s * min_run_s <= now.margin.firm_m3:
        return np.zeros(len(pumps.counts), bool)
    room_m3 = station.urgency(now.volume_m3) * station.reservoir.band_m3
    short_m3 = (estimate.pump_factor * pumps.flow_m3s.max(axis=1) - load_m3s) * run_s - room_m3
    return np.asarray(_starts(station, now) & (short_m3 > 0) & (short_m3 <= rise_m3s * run_s))


def _early_starts(station: Station, now: Situation, stages: Stages) -> Flags:
    """[mode] Those that start a pump whose minimum run has no room yet, provided that waiting can make the room.

    A plan sees to this itself, unless the run takes most of the band: `group_holds` then plans it short.
    """
    pumps, sign = station.pumps, -station.pump_sign
    started = pumps.counts > by_group(station, tuple(lock.on for lock in now.locks))
    min_run_s = (started * [pumps.each[group[0]].min_run_s for group in pumps.groups]).max(axis=1)
    run_s = min_run_s + station.control.poll_s  # it counts from when the start is seen
    loaded_m3 = np.append(0.0, np.cumsum(stages.inflow_m3s)) * (sign * now.stage_s)  # [stage + 1]
    pumped_m3 = now.flows.estimate.pump_factor * pumps.flow_m3s.max(axis=1) * run_s
    needed_m3 = pumped_m3 - np.interp(now.start_s + run_s, stages.edges_s, loaded_m3)
    room_m3, band_m3 = _room_m3(station, now, stages.edges_s)
    early = (min_run_s > 0) & (needed_m3 > room_m3 - now.margin.firm_m3)
    return np.asarray(early & (needed_m3[early] <= band_m3).any())


def _below_base_load(station: Station, now: Situation, stages: Stages) -> Flags:
    """[mode] Those that rest a pump which the load would keep busy, where the band is too small for the next run.

    While it runs on, it can be the one to stop after another has started. Two that start together are both held.
    Where that run fits only from inside the reserve, a plan would also stop it to get the level there sooner.
    """
    pumps, load_m3s = station.pumps, -station.pump_sign * float(stages.inflow_m3s[0])
    flow_m3s = now.flows.estimate.pump_factor * pumps.flow_m3s.max(axis=1)
    gaining = flow_m3s > load_m3s
    if gaining.all() or not gaining.any():
        return np.zeros(len(pumps.counts), bool)
    run_m3 = (flow_m3s[gaining].min() - load_m3s) * (min(pump.min_run_s for pump in pumps.each) + now.stage_s)
    band_m3 = station.reservoir.band_m3
    free_m3 = min(RUN_SHARE * band_m3, band_m3 - now.reserve_m3 - 2 * now.margin.firm_m3)
    return np.asarray((flow_m3s < flow_m3s[~gaining].max()) & (run_m3 > free_m3))


def cramped_starts(station: Station, now: Situation, edges_s: Floats) -> Flags:
    """[mode] Those that start a pump whose minimum run would enter the margin if the load eased a little.

    Ahead of a forecast surge, a plan would cut run after run to stay at the very limit. So near it, a wait is safe.
    """
    pumps, estimate, sign = station.pumps, now.flows.estimate, -station.pump_sign
    min_run_s = max(pump.min_run_s for pump in pumps.each)
    if not min_run_s or now.testing_level:
        return np.zeros(len(pumps.counts), bool)
    room_m3, band_m3 = _room_m3(station, now, edges_s)
    if room_m3 >= RESUME_SHARE * band_m3:
        return np.zeros(len(pumps.counts), bool)
    net_m3s = estimate.pump_factor * pumps.flow_m3s.max(axis=1) - _EASED_LOAD * sign * estimate.inflow_m3s
    cramped = np.maximum(net_m3s, 0.0) * min_run_s > room_m3 - now.margin.firm_m3
    return np.asarray(_starts(station, now) & cramped & (pumps.counts.sum(axis=1) > pumps.min_running))


def finishing_near_the_limit(station: Station, now: Situation) -> bool:
    """Whether a pump is inside its minimum run, and the pumps would reach the margin before the stage that ends it.

    A plan rounds what is left of a run up to whole stages. With long ones it would cut a run that has room to finish.
    """
    left_s = max((lock.for_s for lock in now.locks if lock.on and lock.for_s < math.inf), default=0.0)
    if left_s <= 0:
        return False
    pumps, estimate, sign = station.pumps, now.flows.estimate, -station.pump_sign
    edges_s = now.start_s + np.array([0.0, math.ceil(left_s / now.stage_s) * now.stage_s])
    forecast_m3s = float(forecast.net_inflow(station, now.flows, edges_s)[0])
    flow_m3s = float(pumps.flow_m3s[pumps.mode_at(tuple(lock.on for lock in now.locks), now.speeds)].max())
    net_m3s = estimate.pump_factor * flow_m3s - min(sign * forecast_m3s, sign * estimate.inflow_m3s)
    return net_m3s * float(edges_s[1] - edges_s[0]) > _room_m3(station, now, edges_s)[0] - now.margin.firm_m3


def longest_run(station: Station, now: Situation, stages: Stages, hold: int) -> int:
    """In stages: the usual `hold`, or only those before an event, if the band needs a run that it will end.

    No start can be planned whose hold reaches into an event that forbids it.
    """
    pumps, fits = station.pumps, allowed_modes(station, stages.edges_s)
    tighter = np.flatnonzero((fits[:-1] & ~fits[1:])[:hold].any(axis=1))
    if not tighter.size:
        return hold
    before = int(tighter[0]) + 1

    # The most that can be pumped without such a run: by the pumps that are on, or by those that may stay on.
    flow_m3s = now.flows.estimate.pump_factor * pumps.flow_m3s.min(axis=1)
    most_m3s = np.where(fits & (pumps.too_many == 0), flow_m3s, 0.0).max(axis=1)
    running = pumps.mode_at(tuple(lock.on for lock in now.locks), now.speeds)
    most_m3s[:before] = max(flow_m3s[running], most_m3s[before])
    volume_m3 = now.volume_m3 + np.cumsum(stages.inflow_m3s + station.pump_sign * most_m3s) * now.stage_s
    spare_m3 = volume_m3 - stages.low_m3 if station.fills else stages.high_m3 - volume_m3
    return before if spare_m3.min() < now.margin.firm_m3 / 2 else hold


def _room_m3(station: Station, now: Situation, edges_s: Floats) -> tuple[float, float]:
    """From the limit that the pumps pump towards: to the level, and to the other limit where that comes nearest."""
    low_m3, high_m3 = station.reservoir.limits(edges_s)
    near_m3, far_m3 = (high_m3[0], low_m3.max()) if station.fills else (low_m3[0], high_m3.min())
    return float(station.pump_sign * (near_m3 - now.volume_m3)), float(station.pump_sign * (near_m3 - far_m3))


def _starts(station: Station, now: Situation) -> Flags:
    running = by_group(station, tuple(lock.on for lock in now.locks))
    return np.asarray((station.pumps.counts > running).any(axis=1))
