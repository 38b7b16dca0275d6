"""What the operator's calendar forbids a plan: pumps that are out, and power that is not to be had.

An event is a fact, and not a wish. So it outranks the band, a minimum run and `min_running`, and it holds for the
whole of every stage that it touches. Its limits on the level and its price reach a plan through the model.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.control.plan.locks import Lock
from controller.model.events import Event
from controller.model.station import Station
from controller.solver.problem import Floats

_HAIR_S = 1e-3  # an edge that falls on an event's own does not touch it


def lock_out(station: Station, locks: list[Lock], start_s: float) -> list[Lock]:
    """The locks, with each pump that an event bars now held off until that event is over.

    The PLC may show such a pump as unavailable, as it does in a power cut. The plan still counts on its return.
    An idle one that could not serve its minimum run before an event is marked so.
    """
    next_plan_s = _next_sample_s(station, start_s)
    locks = list(locks)
    for i, pump in enumerate(station.pumps.each):
        held = locks[i]
        if held == Lock(True, math.inf) and not _just_barred(station, i, start_s):
            continue  # it runs whatever it is told
        barring = _barring(station, i, start_s, next_plan_s)
        if not barring:
            cutting = _barring(station, i, start_s, start_s + pump.min_run_s)
            if cutting and not held.on and held.for_s < math.inf:
                locks[i] = held._replace(cut_in_s=cutting[0].from_s - start_s)
            continue
        if held.for_s == math.inf and all(event.from_s > start_s for event in barring):
            continue  # it is out of service for some other reason
        out_s = max(event.until_s for event in barring) - start_s
        resting_s = pump.min_rest_s if held.on else held.for_s
        locks[i] = Lock(False, max(out_s, resting_s) if resting_s < math.inf else out_s)
    return locks


def forbid(station: Station, surcharge: Floats, edges: Floats) -> Floats:
    """The surcharge [stage, mode], made infinite where an event forbids the mode. Every stage keeps a mode."""
    if not any(event.limits_pumps for event in station.events.during(edges[0], edges[-1])):
        return surcharge
    fits = allowed_modes(station, edges)
    restricted = np.where(fits, surcharge, np.inf)
    for stage in np.flatnonzero(np.isinf(restricted).all(axis=1)):
        restricted[stage, _fewer(station, np.isfinite(surcharge[stage]), fits[stage])] = 0.0
    return restricted


def allowed_modes(station: Station, edges: Floats) -> NDArray[np.bool_]:
    """[stage, mode] Whether the events leave it free to run."""
    starts_s, ends_s = edges[:-1], edges[1:].copy()
    # A plan made between samples is replaced at the next one, and need not stop a pump before then.
    ends_s[0] = min(ends_s[0], _next_sample_s(station, edges[0]))
    events = [event for event in station.events.during(edges[0], edges[-1]) if event.limits_pumps]
    # The events in force change only where one begins or ends, so each run of like stages is worked out once.
    firsts = ends_s.searchsorted([event.from_s + _HAIR_S for event in events], "right")
    lasts = starts_s.searchsorted([event.until_s - _HAIR_S for event in events], "left")
    fits = np.ones((len(starts_s), len(station.pumps.counts)), bool)
    for begin, end in pairwise(np.union1d(firsts, lasts).tolist()):
        in_force = np.flatnonzero((firsts <= begin) & (begin < lasts))
        fits[begin:end] = fitting_modes(station, [events[i] for i in in_force])
    return fits


def fitting_modes(station: Station, events: list[Event]) -> NDArray[np.bool_]:
    """[mode] Whether it can run while all of these hold."""
    pumps = station.pumps
    out = {pump for event in events for pump in event.pumps_out}
    left = [len(set(group) - out) for group in pumps.groups]
    max_power_kw = min((event.max_power_kw for event in events), default=math.inf)
    top_kw = pumps.peak_kw[pumps.fastest]  # as for `station.max_power`: a drive may fall back to its top speed
    return np.asarray((pumps.counts <= left).all(axis=1) & (top_kw <= max_power_kw * (1 + 1e-9)))


def _next_sample_s(station: Station, utc_s: float) -> float:
    return ((utc_s + _HAIR_S) // station.control.sample_s + 1) * station.control.sample_s


def _barring(station: Station, pump: int, start_s: float, end_s: float) -> list[Event]:
    return [event for event in station.events.during(start_s, end_s - _HAIR_S) if _bars(station, event, pump)]


def _just_barred(station: Station, pump: int, utc_s: float) -> bool:
    """Whether an event has only now taken it out. It may then show as unavailable before it shows as stopped."""
    since_s = utc_s - station.control.response_s
    return any(event.from_s > since_s and _bars(station, event, pump) for event in station.events.at(utc_s))


def _bars(station: Station, event: Event, pump: int) -> bool:
    if not event.limits_pumps:
        return False
    group = next(g for g, members in enumerate(station.pumps.groups) if pump in members)
    return pump in event.pumps_out or not station.pumps.counts[fitting_modes(station, [event]), group].any()


def _fewer(station: Station, wanted: NDArray[np.bool_], fits: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[mode] Those that fit, and are made by stopping the fewest pumps of a mode that was wanted."""
    counts = station.pumps.counts
    within = np.asarray((counts[:, None] <= counts[wanted]).all(axis=2))  # [mode, wanted mode]
    reachable = fits & within.any(axis=1)
    running = np.where(reachable, counts.sum(axis=1), -1)
    return np.asarray(running == running.max())
