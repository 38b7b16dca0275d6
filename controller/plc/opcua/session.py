"""One OPC UA session that can be opened again and again, and whose failures say what to do."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from asyncua import ua
from asyncua.ua import uaerrors

from controller.model.plc import Plc
from controller.plc.identity import Identity
from controller.plc.opcua.channel import Channel
from controller.plc.opcua.discovery import diagnose
from controller.plc.transport import LinkError

Asked = TypeVar("Asked")
Answer = TypeVar("Answer")


class Address(NamedTuple):
    node: ua.NodeId
    element: int | None = None  # of an array, from zero

    @property
    def index_range(self) -> Any:
        return None if self.element is None else str(self.element)


def _standard(identifier: int) -> Address:
    return Address(ua.NodeId(ua.Int32(identifier)))


NAMESPACES = _standard(ua.ObjectIds.Server_NamespaceArray)
_LIMITS = {
    "read": _standard(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
    "write": _standard(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite),
}
_MOST_NODES = 100  # in a request, where the PLC states no lower limit; more would strain a small one's buffers
_CLOSE_S = 1.0
_IDLE_SHARE = 0.25  # of the session's time-out or the channel's lifetime, which leaves time to renew the channel
_SHORTEST_IDLE_S = 0.1


class Session:
    def __init__(self, plc: Plc, identity: Identity) -> None:
        self.plc, self.identity = plc, identity
        self.channel = Channel(plc, identity)
        self._lost: Channel | None = None  # one whose session the PLC may still hold
        self._keeper: asyncio.Task[None] | None = None
        self._most_nodes = dict.fromkeys(_LIMITS, _MOST_NODES)
        self._used_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._keeper is not None and self.channel.is_open

    async def open(self) -> None:
        await self.close()
        try:
            await self._close_lost()
            await self._new_channel()
            await self._or_end(self.channel.create_session)
        except LinkError as error:
            if self.channel.was_greeted:
                raise LinkError(await diagnose(self.plc, self.identity, error)) from None
            raise
        await self._or_end(self.channel.activate)
        self._keeper = asyncio.create_task(self._keep_alive())
        self._most_nodes = dict.fromkeys(_LIMITS, _MOST_NODES)
        for service, stated in zip(_LIMITS, map(good, await self.read(list(_LIMITS.values()))), strict=True):
            if isinstance(stated, int) and stated > 0:
                self._most_nodes[service] = min(stated, self._most_nodes[service])

    async def _new_channel(self) -> None:
        self.channel = Channel(self.plc, self.identity)
        await self.channel.open()

    async def _close_lost(self) -> None:
        """It is tried once, and on a socket of its own, so however the PLC takes it, it cannot block a new session."""
        if not self._lost:
            return
        await self._new_channel()
        lost, self._lost, channel = self._lost, None, self.channel
        with contextlib.suppress(LinkError):
            async with channel.request():
                channel.take_over(lost)
                await channel.activate()
        await channel.end(self.plc.timeout_s)
        channel.uaclient.session.reset_authentication_token()

    async def _or_end(self, ask: Callable[[], Awaitable[object]]) -> None:
        """A session that is refused half-way holds a place in the PLC all the same."""
        async with self.channel.request():
            try:
                await ask()
            except (ua.UaError, LinkError):
                await self.channel.end(_CLOSE_S)
                raise

    async def _keep_alive(self) -> None:
        """A PLC may cut the session's time-out to less than a poll."""
        channel = self.channel
        shortest_s = min(channel.session_timeout, channel.secure_channel_timeout) / 1000
        idle_s = max(_IDLE_SHARE * shortest_s, _SHORTEST_IDLE_S)
        with contextlib.suppress(LinkError):  # the next poll finds the channel closed
            while True:
                await asyncio.sleep(self._used_s + idle_s - time.monotonic())
                if time.monotonic() >= self._used_s + idle_s:
                    await self.read([NAMESPACES])

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            self._keeper = None
        await self.channel.end(_CLOSE_S)
        if self.channel.token:
            self._lost, self.channel = self.channel, Channel(self.plc, self.identity)

    async def read(
        self, addresses: Sequence[Address], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        """With each status, which `read_values` would hide."""
        asked = []
        for address in addresses:
            index_range = address.index_range if attribute == ua.AttributeIds.Value else None
            asked.append(ua.ReadValueId(NodeId=address.node, AttributeId=attribute, IndexRange=index_range))
        client = self.channel.uaclient
        return await self._in_batches("read", asked, lambda batch: client.read(ua.ReadParameters(NodesToRead=batch)))

    async def write(self, values: Sequence[tuple[Address, ua.Variant]]) -> list[ua.StatusCode]:
        """Bare values: many PLCs refuse a write that carries a time stamp or a status."""
        asked = [
            ua.WriteValue(
                NodeId=address.node,
                AttributeId=ua.AttributeIds.Value,
                IndexRange=address.index_range,
                Value=ua.DataValue(value, StatusCode=None),
            )
            for address, value in values
        ]
        client = self.channel.uaclient
        return await self._in_batches("write", asked, lambda batch: client.write(ua.WriteParameters(batch)))

    async def _in_batches(
        self, service: str, asked: list[Asked], send: Callable[[list[Asked]], Awaitable[list[Answer]]]
    ) -> list[Answer]:
        channel, self._used_s = self.channel, time.monotonic()
        if self._used_s > channel.renew_s:
            await channel.secure(renew=True)
        answers: list[Answer] = []
        while batch := asked[len(answers) : len(answers) + self._most_nodes[service]]:
            async with channel.request():
                try:
                    answered = await send(batch) or []
                except uaerrors.BadTooManyOperations:  # it has a limit that it does not state
                    if len(batch) == 1:
                        raise
                    self._most_nodes[service] = len(batch) // 2
                    continue
                if len(answered) != len(batch):
                    raise LinkError(f"the PLC answered {len(answered)} of {len(batch)} {service}s")
            answers += answered
        return answers


def good(value: ua.DataValue) -> Any:
    """The value, or None if its status is Bad or Uncertain."""
    is_good = value.StatusCode is None or value.StatusCode.is_good()
    return value.Value.Value if is_good and value.Value else None


def resolve(tag: str, namespace: str | None, namespaces: list[str]) -> ua.NodeId:
    """asyncua does not resolve `nsu=`, and a namespace's index moves with every download to the PLC."""
    if tag.startswith("nsu="):
        namespace, _, tag = tag[4:].partition(";")
    if not tag.startswith("ns="):
        if namespace not in namespaces:
            known = ", ".join(namespaces[1:])
            raise LinkError(f'the PLC has no namespace "{namespace}"; set plc.namespace to one of {known}')
        tag = f"ns={namespaces.index(namespace)};{tag}"
    try:
        return ua.NodeId.from_string(tag)
    except (ua.UaError, ValueError):
        raise LinkError(f'"{tag}" is not a NodeId') from None
