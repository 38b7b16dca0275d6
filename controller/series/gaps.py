"""Turn stamped values into intervals, and fill the gaps between them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.model.calendar import DAY_S
from controller.model.steps import Steps
from controller.solver.problem import Floats

_LINEAR_UP_TO_S = 6 * 3600  # across more than this, a straight line would lose the day's shape


def lengths(times: Floats, stated: Floats) -> Floats:
    """How long each value holds. `stated` is the length that its row gives, or NaN."""
    steps = np.diff(times)
    if not len(steps):
        return np.where(stated > 0, stated, 3600.0)
    # The step in force is the usual one just before or just after, so that it may change within a file.
    padded = np.pad(steps, 3, "reflect" if len(steps) > 3 else "symmetric")
    medians = np.median(sliding_window_view(padded, 3), axis=1)
    usual = np.maximum(medians[: len(steps)], medians[4:])
    multiples = steps / steps.min()
    regular = np.mean(np.abs(np.diff(steps)) < 0.1 * steps[1:]) >= 0.6 if len(steps) > 1 else True
    if not regular and np.abs(multiples - multiples.round()).max() < 0.01 and len(steps) < 10 and multiples.max() < 5:
        usual[:], regular = steps.min(), True
    # A historian logs on change, so there only a long silence is a gap.
    gap = steps > (1.5 * usual if regular else max(10 * np.median(steps), _LINEAR_UP_TO_S))
    held = np.where(gap, usual, steps)
    held = np.append(held, held[-1])
    room = np.append(steps, 2 * held[-1] + 3600)
    return np.where((stated > 0) & (stated <= room), stated, held)


def fill(starts: Floats, held: Floats, values: Floats) -> tuple[Steps, list[tuple[float, float]]]:
    """Steps from the first known value to the last, and the gaps that were filled."""
    known = ~np.isnan(values)
    starts, held, values = starts[known], held[known], values[known]
    ends = starts + held
    before = np.flatnonzero(starts[1:] - ends[:-1] > 1e-3)
    measured = Steps(np.append(starts, ends[-1]), values)
    all_starts, all_values = [starts], [values]
    for i in before:
        span = starts[i + 1] - ends[i]
        begins = np.arange(ends[i], starts[i + 1] - 1e-3, max(min(held[i], 3600), span / 2000))
        filled = np.interp(begins, starts[i : i + 2], values[i : i + 2])
        if span > _LINEAR_UP_TO_S and ends[i] - starts[0] >= DAY_S:
            filled = measured.at(ends[i] - DAY_S + (begins - ends[i]) % DAY_S)
        all_starts.append(begins)
        all_values.append(filled)
    edges = np.concatenate(all_starts)
    order = edges.argsort()
    steps = Steps(np.append(edges[order], ends[-1]), np.concatenate(all_values)[order])
    return steps, [(float(ends[i]), float(starts[i + 1])) for i in before]
