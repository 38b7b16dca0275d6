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
MAX_GUIDE_STATES = 400_000_000
MAX_GUIDE_VALUES = 25_000_000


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


class Effort(NamedTuple):
    """How hard the general solver looks. docs/speed.md has what each setting costs and gains."""

    fine: int  # stages before blocks begin to lengthen
    cells: int  # of the guide's grid, across the band
    widest: int  # routes kept at first...
    narrowest: int  # ...and far ahead
    nudge: float  # a change of mode must gain this share of the dearest stage's cost
    near: int = MAX_STAGES  # stages. Later ones are only sketched, on a coarse grid and with few routes


def quick(modes: int, near: int = MAX_STAGES) -> Effort:
    """For a plan of which only the start is used. The nudge is about the guide's error."""
    if modes <= 16:  # where a wider search costs little, and each start is a coarse step
        return Effort(fine=48, cells=128, widest=48, narrowest=12, nudge=1e-4, near=near)
    return Effort(fine=24, cells=128 if modes <= 64 else 64, widest=24, narrowest=6, nudge=1e-4, near=near)


def thorough(stages: int, modes: int) -> Effort:
    """For a plan that is read to its end: every stage a block, unless that would take over about half a second."""
    if stages * modes > 200_000:
        return quick(modes)
    cells, width = min(30_000_000 // (stages * modes), 1024), min(2_000_000 // (stages * modes), 256)
    return Effort(fine=stages, cells=cells, widest=width, narrowest=width, nudge=1e-9)


def check_size(stages: int, counts: Ints, removed: Floats, power: Floats, band: float, hold: int) -> None:
    """Refuse a problem of this shape if it is too large."""
    modes = len(counts)
    if stages > MAX_STAGES:
        raise TooLargeError(f"{stages:,} stages is past the limit of {MAX_STAGES:,}")
    if on_lattice(counts, removed, power):
        width = min(band / removed[1, 0] + 2 * modes * hold, stages * modes)
        states, limit = stages * width * modes * hold, MAX_LATTICE_STATES
    else:
        # In a small reservoir every stage is a block. The guide has up to three edges for each of its states.
        cells, combinations = quick(modes).cells, int(np.prod(counts[-1] + 1))
        states, limit = stages * cells * modes * min(hold, 3), MAX_GUIDE_STATES
        if states <= limit:
            states, limit = stages * cells * combinations, MAX_GUIDE_VALUES
    if states > limit:
        raise TooLargeError(f"{stages:,} stages make {states:,.0f} solver states, past the limit of {limit:,}")
