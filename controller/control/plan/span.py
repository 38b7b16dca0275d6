"""How far a plan looks, and in what stages."""

import math

import numpy as np

from controller.control.learn.margin import Margin
from controller.model.station import Station
from controller.solver.problem import Floats

_STEPS_IN_BAND = 8  # pump-stages across the band, once a sample is split
_MOST_SPLITS, _FINE_STAGES = 30, 300  # these bound the work, by shortening the horizon if they must


def sample_number(station: Station, utc_s: float) -> int:
    return int((utc_s + 1e-3) // station.control.sample_s)  # a timer may fire a hair early


def span_s(station: Station, period_end_s: float, utc_s: float) -> tuple[float, float]:
    """When the plan begins and ends. `period_end_s` is when the last one ended."""
    control = station.control
    sample_start_s = sample_number(station, utc_s) * control.sample_s
    on_time = utc_s - sample_start_s < min(control.poll_s, 0.01 * control.sample_s)
    start_s = sample_start_s if on_time else utc_s
    if not control.shrinking:
        return start_s, start_s + control.horizon_s
    if 1e-3 < period_end_s - start_s <= control.horizon_s:
        return start_s, period_end_s
    return start_s, sample_start_s + control.horizon_s


def stage_s(station: Station, margin: Margin, reserve_m3: float, steps: int = 2) -> float:
    """A sample, unless one pump would cross the room in fewer than `steps` of them, as in a wet well.

    One step always fits a schedule. A closed loop needs two, since the level is never quite where it was planned.
    """
    control, pumps, band_m3 = station.control, station.pumps, station.reservoir.band_m3
    step_m3 = float(pumps.flow_m3s[pumps.counts.sum(axis=1) == 1].max()) * control.sample_s
    if steps * step_m3 <= band_m3 - reserve_m3 - 2 * margin.firm_m3:
        return control.sample_s
    splits = min(math.ceil(_STEPS_IN_BAND * step_m3 / band_m3), _MOST_SPLITS, int(control.sample_s / control.poll_s))
    return control.sample_s / max(splits, 1)


def edges_s(station: Station, start_s: float, end_s: float, stage_s: float) -> Floats:
    samples = max(math.ceil((end_s - start_s) / station.control.sample_s - 1e-6), 1)
    stages = max(math.ceil((end_s - start_s) / stage_s - 1e-6), 1)
    return start_s + stage_s * np.arange(min(stages, max(samples, _FINE_STAGES)) + 1.0)
