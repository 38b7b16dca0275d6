"""How real PLCs' OPC UA servers behave, as options. asyncua's own server forgives what they refuse."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from cryptography import x509

from controller.errors import InputError
from controller.plc.identity import uri_of


@dataclass
class Device:
    """Strict by default. The faults are off."""

    refuse_timestamps: bool = True
    refuse_wrong_type: bool = True
    check_uri: bool = True  # the certificate's URI must be the client's application URI
    session_timeout_s: float = 30.0
    max_sessions: int = 8
    keep_lost_sessions: bool = False  # one whose link was cut holds its place until it times out
    hang_after_reads: int = 0  # each session then stops answering, with its socket open
    bad_after_connect_s: float = 0.0
    slow_tag: str = ""  # it reads Bad, and holds up the whole read...
    slow_tag_s: float = 3.0  # ...for this long
    read_only_tag: str = ""
    drop_every_s: float = 0.0  # of the plant's time, as a router does each night

    @classmethod
    def from_options(cls, options: Sequence[str]) -> "Device":
        device = cls()
        for option in options:
            name, _, text = option.partition("=")
            try:
                kind = type(vars(device)[name])
                setattr(device, name, {"true": True, "false": False}[text] if kind is bool else kind(text))
            except (KeyError, ValueError):
                known = ", ".join(f"{field.name}={str(field.default).lower()}" for field in fields(cls))
                raise InputError(f"--device {option}: write it like one of: {known}.") from None
        return device


class Point(NamedTuple):
    """One tag."""

    text: str  # as the station file writes it
    kind: ua.VariantType
    get: Callable[[], Any]  # None is a Bad status
    put: Callable[[Any], None] | None = None


class DeviceServer(InternalServer):
    def __init__(self, device: Device, drop_session_with_link: Callable[[InternalSession, bool], None]) -> None:
        super().__init__()
        self.device, self.drop_session_with_link = device, drop_session_with_link
        self.points: dict[ua.NodeId, Point] = {}
        self.trusted: Callable[[], bytes | None] = lambda: None
        self.writes = 0

    @property
    def sessions(self) -> int:
        return len(self._external_sessions)

    def create_session(self, name: str, *args: Any, **kwargs: Any) -> InternalSession:
        if self.sessions >= self.device.max_sessions:
            raise ServiceError(ua.StatusCodes.BadTooManySessions)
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
                codes = ua.StatusCodes
                raise ServiceError(codes.BadCertificateUriInvalid if wrong_uri else codes.BadCertificateUntrusted)
        self._began_s = time.monotonic()
        return await super().create_session(params, sockname)

    def activate_session(self, *args: Any) -> ua.ActivateSessionResult:
        result = super().activate_session(*args)
        self.iserver.drop_session_with_link(self, not self.iserver.device.keep_lost_sessions)
        return result

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        device, results = self.iserver.device, await super().read(params)
        self._reads += 1
        if 0 < device.hang_after_reads < self._reads:
            await asyncio.Event().wait()
        for i, asked in enumerate(params.NodesToRead):
            point = self.iserver.points.get(asked.NodeId)
            if point and asked.AttributeId == ua.AttributeIds.Value:
                if point.text == device.slow_tag:
                    await asyncio.sleep(device.slow_tag_s)
                value = point.get()
                if (
                    value is None
                    or point.text == device.slow_tag
                    or time.monotonic() - self._began_s < device.bad_after_connect_s
                ):
                    results[i] = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadNoCommunication)))
                else:
                    results[i] = (
                        value if isinstance(value, ua.DataValue) else ua.DataValue(ua.Variant(value, point.kind))
                    )
            elif point and point.text == device.read_only_tag and asked.AttributeId == ua.AttributeIds.UserAccessLevel:
                results[i] = ua.DataValue(ua.Variant(1, ua.VariantType.Byte))
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return [ua.StatusCode(ua.UInt32(self._write_one(asked))) for asked in params.NodesToWrite]

    def _write_one(self, asked: ua.WriteValue) -> int:
        device, point, data = self.iserver.device, self.iserver.points.get(asked.NodeId), asked.Value
        self.iserver.writes += 1
        if (
            not point
            or not point.put
            or point.text == device.read_only_tag
            or asked.AttributeId != ua.AttributeIds.Value
        ):
            return ua.StatusCodes.BadNotWritable
        if device.refuse_timestamps and (data.SourceTimestamp or data.ServerTimestamp):
            return ua.StatusCodes.BadWriteNotSupported
        if (
            not data.Value
            or not isinstance(data.Value.Value, int)
            or (device.refuse_wrong_type and data.Value.VariantType != point.kind)
        ):
            return ua.StatusCodes.BadTypeMismatch
        point.put(bool(data.Value.Value) if point.kind is ua.VariantType.Boolean else data.Value.Value % 32768)
        return ua.StatusCodes.Good
