"""One socket to an OPC UA server, with its channel. It is never reopened, so nothing is left over for the next.

It drives asyncua step by step instead of calling `connect`. That would start a watchdog which drops a slow link after
one second, and would forget the old session, which a small PLC keeps until it has none left to give.
"""

import contextlib
import logging
import time
from collections.abc import AsyncIterator
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors import UaStatusCodeError

from controller.model.plc import Plc
from controller.plc.deadline import deadline
from controller.plc.identity import Identity
from controller.plc.opcua.causes import describe
from controller.plc.transport import LinkError

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # every failure reaches us as an exception as well

_SESSION_S, _SESSION_POLLS = 30.0, 2.5  # short, so that a session which could not be closed is soon freed
_RENEW_AT = 0.6  # of the channel's lifetime


class Channel(Client):
    """It is secure if the identity has a pin."""

    def __init__(self, plc: Plc, identity: Identity, url: str = "") -> None:
        super().__init__(url or plc.endpoint, timeout=plc.timeout_s)
        self.plc, self.identity = plc, identity
        self.name = self.description = "pump-mpc"
        self.application_uri = identity.uri
        self.session_timeout = round(1000 * max(_SESSION_S, _SESSION_POLLS * plc.poll_s))
        self.uaclient.pre_request_hook = None  # it waits for `connect` to finish
        if identity.server:
            kind = getattr(security_policies, f"SecurityPolicy{plc.security}")
            mode = ua.MessageSecurityMode.SignAndEncrypt
            self.security_policy = kind(identity.server, identity.certificate, identity.key, mode)
        self.uaclient.set_security(self.security_policy)
        self.was_greeted = False  # an OPC UA server answered the hello
        self.renew_s = 0.0  # on the monotonic clock
        self._reason = ""

    @property
    def is_open(self) -> bool:
        protocol = self.uaclient.protocol
        return bool(protocol and protocol.transport and not protocol.transport.is_closing())

    @property
    def token(self) -> ua.NodeId | None:
        """Of a session that the PLC may still hold."""
        token = self.uaclient.session.authentication_token
        return None if token.is_null() else token

    @contextlib.asynccontextmanager
    async def request(self, requests: int = 1) -> AsyncIterator[None]:
        """A deadline for this many requests. Any failure drops the socket, since a late answer would mislead."""
        try:
            async with deadline(requests * self.plc.timeout_s):
                yield
        except Exception as error:
            self.drop()
            if isinstance(error, LinkError):
                raise
            raise LinkError(describe(self.plc, error, bool(self.identity.server), self._reason)) from error

    async def open(self) -> None:
        async with self.request():
            await self.connect_socket()
        async with self.request():
            self._hear_reasons()
            await self.send_hello()
        self.was_greeted = True
        await self.secure(renew=False)

    async def secure(self, renew: bool) -> None:
        self.renew_s = float("inf")  # only one renewal may be under way
        async with self.request():
            await self.open_secure_channel(renew)
        self.renew_s = time.monotonic() + _RENEW_AT * self.secure_channel_timeout / 1000

    def _hear_reasons(self) -> None:
        """asyncua only logs the text of an error, and waits in vain for an answer that the server has aborted."""
        if not self.uaclient.protocol:
            raise ConnectionResetError
        connection: Any = self.uaclient.protocol._connection
        receive_message, receive_chunk = connection.receive_from_header_and_body, connection._receive

        def on_message(*parts: Any) -> Any:
            message = receive_message(*parts)
            if isinstance(message, ua.ErrorMessage):
                self._reason = message.Reason or ""
            return message

        def on_chunk(chunk: Any) -> Any:
            if chunk.MessageHeader.ChunkType != ua.ChunkType.Abort:
                return receive_chunk(chunk)
            error = struct_from_binary(ua.ErrorMessage, ua.utils.Buffer(chunk.Body))
            self._reason = error.Reason or ""
            raise UaStatusCodeError(error.Error.value)

        connection.receive_from_header_and_body, connection._receive = on_message, on_chunk

    async def activate(self) -> None:
        await self.activate_session(self.plc.username, self.identity.password)

    def _encrypt_password(self, password: str, policy_uri: str) -> tuple[bytes, str]:
        try:
            return super()._encrypt_password(password, policy_uri)
        except (ValueError, AttributeError):
            problem = "the PLC wants the password encrypted, but its certificate is missing or is not strict DER"
            raise LinkError(f"{problem}; make a new one in the PLC") from None

    def take_over(self, lost: "Channel") -> None:
        """Adopt its session, with all that activating one needs."""
        assert lost.token
        self.uaclient.session.restore_authentication_token(lost.token)
        self._policy_ids, self._server_nonce = lost._policy_ids, lost._server_nonce
        self.security_policy.peer_certificate = lost.security_policy.peer_certificate

    async def end(self, deadline_s: float) -> None:
        """Close the session, if it has one, and the socket. Never raises."""
        try:
            with contextlib.suppress(Exception):
                async with deadline(deadline_s):
                    # On a dead socket asyncua reports the session closed, though the PLC still holds it.
                    if self.is_open and self.token:
                        await self.uaclient.close_session(True)
                        self.uaclient.session.reset_authentication_token()
                    if self.is_open:
                        await self.close_secure_channel()
        finally:
            self.drop()

    def drop(self) -> None:
        protocol = self.uaclient.protocol
        if protocol and protocol.transport:
            protocol.transport.abort()  # a plain close waits for unsent data, for ever on a silent link
        self.disconnect_socket()
