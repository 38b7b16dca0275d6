"""The simulated PLC's OPC UA server, with the tags that the station file names. It listens on loopback only."""

import hmac
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager
from cryptography.hazmat.primitives.serialization import Encoding

from controller.errors import FailedError, InputError
from controller.model.plc import Plc, PumpTags, Tags
from controller.model.station import Station
from controller.plc.identity import load_identity, make_certificate, read_certificate
from controller.plc.opcua.session import resolve
from plant_sim.device.habits import Device, DeviceServer, Point
from plant_sim.plant.plant import Plant

_URI, _NAMESPACE = "urn:pump-sim:server", "urn:pump-sim:plc"
FOLLOWING = "s=Plc.Following"  # true while the PLC obeys the daemon


def simulated_plc(station: Station, port: int) -> Plc:
    """Settings for a station whose own PLC must be left alone, or that has none."""
    names = [f"s=Pump{i + 1}" for i in range(len(station.pumps.each))]
    pumps = tuple(PumpTags(f"{name}.Command", f"{name}.Running", f"{name}.Available") for name in names)
    tags = Tags("s=R1.Level", "s=Station.Remote", "s=Mpc.Heartbeat", "s=Plc.Heartbeat", None, None, pumps)
    unused = Path()
    return Plc(
        f"opc.tcp://127.0.0.1:{port}", _NAMESPACE, tags, 0, 1, 1, 5, "none", None, unused, unused, unused, None, unused
    )


class _Users(UserManager):
    def __init__(self, plc: Plc) -> None:
        self.name, self.password = plc.username, load_identity(replace(plc, security="none")).password

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        known = username == self.name and hmac.compare_digest((password or "").encode(), (self.password or "").encode())
        return User(role=UserRole.User) if known else None


class PlcServer:
    def __init__(self, plant: Plant, plc: Plc, device: Device) -> None:
        self.plant, self.plc, self.device = plant, plc, device
        self.inner = DeviceServer(device, self._drop_session_with_link)
        self._server = Server(self.inner)
        self._dropped_s = plant.utc_s

    async def start(self) -> None:
        """Afterwards `plc` holds the port that it really has."""
        plc, server, address = self.plc, self._server, urlsplit(self.plc.endpoint)
        host = "127.0.0.1" if address.hostname == "localhost" else address.hostname or ""
        try:
            if not ip_address(host).is_loopback:
                raise ValueError
        except ValueError:
            remedy = "Add --set plc.endpoint=opc.tcp://127.0.0.1:4840"
            raise InputError(f"plc.endpoint: the simulator serves only on loopback, not {host}. {remedy}.") from None
        await server.init()
        await server.set_application_uri(_URI)
        server.set_endpoint(plc.endpoint)
        server.socket_address = host, address.port or 0
        self.inner.set_user_manager(_Users(plc))
        server.set_identity_tokens([ua.UserNameIdentityToken if plc.username else ua.AnonymousIdentityToken])
        await self._secure()
        await self._add_tags()
        try:
            await server.start()
        except OSError as error:
            raise FailedError(
                f"cannot serve {plc.endpoint} ({error.strerror}). Free the port, or set another."
            ) from None
        assert server.bserver
        self.plc = replace(plc, endpoint=plc.endpoint if address.port else f"opc.tcp://{host}:{server.bserver.port}")

    async def stop(self) -> None:
        self.cut_links()
        await self._server.stop()

    def tick(self) -> None:
        self.plant.tick()
        if 0 < self.device.drop_every_s <= self.plant.utc_s - self._dropped_s:
            self._dropped_s = self.plant.utc_s
            self.cut_links()

    def cut_links(self) -> None:
        for transport in list(self.inner.asyncio_transports):
            transport.abort()

    def _drop_session_with_link(self, session: object, drop: bool) -> None:
        for client in self._server.bserver.clients if self._server.bserver else ():
            if client.processor and client.processor.session is session:  # asyncua has no setting for this
                client.processor._should_close_session_on_transport_loss = lambda: drop  # type: ignore[method-assign]

    async def _secure(self) -> None:
        plc = self.plc
        if plc.security == "none":
            return self._server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._server.set_security_policy([ua.SecurityPolicyType[f"{plc.security}_SignAndEncrypt"]])
        # Its own files, never the pinned one: that may be a real PLC's.
        certificate, key = (plc.certificate.with_name(f"pump-sim.{suffix}") for suffix in ("der", "key"))
        if not key.exists():
            make_certificate(certificate, key, _URI)
        await self._server.load_certificate(str(certificate))
        await self._server.load_private_key(str(key), format="pem")

        def trusted() -> bytes:
            try:
                return read_certificate(plc.certificate, "", "").public_bytes(Encoding.DER)
            except InputError:
                return b""

        self.inner.trusted = trusted

    async def _add_tags(self) -> None:
        points, namespace = list(self._points()), self.plc.namespace or _NAMESPACE
        for uri in [
            namespace,
            *(point.text[4:].partition(";")[0] for point in points if point.text.startswith("nsu=")),
        ]:
            await self._server.register_namespace(uri)
        namespaces = await self._server.get_namespace_array()
        for point in points:
            node = resolve(point.text, namespace, namespaces)
            if node not in self.inner.points:
                self.inner.points[node] = point
                name = ua.QualifiedName(str(node.Identifier), node.NamespaceIndex)
                variable = await self._server.nodes.objects.add_variable(node, name, ua.Variant(0, point.kind))
                await variable.set_writable(bool(point.put))

    def _points(self) -> Iterator[Point]:
        plant, program, plc, kinds = self.plant, self.plant.program, self.plc, ua.VariantType
        reservoir = plant.station.reservoir

        def level() -> float | None:
            metres = plant.measure_level_m()
            return None if metres is None else (metres - plc.level_offset_m) / plc.metres_per_unit

        def set_auto(i: int, auto: bool) -> None:
            (plant.faults.out_of_auto.discard if auto else plant.faults.out_of_auto.add)(i)

        def meter(role: str) -> float:
            net, now_s = plant.net_inflow_m3s(), plant.utc_s
            flow = net + reservoir.outflow.at(now_s) if role == "inflow" else reservoir.inflow.at(now_s) - net
            return flow / plc.m3s_per_unit

        # `remote` and `available` can be written, so that any OPC UA client can play the operator.
        def access(role: str, i: int) -> tuple[Any, ...]:
            drive = program.drives[i]
            return {
                "level": (kinds.Double, level),
                "remote": (kinds.Boolean, lambda: program.remote, partial(setattr, program, "remote")),
                "heartbeat": (kinds.Int16, lambda: program.heartbeat, partial(setattr, program, "heartbeat")),
                "plc_heartbeat": (kinds.Int16, lambda: program.plc_heartbeat),
                "following": (kinds.Boolean, lambda: program.following),
                "command": (kinds.Boolean, lambda: drive.command, partial(setattr, drive, "command")),
                "running": (kinds.Boolean, lambda: plant.running[i]),
                "available": (kinds.Boolean, lambda: i not in plant.faults.out_of_auto, partial(set_auto, i)),
            }.get(role, (kinds.Float, partial(meter, role)))

        for tag in plc.tags.every():
            yield Point(tag.node, *access(tag.role, tag.pump or 0))
        for tag in ("s=Station.Following", FOLLOWING):
            yield Point(tag, kinds.Boolean, lambda: program.following)
