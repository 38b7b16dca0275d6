"""The habits of OPC UA servers in sessions, reads and writes."""

import asyncio
import time
from collections.abc import Callable, Sized
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from cryptography import x509

from controller.plc.identity import uri_of
from plant_sim.device.habits import Device
from plant_sim.device.points import Memory, Point

_CODES = ua.StatusCodes
_LIMITS = (
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)),
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite)),
)
_LEVEL_STATUS = {"": _CODES.Good, "forced": _CODES.GoodLocalOverride, "low": 0x0500, "high": 0x0600}
_CASTS = {"Boolean": bool, "Float": float, "Double": float}


def _status(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))


class DeviceServer(InternalServer):
    def __init__(self, device: Device, memory: Memory, level_tag: str) -> None:
        super().__init__()
        self.device, self.memory, self.level_tag = device, memory, level_tag
        self.points: dict[tuple[ua.NodeId, int | None], Point] = {}  # by node, and place in its array
        self.lengths: dict[ua.NodeId, int] = {}  # of the arrays
        self.trusted: Callable[[], bytes | None] = lambda: None
        self.sessions_made = 0

    @property
    def sessions(self) -> int:
        return len(self._external_sessions)

    @property
    def writes(self) -> int:
        return self.memory.writes

    def create_session(self, name: str, *args: Any, **kwargs: Any) -> InternalSession:
        if self.sessions >= self.device.max_sessions:
            raise ServiceError(_CODES.BadTooManySessions)
        self.max_session_timeout_ms = self.min_session_timeout_ms = 1000 * self.device.session_timeout_s
        return _Session(self, self.aspace, self.subscription_service, name, *args, **kwargs)


class _Session(InternalSession):
    iserver: DeviceServer
    _reads, _began_s = 0, 0.0

    async def create_session(self, params: ua.CreateSessionParameters, sockname: Any = None) -> ua.CreateSessionResult:
        if presented := params.ClientCertificate:
            uri = uri_of(x509.load_der_x509_certificate(presented))
            wrong_uri = self.iserver.device.check_uri and uri != params.ClientDescription.ApplicationUri
            if wrong_uri or self.iserver.trusted() not in (presented, None):
                await self.close_session()
                raise ServiceError(_CODES.BadCertificateUriInvalid if wrong_uri else _CODES.BadCertificateUntrusted)
        self._began_s = time.monotonic()
        self.iserver.sessions_made += 1
        return await super().create_session(params, sockname)

    def activate_session(self, params: ua.ActivateSessionParameters, *args: Any) -> ua.ActivateSessionResult:
        device, token = self.iserver.device, params.UserIdentityToken
        if isinstance(token, ua.UserNameIdentityToken):
            if device.encrypt_password and not token.EncryptionAlgorithm:
                raise ServiceError(_CODES.BadIdentityTokenInvalid)
        elif device.refuse_anonymous:
            raise ServiceError(_CODES.BadIdentityTokenRejected)
        return super().activate_session(params, *args)

    def _check_count(self, nodes: Sized) -> None:
        if 0 < self.iserver.device.max_nodes < len(nodes):
            raise ServiceError(_CODES.BadTooManyOperations)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        self._check_count(params.NodesToRead)
        results = await super().read(params)
        self._reads += 1
        if 0 < self.iserver.device.hang_after_reads < self._reads:
            await asyncio.Event().wait()
        return [
            await self._read_one(asked) or result for asked, result in zip(params.NodesToRead, results, strict=True)
        ]

    async def _read_one(self, asked: ua.ReadValueId) -> ua.DataValue | None:
        """None leaves it to the library."""
        server, device = self.iserver, self.iserver.device
        point = server.points.get((asked.NodeId, None))
        if asked.AttributeId == ua.AttributeIds.UserAccessLevel and point and not server.memory.may_write(point):
            return ua.DataValue(ua.Variant(1, ua.VariantType.Byte))
        if asked.AttributeId != ua.AttributeIds.Value:
            return None
        if asked.NodeId in _LIMITS:
            return ua.DataValue(ua.Variant(device.max_nodes if device.state_max_nodes else 0, ua.VariantType.UInt32))
        if asked.NodeId in server.lengths:
            return self._read_array(asked)
        if not point:
            return None
        if point.text == device.slow_tag:
            await asyncio.sleep(device.slow_tag_s)
        value = server.memory.read(point)
        if value is None or time.monotonic() - self._began_s < device.bad_after_connect_s:
            return ua.DataValue(StatusCode=_status(_CODES.BadNoCommunication))
        if isinstance(value, ua.DataValue):
            return value
        code = _LEVEL_STATUS[device.level_status] if point.text == server.level_tag else _CODES.Good
        return ua.DataValue(ua.Variant(value, ua.VariantType[point.kind]), StatusCode=_status(code))

    def _read_array(self, asked: ua.ReadValueId) -> ua.DataValue:
        server = self.iserver
        points = [server.points.get((asked.NodeId, i)) for i in range(server.lengths[asked.NodeId])]
        kind = next(point.kind for point in points if point)
        values = [server.memory.read(point) if point else _CASTS.get(kind, int)(0) for point in points]
        if asked.IndexRange and not server.device.ignore_index_range:
            first, _, last = asked.IndexRange.partition(":")
            values = values[int(first) : int(last or first) + 1]
        if not values or None in values:
            return ua.DataValue(StatusCode=_status(_CODES.BadNoCommunication if values else _CODES.BadIndexRangeNoData))
        return ua.DataValue(ua.Variant(values, ua.VariantType[kind]))

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        self._check_count(params.NodesToWrite)
        return [_status(await self._write_one(asked)) for asked in params.NodesToWrite]

    async def _write_one(self, asked: ua.WriteValue) -> int:
        device, memory, data = self.iserver.device, self.iserver.memory, asked.Value
        memory.writes += 1
        index = int(asked.IndexRange) if asked.IndexRange and asked.IndexRange.isdecimal() else None
        point = self.iserver.points.get((asked.NodeId, index))
        if not point or not memory.may_write(point) or asked.AttributeId != ua.AttributeIds.Value:
            return _CODES.BadNotWritable
        if device.refuse_timestamps and (data.SourceTimestamp or data.ServerTimestamp):
            return _CODES.BadWriteNotSupported
        if not data.Value or (device.refuse_wrong_type and data.Value.VariantType.name != point.kind):
            return _CODES.BadTypeMismatch
        value = data.Value.Value
        if index is not None:  # an element travels as an array of one
            value = value[0] if isinstance(value, list) and len(value) == 1 else None
        if not isinstance(value, int | float):
            return _CODES.BadTypeMismatch
        memory.write(point, _CASTS.get(point.kind, lambda number: int(number) % 32768)(value))
        if point.text == device.silent_tag:
            await asyncio.Event().wait()
        return _CODES.GoodCompletesAsynchronously if device.async_writes else _CODES.Good
