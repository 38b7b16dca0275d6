"""Why a plan is due."""

import math

from controller.control.learn import wear
from controller.control.plan import demand
from controller.control.plan.planner import STRAY_M3
from controller.control.plan.planning import Facts, Planning
from controller.control.plan.span import sample_number
from controller.model.station import Station

_SOONEST_S = 59.0  # between plans that the level or a failure asks for; the filter has no news before then
_RAN_AWAY_SHARE = 0.02  # of the band: more than noise


def trigger(station: Station, planning: Planning, facts: Facts, volume_m3: float) -> str:
    """The reason, or nothing."""
    if planning.overdue:
        return planning.overdue
    if sample_number(station, facts.now.utc_s) != planning.sample:
        return "sample"
    waited = facts.now.steady_s - planning.planned_s >= _SOONEST_S
    if planning.failure:
        return "retry" if waited else ""
    if planning.change_utc_s is not None and facts.now.utc_s + 1e-3 >= planning.change_utc_s:
        return "planned change"
    if facts.power_limit_kw != planning.power_limit_kw and (waited or _newly_too_much(station, planning, facts)):
        return "power limit changed"
    if waited and facts.reservoir.level.stillness.testing_s and not any(motor.wanted for motor in facts.motors):
        return "testing a still level"
    if waited and station.tariff.charges and _sets_a_peak(station, planning, facts):
        return "demand peak"
    # Sooner still if the level has run away from the last plan, rather than that plan being the best there was.
    ran_away = abs(volume_m3 - facts.reservoir.misses.volume_m3) > _RAN_AWAY_SHARE * station.reservoir.band_m3
    if (waited or ran_away) and _nears_a_limit(station, planning, facts, volume_m3):
        return "level near a limit"
    return ""


def _wanted(facts: Facts) -> tuple[tuple[bool, ...], tuple[float | None, ...]]:
    """Which pumps are wanted, and at what speeds."""
    return tuple([motor.wanted for motor in facts.motors]), tuple([motor.speed for motor in facts.motors])


def _wanted_kw(station: Station, facts: Facts) -> float:
    wanted, speeds = _wanted(facts)
    return station.pumps.duty(wanted, facts.reservoir.last_volume_m3, speeds)[1]


def _newly_too_much(station: Station, planning: Planning, facts: Facts) -> bool:
    """Whether the pumps draw more than SCADA now allows, without the last plan's having chosen to."""
    if facts.power_limit_kw is None or planning.passes_power_limit:
        return False
    return _wanted_kw(station, facts) > facts.power_limit_kw


def _sets_a_peak(station: Station, planning: Planning, facts: Facts) -> bool:
    return demand.must_shed(station, planning.caps, facts.meter, _wanted_kw(station, facts), facts.now.utc_s)


def _next_plan_s(station: Station, planning: Planning, utc_s: float) -> float:
    """A sample is taken on time, but a change between samples waits for a poll."""
    control = station.control
    if planning.change_utc_s is None:
        return (sample_number(station, utc_s) + 1) * control.sample_s
    return utc_s + control.poll_s * math.ceil((planning.change_utc_s - utc_s - 1e-3) / control.poll_s)


def _nears_a_limit(station: Station, planning: Planning, facts: Facts, volume_m3: float) -> bool:
    """Whether the level would be half way through the margin before the next plan is due."""
    estimate, reservoir = facts.reservoir.flows.estimate, station.reservoir
    next_s = _next_plan_s(station, planning, facts.now.utc_s)
    wanted, speeds = _wanted(facts)
    flow_m3s = wear.flow_m3s(station, facts.reservoir.wear, wanted, volume_m3, speeds)
    net_m3s = estimate.inflow_m3s + station.pump_sign * estimate.pump_factor * flow_m3s
    then_m3 = volume_m3 + net_m3s * (next_s - facts.now.utc_s)
    keep_m3 = planning.margin.firm_m3 / 2 - STRAY_M3
    return not reservoir.low.at(next_s) + keep_m3 <= then_m3 <= reservoir.high.at(next_s) - keep_m3
