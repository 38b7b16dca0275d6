"""Learn the net inflow hour by hour, weekdays and weekends apart, and forecast with it.

What is learned is the departure from the station file's own flows, so a pattern given there is the starting point.
"""

from typing import NamedTuple

import numpy as np

from controller.control.learn.estimator import Estimate, correct, first_estimate, restart
from controller.model.station import Station
from controller.solver.problem import Floats

_SLOTS = 48
_UPDATE_S = 60.0  # polls come faster than a level carries news
_LONGEST_GAP_S = 3600.0  # a coarse sensor may take this long to move one step
_LEAST_WEIGHT = 0.2  # a new day's share: follows the seasons in a week or two, and forgets a storm as fast
_SURPRISE_FADES_S = 2 * 3600.0  # a departure seen now, such as a shower
_TREND_FADES_S, _TREND_WEIGHT = 24 * 3600.0, 0.1  # one seen for hours on end, such as a hot spell


class Pattern(NamedTuple):
    offsets_m3s: tuple[float, ...] = (0.0,) * _SLOTS
    days_seen: tuple[int, ...] = (0,) * _SLOTS
    trend_m3s: float = 0.0
    error_m6s2: float = 0.0  # the mean square of the hourly forecast's error


class Flows(NamedTuple):
    """All that has been learned about the water."""

    estimate: Estimate
    pattern: Pattern
    slot: int  # the hour being gathered...
    excess_m3: float  # ...how much more arrived in it than the file says...
    gathered_s: float  # ...and over how long
    filed_m3s: float  # the file's net inflow at the last update
    metered_m3s: float | None

    @property
    def surprise_m3s(self) -> float:
        """How far the net inflow is above that of an ordinary day at this hour."""
        return self.estimate.inflow_m3s - self.filed_m3s - self.pattern.offsets_m3s[self.slot]


def first_flows(station: Station, utc_s: float) -> Flows:
    filed = station.reservoir.net_inflow.at(utc_s)
    return Flows(first_estimate(station, filed), Pattern(), int(station.hour_slots.at(utc_s)), 0.0, 0.0, filed, None)


def interrupted(flows: Flows) -> Flows:
    return flows._replace(estimate=flows.estimate._replace(at_s=None))


def learn(
    station: Station,
    flows: Flows,
    volume_m3: float,
    pumped_m3: float,
    metered: float | None,
    utc_s: float,
    now_s: float,
) -> Flows:
    """Take in a trusted volume. `metered` is the net inflow by the site's meters, if it has any."""
    before, pattern, last_slot, excess_m3, gathered_s, last_filed, last_metered = flows
    dt = 0.0 if before.at_s is None else now_s - before.at_s
    gap = before.at_s is None or dt > _LONGEST_GAP_S
    if not gap and dt < 0.95 * min(_UPDATE_S, station.control.sample_s):
        return flows
    middle_s = utc_s if gap else utc_s - dt / 2
    filed, slot = station.reservoir.net_inflow.at(middle_s), int(station.hour_slots.at(middle_s))
    if slot != last_slot:
        if gathered_s >= 1800:
            pattern = _add_hour(pattern, last_slot, excess_m3 / gathered_s)
        excess_m3 = gathered_s = 0.0
    # A meter gives the changes, and the level still corrects its calibration.
    if metered is None:
        change = filed - last_filed + pattern.offsets_m3s[slot] - pattern.offsets_m3s[last_slot]
    else:
        change = metered - (before.inflow_m3s if last_metered is None else last_metered)
    if gap:
        estimate = restart(before._replace(inflow_m3s=before.inflow_m3s + change), volume_m3, pumped_m3, now_s)
    elif volume_m3 == before.measured_m3 and pumped_m3 == before.pumped_m3:
        estimate = restart(before._replace(inflow_m3s=0.0), volume_m3, pumped_m3, now_s)  # nothing flows at all
        excess_m3, gathered_s = excess_m3 - filed * dt, gathered_s + dt
    else:
        estimate = correct(station, before, volume_m3, pumped_m3, dt, change)
        arrived = estimate.volume_m3 - before.volume_m3 - estimate.pump_factor * (pumped_m3 - before.pumped_m3)
        excess_m3, gathered_s = excess_m3 + arrived - filed * dt, gathered_s + dt
    return Flows(estimate, pattern, slot, excess_m3, gathered_s, filed, metered)


def _add_hour(pattern: Pattern, slot: int, offset_m3s: float) -> Pattern:
    offsets, seen = list(pattern.offsets_m3s), list(pattern.days_seen)
    error = offset_m3s - offsets[slot]
    trend = pattern.trend_m3s + _TREND_WEIGHT * ((error if seen[slot] else 0.0) - pattern.trend_m3s)
    seen[slot] += 1
    offsets[slot] += max(1 / seen[slot], _LEAST_WEIGHT) * error
    # An hour not yet seen borrows from the other kind of day, or failing that from the mean.
    mean = sum(offset for offset, days in zip(offsets, seen, strict=True) if days) / sum(map(bool, seen))
    for i in range(_SLOTS):
        if not seen[i]:
            offsets[i] = offsets[i - 24] if seen[i - 24] else mean
    return Pattern(tuple(offsets), tuple(seen), trend, pattern.error_m6s2 + 0.05 * (error**2 - pattern.error_m6s2))


def usual_inflow(station: Station, flows: Flows, edges: Floats) -> Floats:
    """The mean net inflow between each pair of edges on an ordinary day, in m3/s."""
    middles = (edges[1:] + edges[:-1]) / 2
    slots = station.hour_slots.between(edges[0], edges[-1]).at(middles).astype(np.intp)
    return np.asarray(station.reservoir.net_inflow.mean(edges) + np.array(flows.pattern.offsets_m3s)[slots])


def net_inflow(station: Station, flows: Flows, edges: Floats) -> Floats:
    """The mean net inflow expected between each pair of edges, which begin now, in m3/s."""
    pattern, middles = flows.pattern, (edges[1:] + edges[:-1]) / 2
    surprise = flows.surprise_m3s - pattern.trend_m3s
    ago = edges[0] - middles
    fading = surprise * np.exp(ago / _SURPRISE_FADES_S) + pattern.trend_m3s * np.exp(ago / _TREND_FADES_S)
    usual, sign = usual_inflow(station, flows, edges), -station.pump_sign
    # A quiet spell can bring the load down to nothing, but it does not turn the flow around.
    least_load = np.minimum(sign * usual, min(sign * flows.estimate.inflow_m3s, 0.0))
    return np.asarray(sign * np.maximum(sign * (usual + fading), least_load))
