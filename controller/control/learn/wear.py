"""Each pump's real flow as a share of its rating, from the change in the level's slope when it starts and stops.

    volume' = volume + (expected inflow + excess) * dt + sum over pumps of factor * pumped

This is a Kalman filter like the estimator's, with a factor for each pump. It runs every few minutes, and apart from
the estimator, whose one factor stays the pumps' mean. It hands that back only how the pumps differ, and only once it
is sure that they do, so that like pumps in good order stay exactly alike.
"""

from typing import NamedTuple

import numpy as np

from controller.control.alarms import Found
from controller.control.learn.forecast import Flows
from controller.model.pumps import Speeds
from controller.model.station import Station
from controller.solver.problem import Floats

# Standard deviations. Flows are shares of the station's typical flow.
_FIRST_SHARED, _FIRST_OWN = 0.1, 0.1  # how wrong the ratings tend to be: together, and each
_FACTOR_PER_ROOT_HOUR = 0.004  # enough to find a blockage within a few days
_INFLOW_PER_ROOT_HOUR = 0.1  # twice the estimator's: to blame a pump is worse than to learn slowly
_FIRST_INFLOW = 0.5
_METER_ERROR = 0.1  # of a change in a metered flow. A change in a forecast one may be wholly wrong
_WILD = 3.0  # of one miss: the inflow has surged
_SURE = 2.0  # of a factor

_UPDATE_S = 300.0
_UPDATES_IN_BAND = 8  # a wet well needs them more often than that, to see each run
_CLOSE_UPDATES, _CALM_GAPS = 3, 5  # after that many since the pumps changed, they are that many times further apart
_ALIKE = 0.04  # new pumps of one type differ by this much
_WORN, _MENDED = 0.85, 0.9  # acceptance tests allow a new pump to fall 8% short
_RANGE = 0.05, 2.0
_VOLUME, _EXCESS, _FACTORS = 0, 1, slice(2, None)


class Spell(NamedTuple):
    """A time in which nothing that the filter is told has changed."""

    running: tuple[bool, ...] = ()
    speeds: tuple[float | None, ...] = ()
    inflow_m3s: float = 0.0  # as metered, or forecast


class Wear(NamedTuple):
    names: tuple[str, ...] = ()  # of the pumps; none until the first reading
    factors: tuple[float, ...] = ()
    covariance: tuple[float, ...] = ()  # row by row, of the volume, the excess inflow and the factors
    relative: tuple[float, ...] = ()  # each factor over the mean; none while they are alike
    worn: tuple[str, ...] = ()
    at_s: float | None = None  # the last update; None when the record has a gap
    updates: int = 0  # since the pumps or their speeds last changed
    volume_m3: float = 0.0
    excess_m3s: float = 0.0
    spell: Spell = Spell()
    spell_began_s: float = 0.0
    pumped_m3: tuple[float, ...] = ()  # from the last update until then, at the rated flows...
    arrived_m3: float = 0.0  # ...and by the expected inflow...
    doubt_m6s2: float = 0.0  # ...whose changes add this variance

    def factor(self, name: str) -> float:
        return self.factors[self.names.index(name)] if name in self.names else 1.0

    def deviation(self, name: str) -> float:
        """The standard deviation of that factor."""
        if name not in self.names:
            return float(np.hypot(_FIRST_SHARED, _FIRST_OWN))
        return float(self.covariance[(self.names.index(name) + 2) * (len(self.names) + 3)] ** 0.5)


def recalled(station: Station, learned: dict[str, tuple[float, float]]) -> Wear:
    """From each known pump's factor and its standard deviation. Any other pump begins at its rating."""
    names = tuple(pump.name for pump in station.pumps.each)
    new = np.array([0.0, 0.0, *(name not in learned for name in names)])
    own = [0.0, 0.0, *(learned[name][1] if name in learned else _FIRST_OWN for name in names)]
    covariance = np.diag(np.square(own)) + _FIRST_SHARED**2 * np.outer(new, new)
    factors = tuple(learned[name][0] if name in learned else 1.0 for name in names)
    return _judge(Wear(names=names, factors=factors, covariance=tuple(covariance.ravel().tolist())))


def remembered(wear: Wear) -> dict[str, tuple[float, float]]:
    return {name: (wear.factor(name), wear.deviation(name)) for name in wear.names}


def adapt(station: Station, wear: Wear) -> Wear:
    """After a change to the station file."""
    same = wear.names == tuple(pump.name for pump in station.pumps.each)
    return wear if same else recalled(station, remembered(wear))


def interrupted(wear: Wear) -> Wear:
    return wear if wear.at_s is None else wear._replace(at_s=None)


def observe(
    station: Station,
    wear: Wear,
    flows: Flows,
    running: tuple[bool, ...],
    speeds: tuple[float | None, ...],
    since_s: float,
    now_s: float,
) -> Wear:
    """The pumps ran so from `since_s` until now. `flows` has just been given the level, if it was trusted."""
    estimate, metered = flows.estimate, flows.metered_m3s
    expected_m3s = flows.filed_m3s + flows.pattern.offsets_m3s[flows.slot] if metered is None else metered
    spell = Spell(running, speeds, expected_m3s)
    fresh = estimate.at_s is not None and now_s - estimate.at_s < 1e-3
    if wear.at_s is None:
        return _restart(station, adapt(station, wear), flows, spell, now_s) if fresh else wear
    if spell != wear.spell:
        change_m3s = (expected_m3s - wear.spell.inflow_m3s) * (1.0 if metered is None else _METER_ERROR)
        updates = wear.updates if (running, speeds) == (wear.spell.running, wear.spell.speeds) else 0
        wear = _end_spell(station, wear, estimate.volume_m3, since_s)
        wear = wear._replace(spell=spell, updates=updates, doubt_m6s2=wear.doubt_m6s2 + change_m3s**2)
    gap_s = min(_UPDATE_S, station.reservoir.band_m3 / station.pumps.capacity_m3s / _UPDATES_IN_BAND)
    if wear.updates >= _CLOSE_UPDATES:
        gap_s *= _CALM_GAPS  # while the pumps run steadily, their flow cannot be told from the inflow
    if not fresh or now_s - (wear.at_s or 0.0) < 0.95 * gap_s:
        return wear
    return _judge(_correct(station, _end_spell(station, wear, estimate.volume_m3, now_s), flows, now_s))


def check(wear: Wear, found: Found) -> None:
    for name in wear.worn:
        found["pump_worn", name] = f"{wear.factor(name):.0%}"


def flow_m3s(station: Station, wear: Wear, running: tuple[bool, ...], volume_m3: float, speeds: Speeds = ()) -> float:
    """The pumps' rated flow, allowing for how they differ. The estimator's factor turns it into the real one."""
    if not wear.relative:
        return station.pumps.duty(running, volume_m3, speeds)[0]
    return float(station.pumps.each_duty(running, volume_m3, speeds)[0] @ wear.relative)


def mode_factors(station: Station, wear: Wear, running: tuple[bool, ...]) -> Floats:
    """[mode] The same allowance for a plan. Like pumps take turns, so they count as their mean, or as those now
    running if these are weaker."""
    pumps = station.pumps
    if not wear.relative:
        return np.ones(len(pumps.counts))
    factors, alone_m3s = [], []
    for group in pumps.groups:
        mean = float(np.mean([wear.relative[i] for i in group]))
        factors.append(min(mean, float(np.mean([wear.relative[i] for i in group if running[i]] or [mean]))))
        alone_m3s.append(pumps.flow_m3s[pumps.mode_of[tuple(i == group[0] for i in range(len(running)))]].mean())
    shares = np.maximum(pumps.counts * pumps.speeds * alone_m3s, 1e-300)
    return np.asarray(shares @ factors / shares.sum(axis=1))


def kwh_per_m3(
    station: Station, wear: Wear, running: tuple[bool, ...], volume_m3: float, speeds: Speeds = ()
) -> list[float | None]:
    """Each pump's, as it runs now; or if it stands still, alone at its fallback speed. None if it delivers nothing."""
    figures = []
    for i, pump in enumerate(station.pumps.each):
        alone = tuple(j == i for j in range(len(running)))
        duty = (
            station.pumps.each_duty(running, volume_m3, speeds)
            if running[i]
            else station.pumps.each_duty(alone, volume_m3)
        )
        rated_m3s, power_kw = duty[:, i].tolist()
        figures.append(power_kw / (3600 * rated_m3s * wear.factor(pump.name)) if rated_m3s > 1e-9 else None)
    return figures


def _restart(station: Station, wear: Wear, flows: Flows, spell: Spell, now_s: float) -> Wear:
    covariance = _matrix(wear)
    covariance[:2] = covariance[:, :2] = 0.0
    covariance[_VOLUME, _VOLUME] = flows.estimate.noise_m6
    covariance[_EXCESS, _EXCESS] = (_FIRST_INFLOW * station.flow_scale_m3s) ** 2
    return wear._replace(
        covariance=tuple(covariance.ravel().tolist()),
        at_s=now_s,
        volume_m3=flows.estimate.measured_m3,
        excess_m3s=flows.estimate.inflow_m3s - spell.inflow_m3s,
        spell=spell,
        spell_began_s=now_s,
        pumped_m3=(0.0,) * len(wear.names),
        arrived_m3=0.0,
        doubt_m6s2=0.0,
    )


def _end_spell(station: Station, wear: Wear, volume_m3: float, end_s: float) -> Wear:
    spell, seconds = wear.spell, end_s - wear.spell_began_s
    rated_m3s = station.pumps.each_duty(spell.running, (wear.volume_m3 + volume_m3) / 2, spell.speeds)[0].tolist()
    pumped_m3 = [m3 + station.pump_sign * m3s * seconds for m3, m3s in zip(wear.pumped_m3, rated_m3s, strict=True)]
    arrived_m3 = wear.arrived_m3 + spell.inflow_m3s * seconds
    return wear._replace(spell_began_s=end_s, pumped_m3=tuple(pumped_m3), arrived_m3=arrived_m3)


def _correct(station: Station, wear: Wear, flows: Flows, now_s: float) -> Wear:
    dt, size = now_s - (wear.at_s or 0.0), len(wear.names) + 2
    state, covariance = np.array([wear.volume_m3, wear.excess_m3s, *wear.factors]), _matrix(wear)
    moves = np.array([1.0, dt, *wear.pumped_m3])  # what each part of the state does to the volume
    state[_VOLUME] = moves @ state + wear.arrived_m3
    miss, noise = flows.estimate.measured_m3 - float(state[_VOLUME]), flows.estimate.noise_m6

    covariance[_EXCESS, _EXCESS] += (_INFLOW_PER_ROOT_HOUR * station.flow_scale_m3s) ** 2 * dt / 3600 + wear.doubt_m6s2
    for i in range(2, size):
        if covariance[i, i] < _FIRST_OWN**2:  # a pump that never runs is no more in doubt than a new one
            covariance[i, i] += _FACTOR_PER_ROOT_HOUR**2 * dt / 3600
    # A wild miss is put down to the inflow, but for the part that is not wild: a blocked pump misses at every start.
    spread = float(moves @ covariance @ moves) + noise
    covariance[_EXCESS, _EXCESS] += max(abs(miss) / _WILD - spread**0.5, 0.0) * spread**0.5 / dt**2
    shared = covariance @ moves
    shared[_VOLUME] = moves @ shared
    covariance[_VOLUME] = covariance[:, _VOLUME] = shared
    gain = shared / (shared[_VOLUME] + noise)
    volume_m3, excess_m3s, *factors = (state + gain * miss).tolist()
    return wear._replace(
        factors=tuple([min(max(factor, _RANGE[0]), _RANGE[1]) for factor in factors]),
        covariance=tuple((covariance - gain[:, None] * shared).ravel().tolist()),
        at_s=now_s,
        updates=wear.updates + 1,
        volume_m3=volume_m3,
        excess_m3s=excess_m3s,
        pumped_m3=(0.0,) * len(factors),
        arrived_m3=0.0,
        doubt_m6s2=(miss / dt) ** 2 if miss**2 > _WILD**2 * spread else 0.0,
    )


def _judge(wear: Wear) -> Wear:
    """Which pumps are worn, and whether they differ."""
    mean = sum(wear.factors) / len(wear.factors)
    worn, differ = [], False
    for name, factor in zip(wear.names, wear.factors, strict=True):
        doubt = _SURE * wear.deviation(name)
        if factor + doubt < _WORN or (name in wear.worn and factor < _MENDED):
            worn.append(name)
        differ |= abs(factor - mean) > _ALIKE + doubt
    relative = tuple([factor / mean for factor in wear.factors]) if differ else ()
    return wear._replace(relative=relative, worn=tuple(worn))


def _matrix(wear: Wear) -> Floats:
    return np.array(wear.covariance).reshape(len(wear.names) + 2, -1)
