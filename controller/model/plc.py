"""Where the PLC is, and its tags."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


@dataclass(frozen=True)
class PumpTags:
    command: str | None
    running: str | None
    available: str | None


class Tag(NamedTuple):
    role: str  # a field of Tags or of PumpTags
    pump: int | None
    node: str

    @property
    def key(self) -> str:
        return f"plc.tags.{self.role}" if self.pump is None else f"pumps[{self.pump}].tags.{self.role}"

    @property
    def written(self) -> bool:
        return self.role in ("command", "heartbeat")


@dataclass(frozen=True)
class Tags:
    level: str
    remote: str | None
    heartbeat: str | None
    plc_heartbeat: str | None
    inflow: str | None
    outflow: str | None
    pumps: tuple[PumpTags, ...]

    def every(self) -> list[Tag]:
        """Those that the site has."""
        tags = [Tag(role, None, node) for role, node in vars(self).items() if isinstance(node, str)]
        return tags + [
            Tag(role, i, node) for i, own in enumerate(self.pumps) for role, node in vars(own).items() if node
        ]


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
