"""Where the PLC is, and its tags."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

MODBUS_PORT = 502
_FLAGS = ("remote", "following", "level_ok", "command", "running", "available")
_COUNTS = ("heartbeat", "plc_heartbeat", "state", "alarms", "next_change")


def split_element(tag: str) -> tuple[str, int | None]:
    """An OPC UA tag's node, and its place if it names an element of an array.

    Brackets would not do: many PLCs have nodes whose own names end in them, and count those from one.
    """
    found = re.fullmatch(r"(.+);index=(\d{1,6})", tag, re.ASCII)
    return (found[1], int(found[2])) if found else (tag, None)


@dataclass(frozen=True)
class PumpTags:
    command: str | None
    running: str | None
    available: str | None
    speed_command: str | None = None
    speed: str | None = None  # the drive's feedback
    full_speed: float = 100.0  # what those two hold at the rated speed


class Tag(NamedTuple):
    role: str  # a field of Tags or of PumpTags
    pump: int | None
    node: str

    @property
    def key(self) -> str:
        return f"plc.tags.{self.role}" if self.pump is None else f"pumps[{self.pump}].tags.{self.role}"

    @property
    def holds(self) -> Literal["flag", "count", "number"]:
        if self.role in _FLAGS:
            return "flag"
        return "count" if self.role in _COUNTS else "number"

    @property
    def for_scada(self) -> bool:
        """It is written for SCADA's screens, and control does not depend on it."""
        return self.role in ("state", "alarms", "next_change")

    @property
    def written(self) -> bool:
        return self.for_scada or self.role in ("command", "speed_command", "heartbeat")

    def clashes_with(self, other: "Tag") -> bool:
        """If they had the same address. A site with no feedback may read its own command as the running signal."""
        is_own_feedback = (self.role, other.role, other.pump) == ("command", "running", self.pump)
        return self.written and other != self and not is_own_feedback


@dataclass(frozen=True)
class Tags:
    level: str
    remote: str | None
    heartbeat: str | None
    plc_heartbeat: str | None
    inflow: str | None
    outflow: str | None
    pumps: tuple[PumpTags, ...]
    following: str | None = None
    level_ok: str | None = None
    site_power: str | None = None
    power_limit: str | None = None
    state: str | None = None
    alarms: str | None = None
    next_change: str | None = None

    def every(self) -> list[Tag]:
        """Those that the site has."""
        tags = [Tag(role, None, node) for role, node in vars(self).items() if isinstance(node, str)]
        for i, own in enumerate(self.pumps):
            tags += [Tag(role, i, node) for role, node in vars(own).items() if isinstance(node, str)]
        return tags


@dataclass(frozen=True)
class Plc:
    endpoint: str
    namespace: str | None
    tags: Tags
    level_offset_m: float  # level = offset + reading * metres_per_unit
    metres_per_unit: float
    m3s_per_unit: float
    timeout_s: float
    security: str
    application_uri: str | None  # None takes the certificate's
    certificate: Path
    private_key: Path
    server_certificate: Path
    username: str | None
    password_file: Path
    kw_per_unit: float = 1.0
    site_power_scale: float = 1.0
    poll_s: float = 2.0
    unit_id: int = 1
    word_order: str = "big"

    @property
    def host_and_port(self) -> tuple[str, int]:
        parts = urlsplit(self.endpoint)
        return parts.hostname or "", MODBUS_PORT if parts.port is None else parts.port

    @property
    def protocol(self) -> str:
        return "modbus" if self.endpoint.lower().startswith("modbus:") else "opcua"

    @property
    def device(self) -> str:
        """What tells one PLC from another. A gateway has many behind one endpoint."""
        return f"{self.endpoint} unit {self.unit_id}" if self.protocol == "modbus" else self.endpoint

    def in_full(self, tag: str) -> str:
        """The tag with its namespace."""
        return tag if not self.namespace or tag.startswith(("ns=", "nsu=")) else f"nsu={self.namespace};{tag}"
