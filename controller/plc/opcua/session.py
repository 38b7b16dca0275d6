"""One OPC UA session that can be opened again and again, and whose failures say what to do.

It drives asyncua step by step instead of calling `connect`. That would start a watchdog which drops a slow link after
one second, and would forget the old session, which a small PLC keeps until it has none left to give.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Sequence
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509

from controller.model.plc import Plc
from controller.plc.identity import Identity, fingerprint
from controller.plc.transport import LinkError

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # every failure reaches us as an exception as well

NAMESPACES = ua.NodeId(ua.Int32(ua.ObjectIds.Server_NamespaceArray))
_SESSION_MS = 30_000  # short, so that a session which could not be closed is soon freed
_CLOSE_S = 1.0

_REMEDIES = {
    "BadUserAccessDenied BadIdentityTokenRejected BadIdentityTokenInvalid": (
        "the PLC refused the user or the password; check plc.username and plc.password_file"
    ),
    "BadCertificateUriInvalid": "the application URI does not match plc.certificate; see plc.application_uri",
    "BadCertificateUntrusted BadSecurityChecksFailed BadCertificateInvalid BadCertificateUseNotAllowed": (
        "the PLC does not trust the client's certificate; add plc.certificate to its trust list"
    ),
    "BadCertificateTimeInvalid": "a certificate is not valid at this date; check the PLC's clock",
    "BadTooManySessions BadMaxConnectionsReached": "the PLC has no session free; close another client",
}


class Session:
    def __init__(self, plc: Plc, identity: Identity) -> None:
        self.plc, self.identity = plc, identity
        self.client = Client(plc.endpoint, timeout=plc.timeout_s)
        self.client.name = self.client.description = "pump-mpc"
        self.client.application_uri, self.client.session_timeout = identity.uri, _SESSION_MS
        self.client.uaclient.pre_request_hook = None  # it waits for `connect` to finish
        self.is_open = False
        self._unclosed: ua.NodeId | None = None  # the token of a session that the PLC may still hold
        self._renew_at = 0.0

    @contextlib.asynccontextmanager
    async def request(self, requests: int = 1) -> AsyncIterator[None]:
        """A deadline for this many requests. Any failure drops the socket, since a late answer would mislead."""
        try:
            async with asyncio.timeout(requests * self.plc.timeout_s):
                yield
        except Exception as error:
            self._drop()
            raise error if isinstance(error, LinkError) else LinkError(self._describe(error)) from None

    def _describe(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"{self.plc.endpoint} did not answer within {self.plc.timeout_s:g} s"
        if isinstance(error, OSError):
            reason = (
                "refused the connection" if isinstance(error, ConnectionRefusedError) else f"is unreachable ({error})"
            )
            return f"{self.plc.endpoint} {reason}; check plc.endpoint, the network, and that its OPC UA server is on"
        if isinstance(error, UaStatusCodeError):
            name = ua.StatusCode(error.code).name
            return next((f"{text} ({name})" for names, text in _REMEDIES.items() if name in names.split()), name)
        return f"{type(error).__name__}: {error}"

    def _drop(self) -> None:
        self.is_open = False
        protocol = self.client.uaclient.protocol
        if protocol and protocol.transport:
            protocol.transport.abort()  # a plain close waits for unsent data, for ever on a silent link
        self.client.disconnect_socket()

    async def _open_channel(self, secure: bool) -> None:
        self._drop()
        own, policy = self.identity, security_policies.SecurityPolicyNone()
        if secure:
            kind = getattr(security_policies, f"SecurityPolicy{self.plc.security}")
            policy = kind(own.server, own.certificate, own.key, ua.MessageSecurityMode.SignAndEncrypt)
        self.client.security_policy = policy
        self.client.uaclient.set_security(policy)
        await self.client.connect_socket()
        await self.client.send_hello()
        await self.client.open_secure_channel()
        self._renew_at = time.monotonic() + 0.6 * self.client.secure_channel_timeout / 1000

    async def server_certificate(self) -> x509.Certificate | None:
        """What the PLC presents, unverified. It also checks that the PLC offers the policy asked for."""
        async with self.request(2):
            await self._open_channel(secure=False)
            offers = {
                offer.SecurityPolicyUri.rpartition("#")[2].replace("_", "").replace("None", "none"): offer
                for offer in await self.client.get_endpoints()
                if offer.SecurityPolicyUri and offer.SecurityMode != ua.MessageSecurityMode.Sign
            }
            await self.client.close_secure_channel()
            self.client.disconnect_socket()
            if self.plc.security not in offers:
                raise LinkError(
                    f'the PLC does not offer plc.security = "{self.plc.security}", only {", ".join(offers)}'
                )
            # It may send a chain. Its own comes first, and a certificate's length is in its third and fourth bytes.
            chain = offers[self.plc.security].ServerCertificate
            return uacrypto.x509_from_der(chain[: 4 + int.from_bytes(chain[2:4])]) if chain else None

    async def open(self) -> None:
        # Asked first, because a wrong pin or policy would otherwise show as a bare time-out.
        presented, pinned = await self.server_certificate(), self.identity.server
        if pinned and presented != pinned:
            raise LinkError(
                f"the PLC's certificate ({fingerprint(presented) if presented else 'none'}) is not the one pinned in "
                "plc.server_certificate; if it was renewed, run `pump-mpc cert --pin --force`"
            )
        async with self.request(2):
            try:
                await self._open_channel(secure=bool(pinned))
            except (ConnectionError, TimeoutError):
                if not pinned:
                    raise
                raise LinkError("the PLC refused the secure channel; add plc.certificate to its trust list") from None
            if self._unclosed:
                self.client.uaclient.session.restore_authentication_token(self._unclosed)
                with contextlib.suppress(UaStatusCodeError):  # it has expired, or the PLC has restarted
                    await self._activate()
                    await self.client.uaclient.close_session(True)
                self.client.uaclient.session.restore_authentication_token(ua.NodeId())
                self._unclosed = None
            self._unclosed = (await self.client.create_session()).AuthenticationToken
            try:
                await self._activate()
            except UaStatusCodeError:
                await self.close()
                raise
        self.is_open = True

    async def _activate(self) -> None:
        await self.client.activate_session(self.plc.username, self.identity.password)

    async def close(self) -> None:
        with contextlib.suppress(Exception):
            async with asyncio.timeout(_CLOSE_S):
                # On a dead socket asyncua reports the session closed, though the PLC still holds it.
                protocol = self.client.uaclient.protocol
                if self._unclosed and protocol and protocol.transport and not protocol.transport.is_closing():
                    await self.client.uaclient.close_session(True)
                    self._unclosed = None
                    await self.client.close_secure_channel()
                    self.client.disconnect_socket()
        self._drop()

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        """With each status, which `read_values` would hide."""
        async with self.request():
            if time.monotonic() > self._renew_at:
                await self.client.open_secure_channel(renew=True)
                self._renew_at = time.monotonic() + 0.6 * self.client.secure_channel_timeout / 1000
            values = await self.client.uaclient.read_attributes(list(nodes), attribute)
            if len(values) != len(nodes):
                raise LinkError(f"the PLC answered {len(values)} of {len(nodes)} reads")
            return values

    async def write(self, nodes: Sequence[ua.NodeId], values: Sequence[ua.Variant]) -> list[ua.StatusCode]:
        """Bare values: many PLCs refuse a write that carries a time stamp or a status."""
        async with self.request():
            bare = [ua.DataValue(value, StatusCode=None) for value in values]
            statuses = await self.client.uaclient.write_attributes(list(nodes), bare, ua.AttributeIds.Value)
            if len(statuses) != len(nodes):
                raise LinkError(f"the PLC answered {len(statuses)} of {len(nodes)} writes")
            return statuses


def good(value: ua.DataValue) -> Any:
    """The value, or None if its status is Bad or Uncertain."""
    is_good = value.StatusCode is None or value.StatusCode.is_good()
    return value.Value.Value if is_good and value.Value else None


def resolve(tag: str, namespace: str | None, namespaces: list[str]) -> ua.NodeId:
    """asyncua does not resolve `nsu=`, and a namespace's index moves with every download to the PLC."""
    if not tag.startswith(("ns=", "nsu=", "s=", "i=", "g=", "b=")):
        raise LinkError(f"{tag} is not a NodeId")
    if tag.startswith("nsu="):
        namespace, _, tag = tag[4:].partition(";")
    if tag.startswith("ns="):
        return ua.NodeId.from_string(tag)
    if namespace not in namespaces:
        raise LinkError(
            f'the PLC has no namespace "{namespace}"; set plc.namespace to one of {", ".join(namespaces[1:])}'
        )
    return ua.NodeId.from_string(f"ns={namespaces.index(namespace)};{tag}")
