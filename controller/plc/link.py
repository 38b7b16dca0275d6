"""The daemon's side of the handshake: read the tags, write the commands, beat, and reconnect for ever."""

import contextlib
import math
import random
from typing import Any

import structlog
from asyncua import ua

from controller.control.poll import Readings
from controller.errors import InputError
from controller.model.plc import Tag
from controller.model.station import Station
from controller.plc.identity import load_identity
from controller.plc.session import NAMESPACES, LinkError, Session, good, resolve

log = structlog.get_logger()

_LONGEST_WAIT_S, _LONGEST_WAIT_POLLS = 30.0, 15
_WRAP = {ua.VariantType.SByte: 128, ua.VariantType.Byte: 256}  # the rest wrap at 32768, which fits an Int16


def missing_tags(station: Station) -> list[str]:
    """A problem for each tag that this mode needs and the file lacks."""
    assert station.plc
    shadow, pumps = station.control.shadow, range(len(station.pumps.each))
    needed = [Tag("running" if shadow else "command", i, "") for i in pumps]
    needed += [] if shadow else [Tag("remote", None, ""), Tag("heartbeat", None, "")]
    have = {tag.key for tag in station.plc.tags.every()}
    return [f"{t.key}: this is missing. `pump-mpc browse` lists the PLC's tags." for t in needed if t.key not in have]


def number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


def flag(value: Any) -> bool | None:
    """Some PLCs keep their bits in integers."""
    return bool(value) if isinstance(value, int | float) and value in (0, 1) else None


class Link:
    def __init__(self, station: Station) -> None:
        assert station.plc
        if missing := missing_tags(station):
            raise InputError(*missing)
        self._station, self._plc = station, station.plc
        self._session = Session(station.plc, load_identity(station.plc))
        self._nodes: dict[tuple[str, int | None], ua.NodeId] = {}
        self._types: dict[tuple[str, int | None], ua.VariantType] = {}
        self._namespaces: list[str] = []
        self._error, self._retry_s, self._wait_s = "", -math.inf, 0.0
        self._polls = 0
        self._beat: float | None = None  # the heartbeat as last read or written
        self._unsure_beat: int | None = None  # a write that timed out may still land
        self._beat_last_poll = False
        self._may_be_on: set[int] = set()  # the commands that this link may have left true

    def serves_as(self, other: "Link") -> bool:
        """Whether the other, which may be open already, would do just as well."""

        def settings(link: Link) -> object:
            own = link._session.identity
            names = [pump.name for pump in link._station.pumps.each]
            return link._plc, own.password, own.certificate, own.server, names, link._station.control.poll_s

        return settings(self) == settings(other)

    async def read(self, now_s: float) -> Readings:
        """Never raises: a failure is the fault `link_down`. A link that has just dropped is reopened at once."""
        for _ in range(2 if self._session.is_open else 1):
            try:
                if not self._session.is_open:
                    if now_s < self._retry_s:
                        break
                    await self._session.open()
                    await self._find_tags()
                    log.info("connected", endpoint=self._plc.endpoint)
                readings = await self._read()
                self._error, self._wait_s = "", 0.0
                return readings
            except LinkError as error:
                if str(error) != self._error:
                    log.warning("link failed", reason=str(error))
                poll_s, self._error = self._station.control.poll_s, str(error)
                self._retry_s = now_s + self._wait_s
                self._wait_s = min(max(2 * self._wait_s, poll_s), _LONGEST_WAIT_S, _LONGEST_WAIT_POLLS * poll_s)
                await self._session.close()
        self._beat_last_poll = False
        return Readings(faults=(("link_down", self._error),))

    async def _find_tags(self) -> None:
        shadow = self._station.control.shadow
        self._namespaces = good((await self._session.read([NAMESPACES]))[0]) or []
        tags = [
            t
            for t in self._plc.tags.every()
            if not shadow or t.role in ("level", "running", "available", "inflow", "outflow")
        ]
        nodes = [resolve(tag.node, self._plc.namespace, self._namespaces) for tag in tags]
        self._nodes = {}
        for tag, node, kind in zip(tags, nodes, await self._session.read(nodes, ua.AttributeIds.DataType), strict=True):
            if (data_type := good(kind)) is None:
                log.warning("tag not found", key=tag.key, tag=tag.node, remedy="Run `pump-mpc check`.")
                if shadow and tag.role == "available":
                    continue
            elif data_type.NamespaceIndex == 0 and data_type.Identifier in range(1, 12):  # Boolean to Double
                self._types[tag.role, tag.pump] = ua.VariantType(data_type.Identifier)
            self._nodes[tag.role, tag.pump] = node

    async def _read(self) -> Readings:
        namespaces, *results = await self._session.read([NAMESPACES, *self._nodes.values()])
        if good(namespaces) not in (self._namespaces, None):
            raise LinkError("the PLC's namespaces have moved")
        values = {}
        for key, result in zip(self._nodes, results, strict=True):
            values[key] = good(result)
            if values[key] is not None and result.Value:
                self._types[key] = result.Value.VariantType
        self._polls += 1
        plc, pumps = self._plc, range(len(self._station.pumps.each))
        level, counter = number(values["level", None]), number(values.get(("plc_heartbeat", None), self._polls))
        beat = number(values.get(("heartbeat", None), 0))
        foreign = beat is not None and self._beat is not None and beat not in (self._beat, self._unsure_beat)
        self._beat = self._beat if beat is None else beat
        meters = {role: self._flow(values[role, None]) for role in ("inflow", "outflow") if (role, None) in values}
        meter_bad = None in meters.values()
        return Readings(
            level_m=None if level is None else plc.level_offset_m + level * plc.metres_per_unit,
            running=tuple(flag(values.get(("running", i), values.get(("command", i)))) for i in pumps),
            available=tuple(flag(values.get(("available", i), True)) for i in pumps),
            remote=flag(values.get(("remote", None), True)),
            plc_heartbeat=None if counter is None else hash(counter),
            foreign_beat=hash(beat) if foreign else None,
            heartbeat_readable=beat is not None,
            inflow_m3s=None if meter_bad else meters.get("inflow"),
            outflow_m3s=None if meter_bad else meters.get("outflow"),
            running_assumed=any(
                self._nodes.get(("running", i)) in (None, self._nodes.get(("command", i))) for i in pumps
            ),
            faults=(("meter_bad", ""),) * meter_bad,
        )

    def _flow(self, value: Any) -> float | None:
        reading = number(value)
        flow = math.nan if reading is None else reading * self._plc.m3s_per_unit
        return flow if abs(flow) < 20 * self._station.pumps.capacity_m3s else None

    async def command(self, pumps: tuple[bool, ...]) -> str:
        """Write the commands, read them back, and only then beat. Returns what went wrong, or nothing."""
        keys = [("command", i) for i in range(len(pumps))]
        names, nodes = [pump.name for pump in self._station.pumps.each], [self._nodes[key] for key in keys]
        beating, self._beat_last_poll = self._beat_last_poll, False
        before, self._may_be_on = self._may_be_on, self._may_be_on | {i for i, on in enumerate(pumps) if on}
        try:
            statuses = await self._session.write(
                nodes, [self._variant(*pair) for pair in zip(keys, pumps, strict=True)]
            )
            self._may_be_on = {i for i, on in enumerate(pumps) if (on if statuses[i].is_good() else i in before)}
            for name, status in zip(names, statuses, strict=True):
                if not status.is_good():
                    return f"{name}'s command was refused ({status.name})"
            for name, wanted, value in zip(names, pumps, await self._session.read(nodes), strict=True):
                if flag(good(value)) != wanted:
                    return f"{name}'s command did not read back as written"
            # A random first beat keeps two daemons that start together from writing the same values.
            wrap = _WRAP.get(self._types.get(("heartbeat", None), ua.VariantType.Int16), 32768)
            beat = self._unsure_beat = (hash(self._beat) + (1 if beating else random.randrange(1, wrap))) % wrap
            (status,) = await self._session.write(
                [self._nodes["heartbeat", None]], [self._variant(("heartbeat", None), beat)]
            )
        except LinkError as error:
            return str(error)
        if not status.is_good():
            return f"the heartbeat was refused ({status.name})"
        # Keep the old value as the unsure one: a gateway may serve it from its cache for one more read.
        self._beat, self._unsure_beat, self._beat_last_poll = beat, hash(self._beat), True
        return ""

    async def release(self, keeping: Station) -> str:
        """Stop the pumps that this link has asked to run and the next will not command, since the next one's
        heartbeat would keep them running. Returns what went wrong, or nothing."""
        assert keeping.plc
        kept = [tags.command for tags in keeping.plc.tags.pumps]
        for i in sorted(self._may_be_on):
            if self._plc.tags.pumps[i].command not in kept:
                key, cleared = ("command", i), False
                with contextlib.suppress(LinkError, KeyError):
                    cleared = (await self._session.write([self._nodes[key]], [self._variant(key, False)]))[0].is_good()
                if not cleared and keeping.plc.endpoint == self._plc.endpoint:  # a PLC that is left falls back
                    name = self._station.pumps.each[i].name
                    return f"{name} could not be stopped, and the new file would leave it on; reload when it can be"
        return ""

    def _variant(self, key: tuple[str, int | None], value: int) -> ua.Variant:
        """In the node's own type. A bare int would go as Int64, and be refused."""
        kind = self._types.get(key, ua.VariantType.Boolean)
        cast = {ua.VariantType.Boolean: bool, ua.VariantType.Float: float, ua.VariantType.Double: float}.get(kind, int)
        return ua.Variant(cast(value), kind)

    async def close(self) -> None:
        await self._session.close()
