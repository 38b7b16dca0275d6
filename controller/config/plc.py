"""[plc] and [web]: where to connect, and how."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from controller.config.keys.plc import PlcKeys
from controller.config.keys.section import BadKeyError
from controller.config.schema import StationFile
from controller.model.plc import Plc, PumpTags, Tags
from controller.model.reservoir import Reservoir
from controller.text import units

_NODE_ID = re.compile(r"(ns=\d{1,4};|nsu=[^;]+;)?(i=\d{1,9}|s=.+|g=[-\da-fA-F]{36}|b=[\w+/=]+)")


def build_plc(keys: StationFile, reservoir: Reservoir, path: Path) -> Plc | None:
    if not (plc := keys.plc):
        return None
    if not _address(plc.endpoint, "opc.tcp"):
        raise BadKeyError("plc.endpoint", 'write it like "opc.tcp://plc.example:4840", with no user or password in it')
    offset, scale = 0.0, units.factor(plc.level_unit, "length")
    if plc.level_unit == "%":
        if not keys.reservoir.sensor_range:
            raise BadKeyError("plc.level_unit", "% of what? Add reservoir.sensor_range, the levels at 0% and 100%")
        offset, scale = reservoir.sensor_range_m[0], (reservoir.sensor_range_m[1] - reservoir.sensor_range_m[0]) / 100
    if scale is None:
        raise BadKeyError("plc.level_unit", f'"{plc.level_unit}" is not a unit of level. Use m, cm, mm, ft or %')
    tags = _tags(keys, plc)
    if (per_unit := units.factor(plc.flow_unit or "", "flow")) is None and (
        plc.flow_unit or tags.inflow or tags.outflow
    ):
        raise BadKeyError("plc.flow_unit", 'give the unit of the flow meter\'s tag, such as "m3/h"')
    if (kw_per_unit := units.factor(plc.power_unit, "power")) is None:
        raise BadKeyError("plc.power_unit", f'"{plc.power_unit}" is not a unit of power. Use W, kW or MW')
    secure = plc.security != "none"
    if plc.username and not secure and not plc.allow_clear_password:
        problem = "with no security the password may cross the network in clear. Choose a plc.security policy, or set"
        raise BadKeyError("plc.username", f"{problem} plc.allow_clear_password = true")
    if plc.password_file and not plc.username:
        raise BadKeyError("plc.username", "this is missing. A password needs its user")

    def beside(name: str | None, suffix: str) -> Path:
        return path.parent / (name or path.stem + suffix)

    if plc.private_key and plc.private_key == plc.certificate:
        raise BadKeyError("plc.private_key", "plc.certificate is the same file. Give each its own")
    return Plc(
        endpoint=plc.endpoint,
        namespace=plc.namespace,
        tags=tags,
        level_offset_m=offset,
        metres_per_unit=scale,
        m3s_per_unit=per_unit or 0.0,
        timeout_s=plc.timeout.value,
        security=plc.security,
        application_uri=plc.application_uri,
        certificate=beside(plc.certificate, ".der"),
        private_key=beside(plc.private_key, ".key"),
        server_certificate=beside(plc.server_certificate, ".server.der"),
        username=plc.username,
        password_file=beside(plc.password_file, ".password"),
        kw_per_unit=kw_per_unit,
        poll_s=plc.poll.value,
    )


def _tags(keys: StationFile, plc: PlcKeys) -> Tags:
    tags = Tags(**dict(plc.tags), pumps=tuple(PumpTags(**dict(pump.tags)) for pump in keys.pumps))
    for tag in tags.every():
        if not (found := _NODE_ID.fullmatch(tag.node)):
            raise BadKeyError(tag.key, f'"{tag.node}" is not a NodeId. Write it like "s=R1.Level" or "ns=3;i=1001"')
        if not found[1] and not plc.namespace:
            raise BadKeyError("plc.namespace", f"{tag.key} needs it. `pump-mpc browse` lists the namespaces")
        # A site with no feedback may read its own command as the running signal, and nothing else may share one.
        for other in tags.every():
            shared = other.node == tag.node and other != tag
            if tag.written and shared and (other.role, other.pump) != ("running", tag.pump):
                raise BadKeyError(tag.key, f"{other.key} is the same tag. Give each its own")
    return tags


def _address(url: str, scheme: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(url)
        if parts.scheme == scheme and parts.hostname and parts.port is not None and not parts.username:
            return parts.hostname, parts.port
    except ValueError:
        pass
    return None


def build_listen(keys: StationFile) -> tuple[str, int]:
    if not (address := _address(f"http://{keys.web.listen}", "http")):
        raise BadKeyError("web.listen", 'write it like "127.0.0.1:8080"')
    return address
