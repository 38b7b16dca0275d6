"""Look at a PLC without writing to it: list its tags, and check the station's."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import AsyncIterator
from typing import Any, NamedTuple

from asyncua import ua

from controller.model.plc import Plc, Tag
from controller.model.station import Station
from controller.plc.identity import load_identity
from controller.plc.opcua.session import NAMESPACES, Session, good, resolve
from controller.plc.transport import Value

MOST_NODES = 5_000
_BATCH = 50  # small PLCs limit the nodes in a request
_WATCH_S = 3.0  # for a heartbeat to move, or a tag to come good after connecting
_INTEGERS = {"SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"}
_WRITE = 2  # the bit of an access level


class Variable(NamedTuple):
    namespace: str
    tag: str
    type: str
    value: Any
    status: str
    writable: bool

    @property
    def shown(self) -> str:
        if self.value is None:
            return self.status
        return f"{self.value:.6g}" if isinstance(self.value, float) else repr(printable(self.value))[:60]


def printable(value: Any) -> Any:
    """As JSON can hold it."""
    plain = value is None or isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value))
    return value if plain else str(value)[:200]


class Finding(NamedTuple):
    ok: bool
    subject: str
    text: str


@contextlib.asynccontextmanager
async def connected(plc: Plc) -> AsyncIterator[tuple[Session, list[str]]]:
    session = Session(plc, load_identity(plc))
    try:
        await session.open()
        yield session, good((await session.read([NAMESPACES]))[0]) or []
    finally:
        await session.close()


async def _describe(session: Session, nodes: list[ua.NodeId], namespaces: list[str]) -> list[Variable]:
    found = []
    for first in range(0, len(nodes), _BATCH):
        batch, ids = nodes[first : first + _BATCH], ua.AttributeIds
        columns = [await session.read(batch, attribute) for attribute in (ids.Value, ids.DataType, ids.UserAccessLevel)]
        for node, value, kind, access in zip(batch, *columns, strict=True):
            if good(value) is not None and value.Value:
                name = value.Value.VariantType.name + "[]" * isinstance(good(value), list)
            else:
                name = ua.ObjectIdNames.get(good(kind).Identifier, "?") if good(kind) else "?"
            namespace = namespaces[node.NamespaceIndex] if node.NamespaceIndex < len(namespaces) else ""
            tag = node.to_string().removeprefix(f"ns={node.NamespaceIndex};")
            status = value.StatusCode.name if value.StatusCode else "Good"
            found.append(Variable(namespace, tag, name, good(value), status, bool((good(access) or 0) & _WRITE)))
    return found


async def browse(plc: Plc, match: str) -> tuple[list[Variable], bool]:
    """The variables outside the standard namespace whose tag holds `match`, and whether that is all of them."""
    async with connected(plc) as (session, namespaces):
        waiting = deque([session.client.nodes.objects.nodeid])
        seen, variables = set(waiting), []
        while waiting and len(seen) < MOST_NODES * (20 if match else 1):
            async with session.request(3):
                children = await session.client.get_node(waiting.popleft()).get_children_descriptions()
            for child in children:
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if node.NamespaceIndex and node not in seen:
                    seen.add(node)
                    waiting.append(node)
                    if child.NodeClass == ua.NodeClass.Variable and match.casefold() in node.to_string().casefold():
                        variables.append(node)
        return await _describe(session, variables, namespaces), not waiting


async def check_tags(station: Station) -> list[Finding]:
    assert station.plc
    plc, shadow = station.plc, station.control.shadow
    tags = [tag for tag in plc.tags.every() if not shadow or tag.role in ("level", "running", "inflow", "outflow")]
    async with connected(plc) as (session, namespaces):
        nodes = [resolve(tag.node, plc.namespace, namespaces) for tag in tags]
        before = await _describe(session, nodes, namespaces)
        await asyncio.sleep(_WATCH_S)
        after = await _describe(session, nodes, namespaces)
    findings = [Finding(True, "connection", f"{plc.endpoint}, security {plc.security}")]
    for tag, was, now in zip(tags, before, after, strict=True):
        problems = _problems(station, tag, was, now)
        findings += [Finding(False, tag.key, f"{tag.node} {problem}") for problem in problems]
        if not problems:
            meaning = _meaning(station, tag, was, now)
            findings.append(Finding(True, tag.key, f"{tag.node} = {now.shown} ({now.type}){meaning}"))
    return findings


def _meaning(station: Station, tag: Tag, was: Variable, now: Variable) -> str:
    assert station.plc
    if tag.role != "level":
        return "; a daemon is beating" * (tag.role == "heartbeat" and was.value != now.value)
    level, reservoir = station.plc.level_offset_m + now.value * station.plc.metres_per_unit, station.reservoir
    share = ((volume := reservoir.shape.volume(level)) - reservoir.min_m3) / reservoir.band_m3
    place = f"{share:.0%} of the way up the band" if 0 <= share <= 1 else "OUTSIDE the band; is plc.level_unit right?"
    return f", which is {level:.3g} m and {volume:,.0f} m3: {place}"


def _problems(station: Station, tag: Tag, was: Variable, now: Variable) -> list[str]:
    assert station.plc
    if now.status in ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid"):
        return ["does not exist. Find the right tag with `pump-mpc browse`."]
    problems = []
    if tag.written and not now.writable:
        problems.append("is not writable. Give this user write access to it in the PLC.")
    if now.value is None:
        return [*problems, f"is not readable ({now.status}). Check its input, and this user's access to it."]
    value = Value(now.value).number
    if tag.role in ("heartbeat", "plc_heartbeat"):
        if now.type not in _INTEGERS:
            problems.append(f"has the type {now.type}. Use an integer tag.")
        elif tag.role == "plc_heartbeat" and was.value == now.value:
            problems.append(
                f"did not change in {_WATCH_S:g} s. Put the PLC in run, and have it count at least each second."
            )
    elif tag.role not in ("level", "inflow", "outflow"):
        if Value(now.value).flag is None or now.type not in {"Boolean", *_INTEGERS}:
            problems.append(f"has the type {now.type} and reads {now.value!r}. Use a Boolean tag.")
    elif value is None or not math.isfinite(value):
        problems.append(f"has the type {now.type} and reads {now.value!r}. Use a tag that holds a number.")
    elif tag.role == "level":
        level = station.plc.level_offset_m + value * station.plc.metres_per_unit
        if not station.reservoir.can_read(level):
            bottom, top = station.reservoir.sensor_range_m
            problem = f"reads {level:.4g} m, outside the sensor's range of {bottom:.3g} to {top:.3g} m"
            problems.append(f"{problem}. Check plc.level_unit and reservoir.sensor_range.")
    elif abs(value) * station.plc.m3s_per_unit > 20 * station.pumps.capacity_m3s:
        problems.append(f"reads {value:.4g}, many times what the pumps move. Check plc.flow_unit.")
    return problems
