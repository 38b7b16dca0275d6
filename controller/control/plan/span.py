"""How far a plan looks, and in what stages."""

import math
from functools import lru_cache

import numpy as np

from controller.control.learn.margin import Margin
from controller.control.plan.locks import holds
from controller.model.calendar import DAY_S
from controller.model.station import Station
from controller.solver.problem import Floats, TooLargeError, check_size

_STEPS_IN_BAND = 8  # pump-stages across the band, once a sample is split
_MOST_SPLITS, _FINE_STAGES = 30, 300  # these bound the work, by shortening the horizon if they must
_SHORT_S = 60.0  # long enough for a pump to start and the level to move
_FILLS_AHEAD = 2.0  # a plan must see the reservoir filled and drawn down again
_DAYS_DIFFER = 0.02  # of the mean price; less would not pay for carrying water from one day to another
_WORK_SHARE = 0.25  # of the solver's limit on size, which an automatic horizon stays well within


def sample_number(station: Station, utc_s: float) -> int:
    return int((utc_s + 1e-3) // station.control.sample_s)  # a timer may fire a hair early


def span_s(station: Station, period_end_s: float, utc_s: float) -> tuple[float, float]:
    """When the plan begins and ends. `period_end_s` is when the last one ended."""
    control = station.control
    sample_start_s = sample_number(station, utc_s) * control.sample_s
    on_time = utc_s - sample_start_s < min(control.poll_s, 0.01 * control.sample_s)
    start_s = sample_start_s if on_time else utc_s
    if not control.shrinking:
        return start_s, start_s + horizon_s(station, start_s)
    if 1e-3 < period_end_s - start_s <= control.horizon_s:
        return start_s, period_end_s
    return start_s, sample_start_s + control.horizon_s


def horizon_s(station: Station, utc_s: float) -> float:
    """The usual one, unless it is automatic, the reservoir holds days of flow, and the coming days' prices differ."""
    usual_s, longest_s = station.control.horizon_s, _longest_useful_s(station)
    if longest_s <= usual_s:
        return usual_s
    by_day = station.tariff.prices(utc_s + DAY_S * np.arange(8.0))
    return longest_s if np.ptp(by_day) > _DAYS_DIFFER * np.abs(by_day).mean() else usual_s


@lru_cache(maxsize=4)
def _longest_useful_s(station: Station) -> float:
    """Whole days, by the storage and by what the solver can afford."""
    control = station.control
    load_m3s = max(abs(float(station.reservoir.net_inflow.table.mean())), 1e-9)
    most_days = math.ceil(min(_FILLS_AHEAD * station.reservoir.band_m3 / load_m3s, control.longest_horizon_s) / DAY_S)
    for days in range(most_days, 2, -1):
        if _affordable(station, days * DAY_S / control.sample_s):
            return min(days * DAY_S, control.longest_horizon_s)
    return 0.0


def _affordable(station: Station, stages: float, splits: int = 1) -> bool:
    """Whether that many stages, at `splits` to a sample, are well within the solver's limit on size."""
    pumps, band_m3 = station.pumps, station.reservoir.band_m3
    hold = splits * max(max(holds(station, pump)) for pump in pumps.each)
    removed = pumps.flow_m3s * (station.control.sample_s / splits)
    try:
        check_size(math.ceil(stages / _WORK_SHARE), pumps.counts, removed, pumps.power_kw, band_m3, hold)
    except TooLargeError:
        return False
    return True


def stage_s(station: Station, margin: Margin, reserve_m3: float, steps: int = 2) -> float:
    """A sample, unless one pump would cross the room in fewer than `steps` of them, as in a wet well.

    One step always fits a schedule. A closed loop needs two, since the level is never quite where it was planned.
    """
    control, pumps, band_m3 = station.control, station.pumps, station.reservoir.band_m3
    step_m3 = pumps.most_alone_m3s * control.sample_s
    if steps * step_m3 <= band_m3 - reserve_m3 - 2 * margin.firm_m3:
        return control.sample_s
    splits = min(math.ceil(_STEPS_IN_BAND * step_m3 / band_m3), _MOST_SPLITS, int(control.sample_s / control.poll_s))
    return control.sample_s / max(splits, 1)


@lru_cache(maxsize=4)
def short_stage_s(station: Station) -> float:
    """For when there is little room: to start a pump that tests a still level, or to finish a minimum run.

    A minute, unless motor limits of hours would then make the problem too large.
    """
    control = station.control
    stages = max(max(control.horizon_s, _longest_useful_s(station)) / control.sample_s, _FINE_STAGES)
    splits = math.ceil(control.sample_s / max(_SHORT_S, control.poll_s))
    while splits > 1 and not _affordable(station, stages, splits):
        splits -= 1
    return control.sample_s / splits


def edges_s(station: Station, start_s: float, end_s: float, stage_s: float) -> Floats:
    samples = max(math.ceil((end_s - start_s) / station.control.sample_s - 1e-6), 1)
    stages = max(math.ceil((end_s - start_s) / stage_s - 1e-6), 1)
    return start_s + stage_s * np.arange(min(stages, max(samples, _FINE_STAGES)) + 1.0)
