"""In shadow mode, what control would have saved so far.

The planner runs a second time, on pumps that are imagined to obey it. Their reservoir is the measured one, plus what
they have pumped beyond the real ones, so it meets the true inflow with no estimate of it. Both sets of pumps are billed
alike, and the water that the imagined ones are ahead or behind is priced too. It never affects a decision.
"""

from typing import NamedTuple

from controller.control.explain import ledger as billing
from controller.control.explain.ledger import Ledger
from controller.control.learn import meter as metering
from controller.control.learn import site, wear
from controller.control.learn.reservoir import Knowledge
from controller.control.plan import replan
from controller.control.plan.planning import Facts, Planning
from controller.control.poll import Readings
from controller.control.state import State
from controller.control.watch import motors as watching
from controller.control.watch.level import LevelWatch
from controller.control.watch.motors import Motor, Obedience, Signals
from controller.model.pumps import Speeds
from controller.model.station import Station

_OBEDIENT = Obedience(following=True, confirmed_s=0.0, may_stop=False, may_start=False)


class Tally(NamedTuple):
    """What survives a restart."""

    since_utc_s: float
    ledger: Ledger  # this month's, whose imagined side is the planner's
    earlier: float = 0.0  # saved in the months before
    ahead_m3: float = 0.0  # pumped beyond what the real pumps have
    pumped_m3: float = 0.0  # by both sets of pumps...
    pumping_cost: float = 0.0  # ...for this much in energy


class Imagined(NamedTuple):
    """The station under the planner's control."""

    motors: tuple[Motor, ...]
    planning: Planning = Planning()
    lead_m3: float = 0.0  # the part of `ahead_m3` that is in its reservoir
    planned_from_m3: float = 0.0
    beat_s: float = 0.0  # when it last had a level to go by


class Trial(NamedTuple):
    tally: Tally
    imagined: Imagined | None = None  # None while the PLC would have had control


class Poll(NamedTuple):
    """What really happened in the seconds up to a state."""

    readings: Readings
    seconds: float
    volume_m3: float | None  # if the level is trusted
    speeds: Speeds = ()


def begin(state: State) -> Trial:
    """As if it took over now, with the peaks that have been set so far."""
    return Trial(Tally(state.now.utc_s, Ledger(meter=state.meter)))


def adapt(station: Station, trial: Trial) -> Trial:
    """After a change to the station file."""
    ledger, imagined = trial.tally.ledger, trial.imagined
    tally = trial.tally._replace(ledger=ledger._replace(meter=metering.adapt(station, ledger.meter)))
    if not imagined or [motor.name for motor in imagined.motors] != [pump.name for pump in station.pumps.each]:
        return Trial(tally)
    return Trial(tally, imagined._replace(planning=imagined.planning.outdated("settings changed")))


def follow(station: Station, trial: Trial, state: State, poll: Poll) -> Trial:
    fallback_s, now_s = station.control.fallback_s, state.now.steady_s
    if poll.seconds >= fallback_s or now_s - state.motors_seen_s >= fallback_s:
        return Trial(trial.tally)  # nobody knows what ran meanwhile
    trial = _count(station, trial, state, poll)
    if poll.volume_m3 is None or any(code == "solve_failed" for code, _ in poll.readings.faults):
        # It would have coasted, and then handed back: from then on its pumps run as the real ones do.
        return trial if trial.imagined and now_s - trial.imagined.beat_s < fallback_s else Trial(trial.tally)
    imagined = trial.imagined or Imagined(tuple(motor._replace(wanted=motor.running) for motor in state.motors))
    imagined = _decide(station, imagined, trial.tally.ledger, state, poll.volume_m3, poll.readings.power_limit_kw)
    return Trial(trial.tally, None if imagined.planning.failure else imagined)


def saved(station: Station, tally: Tally, state: State) -> float:
    water = tally.ahead_m3 * tally.pumping_cost / tally.pumped_m3 if tally.pumped_m3 else 0.0
    return tally.earlier + _saved_this_month(station, tally.ledger, state) + water


def _saved_this_month(station: Station, ledger: Ledger, state: State) -> float:
    """In the ledger's own month, even if that is over."""
    if not ledger.month.end_s:
        return 0.0
    return -billing.statement(station, ledger, state.meter, ledger.month.end_s).saving


def _count(station: Station, trial: Trial, state: State, poll: Poll) -> Trial:
    (tally, imagined), known, seconds = trial, state.reservoir, poll.seconds
    utc_s, month = state.now.utc_s - seconds / 2, tally.ledger.month
    if not month.start_s <= utc_s < month.end_s:
        tally = tally._replace(earlier=tally.earlier + _saved_this_month(station, tally.ledger, state))

    real_m3s, real_kw = own_m3s, own_kw = _duty(station, known, state.motors, known.last_volume_m3, poll.speeds)
    if imagined:
        volume_m3 = known.last_volume_m3 + station.pump_sign * imagined.lead_m3
        speeds = tuple(motor.speed for motor in imagined.motors)
        own_m3s, own_kw = _duty(station, known, imagined.motors, volume_m3, speeds)
        imagined = imagined._replace(lead_m3=imagined.lead_m3 + (own_m3s - real_m3s) * seconds)

    rest_kw = site.load_now_kw(station, state.meter.site, utc_s)
    tally = tally._replace(
        ledger=billing.enter(station, tally.ledger, rest_kw + real_kw, rest_kw + own_kw, state.now, seconds),
        ahead_m3=tally.ahead_m3 + (own_m3s - real_m3s) * seconds,
        pumped_m3=tally.pumped_m3 + (own_m3s + real_m3s) * seconds,
        pumping_cost=tally.pumping_cost + (own_kw + real_kw) * seconds / 3600 * station.tariff.price_at(utc_s),
    )
    return Trial(tally, imagined)


def _duty(
    station: Station, known: Knowledge, motors: tuple[Motor, ...], volume_m3: float, speeds: Speeds
) -> tuple[float, float]:
    """The flow, as learned, and the power."""
    running = tuple(motor.running for motor in motors)
    flow_m3s = wear.flow_m3s(station, known.wear, running, volume_m3, speeds) * known.flows.estimate.pump_factor
    return flow_m3s, station.pumps.duty(running, volume_m3, speeds)[1]


def _decide(
    station: Station, imagined: Imagined, ledger: Ledger, state: State, real_m3: float, power_limit_kw: float | None
) -> Imagined:
    """Plan if it is time, with all that has been learned from the real station, and obey at once."""
    volume_m3, known = real_m3 + station.pump_sign * imagined.lead_m3, state.reservoir
    motors, planning = _obey(station, imagined.motors, state), imagined.planning
    if [motor.available for motor in motors] != [motor.available for motor in imagined.motors]:
        planning = planning.outdated("pumps changed")
    known = known._replace(
        level=LevelWatch(volume_m3=volume_m3),
        misses=known.misses._replace(at_s=None, volume_m3=imagined.planned_from_m3),  # the real plans are scored
    )
    meter = ledger.meter._replace(site=state.meter.site)
    facts = Facts(state.now, volume_m3, known, meter, motors, commanding=True, power_limit_kw=power_limit_kw)
    outcome = replan.plan_if_due(station, planning, facts, {})
    return imagined._replace(
        motors=_obey(station, outcome.motors, state),
        planning=outcome.planning,
        planned_from_m3=outcome.reservoir.misses.volume_m3,
        beat_s=state.now.steady_s,
    )


def _obey(station: Station, motors: tuple[Motor, ...], state: State) -> tuple[Motor, ...]:
    """Each runs as wanted, unless the real one is out of auto."""
    obeyed = []
    for motor, real in zip(motors, state.motors, strict=True):
        signals = Signals(motor.wanted if real.available else real.running, real.available, motor.wanted)
        obeyed.append(watching.observe(station, motor, signals, _OBEDIENT, state.now.steady_s, {}))
    return tuple(obeyed)
