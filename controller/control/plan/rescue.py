"""Plan again, in another way, when the usual plan does not hold the band.

A plan may fail just because of how it was posed: its stages are too long for the reservoir, or its margin is too wide
for a motor's rest. Neither is a reason to spill.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from controller.control.learn.margin import Margin
from controller.control.plan.planner import STRAY_M3, Plan, Situation, make_plan
from controller.model.station import Station

_STEPS_IN_BAND = 4  # pump-stages across the band; two always fit a schedule, and margins take up the rest
_MOST_SPLITS, _FINE_STAGES = 12, 200  # these bound the work, by shortening the horizon if they must
_LEAST_MARGIN = 0.25  # of the usual one


def safest_plan(station: Station, now: Situation) -> Plan:
    plan = make_plan(station, now)
    # A change between samples will be made in time, since the level's nearing a limit calls for a plan.
    if (fine := _with_shorter_stages(station)) and _enters_margin(plan, now.margin):
        end_s = min(now.end_s, now.start_s + max(len(plan.modes), _FINE_STAGES) * fine.control.sample_s)
        station, now = fine, replace(now, end_s=end_s)
        plan = make_plan(station, now)

    # What is decided now binds the motors for this long. Later strays are left to later plans.
    locked_s = max(
        pump.min_run_s + pump.min_rest_s + 3600 / (pump.max_starts_per_hour or math.inf) for pump in station.pumps.each
    )
    bound = slice(1, 3 + math.ceil(locked_s / station.control.sample_s))
    if locked_s and now.margin.firm_m3 and (stray := plan.stray_m3[bound].sum()) > STRAY_M3:
        closer = make_plan(station, replace(now, margin=Margin(_LEAST_MARGIN * now.margin.firm_m3, 0.0)))
        if closer.stray_m3[bound].sum() < stray - STRAY_M3:
            return closer
    return plan


def _enters_margin(plan: Plan, margin: Margin) -> bool:
    room = np.minimum(plan.volume_m3[1:] - plan.low_m3, plan.high_m3 - plan.volume_m3[1:])
    return bool(room.min() < margin.firm_m3 - STRAY_M3)


@lru_cache(maxsize=4)
def _with_shorter_stages(station: Station) -> Station | None:
    control, pumps = station.control, station.pumps
    step_m3 = float(pumps.flow_m3s[pumps.counts.sum(axis=1) == 1].max()) * control.sample_s
    splits = min(math.ceil(_STEPS_IN_BAND * step_m3 / station.reservoir.band_m3), _MOST_SPLITS)
    stage_s = max(control.sample_s / splits, control.poll_s)
    return replace(station, control=replace(control, sample_s=stage_s)) if stage_s < control.sample_s else None
