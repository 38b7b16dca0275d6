"""All that is known about the reservoir, as one value: the level's trust, the estimate, the forecast and its errors."""

from typing import NamedTuple

from controller.control import alarms
from controller.control.alarms import Entry, Found
from controller.control.learn import forecast, reserve, wear
from controller.control.learn.forecast import Flows
from controller.control.learn.margin import Misses
from controller.control.learn.reserve import Surges
from controller.control.learn.wear import Wear
from controller.control.poll import Now, Readings
from controller.control.watch import level
from controller.control.watch.level import LevelWatch
from controller.control.watch.still import Expected
from controller.model.station import Station


class Knowledge(NamedTuple):
    flows: Flows
    rating: tuple[float, ...]  # what `flows` and `misses` were learned against
    pumped_m3: float = 0.0  # running total at rated flow, signed by its effect on the volume
    level: LevelWatch = LevelWatch()
    misses: Misses = Misses()
    surges: Surges = Surges()
    wear: Wear = Wear()

    @property
    def last_volume_m3(self) -> float:
        return self.level.volume_m3 or 0.0


class Pumping(NamedTuple):
    """What the pumps did over the seconds since the last poll."""

    running: tuple[bool, ...]
    seconds: float
    certain: bool  # or a running signal was bad, or only assumed from a command that the PLC may be ignoring
    speeds: tuple[float | None, ...] = ()  # none at a station without drives


def first_knowledge(station: Station, utc_s: float) -> Knowledge:
    return Knowledge(forecast.first_flows(station, utc_s), _rating(station))


def adapt(station: Station, known: Knowledge, utc_s: float) -> Knowledge:
    """After a change to the station file. What was learned goes only if it no longer applies."""
    if known.rating != _rating(station):
        return first_knowledge(station, utc_s)
    return known._replace(wear=wear.adapt(station, known.wear))


def interrupted(known: Knowledge) -> Knowledge:
    """After a time from which nothing can be learned."""
    return known._replace(
        flows=forecast.interrupted(known.flows),
        wear=wear.interrupted(known.wear),
        misses=known.misses._replace(at_s=None),
    )


def check_level(
    station: Station, known: Knowledge, readings: Readings, pumping: Pumping, now: Now, found: Found
) -> tuple[Knowledge, float | None]:
    """Returns the volume too, unless this reading is in doubt."""
    rated_m3s = wear.flow_m3s(station, known.wear, pumping.running, known.last_volume_m3, pumping.speeds)
    expected = _expected(station, known.flows, rated_m3s, now.utc_s) if pumping.certain else None
    watch, volume_m3 = level.check(station, known.level, readings.level_m, now.steady_s, expected, found)
    pumped_m3 = known.pumped_m3 + station.pump_sign * rated_m3s * pumping.seconds
    return known._replace(level=watch, pumped_m3=pumped_m3), volume_m3


def _expected(station: Station, flows: Flows, rated_m3s: float, utc_s: float) -> Expected:
    sign, pattern = -station.pump_sign, flows.pattern
    slot = int(station.hour_slots.at(utc_s))
    offset_m3s = sign * pattern.offsets_m3s[slot]
    if not pattern.days_seen[slot] and not pattern.days_seen[slot - 24]:
        offset_m3s = max(offset_m3s, 0.0)  # it is borrowed from other hours, which a frozen level may have taught
    return Expected(
        pumps_m3s=flows.estimate.pump_factor * rated_m3s,
        usual_m3s=sign * station.reservoir.net_inflow.at(utc_s) + offset_m3s,
        surprise_m3s=sign * flows.surprise_m3s + (sign * pattern.offsets_m3s[slot] - offset_m3s),
    )


def is_distrusted(entries: tuple[Entry, ...]) -> bool:
    return alarms.any_raised(entries, level.LEVEL_ALARMS)


def learn(
    station: Station,
    known: Knowledge,
    volume_m3: float | None,
    readings: Readings,
    pumping: Pumping,
    entries: tuple[Entry, ...],
    now: Now,
) -> Knowledge:
    """`volume_m3` is None unless the level is trusted."""
    # A level that stood still may only have been moving more slowly than was thought, which its next step will teach.
    misled = alarms.any_raised(entries, level.LEVEL_ALARMS - {"level_frozen"})
    if misled or not pumping.certain or pumping.seconds >= station.control.fallback_s:
        return interrupted(known)
    if volume_m3 is not None:
        known = _learn_flows(station, known, volume_m3, readings, now)
    since_s = now.steady_s - pumping.seconds
    each = wear.observe(station, known.wear, known.flows, pumping.running, pumping.speeds, since_s, now.steady_s)
    return known if each is known.wear else known._replace(wear=each)


def _learn_flows(station: Station, known: Knowledge, volume_m3: float, readings: Readings, now: Now) -> Knowledge:
    estimate = known.flows.estimate
    if volume_m3 == estimate.measured_m3 and estimate.at_s is not None and not known.level.stillness.quiet:
        return known  # a coarse sensor between its steps must not teach that nothing flows
    metered = _metered(station, readings, now)
    flows = forecast.learn(station, known.flows, volume_m3, known.pumped_m3, metered, now.utc_s, now.steady_s)
    if flows.estimate.updates == estimate.updates or estimate.at_s is None:
        return known._replace(flows=flows)
    surges = reserve.observe(station, known.surges, flows, now.steady_s - estimate.at_s)
    return known._replace(flows=flows, surges=surges)


def reserve_m3(station: Station, known: Knowledge, utc_s: float) -> float:
    return reserve.size_m3(station, known.flows, known.surges, utc_s)


def _rating(station: Station) -> tuple[float, ...]:
    reservoir = station.reservoir
    flows = station.pump_sign * station.pumps.capacity_m3s, float(reservoir.net_inflow.table.mean())
    return *flows, *reservoir.shape.levels_m, *reservoir.shape.volumes_m3


def _metered(station: Station, readings: Readings, now: Now) -> float | None:
    """The net inflow by the meters. The station file stands in for the side that has none."""
    if readings.inflow_m3s is None and readings.outflow_m3s is None:
        return None
    reservoir = station.reservoir
    inflow = reservoir.inflow.at(now.utc_s) if readings.inflow_m3s is None else readings.inflow_m3s
    outflow = reservoir.outflow.at(now.utc_s) if readings.outflow_m3s is None else readings.outflow_m3s
    return inflow - outflow
