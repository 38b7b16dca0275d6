"""The daemon's side of the handshake: read the tags, write the commands, beat, and reconnect for ever.

It reports what it read and what it sent. What that means is for the step to judge.
"""

import contextlib
import math
import random
from collections import deque
from collections.abc import Hashable, Iterable, Sequence

import structlog

from controller.control.explain.scada import for_scada
from controller.control.poll import Command, Readings, Sent
from controller.control.state import State
from controller.errors import InputError
from controller.model.plc import Plc, Tag
from controller.model.station import Station
from controller.plc.identity import Identity, load_identity
from controller.plc.readings import interpret, standing_commands, tags_to_read
from controller.plc.scada import Scada
from controller.plc.transport import LinkError, Transport, Value

log = structlog.get_logger()

_LONGEST_WAIT_S, _LONGEST_WAIT_POLLS = 30.0, 15
_REQUESTS_TO_CONNECT, _REQUESTS_A_TAG = 20, 2  # with a lost session to close, and no two tags in one request
_LARGEST_BEAT = 32767  # it fits an Int16
_RECENT_BEATS = 32  # twice as many as the step remembers, and few enough to leave room in a byte
_SPEED_TOLERANCE = 0.011  # a set point may be held in whole percent


def missing_tags(station: Station) -> list[str]:
    """A problem for each tag that this mode needs and the file lacks."""
    assert station.plc
    shadow, pumps = station.control.shadow, range(len(station.pumps.each))
    needed = [Tag("running" if shadow else "command", i, "") for i in pumps]
    needed += [] if shadow else [Tag("remote", None, ""), Tag("heartbeat", None, "")]
    needed += [Tag("speed_command", i, "") for i in pumps if station.pumps.each[i].speed and not shadow]
    have = {tag.key for tag in station.plc.tags.every()}
    return [f"{t.key}: this is missing. `pump-mpc browse` lists the PLC's tags." for t in needed if t.key not in have]


def command_tags(station: Station) -> tuple[str, ...]:
    """Spelt so that they mean the same whatever `plc.namespace` becomes."""
    assert station.plc
    return tuple(station.plc.in_full(tags.command) for tags in station.plc.tags.pumps if tags.command)


def make_transport(plc: Plc, identity: Identity) -> Transport:
    """Each library takes a while to import, so only the one that is needed is."""
    if plc.protocol == "modbus":
        from controller.plc.modbus.transport import Modbus

        return Modbus(plc)
    from controller.plc.opcua.transport import OpcUa

    return OpcUa(plc, identity)


class Link:
    """`retired` are the command tags of an earlier file. Any that this one lacks is cleared before the first beat."""

    def __init__(self, station: Station, retired: Sequence[str] = ()) -> None:
        assert station.plc
        if missing := missing_tags(station):
            raise InputError(*missing)
        self._station, self._plc, self._tags = station, station.plc, tags_to_read(station)
        self._identity = load_identity(station.plc)
        self._transport = make_transport(station.plc, self._identity)
        self._scada = Scada(station, self._transport)
        self._limit_kw: float | None = None
        self._retired = list(retired)
        self._error, self._retry_s, self._wait_s = "", -math.inf, 0.0
        self._polls = 0
        self._standing_beat: int | None = None
        self._beats: deque[int] = deque(maxlen=_RECENT_BEATS)
        self._beat_poll = -1  # the poll after which the last beat was sent

    @property
    def retired(self) -> tuple[str, ...]:
        """Those that have yet to be cleared."""
        return tuple(self._retired)

    def retire(self, tags: Sequence[str]) -> None:
        """Clear these too before the next beat."""
        self._retired += [tag for tag in tags if tag not in self._retired]

    @property
    def longest_poll_s(self) -> float:
        """If each request took all the time that it may."""
        return self._plc.timeout_s * (_REQUESTS_TO_CONNECT + _REQUESTS_A_TAG * len(self._tags))

    def serves_as(self, other: "Link") -> bool:
        """Whether the other, which may be open already, would do just as well."""

        def settings(link: Link) -> object:
            own, station = link._identity, link._station
            pumps = [pump.name for pump in station.pumps.each], station.pumps.capacity_m3s
            return link._plc, own.password, own.certificate, own.server, pumps, station.control.fallback_s, link._tags

        return settings(self) == settings(other)

    async def read(self, now_s: float) -> Readings:
        """Never raises: a failure is the fault `link_down`. A link that has just dropped is reopened at once."""
        self._polls += 1
        for _ in range(2 if self._transport.is_open else 1):
            if not self._transport.is_open and now_s < self._retry_s:
                break
            try:
                readings = await self._read()
            except LinkError as error:
                self._back_off(str(error), now_s)
                await self._transport.close()
            else:
                self._error, self._wait_s = "", 0.0
                return readings
        return Readings(faults=(("link_down", self._error),))

    def _back_off(self, error: str, now_s: float) -> None:
        if error != self._error:
            log.warning("link failed", reason=error)
        poll_s, self._error = self._station.control.poll_s, error
        self._retry_s = now_s + self._wait_s
        self._wait_s = min(max(2 * self._wait_s, poll_s), _LONGEST_WAIT_S, _LONGEST_WAIT_POLLS * poll_s)

    async def _read(self) -> Readings:
        connecting = not self._transport.is_open
        if connecting:
            await self._transport.open()
        values = await self._values(self._tags)
        if connecting:
            log.info("connected", endpoint=self._plc.endpoint)
            for tag in self._tags:
                if not values[tag.role, tag.pump].exists:
                    log.warning("tag not found", key=tag.key, tag=tag.node, remedy="Run `pump-mpc check`.")
        readings = interpret(self._station, values, self._polls)
        self._standing_beat = readings.heartbeat
        if ("power_limit_bad", "") not in readings.faults:  # a limit is not lifted by losing sight of it
            self._limit_kw = readings.power_limit_kw
        return readings._replace(running_assumed=self._running_is_assumed(), power_limit_kw=self._limit_kw)

    async def _values(self, tags: Sequence[Tag]) -> dict[tuple[str, int | None], Value]:
        values = await self._transport.read([tag.node for tag in tags])
        return {(tag.role, tag.pump): value for tag, value in zip(tags, values, strict=True)}

    def _running_is_assumed(self) -> bool:
        for tags in self._plc.tags.pumps:
            if not tags.running:
                return True
            if tags.command and self._addresses([tags.running]) == self._addresses([tags.command]):
                return True
        return False

    async def command(self, commands: tuple[Command, ...], beat: bool) -> Sent:
        """Write the commands, read them back, and only then beat. Never raises."""
        try:
            if problem := await self._clear_retired() or await self._write(commands):
                return Sent(commands, problem=problem)
            if not beat or not await self._read_back(commands):
                return Sent(commands)
        except LinkError as error:
            return Sent(commands, problem=str(error))
        return await self._beat(commands)

    async def _write(self, commands: tuple[Command, ...]) -> str:
        """No write is atomic. Speeds go first, so that no pump starts at an old one, and stops before starts."""
        by_name = {pump.name: tags for pump, tags in zip(self._station.pumps.each, self._plc.tags.pumps, strict=True)}
        speeds: dict[str, float] = {}
        states: dict[str, float] = {}
        names = {}
        for command in sorted(commands, key=lambda command: command.on):
            tags = by_name[command.pump]
            assert tags.command
            states[tags.command], names[tags.command] = command.on, f"{command.pump}'s command"
            if tags.speed_command and (command.on or command.speed is not None):
                speeds[tags.speed_command] = tags.full_speed * (1.0 if command.speed is None else command.speed)
                names[tags.speed_command] = f"{command.pump}'s speed"
        refused = await self._transport.write(speeds | states)
        return next((f"{names[tag]} was refused ({reason})" for tag, reason in refused.items()), "")

    async def _read_back(self, commands: tuple[Command, ...]) -> bool:
        values = await self._values([tag for tag in self._tags if tag.role in ("command", "speed_command")])
        standing = {command.pump: command for command in standing_commands(self._station, values) if command}
        return all(command.pump in standing and _agree(command, standing[command.pump]) for command in commands)

    async def _beat(self, commands: tuple[Command, ...]) -> Sent:
        tag = self._plc.tags.heartbeat
        assert tag
        beat = self._next_beat(int(min(self._transport.largest(tag), _LARGEST_BEAT)) + 1)
        try:
            refused = await self._transport.write({tag: beat})
        except LinkError as error:
            return Sent(commands, beat, str(error))  # it may have landed, or may yet
        if refused:
            return Sent(commands, problem=f"the heartbeat was refused ({refused[tag]})")
        return Sent(commands, beat)

    def _next_beat(self, wrap: int) -> int:
        """Each run of beats starts at random, which keeps two daemons from writing the same values."""
        is_running = self._beats and self._beat_poll == self._polls - 1
        beat = (self._beats[-1] + 1) % wrap if is_running else random.randrange(wrap)
        while beat in self._beats or beat == self._standing_beat:
            beat = (beat + 1) % wrap
        self._beats.append(beat)
        self._beat_poll = self._polls
        return beat

    async def publish(self, state: State, next_change_utc_s: float | None) -> None:
        """Write the tags for SCADA, if the site has any. Never raises."""
        to_next_change_s = None if next_change_utc_s is None else next_change_utc_s - state.now.utc_s
        await self._scada.publish(for_scada(state.phase, state.alarms, to_next_change_s))

    async def release(self, keeping: Station) -> str:
        """Clear the commands that the next link will not write, since its heartbeat would vouch for them too.
        Returns what went wrong, or nothing."""
        assert keeping.plc
        if self._station.control.shadow:
            return ""
        kept, names = command_tags(keeping), [pump.name for pump in self._station.pumps.each]
        owners = {tag: tag for tag in self._retired} | dict(zip(command_tags(self._station), names, strict=True))
        leaving = [tag for tag in owners if tag not in kept]
        if keeping.plc.protocol != self._plc.protocol:  # its addresses cannot be compared with these
            leaving = [tag for tag in leaving if owners[tag] not in [pump.name for pump in keeping.pumps.each]]
        is_same_plc = keeping.plc.device == self._plc.device
        with contextlib.suppress(LinkError):
            if leaving and not self._transport.is_open:
                await self._transport.open()
            if is_same_plc and (problem := await self._mistyped(keeping, [owners[tag] for tag in leaving])):
                return problem
            leaving = await self._clear(leaving, sparing=kept)
        if leaving and is_same_plc:  # a PLC that is left falls back
            name = owners[leaving[0]]
            return f"{name} could not be stopped, and the new file would leave it on; reload when it can be"
        return ""

    async def _mistyped(self, keeping: Station, moving: Sequence[str]) -> str:
        """Clearing a pump's old command stops it, so first see that the PLC has its new one."""
        for i, (pump, tag) in enumerate(zip(keeping.pumps.each, command_tags(keeping), strict=True)):
            if pump.name in moving and not (self._addresses([tag]) and (await self._transport.read([tag]))[0].exists):
                return f"pumps[{i}].tags.command: the PLC has no {tag}. `pump-mpc check` shows what is wrong"
        return ""

    async def _clear_retired(self) -> str:
        self._retired = await self._clear(self._retired, sparing=[tag.node for tag in self._plc.tags.every()])
        return f"{self._retired[0]}, the command of a pump that was removed, is not cleared" if self._retired else ""

    async def _clear(self, tags: Sequence[str], sparing: Sequence[str]) -> list[str]:
        """Returns those that may still stand. A tag that is gone from the PLC commands nothing."""
        if not tags:
            return []
        spared = self._addresses(sparing)
        tags = [tag for tag in tags if self._addresses([tag]) - spared]
        tags = [tag for tag, value in zip(tags, await self._transport.read(tags), strict=True) if value.exists]
        if not tags:
            return []
        # Even one that reads false, since a gateway's cache may lag.
        await self._transport.write(dict.fromkeys(tags, False))
        values = await self._transport.read(tags)
        return [tag for tag, value in zip(tags, values, strict=True) if value.flag is not False]

    def _addresses(self, tags: Iterable[str]) -> set[Hashable]:
        """Of those that this PLC can have."""
        addresses = set()
        for tag in tags:
            with contextlib.suppress(LinkError):
                addresses.add(self._transport.address(tag))
        return addresses

    async def give_way_to(self, successor: "Link") -> None:
        """Close for a reload, which neither lifts SCADA's limit nor shows there as a stop."""
        if successor._plc.tags.power_limit:
            successor._limit_kw = self._limit_kw
        is_same_plc = successor._plc.device == self._plc.device
        await self._scada.sign_off(sparing=[tag.node for tag in successor._plc.tags.every()] if is_same_plc else ())
        await self._transport.close()

    async def close(self) -> None:
        await self._scada.sign_off()
        await self._transport.close()


def _agree(asked: Command, standing: Command) -> bool:
    if asked.speed is None or standing.speed is None:
        return asked.on == standing.on
    return asked.on == standing.on and abs(asked.speed - standing.speed) <= _SPEED_TOLERANCE
