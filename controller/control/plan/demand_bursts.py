"""Caps that lie between two modes, for a well so small that a run of a pump is shorter than a demand window.

Level control's peak is then less than its pumps' power, because each window also holds a rest. A plan that ran for
longer to save a start, or to use a cheap hour, would raise the peak. So level control's worst window is offered as a
cap, and the pump above that cap may run until each window's share is spent. Lower caps are not offered, since they
would start the motors more often than level control does.
"""

import numpy as np

from controller.model.station import Station
from controller.solver.problem import Floats

_WHOLE = 0.98  # of a window: a run this long gains nothing from its rest


def worst_window(station: Station, flow_m3s: Floats, need_m3s: Floats) -> float | None:
    """Level control's, as a place among these rising flows: 1.25 is the second, with the third a quarter of the time.

    It is None where that is a whole mode. `need_m3s` holds the flows that it must meet.
    """
    if not len(need_m3s) or need_m3s.max() >= flow_m3s[-1] or need_m3s.max() <= flow_m3s[0]:
        return None
    upper = int(flow_m3s.searchsorted(need_m3s.max(), "right"))
    need_m3s = need_m3s[need_m3s > flow_m3s[upper - 1]]
    if not len(need_m3s):
        return None
    swing_m3 = station.reservoir.band_m3 * min(abs(point.start - point.stop) for point in station.set_points)
    window_s = min(charge.window_s for charge in station.tariff.charges)
    run_s = np.maximum(swing_m3 / (flow_m3s[upper] - need_m3s), _least_run_s(station))
    cycle_s = run_s * (flow_m3s[upper] - flow_m3s[upper - 1]) / (need_m3s - flow_m3s[upper - 1])
    cycles, rest_s = np.divmod(window_s, cycle_s)
    share = float((cycles * run_s + np.minimum(run_s, rest_s)).max()) / window_s
    return upper - 1 + share if share < _WHOLE else None


def room_kw(station: Station, mean_kw: Floats, left_kw: float, left_s: float, ends_s: Floats) -> Floats:
    """[stage] The most that the pumps may draw, where `mean_kw` is the most that they may average over a window.

    Only the window under way is rationed: it has `left_kw` for `left_s` more. `ends_s` counts from now.
    """
    modes_kw = np.unique(station.pumps.peak_kw)
    room = modes_kw[np.minimum(modes_kw.searchsorted(mean_kw * (1 - 1e-6) - 1e-6), len(modes_kw) - 1)]
    under_way = np.append(0.0, ends_s[:-1]) < left_s - 1e-3
    if under_way.any():
        steady_kw = modes_kw[max(modes_kw.searchsorted(min(mean_kw[0], left_kw), "right") - 1, 0)]
        # A run begun now must last its minimum. One begun later is judged then.
        burst_s = np.minimum(ends_s[under_way], min(max(_least_run_s(station), ends_s[0]), left_s))
        room[under_way] = np.minimum(room[under_way], steady_kw + (left_kw - steady_kw) * left_s / burst_s)
    return room


def _least_run_s(station: Station) -> float:
    return max(pump.min_run_s for pump in station.pumps.each)
