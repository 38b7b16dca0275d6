"""A Kalman filter on the volume, the net inflow, and the pumps' real flow as a share of their rating.

    volume' = volume + inflow * dt + pump_factor * pumped

`pumped` is the signed volume that the running pumps should have moved. The two unknowns separate because the pumps
switch and the inflow does not. The filter is written out in scalars, since a backtest runs it half a million times.
"""

from typing import NamedTuple

from controller.model.station import Station

# Standard deviations. Flows are shares of the station's typical flow.
_FIRST_INFLOW, _FIRST_FACTOR = 0.2, 0.1  # how wrong a station file tends to be
_INFLOW_PER_ROOT_HOUR = 0.05  # about what a town's demand departs from its pattern
_FACTOR_PER_ROOT_HOUR = 0.002  # wear is slow, but like pumps differ by a percent or so
_SURGE = 0.3  # what the inflow may have become when the filter keeps missing on one side
_FIRST_NOISE, _LEAST_NOISE = 0.005, 0.0001  # of the band
_WILD = 4.0  # standard deviations of one miss
_SURGE_LEAN = 1.7  # four standard deviations of `lean`, and what two wild misses on one side come to


class Estimate(NamedTuple):
    inflow_m3s: float
    pump_factor: float
    covariance: tuple[float, float, float, float, float, float]  # vv, vq, vf, qq, qf, ff
    noise_m6: float  # the variance of a reading
    updates: int = 0
    at_s: float | None = None  # None when the record has a gap
    volume_m3: float = 0.0
    measured_m3: float = 0.0
    pumped_m3: float = 0.0  # the running total when last updated
    residual_m3: float = 0.0
    lean: float = 0.0  # recent misses, in standard deviations


def first_estimate(station: Station, inflow_m3s: float) -> Estimate:
    covariance = (0.0, 0.0, 0.0, (_FIRST_INFLOW * station.flow_scale_m3s) ** 2, 0.0, _FIRST_FACTOR**2)
    return Estimate(inflow_m3s, 1.0, covariance, (_FIRST_NOISE * station.reservoir.band_m3) ** 2)


def restart(estimate: Estimate, measured_m3: float, pumped_m3: float, now_s: float) -> Estimate:
    """Begin again from this reading, after a gap from which nothing can be learned."""
    qq, qf, ff = estimate.covariance[3:]
    return estimate._replace(
        covariance=(estimate.noise_m6, 0.0, 0.0, qq, qf, ff),
        at_s=now_s,
        volume_m3=measured_m3,
        measured_m3=measured_m3,
        pumped_m3=pumped_m3,
        residual_m3=0.0,
        lean=0.0,
    )


def correct(
    station: Station, estimate: Estimate, measured_m3: float, pumped_m3: float, dt: float, inflow_change_m3s: float
) -> Estimate:
    """Advance by dt seconds. `inflow_change_m3s` is what the pattern or a meter says the inflow has done meanwhile."""
    inflow, factor, (vv, vq, vf, qq, qf, ff), noise, updates, at_s, volume, before, was, residual_before, lean = (
        estimate
    )
    pumped, scale = pumped_m3 - was, station.flow_scale_m3s
    inflow += inflow_change_m3s
    expected = inflow * dt + factor * pumped

    # The sensor's noise, from second differences, in which a steady error in the flows cancels.
    residual = measured_m3 - before - expected
    noise += max(1 / (updates + 3), 0.01) * ((residual - residual_before) ** 2 / 6 - noise)
    noise = max(noise, (_LEAST_NOISE * station.reservoir.band_m3) ** 2)

    qq += (_INFLOW_PER_ROOT_HOUR * scale) ** 2 * dt / 3600 + 0.01 * inflow_change_m3s**2
    ff += _FACTOR_PER_ROOT_HOUR**2 * dt / 3600
    miss = measured_m3 - volume - expected
    spread = vv + noise + dt * (2 * vq + dt * qq) + pumped * (2 * vf + 2 * dt * qf + pumped * ff)
    deviations = miss / spread**0.5
    lean, wild = 0.7 * lean + 0.3 * min(max(deviations, -_WILD), _WILD), abs(deviations) > _WILD
    if abs(lean) > _SURGE_LEAN:
        # The inflow has changed by more than it should. Say so before correcting, or the pumps would take the blame.
        vv, qq, lean, wild = vv + miss**2 / 4, qq + (_SURGE * scale) ** 2 + (miss / dt) ** 2 / 4, 0.0, False
    new_vq, new_vf = vq + dt * qq + pumped * qf, vf + dt * qf + pumped * ff
    vv, vq, vf = vv + dt * (vq + new_vq) + pumped * (vf + new_vf), new_vq, new_vf
    weight = 0.0 if wild else 1 / (vv + noise)  # one wild reading teaches nothing
    gain_v, gain_q, gain_f = vv * weight, vq * weight, vf * weight
    return Estimate(
        inflow + gain_q * miss,
        min(max(factor + gain_f * miss, 0.3), 2.0),  # further out is a fault, and no figure to plan with
        (vv - gain_v * vv, vq - gain_v * vq, vf - gain_v * vf, qq - gain_q * vq, qf - gain_q * vf, ff - gain_f * vf),
        noise,
        updates + 1,
        (at_s or 0.0) + dt,
        volume + expected + gain_v * miss,
        measured_m3,
        pumped_m3,
        residual,
        lean,
    )
