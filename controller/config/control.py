"""Build the controller's settings, and check that they fit the station."""

import math

from controller.config.keys.section import BadKeyError
from controller.config.schema import StationFile
from controller.control.learn import forecast, reserve
from controller.control.plan.locks import holds
from controller.model.calendar import DAY_S
from controller.model.control import Control, PowerCut
from controller.model.station import Station
from controller.solver.problem import TooLargeError, check_size

_USUAL_HORIZON_S, _LONGEST_HORIZON_S = 2.0 * DAY_S, 7.0 * DAY_S
_AUTO_STAGES = 20_000  # with samples of a few seconds, two days would be too many
_ANY_TIME_S = 1_735_689_600.0  # the start of 2025: loading a file must not depend on the clock


def build_control(keys: StationFile) -> Control:
    control, plc = keys.control, keys.plc
    if not 1 <= control.sample.value <= 3600:
        raise BadKeyError("control.sample", f'"{control.sample.text}" is out of range. Give from 1 s to 1 h')
    if control.horizon and not control.sample.value <= control.horizon.value <= 366 * DAY_S:
        raise BadKeyError(
            "control.horizon", f'"{control.horizon.text}" is out of range. Give from one sample to a year'
        )
    horizon_s = control.horizon.value if control.horizon else min(_USUAL_HORIZON_S, _AUTO_STAGES * control.sample.value)
    shrinking = control.horizon_mode == "shrinking"
    if plc and not 0.1 <= plc.poll.value <= 60:
        raise BadKeyError("plc.poll", f'"{plc.poll.text}" is out of range. Give from 0.1 s to 1 min')
    if plc and not 0.1 <= plc.timeout.value <= 15:  # longer, and a dead link would look like a hung loop
        raise BadKeyError("plc.timeout", f'"{plc.timeout.text}" is out of range. Give from 0.1 s to 15 s')
    poll_s = min(plc.poll.value if plc else 2.0, control.sample.value)
    fallback_s = plc.fallback_after.value if plc and plc.fallback_after else max(10 * poll_s, 5.0)
    if fallback_s < 3.5 * poll_s:
        raise BadKeyError("plc.fallback_after", f"it must outlast two missed polls. Give at least {3.5 * poll_s:g} s")
    return Control(
        sample_s=control.sample.value,
        horizon_s=horizon_s,
        longest_horizon_s=horizon_s if control.horizon or shrinking else _LONGEST_HORIZON_S,
        shrinking=shrinking,
        reserve=control.reserve,
        margin_m3=control.margin.value if control.margin else None,
        last_price_terminal=control.terminal == "last_price",
        start_cost=control.start_cost,
        poll_s=poll_s,
        fallback_s=fallback_s,
        response_s=plc.response_time.value if plc and plc.response_time else max(min(30 * poll_s, 120.0), 20.0),
    )


def check_control(station: Station) -> None:
    control, pumps, band = station.control, station.pumps, station.reservoir.band_m3
    if 2 * (control.margin_m3 or 0) >= band:
        most = station.units.volume(band / 2)
        raise BadKeyError("control.margin", f"it leaves no room between the limits. Give less than {most}")
    _check_reserve(station)
    stages, hold = math.ceil(control.horizon_s / control.sample_s), max(max(holds(station, p)) for p in pumps.each)
    try:
        check_size(stages, pumps.counts, pumps.flow_m3s * control.sample_s, pumps.power_kw, band, hold)
    except TooLargeError as error:
        remedy = "Shorten it, or lengthen control.sample" + f". A motor limit lasts {hold:,} stages" * (hold > 50)
        raise BadKeyError("control.horizon", f"{error}. {remedy}") from None


def _check_reserve(station: Station) -> None:
    stated, control = station.control.reserve, station.control
    if isinstance(stated, PowerCut):
        flows = forecast.first_flows(station, _ANY_TIME_S)
        starts_s = [_ANY_TIME_S + month * 30.5 * DAY_S for month in range(12)]  # the file's flows may vary by month
        stated = max(reserve.worst_load_m3(station, flows, stated.lasts_s, start_s) for start_s in starts_s)
    room_m3 = station.reservoir.band_m3 - 2 * (control.margin_m3 or 0.0)
    if stated is not None and stated >= room_m3:
        needs, has = station.units.volume(stated), station.units.volume(room_m3)
        raise BadKeyError("control.reserve", f"it needs {needs}, and the band has room for {has}. Give a smaller one")
