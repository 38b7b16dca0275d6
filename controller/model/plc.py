"""Where the PLC is, and its tags."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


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
    def for_scada(self) -> bool:
        """It is written for SCADA's screens, and control does not depend on it."""
        return self.role in ("state", "alarms", "next_change")

    @property
    def written(self) -> bool:
        return self.for_scada or self.role in ("command", "speed_command", "heartbeat")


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
    poll_s: float = 2.0
    unit_id: int = 1
    word_order: str = "big"

    @property
    def protocol(self) -> str:
        return "modbus" if self.endpoint.lower().startswith("modbus:") else "opcua"

    def in_full(self, tag: str) -> str:
        """The tag with its namespace."""
        return tag if not self.namespace or tag.startswith(("ns=", "nsu=")) else f"nsu={self.namespace};{tag}"
