"""Check the station's tags against the PLC, without writing to it."""

import asyncio
import re
from typing import NamedTuple

from controller.model import registers
from controller.model.plc import Plc, Tag
from controller.model.station import Station
from controller.plc.identity import load_identity
from controller.plc.link import make_transport
from controller.plc.readings import MOST_CAPACITIES, MOST_SPEED, tags_to_read
from controller.plc.transport import Description

_WATCH_S = 3.0  # for a heartbeat to move, or a tag to come good after connecting
_TINY = 1e-20  # a float below this is no measurement, but its two words in the wrong order
_TINY_LEVEL = 1e-4  # no transmitter resolves less, in any unit; a flow meter's filter may decay far below it
_FEWEST_SPEED_STEPS = 50  # in a set point that is an integer; fewer would not read back as written


class Finding(NamedTuple):
    ok: bool
    subject: str
    text: str


async def check_tags(station: Station) -> list[Finding]:
    assert station.plc
    plc, shadow = station.plc, station.control.shadow
    tags = [tag for tag in tags_to_read(station) if tag.role != "available"] if shadow else plc.tags.every()
    transport = make_transport(plc, load_identity(plc))
    try:
        await transport.open()
        before = await transport.describe([tag.node for tag in tags])
        await asyncio.sleep(_WATCH_S)
        if not transport.is_open:  # some gateways close a connection that is idle for so long
            await transport.open()
        after = await transport.describe([tag.node for tag in tags])
        places = [transport.address(tag.node) for tag in tags]
    finally:
        await transport.close()
    findings = [Finding(True, "connection", _connection(plc, shadow))]
    for tag, place, was, now in zip(tags, places, before, after, strict=True):
        problems = _problems(station, tag, was, now)
        sharing = [other for other, its in zip(tags, places, strict=True) if its == place and tag.clashes_with(other)]
        problems += [f"is also {other.key}. Give each its own." for other in sharing]
        findings += [Finding(False, tag.key, f"{tag.node} {problem}") for problem in problems]
        if not problems:
            meaning = _meaning(station, tag, was, now)
            findings.append(Finding(True, tag.key, f"{tag.node} = {now.value.shown} ({now.type}){meaning}"))
    return findings


def _connection(plc: Plc, shadow: bool) -> str:
    if plc.protocol != "modbus":
        return f"{plc.endpoint}, security {plc.security}"
    unknown = "" if shadow else ", and shows whether a write is allowed only when one is made"
    return f"{plc.endpoint}, unit {plc.unit_id}. Modbus has no security{unknown}"


def _meaning(station: Station, tag: Tag, was: Description, now: Description) -> str:
    assert station.plc
    plc, number, reservoir = station.plc, now.value.number or 0.0, station.reservoir
    if tag.role == "heartbeat":
        return "; a daemon is beating" if was.value != now.value else ""
    if tag.role == "site_power":
        return f", which is {number * plc.kw_per_unit * plc.site_power_scale:.4g} kW"
    if tag.role == "power_limit":
        return f", which is {number * plc.kw_per_unit:.4g} kW" if number > 0 else ", which is no limit"
    if tag.role in ("speed", "speed_command") and tag.pump is not None:
        return f", which is {number / plc.tags.pumps[tag.pump].full_speed:.0%} of the rated speed"
    if tag.role != "level":
        return ""
    level_m = plc.level_offset_m + number * plc.metres_per_unit
    volume_m3 = reservoir.shape.volume(level_m)
    share = (volume_m3 - reservoir.min_m3) / reservoir.band_m3
    place = f"{share:.0%} of the way up the band" if 0 <= share <= 1 else f"OUTSIDE the band; check {_level_keys(plc)}"
    return f", which is {station.units.level(level_m)} and {station.units.volume(volume_m3)}: {place}"


def _level_keys(plc: Plc) -> str:
    return "the tag's type and scale, plc.word_order, plc.level_unit" if plc.protocol == "modbus" else "plc.level_unit"


def _problems(station: Station, tag: Tag, was: Description, now: Description) -> list[str]:
    assert station.plc
    if not now.value.exists:
        return [f"does not exist. {_where_else(station.plc, tag)}"]
    problems = []
    if tag.written and not now.writable:
        problems.append("is not writable. Give this user write access to it in the PLC.")
    if now.value.raw is None:
        problems.append(f"is not readable ({now.value.status}). Check its input, and this user's access to it.")
    elif problem := _wrong_type(tag, now) or _wrong_value(station, tag, was, now):
        problems.append(problem)
    return problems


def _where_else(plc: Plc, tag: Tag) -> str:
    if plc.protocol == "modbus":
        register = registers.parse(tag.node)
        meant = registers.from_reference(str(register.start))
        if meant and meant.startswith(register.table):
            return f'Addresses count from zero: the manual\'s {register.start} is "{meant}".'
        return "Addresses count from zero, so a manual's may be one higher. Look with `pump-mpc browse --range`."
    if found := re.fullmatch(r"(.+)\[\d+\]", tag.node):
        return f'If the PLC serves the array whole, its first element is "{found[1]};index=0".'
    return "Find the right tag with `pump-mpc browse`."


def _wrong_type(tag: Tag, now: Description) -> str:
    value, is_integer = now.value, "int" in now.type.lower() or now.type in ("Byte", "SByte")
    if isinstance(value.raw, list):
        return f'is an array. Name an element, counting from zero: "{tag.node};index=0".'
    if tag.holds == "flag" and (value.flag is None or not (is_integer or now.type == "Boolean")):
        return f"has the type {now.type} and reads {value.shown}. Use a Boolean tag."
    if tag.holds == "count" and not is_integer:
        return f"has the type {now.type}. Use an integer tag."
    if tag.role in ("alarms", "next_change") and now.type in ("Byte", "SByte"):
        return f"has the type {now.type}. Use an integer of 16 bits or more."
    if tag.holds == "number" and value.number is None:
        return f"has the type {now.type} and reads {value.shown}. Use a tag that holds a number."
    return ""


def _wrong_value(station: Station, tag: Tag, was: Description, now: Description) -> str:
    assert station.plc
    plc, number = station.plc, now.value.number or 0.0
    tiny = _TINY_LEVEL if tag.role == "level" else _TINY
    if plc.protocol == "modbus" and now.type.startswith("float") and 0 < abs(number) < tiny:
        return (
            f"reads {number:.4g}, which is no measurement. Check plc.word_order, and that its address is not one off."
        )
    if tag.role == "plc_heartbeat" and was.value == now.value:
        return f"did not change in {_WATCH_S:g} s. Put the PLC in run, and have it count at least each second."
    if tag.role == "level_ok" and not now.value.flag:
        return "is false, so the level would not be used. Check the transmitter, and that true means good."
    if tag.role == "level":
        return _wrong_level(station, plc, number, now.value.doubt)
    if (
        tag.role in ("inflow", "outflow")
        and abs(number) * plc.m3s_per_unit > MOST_CAPACITIES * station.pumps.capacity_m3s
    ):
        return f"reads {number:.4g}, many times what the pumps move. Check plc.flow_unit."
    if tag.role in ("speed", "speed_command") and tag.pump is not None:
        full_speed, key = plc.tags.pumps[tag.pump].full_speed, f"pumps[{tag.pump}].tags.full_speed"
        if not 0 <= number <= MOST_SPEED * full_speed:
            return f"reads {number:.4g}, and the rated speed is {full_speed:g}. Check {key}."
        if tag.written and now.largest < full_speed:
            return f"holds at most {now.largest:g}, and the rated speed is {full_speed:g}. Check its type, and {key}."
        if tag.written and full_speed < _FEWEST_SPEED_STEPS * now.step:
            return f"is an integer, too coarse for a rated speed of {full_speed:g}. Use a finer unit, or check {key}."
    return ""


def _wrong_level(station: Station, plc: Plc, number: float, doubt: str) -> str:
    if doubt:
        return f"is marked as {doubt}, so it would not be used. Remove the force, or check the transmitter's range."
    level_m = plc.level_offset_m + number * plc.metres_per_unit
    if station.reservoir.can_read(level_m):
        return ""
    level, bottom, top = map(station.units.level, (level_m, *station.reservoir.sensor_range_m))
    problem = (
        f"reads {level if abs(level_m) < 1e6 else f'{number:.4g}'}, outside the sensor's range of {bottom} to {top}"
    )
    return f"{problem}. Check {_level_keys(plc)} and reservoir.sensor_range."
