"""What the station's solvers are asked, and the limits on its size. Importing this does not load numba."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_PUMPS = 8
MAX_STAGES = 50_000  # a month of 1 min samples
# Each keeps a solve to a second or two and its tables under about 200 MB.
MAX_LATTICE_STATES = 600_000_000
MAX_CELL_STATES = 60_000_000


class TooLargeError(ValueError):
    """The problem is past the stated limits. Nothing has been allocated for it."""


class Penalty(NamedTuple):
    """Costs per unit of volume and stage. They make the limits soft, so that every volume has an answer."""

    above: float
    below: float
    cushion: float = 0.0  # a strip of this width inside each limit...
    in_cushion: float = 0.0  # ...costs this much, so that noise near a limit is no emergency
    margin: float = 0.0  # a narrower strip, also measured from the limit...
    in_margin: float = 0.0  # ...which costs this much more
    reserve_from: float = np.inf  # any volume above this...
    in_reserve: float = 0.0  # ...costs this much


class Terminal(NamedTuple):
    """The cost of ending at volume v: slope * v + curvature * (v - centre) ** 2."""

    slope: float
    curvature: float = 0.0
    centre: float = 0.0


class Problem(NamedTuple):
    """Choose a mode for each stage. A mode is how many pumps run in each group of like pumps."""

    volume: float
    inflow: Floats  # [stage] net volume that arrives
    low: Floats  # [stage] limits at the end of the stage
    high: Floats
    price: Floats  # [stage] cost of one unit of power for the stage
    surcharge: Floats  # [stage, mode] further cost; infinite where the mode is forbidden
    counts: Ints  # [mode, group], every combination, the last group counting fastest; repeated for each speed
    knots: Floats  # [knot] evenly spaced volumes, two or more
    removed: Floats  # [mode, knot] volume pumped in a stage
    power: Floats  # [mode, knot]
    running: int  # the mode before the first stage
    start_cost: float
    run_hold: Ints  # [group] stages for which nothing changes after a start in that group, one or more
    rest_hold: Ints  # [group] the same after a stop
    penalty: Penalty
    terminal: Terminal
    speed_change_cost: float = 0.0  # of changing between modes with the same counts


def on_lattice(counts: Ints, removed: Floats, power: Floats) -> bool:
    """Whether the exact RDPA applies: one group, each pump adding the same flow, nothing varying with level."""
    tolerance = 1e-9 * removed[1, 0]
    return bool(
        counts.shape[1] == 1
        and np.abs(removed - counts * removed[1, 0]).max() <= tolerance
        and (power == power[:, :1]).all()
    )


def cell_count(stages: int, removed: Floats, band: float) -> int:
    """How many volume cells the general solver uses."""
    steps = removed.max(axis=1)[1:]
    # A route that cannot leave its cell in one stage is displaced by newcomers and never gets anywhere. A pump
    # under a fiftieth of the station's flow is too small to matter that way.
    needed = int(1.05 * band / max(steps[steps > 0].min(), steps.max() / 50)) + 1
    # 512 cells come close to the optimum (docs/algorithm.md). Small problems can afford more, and huge ones fewer.
    labels_per_cell = stages * len(removed)
    return max(needed, min(400_000 // labels_per_cell, 8192), min(8_000_000 // labels_per_cell, 512), 128)


def check_size(stages: int, counts: Ints, removed: Floats, power: Floats, band: float, hold: int) -> None:
    """Refuse a problem of this shape if it is too large."""
    modes, states = len(counts), 0.0
    if stages > MAX_STAGES:
        raise TooLargeError(f"{stages:,} stages is past the limit of {MAX_STAGES:,}")
    if on_lattice(counts, removed, power):
        width = min(band / removed[1, 0] + 2 * modes * hold, stages * modes)
        states, limit = stages * width * modes * hold, MAX_LATTICE_STATES
    else:
        # A long edge is walked stage by stage, at about a quarter of a label's cost each.
        states, limit = stages * cell_count(stages, removed, band) * modes * (3 + hold) / 4, MAX_CELL_STATES
    if states > limit:
        raise TooLargeError(f"{stages:,} stages make {states:,.0f} solver states, past the limit of {limit:,}")
