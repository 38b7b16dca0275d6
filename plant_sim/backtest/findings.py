"""What a backtest found, in sentences: the headline, the warnings, and what keeps a reader from being misled."""

from collections.abc import Callable

import numpy as np

from controller.model.calendar import DAY_S, TABLE_SHAPE
from plant_sim.backtest.bill import Bill
from plant_sim.backtest.result import Result

_NEARLY_AS_WELL = 0.05  # of the timer's bill: a gain of less may not repay a computer and its upkeep
_LEAST_SHARE = 0.0005  # of a bill: what would be shown as 0.0% is no difference
_DRIVES_PAY_FROM = 0.02  # of the energy cost: about what a drive's upkeep and cooling take back
_YEAR_S = 365.25 * DAY_S
_NEARLY_A_YEAR_S = 350 * DAY_S
_STEADY_FROM_S = 27.9 * DAY_S  # four weeks, less a change of the clocks


def headline(result: Result) -> str:
    """The saving against each baseline, with the water left allowed for."""
    parts, last_verb = [], ""
    for name, bill in result.baselines.items():
        saving, before = result.saving(bill), bill.corrected_total
        share = f" ({abs(saving) / before:.1%})" if before > 0 else ""
        verb, than = ("saves", "against") if round(saving, 2) >= 0 else ("costs", "more than")
        parts.append(f"{verb + ' ' if verb != last_verb else ''}{_money(result, abs(saving))}{share} {than} {name}")
        last_verb = verb
    return f"MPC {', '.join(parts[:-1])}, and {parts[-1]}"


def warnings(result: Result) -> list[str]:
    """Where MPC did worse than a baseline, on water, on the motors or on money."""
    mpc, volume, found = result.mpc, result.station.units.volume, []
    harms: tuple[tuple[str, Callable[[Bill], str], str], ...] = (
        ("was outside the band for {}", lambda bill: f"{bill.minutes_out_of_band:,.0f} min", "minutes_out_of_band"),
        ("spilled {}", lambda bill: volume(bill.spilled_m3), "spilled_m3"),
        ("left {} unserved", lambda bill: volume(bill.unserved_m3), "unserved_m3"),
    )
    for words, shown, field in harms:
        better = [
            f"{shown(bill)} for {name}"
            for name, bill in result.baselines.items()
            if getattr(bill, field) < getattr(mpc, field) and shown(bill) != shown(mpc)
        ]
        if better:
            found.append(f"MPC did worse on water: it {words.format(shown(mpc))}, against {' and '.join(better)}.")
    if mpc.minutes_out_of_band and not found:
        found.append(
            f"Under MPC the level was outside its band for {mpc.minutes_out_of_band:,.0f} min, though for no "
            "longer than under the others. Check the flows and the pumps' figures."
        )
    if mpc.motor_limit_breaches:
        found.append(f"MPC broke a limit of the motors or the site {mpc.motor_limit_breaches:,} time(s).")
    for name, bill in result.baselines.items():
        if (loss := -result.saving(bill)) >= max(_LEAST_SHARE * abs(bill.corrected_total), 0.005):
            found.append(f"MPC did worse on money: it cost {_money(result, loss)} more than {name}.")
    if result.level_control.minutes_out_of_band and (level := _set_point_outside(result)):
        found.append(
            f"Level control left the band, and has a set point outside it, at {level}. Check [level_control] before "
            "you trust the saving against it."
        )
    return found


def timer_advice(result: Result) -> str:
    """Empty unless the timer comes close."""
    if result.saving(result.timer_control) >= _NEARLY_AS_WELL * abs(result.timer_control.corrected_total):
        return ""
    how = "nearly as well" if result.saving(result.timer_control) > 0 else "as well or better"
    if len(set(result.timer.sets)) == 1:
        return f"A timer would do {how}, and here it needs no clock: plain level control with these set points."
    return f"A timer would do {how}, with these set points."


def yearly_saving(result: Result, against: Bill) -> float | None:
    return None if _why_no_year(result) else result.saving(against) * _YEAR_S / result.span_s


def remarks(result: Result) -> list[str]:
    """What else the run shows."""
    found = [_reserve(result), _year(result), _floor(result)]
    if result.floor_without_drives is not None:
        found.append(_drives(result, result.floor_without_drives))
    if result.alarms:
        found.append(f"Alarms raised: {', '.join(f'{code} ({count})' for code, count in result.alarms.items())}.")
    return found


def assumptions(result: Result) -> list[str]:
    station, truth, tariff = result.station, result.truth, result.station.tariff
    found = [
        "Each bill is corrected to the volume at the start, and for any water unserved, at "
        f"{station.units.per_volume(result.water_per_m3, tariff.currency)}: what pumping cost MPC on average.",
        f"Level control {_set_points(result)}, and keeps no reserve.",
        "The timer was tuned with hindsight on these very days, with each start priced at "
        f"{_money(result, result.start_cost)}. It may do worse on others. No bill includes that price.",
        "Pumps obey at once and never trip. Level control and the timer see the level without noise.",
    ]
    if result.recorded:
        found.append("What really ran is priced by the station file's tariff and pumps. Compare it with your invoice.")
    if not (truth.inflow or truth.outflow):
        found.append("The flows are the station file's own, with no surprise in them. Give real ones for a fair test.")
    if station.pumps.has_drives:
        tuned = f"the one that suits it best, {result.timer.speed:.0%}" if result.timer.speed else "the same"
        found.append(f"Level control runs each drive at its fallback speed, and the timer at {tuned}.")
    if spot := tariff.spot:
        minute = spot.published_minute
        when = "only as it began" if minute is None else f"from {minute // 60:02}:{minute % 60:02} on the day before"
        found.append(f"MPC knew each market price {when}.")
    if tariff.charges:
        found.append("Each month that the run touches pays a whole month's demand charge.")
    if result.mpc.spilled_m3 or any(bill.spilled_m3 for bill in result.baselines.values()):
        found.append("Water above the reservoir's capacity counts as spilled, though the simulation pumps it later.")
    return found


def _money(result: Result, amount: float) -> str:
    return f"{result.station.tariff.currency} {amount:,.2f}"


def _set_points(result: Result) -> str:
    station, reservoir = result.station, result.station.reservoir
    if station.timer:
        return "uses the station file's timed set points"

    def levels(shares: list[float]) -> str:
        volumes_m3 = (reservoir.min_m3 + share * reservoir.band_m3 for share in shares)
        return ", ".join(station.units.level(reservoir.shape.level(volume_m3)) for volume_m3 in volumes_m3)

    starts, stops = [point.start for point in station.set_points], [point.stop for point in station.set_points]
    return f"starts pumps at {levels(starts)} and stops them at {levels(stops)} (see [level_control])"


def _set_point_outside(result: Result) -> str:
    """The level of the one furthest outside the band. Empty if all are within it."""
    station, reservoir = result.station, result.station.reservoir
    sets = station.timer.sets if station.timer else (station.set_points,)
    shares = [share for points in sets for point in points for share in (point.start, point.stop)]
    furthest = max(shares, key=lambda share: abs(share - 0.5))
    if -1e-9 <= furthest <= 1 + 1e-9:
        return ""
    return station.units.level(reservoir.shape.level(reservoir.min_m3 + furthest * reservoir.band_m3))


def _why_no_year(result: Result) -> str:
    """Empty if these days stand for a whole year."""
    station, tariff, edges = result.station, result.station.tariff, result.trace.edges_s
    if result.span_s >= _NEARLY_A_YEAR_S:
        return ""
    if result.span_s < _STEADY_FROM_S:
        return "the run is shorter than four weeks"
    if tariff.spot or result.trace.site_kw.any():
        return f"{'market prices change' if tariff.spot else 'the rest of the site changes'} with the seasons"
    reservoir = station.reservoir
    timetables = reservoir.net_inflow, reservoir.low, reservoir.high, *(charge.charged for charge in tariff.charges)
    tables = tariff.fixed.table, *(each.table for each in timetables)
    if any(np.ptp(np.broadcast_to(table, TABLE_SHAPE), axis=0).any() for table in tables):
        return "the tariff or the station changes with the seasons"
    if len(tariff.rates) > 1 or any(charge.lookback or charge.ends_with_year for charge in tariff.charges):
        return "one month's bill is not like the next"
    if station.events.during(edges[0], edges[-1]):
        return "the run has events in it"
    if (tariff.charges or tariff.has_tiers) and any(
        time_s != station.calendar.month(time_s)[0] for time_s in edges[[0, -1]].tolist()
    ):
        return "the tariff goes by whole months"
    return ""


def _year(result: Result) -> str:
    if reason := _why_no_year(result):
        return f"There is no yearly figure, since {reason}."
    currency = result.station.tariff.currency
    each = [f"{currency} {yearly_saving(result, bill):z,.0f} against {name}" for name, bill in result.baselines.items()]
    proviso = "" if result.span_s >= _NEARLY_A_YEAR_S else ", if the flows stay as they were"
    return f"A year's saving is about {', and '.join(each)}{proviso}."


def _reserve(result: Result) -> str:
    station, lasts_s = result.station, result.lasts_without_power_s
    lasts = (
        "over a week" if lasts_s is None else f"{lasts_s / 3600:.1f} h" if lasts_s > 7200 else f"{lasts_s / 60:.0f} min"
    )
    without_power = f"From its worst level under MPC, the station would last {lasts} without power, at the mean flow."
    if not result.reserve_m3:
        return f"No reserve was kept. {without_power}"
    share = result.reserve_m3 / station.reservoir.band_m3
    return (
        f"MPC and the timer keep a reserve of {station.units.volume(result.reserve_m3)} on average, {share:.0%} of the "
        f"band. It costs about {_money(result, result.reserve_cost)}, going by the floor with and without it. "
        f"{without_power}"
    )


def _floor(result: Result) -> str:
    station = result.station
    kept = ["the reserve"] * bool(result.reserve_m3) + ["min_running"] * bool(station.pumps.min_running)
    ignored = ["starts", "motor limits"] + ["demand charges"] * bool(station.tariff.charges)
    ignored += ["how the level changes a pump's flow"] * station.pumps.vary_with_level
    return (
        "The floor is only a bound: it knows the future, runs fractions of pumps, and ignores "
        f"{', '.join(ignored[:-1])} and {ignored[-1]}."
    ) + (f" It respects {' and '.join(kept)} wherever MPC did." if kept else "")


def _drives(result: Result, without: float) -> str:
    gain = without - result.floor_energy_cost
    share = gain / abs(without) if without else 0.0
    than = "the same pumps at fixed speed, floor against floor"
    if share >= _DRIVES_PAY_FROM:
        return f"The drives save {_money(result, gain)} ({share:.1%}) of the energy cost of {than}."
    return f"The drives would not pay: their energy cost is {-share:+.1%} beside {than}."
