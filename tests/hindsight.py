"""The least bill that whole pumps, switched at samples, could have reached with hindsight, by HiGHS.

It is for like pumps of fixed flow, and for charges with one price and no ratchet. Starts are free, and the whole band
is used. Each pump in each sample is a variable, and the bounds on the pump-samples so far are whole, so under given
caps the linear programme has a whole solution. The caps are found by branch and bound, whose lower bound is returned.
"""

import heapq
from functools import cache

import highspy
import numpy as np

_GAP = 0.002  # by which the result may fall short of the best bill


def best_bill(station, trace):
    """It pumps at least as much as the trace did. Fixed charges are left out."""
    tariff, pumps, sample_s = station.tariff, station.pumps.each, station.control.sample_s
    assert all(charge.window_s == sample_s for charge in tariff.charges)
    ticks = round(sample_s / trace.tick_s)
    edges, site_kw = trace.edges_s[::ticks], trace.site_kw.reshape(-1, ticks).mean(axis=1)
    meter_kw = site_kw[:, None] + pumps[0].power_kw * np.arange(len(pumps) + 1)  # [sample, pumps running]
    price = np.where(meter_kw > 0, tariff.prices(edges)[:, None], tariff.export_prices(edges)[:, None])
    cost = price * meter_kw * sample_s / 3600
    model, caps = _schedule(np.diff(cost), *_pumped_so_far(station, trace, ticks)), _caps(station, edges, meter_kw)
    places = np.arange(meter_kw[:, 1:].size, dtype=np.int32)

    @cache
    def energy(choice):
        allowed = np.ones(meter_kw[:, 1:].shape)
        for (counted, levels_kw, _), place in zip(caps, choice, strict=True):
            allowed[counted] *= meter_kw[counted, 1:] <= levels_kw[place]
        model.changeColsBounds(len(places), places, np.zeros(len(places)), allowed.ravel())
        model.run()
        return model.getObjectiveValue() if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else np.inf

    return float(cost[:, 0].sum()) + _least([levels_kw * per_kw for _, levels_kw, per_kw in caps], energy)


def _pumped_so_far(station, trace, ticks):
    """The least and most pump-samples by the end of each sample."""
    sign, step_m3 = -station.pump_sign, station.pumps.each[0].flow_m3s * station.control.sample_s
    unpumped = sign * (trace.volume_m3[0] + trace.net_inflow_m3s.cumsum()[ticks - 1 :: ticks] * trace.tick_s)
    low, high = sorted((sign * station.reservoir.min_m3, sign * station.reservoir.max_m3))
    least, most = np.ceil((unpumped - high) / step_m3 - 1e-6), np.floor((unpumped - low) / step_m3 + 1e-6)
    least[-1] = min(np.floor((unpumped[-1] - sign * trace.volume_m3[-1]) / step_m3 + 1e-6), most[-1])
    return least, most


def _schedule(cost, least, most):
    """`cost` is [sample, pump], that of each further pump. Those columns come first, and then the running totals."""
    (samples, pumps), model, none = cost.shape, highspy.Highs(), np.zeros(0, np.int32)
    model.silent()
    lower, upper = np.r_[np.zeros(cost.size + 1), least], np.r_[np.ones(cost.size), 0, most]
    model.addCols(len(lower), np.r_[cost.ravel(), np.zeros(samples + 1)], lower, upper, 0, none, none, np.zeros(0))
    before = cost.size + np.arange(samples)
    places = np.c_[np.arange(cost.size).reshape(cost.shape), before, before + 1].astype(np.int32).ravel()
    starts, values = (pumps + 2) * np.arange(samples, dtype=np.int32), np.tile([1.0] * (pumps + 1) + [-1.0], samples)
    model.addRows(samples, np.zeros(samples), np.zeros(samples), len(places), starts, places, values)
    return model


def _caps(station, edges, meter_kw):
    """For each peak that is billed: the samples that count, every level that it could have, and its price per kW."""
    months, caps = np.array([station.calendar.month_number(time) for time in edges[:-1]]), []
    for charge in station.tariff.charges:
        terms = months // 12 if charge.back_billed else months
        for term in np.unique(terms):
            counted = (charge.charged.mean(edges) > 0) & (terms == term)
            if counted.any():
                levels_kw = np.unique(np.maximum(meter_kw[counted], max(meter_kw[counted, 0].max(), 0)))
                share = sum(charge.share(month) for month in np.unique(months[terms == term]))
                caps.append((counted, levels_kw, share * charge.price_per_kw))
    return caps


def _least(charges, energy):
    """No caps within a box can beat the charges of its lowest corner plus the energy of its highest."""

    def box(low, high):
        return sum(its[place] for its, place in zip(charges, low, strict=True)) + energy(high), low, high

    boxes, best = [box((0,) * len(charges), tuple(len(its) - 1 for its in charges))], np.inf
    while True:
        bound, low, high = heapq.heappop(boxes)
        best = min(best, box(high, high)[0])
        if bound >= best - _GAP * abs(best):
            return min(bound, best)
        i = max(range(len(low)), key=lambda i: charges[i][high[i]] - charges[i][low[i]])
        cut = int(charges[i].searchsorted((charges[i][low[i]] + charges[i][high[i]]) / 2))
        heapq.heappush(boxes, box(low, (*high[:i], cut - 1, *high[i + 1 :])))
        heapq.heappush(boxes, box((*low[:i], cut, *low[i + 1 :]), high))
