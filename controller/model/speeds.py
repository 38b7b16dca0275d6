"""The few speeds among which a plan chooses, for one combination of pumps."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from controller.model.hydraulics import Main, Pump, operating_points
from controller.solver.problem import Floats

_FINEST = 201  # speeds tried for one drive
_MOST_TRIED = 1000  # settings tried for several unlike drives together
_DECIMALS = 3  # a set point is a whole tenth of a percent


def usable_speeds(
    kinds: Sequence[Pump], counts: Sequence[int], main: Main | None, levels_m: Floats, steps: int
) -> Floats:
    """[setting, kind] by rising flow: for each of `steps` evenly spaced flows, the cheapest way to reach it.

    Each keeps every drive's pump between its least and its run-out flow at all these levels. There may be none.
    """
    tried = _settings_to_try(kinds)
    running = [kind for kind, count in zip(kinds, counts, strict=True) for _ in range(count)]
    speeds = np.repeat(tried, counts, axis=1)
    flows, powers = operating_points(running, speeds, main, levels_m)
    safe = np.ones(len(tried), bool)
    for pump, flow, speed in zip(running, flows, speeds.T, strict=True):
        if pump.speed:
            safe &= flow.min(axis=1) >= pump.speed.min_flow_m3s * speed
            safe &= flow.max(axis=1) <= pump.speed.max_flow_m3s * speed
    if not safe.any():
        return tried[safe]
    total_m3s, total_kw = (each.sum(axis=0).mean(axis=1)[safe] for each in (flows, powers))
    targets = np.linspace(total_m3s.min(), total_m3s.max(), steps)
    cheapest = np.where(total_m3s >= targets[:, None], total_kw, np.inf).argmin(axis=1)
    return np.asarray(tried[safe][list(dict.fromkeys(cheapest.tolist()))])


def _settings_to_try(kinds: Sequence[Pump]) -> Floats:
    """All the drives moving together in fine steps, and each on its own in coarser ones."""
    least = np.array([kind.speed.min if kind.speed else 1.0 for kind in kinds])
    most = np.array([kind.speed.max if kind.speed else 1.0 for kind in kinds])
    settings = np.linspace(least, most, _FINEST)
    if (drives := int((least < most).sum())) > 1:
        points = int(_MOST_TRIED ** (1 / drives))
        each = [np.unique(np.linspace(a, b, points)) for a, b in zip(least, most, strict=True)]
        settings = np.vstack([settings, list(product(*each))])
    return np.asarray(np.clip(settings.round(_DECIMALS), least, most))
