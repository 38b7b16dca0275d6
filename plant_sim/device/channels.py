"""The habits of OPC UA servers below the session. asyncua has no settings for these, so its classes are extended."""

import asyncio
from typing import Any

from asyncua import ua
from asyncua.common.connection import MessageChunk
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary, uatcp_to_binary

from plant_sim.device.sessions import DeviceServer

_CREATE = ua.ObjectIds.CreateSessionRequest_Encoding_DefaultBinary
_ACTIVATE = ua.ObjectIds.ActivateSessionRequest_Encoding_DefaultBinary
_READ = ua.ObjectIds.ReadRequest_Encoding_DefaultBinary


def loosened(certificate: bytes) -> bytes:
    """With a length in more bytes than it needs, which BER allows and DER does not."""
    body = certificate[4:]
    body = b"\x30\x83\x00" + body[2:]
    return b"\x30\x82" + len(body).to_bytes(2) + body


class Connection(OPCUAProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor:
            self.processor = _Processor(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]


class _Processor(UaProcessor):
    iserver: DeviceServer
    _url = ""  # that the client asked for

    async def process(self, header: Any, body: Any) -> Any:
        device = self.iserver.device
        if header.MessageType in (ua.MessageType.Hello, ua.MessageType.SecureOpen):
            await asyncio.sleep(device.connect_step_s)
        if header.MessageType == ua.MessageType.Hello:
            self._url = struct_from_binary(ua.Hello, body.copy()).EndpointUrl
            if device.refusal_reason:
                return self._refuse(ua.StatusCodes.BadTcpNotEnoughResources, device.refusal_reason)
        elif header.MessageType == ua.MessageType.SecureOpen:
            asked = struct_from_binary(ua.AsymmetricAlgorithmHeader, body.copy())
            if asked.SecurityPolicyURI == SecurityPolicyNone.URI and not self._may_be_unsecured():
                return self._refuse(ua.StatusCodes.BadSecurityChecksFailed, "")
        try:
            return await super().process(header, body)  # type: ignore[no-untyped-call]
        except Exception:
            if header.MessageType != ua.MessageType.SecureOpen:
                raise
            return self._refuse(ua.StatusCodes.BadSecurityChecksFailed, "")  # where asyncua would say nothing

    def _may_be_unsecured(self) -> bool:
        habit = self.iserver.device.unsecured_channel
        return habit == "any" or (habit == "discovery" and self._url.endswith("/discovery"))

    def _refuse(self, code: int, reason: str) -> bool:
        error = ua.ErrorMessage(ua.StatusCode(ua.UInt32(code)), ua.String(reason))
        self._transport.write(uatcp_to_binary(ua.MessageType.Error, error))  # type: ignore[arg-type]
        return False  # which closes the socket

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        device, service = self.iserver.device, typeid.Identifier
        if service in (_CREATE, _ACTIVATE):
            await asyncio.sleep(device.connect_step_s)
        if service == _CREATE and device.loose_certificate:
            policy = self._connection.security_policy
            policy.host_certificate = loosened(policy.host_certificate or b"")
        if service == _ACTIVATE and device.drop_unknown_session:
            if self.iserver.lookup_external_session(requesthdr.AuthenticationToken) is None:
                return False
        elif service == _READ and device.abort_reason:
            return self._abort(seqhdr.RequestId, device.abort_reason)
        return await super()._process_message(typeid, requesthdr, seqhdr, body)  # type: ignore[no-untyped-call]

    def _abort(self, request_id: int, reason: str) -> bool:
        error = ua.ErrorMessage(ua.StatusCode(ua.UInt32(ua.StatusCodes.BadResponseTooLarge)), ua.String(reason))
        connection, token = self._connection, self._connection.security_token
        chunk: Any = MessageChunk(connection.security_policy.symmetric_cryptography, struct_to_binary(error))
        chunk.MessageHeader.ChunkType = ua.ChunkType.Abort
        connection._sequence_number += 1
        chunk.MessageHeader.ChannelId, chunk.SecurityHeader.TokenId = token.ChannelId, token.TokenId
        chunk.SequenceHeader.RequestId, chunk.SequenceHeader.SequenceNumber = request_id, connection._sequence_number
        self._transport.write(chunk.to_binary())
        return True

    def _should_close_session_on_transport_loss(self) -> bool:
        return not self.iserver.device.keep_lost_sessions
