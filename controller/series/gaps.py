"""Turn stamped values into intervals, and fill the gaps between them."""

import numpy as np

from controller.model.calendar import DAY_S
from controller.model.steps import Steps
from controller.solver.problem import Floats

_LINEAR_UP_TO_S = 6 * 3600  # across more than this, a straight line would lose the day's shape
_MOST_FILLED = 2_000_000


def lengths(times: Floats, stated: Floats) -> Floats:
    """How long each value holds. `stated` is the length that its row gives, or NaN."""
    steps = np.diff(times)
    if not len(steps):
        return np.where(stated > 0, stated, 3600.0)
    held = _held(steps)
    room = np.append(steps, max(2 * held[-1] + 3600, DAY_S + 3600))
    if steps.min() >= 300:
        stated = np.where(stated % 300 >= 240, np.ceil(stated / 300) * 300, stated)  # 00:59
    return np.where((stated > 0) & (stated <= room), stated, held)


def _usual(steps: Floats) -> Floats:
    """The step in force is the usual one just before or just after, so that it may change within a file."""
    padded = np.pad(steps, 3, "reflect" if len(steps) > 3 else "symmetric")
    first, second, third = padded[:-2], padded[1:-1], padded[2:]
    medians = np.clip(third, np.minimum(first, second), np.maximum(first, second))
    return np.maximum(medians[: len(steps)], medians[4:])


def _held(steps: Floats) -> Floats:
    """How long each value holds, by the steps between the times alone."""
    usual = _usual(steps)
    multiples = steps / steps.min()
    regular = np.mean(np.abs(np.diff(steps)) < 0.1 * steps[1:]) >= 0.6 if len(steps) > 1 else True
    if not regular and np.abs(multiples - multiples.round()).max() < 0.01 and len(steps) < 10 and multiples.max() < 5:
        usual[:], regular = steps.min(), True
    # A historian logs on change, so there only a long silence is a gap.
    gap = steps > (1.5 * usual if regular else max(10 * np.median(steps), _LINEAR_UP_TO_S))
    held = np.where(gap, usual, steps)
    # Where repeated prices are left out, the last step is longer than the last price is known for.
    on_a_grid = not regular and (multiples == multiples.round()).all() and steps.min() >= 300
    return np.append(held, steps.min() if on_a_grid else held[-1])


def fill(starts: Floats, held: Floats, values: Floats, holds: bool) -> tuple[Steps, Floats]:
    """Steps from the first known value to the last, and the start and end of each gap. A price `holds` over one."""
    known = ~np.isnan(values)
    starts, held, values = starts[known], held[known], values[known]
    ends = starts + held
    before = np.flatnonzero(starts[1:] - ends[:-1] > 1e-3)
    gaps = np.column_stack((ends[before], starts[before + 1]))
    measured = Steps(np.append(starts, ends[-1]), values)
    if holds or not len(gaps):
        return measured, gaps
    # Most gaps are one step long. They are filled together, since a file may have a million of them.
    single = before[starts[before + 1] - ends[before] <= np.minimum(held[before], 3600)]
    all_starts, all_values = [starts, ends[single]], [values, np.interp(ends[single], starts, values)]
    most = max(min(2000, _MOST_FILLED // len(before)), 1)
    for i in np.setdiff1d(before, single):
        span = starts[i + 1] - ends[i]
        begins = np.arange(ends[i], starts[i + 1] - 1e-3, max(min(held[i], 3600), span / most))
        filled = np.interp(begins, starts[i : i + 2], values[i : i + 2])
        if span > _LINEAR_UP_TO_S and ends[i] - starts[0] >= DAY_S:
            filled = measured.at(ends[i] - DAY_S + (begins - ends[i]) % DAY_S)
        all_starts.append(begins)
        all_values.append(filled)
    edges = np.concatenate(all_starts)
    order = edges.argsort()
    steps = Steps(np.append(edges[order], ends[-1]), np.concatenate(all_values)[order])
    return steps, gaps
