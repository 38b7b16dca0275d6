"""[plc] and [web]: where to connect, and how."""

from pathlib import Path
from urllib.parse import urlsplit

from controller.config.keys.plc import PlcKeys
from controller.config.keys.section import BadKeyError
from controller.config.schema import StationFile
from controller.config.tags import check_tags
from controller.model.plc import MODBUS_PORT, Plc, PumpTags, Tags
from controller.model.reservoir import Reservoir
from controller.text import units

_MODBUS_ONLY = {"unit_id", "word_order"}
_OPC_UA_ONLY = {
    *("namespace", "application_uri", "certificate", "private_key", "server_certificate"),
    *("username", "password_file", "allow_clear_password"),
}
_NO_PATH = ("", "", ""), ("/", "", "")


def build_plc(keys: StationFile, reservoir: Reservoir, path: Path) -> Plc | None:
    if not (plc := keys.plc):
        return None
    _check_protocol(plc)
    offset, scale = 0.0, units.factor(plc.level_unit, "length")
    if plc.level_unit == "%":
        if not keys.reservoir.sensor_range:
            raise BadKeyError("plc.level_unit", "% of what? Add reservoir.sensor_range, the levels at 0% and 100%")
        offset, scale = reservoir.sensor_range_m[0], (reservoir.sensor_range_m[1] - reservoir.sensor_range_m[0]) / 100
    if scale is None:
        raise BadKeyError("plc.level_unit", f'"{plc.level_unit}" is not a unit of level. Use m, cm, mm, ft or %')
    tags = Tags(**dict(plc.tags), pumps=tuple(PumpTags(**dict(pump.tags)) for pump in keys.pumps))
    if (per_unit := units.factor(plc.flow_unit or "", "flow")) is None and (
        plc.flow_unit or tags.inflow or tags.outflow
    ):
        raise BadKeyError("plc.flow_unit", 'give the unit of the flow meter\'s tag, such as "m3/h"')
    if (kw_per_unit := units.factor(plc.power_unit, "power")) is None:
        raise BadKeyError("plc.power_unit", f'"{plc.power_unit}" is not a unit of power. Use W, kW or MW')
    if not plc.site_power_scale:
        raise BadKeyError("plc.site_power_scale", "zero would hide the meter. Give -1 for one that is wired backwards")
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
    built = Plc(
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
        site_power_scale=plc.site_power_scale,
        poll_s=plc.poll.value,
        unit_id=plc.unit_id,
        word_order=plc.word_order,
    )
    check_tags(built)
    return built


def _check_protocol(plc: PlcKeys) -> None:
    if not plc.endpoint.lower().startswith("modbus:"):
        if not _address(plc.endpoint, "opc.tcp"):
            examples = '"opc.tcp://plc.example:4840" or "modbus://plc.example:502"'
            raise BadKeyError("plc.endpoint", f"write it like {examples}, with no user or password in it")
        for key in sorted(plc.model_fields_set & _MODBUS_ONLY):
            raise BadKeyError(f"plc.{key}", "only Modbus has this. Remove it")
        return
    if not _address(plc.endpoint, "modbus", MODBUS_PORT) or urlsplit(plc.endpoint)[2:] not in _NO_PATH:
        raise BadKeyError("plc.endpoint", 'write it like "modbus://plc.example:502". The unit goes in plc.unit_id')
    if plc.security != "none":
        raise BadKeyError("plc.security", 'Modbus has no security. Write "none", and protect the network instead')
    for key in sorted(plc.model_fields_set & _OPC_UA_ONLY):
        raise BadKeyError(f"plc.{key}", "Modbus has no such thing. Remove it")


def _address(url: str, scheme: str, usual_port: int | None = None) -> tuple[str, int] | None:
    try:
        parts = urlsplit(url)
        port = usual_port if parts.port is None else parts.port
        if parts.scheme == scheme and parts.hostname and port is not None and "@" not in parts.netloc:
            return parts.hostname, port
    except ValueError:
        pass
    return None


def build_listen(keys: StationFile) -> tuple[str, int]:
    if not (address := _address(f"http://{keys.web.listen}", "http")):
        raise BadKeyError("web.listen", 'write it like "127.0.0.1:8080"')
    return address
