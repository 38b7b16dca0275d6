"""The simulated PLC's OPC UA server, with the tags that the station file names. It listens on loopback only."""

import asyncio
import hmac
from dataclasses import replace
from pathlib import Path
from typing import Any

import asyncua
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.binary_server_asyncio import BinaryServer
from asyncua.server.user_managers import UserManager
from cryptography.hazmat.primitives.serialization import Encoding

from controller.errors import FailedError, InputError
from controller.model.plc import Plc, PumpTags, Tag, Tags, split_element
from controller.model.station import Station
from controller.plc.identity import load_identity, make_certificate, read_certificate
from controller.plc.opcua.session import resolve
from plant_sim.device.channels import Connection, loosened
from plant_sim.device.habits import Device
from plant_sim.device.points import Point, Server
from plant_sim.device.sessions import DeviceServer
from plant_sim.plant.plant import Plant

_URI, _NAMESPACE = "urn:pump-sim:server", "urn:pump-sim:plc"
_FOLLOWING = "s=Station.Following"  # served whether or not the file names it
_ARRAY_LENGTH = 8  # at least, as in the PLC block


def simulated_plc(station: Station, port: int) -> Plc:
    """Settings for a station whose own PLC must be left alone, or that has none."""
    pumps = []
    for number, pump in enumerate(station.pumps.each, 1):
        name = f"s=Pump{number}"
        tags = PumpTags(command=f"{name}.Command", running=f"{name}.Running", available=f"{name}.Available")
        pumps.append(replace(tags, speed_command=f"{name}.SpeedCommand", speed=f"{name}.Speed") if pump.speed else tags)
    return Plc(
        endpoint=f"opc.tcp://127.0.0.1:{port}",
        namespace=_NAMESPACE,
        tags=Tags(
            level="s=R1.Level",
            remote="s=Station.Remote",
            heartbeat="s=Mpc.Heartbeat",
            plc_heartbeat="s=Plc.Heartbeat",
            following=_FOLLOWING,
            inflow=None,
            outflow=None,
            pumps=tuple(pumps),
        ),
        level_offset_m=0.0,
        metres_per_unit=1.0,
        m3s_per_unit=1.0,
        timeout_s=5.0,
        security="none",
        application_uri=None,
        certificate=Path(),
        private_key=Path(),
        server_certificate=Path(),
        username=None,
        password_file=Path(),
    )


class _Users(UserManager):
    def __init__(self, plc: Plc) -> None:
        self.name, self.password = plc.username, load_identity(replace(plc, security="none")).password

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        known = username == self.name and hmac.compare_digest((password or "").encode(), (self.password or "").encode())
        return User(role=UserRole.User) if known else None


class _Listener(BinaryServer):
    def _make_protocol(self) -> Connection:
        return Connection(self.iserver, self._policies, self.clients, self.closing_tasks, self.limits)


class PlcServer(Server):
    def __init__(self, plant: Plant, plc: Plc, device: Device) -> None:
        super().__init__(plant, plc, device)
        self.memory.points.append(self.memory.point(Tag("following", None, _FOLLOWING)))
        self.inner = DeviceServer(device, self.memory, plc.tags.level)
        self._server = asyncua.Server(self.inner)

    async def start(self) -> None:
        plc, server, (host, port) = self.plc, self._server, self._loopback("opc.tcp://127.0.0.1:4840")
        await server.init()
        await server.set_application_uri(_URI)
        server.set_endpoint(plc.endpoint)
        self.inner.set_user_manager(_Users(plc))
        server.set_identity_tokens([ua.UserNameIdentityToken if plc.username else ua.AnonymousIdentityToken])
        await self._secure()
        await self._add_tags()
        # The steps of asyncua's own `start`, which has no place for another kind of connection.
        await server._setup_server_nodes()
        for offer in self.inner.endpoints if self.device.loose_certificate else ():
            offer.ServerCertificate = ua.ByteString(loosened(offer.ServerCertificate or b""))
        listener = _Listener(self.inner, host, port, server.limits)
        listener.set_policies(server._policies)
        try:
            await listener.start()
        except OSError as error:
            problem = f"cannot serve {plc.endpoint} ({error.strerror})"
            raise FailedError(f"{problem}. Free the port, or set another.") from None
        server.bserver = listener
        await self.inner.start()
        self.plc = replace(plc, endpoint=plc.endpoint if port else f"opc.tcp://{host}:{listener.port}")

    async def stop(self) -> None:
        self.cut_links()
        await asyncio.sleep(0)  # for each connection to notice
        await self._server.stop()

    def cut_links(self) -> None:
        for transport in list(self.inner.asyncio_transports):
            transport.abort()

    async def _secure(self) -> None:
        plc, device, kinds = self.plc, self.device, ua.SecurityPolicyType
        if plc.security != "none":
            policies = [kinds[f"{plc.security}_{'Sign' if device.sign_only else 'SignAndEncrypt'}"]]
            self.inner.trusted = self._trusted
        elif device.encrypt_password or device.loose_certificate:
            policies = [kinds.NoSecurity, kinds.Basic256Sha256_SignAndEncrypt][: 1 + device.encrypt_password]
        else:
            return self._server.set_security_policy([kinds.NoSecurity])
        self._server.set_security_policy(policies)
        # Its own files, never the pinned one: that may be a real PLC's.
        certificate, key = (plc.certificate.with_name(f"pump-sim.{suffix}") for suffix in ("der", "key"))
        if not key.exists():
            make_certificate(certificate, key, _URI)
        await self._server.load_certificate(str(certificate))
        await self._server.load_private_key(str(key), format="pem")

    def _trusted(self) -> bytes:
        try:
            return read_certificate(self.plc.certificate, "", "").public_bytes(Encoding.DER)
        except InputError:
            return b""

    async def _add_tags(self) -> None:
        points, namespace, inner = self.memory.points, self.plc.namespace or _NAMESPACE, self.inner
        await self._server.register_namespace(namespace)
        for point in points:
            if point.text.startswith("nsu="):
                await self._server.register_namespace(point.text[4:].partition(";")[0])
        namespaces = await self._server.get_namespace_array()
        first: dict[ua.NodeId, Point] = {}
        for point in points:
            text, index = split_element(point.text)
            node = resolve(text, namespace, namespaces)
            inner.points.setdefault((node, index), point)
            first.setdefault(node, point)
            if index is not None:
                inner.lengths[node] = max(inner.lengths.get(node, _ARRAY_LENGTH), index + 1)
        for node, point in first.items():
            name = ua.QualifiedName(str(node.Identifier), node.NamespaceIndex)
            value = [0] * inner.lengths[node] if node in inner.lengths else 0
            objects = self._server.nodes.objects
            variable = await objects.add_variable(node, name, ua.Variant(value, ua.VariantType[point.kind]))
            await variable.set_writable(bool(point.put))
