"""From the values of tags to the step's readings, in the controller's units."""

from collections.abc import Mapping

from controller.control.poll import Command, Readings
from controller.model.plc import Plc, Tag
from controller.model.station import Station
from controller.plc.transport import Value

Values = Mapping[tuple[str, int | None], Value]  # by role and pump

MOST_CAPACITIES = 20  # a flow of this many times what the pumps move is a wrong unit or a broken meter
MOST_SPEED = 2.0  # likewise, of the rated speed
_HANDSHAKE = ("remote", "heartbeat", "plc_heartbeat", "following", "command", "speed_command")


def tags_to_read(station: Station) -> list[Tag]:
    """Shadow mode runs before the PLC has its side of the handshake."""
    assert station.plc
    tags = [tag for tag in station.plc.tags.every() if not tag.for_scada]
    return [tag for tag in tags if not (station.control.shadow and tag.role in _HANDSHAKE)]


def interpret(station: Station, values: Values, polls: int) -> Readings:
    """`polls` stands in for the PLC's heartbeat where there is none. Other absent tags take neutral values."""
    plc = station.plc
    assert plc
    pumps, shadow = range(len(station.pumps.each)), station.control.shadow

    def read(role: str, pump: int | None = None, absent: object = None) -> Value:
        value = values.get((role, pump))
        is_absent = value is None or (shadow and role == "available" and not value.exists)
        return value if value and not is_absent else Value(absent)

    flows = {role: _flow_m3s(station, plc, read(role)) for role in ("inflow", "outflow") if (role, None) in values}
    meter_bad = None in flows.values()
    site_kw = _site_kw(plc, read("site_power"))
    broken = {
        "meter_bad": meter_bad,
        "site_meter_bad": bool(plc.tags.site_power) and site_kw is None,
        "power_limit_bad": bool(plc.tags.power_limit) and read("power_limit").number is None,
    }
    following = read("following").flag
    return Readings(
        level_m=_level_m(plc, read("level")) if read("level_ok", absent=True).flag else None,
        running=tuple(read("running", i, absent=read("command", i).raw).flag for i in pumps),
        available=tuple(read("available", i, absent=True).flag for i in pumps),
        remote=read("remote", absent=True).flag,
        plc_heartbeat=read("plc_heartbeat", absent=polls).counter,
        heartbeat=read("heartbeat", absent=0).counter,
        commands=() if shadow else standing_commands(station, values),
        following=following,
        inflow_m3s=None if meter_bad else flows.get("inflow"),
        outflow_m3s=None if meter_bad else flows.get("outflow"),
        site_kw=site_kw,
        speeds=_speeds(plc, values),
        power_limit_kw=_limit_kw(plc, read("power_limit")),
        unreadable=("following",) if ("following", None) in values and following is None else (),
        faults=tuple((alarm, "") for alarm, is_broken in broken.items() if is_broken),
    )


def standing_commands(station: Station, values: Values) -> tuple[Command | None, ...]:
    assert station.plc
    commands: list[Command | None] = []
    for i, (pump, tags) in enumerate(zip(station.pumps.each, station.plc.tags.pumps, strict=True)):
        on, set_point = values["command", i].flag, values.get(("speed_command", i))
        if on is None or (set_point and set_point.number is None):
            commands.append(None)
        elif set_point and set_point.number is not None:
            commands.append(Command(pump.name, on, set_point.number / tags.full_speed))
        else:
            commands.append(Command(pump.name, on))
    return tuple(commands)


def _level_m(plc: Plc, value: Value) -> float | None:
    if value.number is None or value.doubt:
        return None
    return plc.level_offset_m + value.number * plc.metres_per_unit


def _flow_m3s(station: Station, plc: Plc, value: Value) -> float | None:
    """A clamped flow counts, since a meter sits at its low limit whenever nothing flows."""
    if value.number is None or value.doubt == "forced":
        return None
    flow_m3s = value.number * plc.m3s_per_unit
    return flow_m3s if abs(flow_m3s) < MOST_CAPACITIES * station.pumps.capacity_m3s else None


def _site_kw(plc: Plc, value: Value) -> float | None:
    if value.number is None or value.doubt == "forced":
        return None
    return value.number * plc.kw_per_unit * plc.site_power_scale


def _limit_kw(plc: Plc, value: Value) -> float | None:
    """A register that nobody has set holds zero, so zero is no limit."""
    if value.number is None or value.number <= 0:
        return None
    return value.number * plc.kw_per_unit


def _speeds(plc: Plc, values: Values) -> tuple[float | None, ...]:
    if not any(tags.speed for tags in plc.tags.pumps):
        return ()
    speeds = []
    for i, tags in enumerate(plc.tags.pumps):
        number = values.get(("speed", i), Value()).number
        is_plausible = number is not None and 0 <= number <= MOST_SPEED * tags.full_speed
        speeds.append(number / tags.full_speed if number is not None and is_plausible else None)
    return tuple(speeds)
