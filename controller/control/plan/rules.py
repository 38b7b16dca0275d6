"""What each mode would break in each stage. Every table here is [stage, mode]; `problem.py` ranks them."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.control.plan import demand, events
from controller.control.plan.locks import by_group
from controller.control.plan.room import RESUME_SHARE, Flags, cramped_starts
from controller.control.plan.situation import Situation
from controller.model.station import Station
from controller.solver.problem import Floats, Ints

# Nobody says how long SCADA's limit will last. This is long enough to start a pump late rather than never.
_POWER_LIMIT_LASTS_S = 2 * 3600.0
# A plan counts a cut run by the stage, as if a restart mended it. So a cut made now weighs more, and is put off.
_CUT_NOW = 10.0


class Rules(NamedTuple):
    forbidden: Flags  # by a motor's rest, a pump that is out, the site's limits, an event, or too little room for a run
    cut_runs: Floats  # pumps stopped inside their minimum run, or started when an event will stop them inside it
    too_few: Floats  # pumps short of `min_running`, or of the one that tests a still level
    past_limit_kw: Floats  # beyond SCADA's power limit
    past_cap: Floats  # the price of the demand peak that it would set
    extra_cost: Floats  # money, beyond the pumps' energy at the stage's price


def rules(station: Station, now: Situation, edges_s: Floats, costs: demand.Costs) -> Rules:
    forbidden, cut_runs, too_few = _motor_rules(station, now, edges_s)
    cut_runs[0] *= _CUT_NOW
    if station.events.each:
        forbidden = np.isinf(events.forbid(station, np.where(forbidden, np.inf, 0.0), edges_s))
        cut_runs += _cut_by_events(station, now, edges_s)
    if not _refilling(station, now):
        too_few[0] *= 2  # so `min_running` gives way only when it must, and never early for a forecast or a price
    if now.testing_level:
        too_few[0] += station.pumps.counts.sum(axis=1) == 0
    forbidden[0] |= cramped_starts(station, now, edges_s)
    if now.hold_kw < math.inf:
        forbidden[0] |= _held_back(station, now, forbidden[0] | (cut_runs[0] + too_few[0] > 0))
    return Rules(
        forbidden=forbidden,
        cut_runs=cut_runs,
        too_few=too_few,
        past_limit_kw=_past_limit_kw(station, now, edges_s),
        past_cap=costs.past_cap,
        extra_cost=costs.extra_cost,
    )


def _cut_by_events(station: Station, now: Situation, edges_s: Floats) -> Floats:
    """The pumps that must have been started too near an event to serve their minimum run."""
    ahead_s = edges_s[:-1] - edges_s[0]
    cut_runs = np.zeros((len(ahead_s), len(station.pumps.counts)))
    last_cut_s = max((lock.cut_in_s for lock in now.locks if lock.cut_in_s < math.inf), default=0.0)
    for stage, then_s in enumerate(ahead_s[ahead_s < last_cut_s].tolist()):
        uncut = tuple(lock.on or (lock.for_s <= then_s and not then_s < lock.cut_in_s < math.inf) for lock in now.locks)
        cut_runs[stage] = np.maximum(station.pumps.counts - by_group(station, uncut), 0).sum(axis=1)
    return cut_runs


def _refilling(station: Station, now: Situation) -> bool:
    """Whether `min_running` has given way at the limit, and a start now would soon have to be undone."""
    too_few = sum(lock.on for lock in now.locks) < station.pumps.min_running
    return too_few and station.urgency(now.volume_m3) < RESUME_SHARE


def _past_limit_kw(station: Station, now: Situation, edges_s: Floats) -> Floats:
    if now.power_limit_kw is None:
        return np.zeros((len(edges_s) - 1, len(station.pumps.counts)))
    limited = edges_s[:-1, None] < now.start_s + _POWER_LIMIT_LASTS_S
    return np.asarray(limited * np.maximum(station.pumps.peak_kw - now.power_limit_kw * (1 + 1e-9), 0.0))


def _held_back(station: Station, now: Situation, breaks_a_rule: Flags) -> Flags:
    """[mode] Those above `hold_kw`, provided that one within it breaks no rule."""
    above = station.pumps.peak_kw > now.hold_kw * (1 + 1e-9)
    pumping = station.pumps.peak_kw > 0
    return np.asarray(above & (pumping & ~above & ~breaks_a_rule).any())


def _motor_rules(station: Station, now: Situation, edges_s: Floats) -> tuple[Flags, Floats, Floats]:
    """`forbidden`, `cut_runs` and `too_few`, from the time that each motor has really served."""
    stuck_on = tuple([lock.on and lock.for_s == math.inf for lock in now.locks])
    free_from = (edges_s[:-1] - edges_s[0]).searchsorted([lock.for_s for lock in now.locks]).tolist()  # [pump] a stage

    # The rules change only where a timer runs out, so each run of like stages is worked out once.
    rows, lengths = [], []
    for first, end in pairwise(sorted({0, *free_from, len(edges_s) - 1})):
        pairs = list(zip(now.locks, free_from, strict=True))
        held_on = tuple([first < free and lock.on for lock, free in pairs])
        held_off = tuple([first < free and not lock.on for lock, free in pairs])
        rows.append(_stage_rules(station, stuck_on, held_on, held_off))
        lengths.append(end - first)
    forbidden, cut_runs, too_few = (np.array(table).repeat(lengths, axis=0) for table in zip(*rows, strict=True))
    return forbidden, cut_runs, too_few


@lru_cache(maxsize=256)
def _stage_rules(
    station: Station, stuck_on: tuple[bool, ...], held_on: tuple[bool, ...], held_off: tuple[bool, ...]
) -> tuple[Flags, Floats, Floats]:
    """[mode] The same three for one stage."""
    pumps = station.pumps
    possible = (pumps.counts >= by_group(station, stuck_on)) & (pumps.counts <= _free_by_group(station, held_off))
    # Pumps that run regardless may break the site's limits by themselves. Then the modes nearest to them are allowed.
    breach = np.where(possible.all(axis=1), pumps.too_many, np.inf)
    allowed = breach == breach.min()
    running = pumps.counts.sum(axis=1)
    cut_runs = np.maximum(by_group(station, held_on) - pumps.counts, 0).sum(axis=1)
    too_few = np.maximum(min(pumps.min_running, running[allowed].max()) - running, 0)
    return ~allowed, cut_runs.astype(float), too_few.astype(float)


@lru_cache(maxsize=64)
def usable_modes(station: Station, out: tuple[bool, ...]) -> tuple[int, ...]:
    """The modes that break no rule once the motors' timers have run out, with these pumps out of service."""
    none = (False,) * len(out)
    forbidden, _, too_few = _stage_rules(station, none, none, out)
    return tuple(np.flatnonzero(~forbidden & (too_few == 0)).tolist())


def _free_by_group(station: Station, held_off: tuple[bool, ...]) -> Ints:
    return by_group(station, tuple(not held for held in held_off))
