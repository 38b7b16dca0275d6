"""What the handshake needs of a protocol. Tags are given as the station file spells them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

from controller.errors import FailedError
from controller.model.plc import Plc


class LinkError(FailedError):
    """In words for the operator."""


def unreachable(plc: Plc, error: Exception, server: str) -> str:
    """For a failure of the network."""
    if isinstance(error, TimeoutError):
        return f"{plc.endpoint} did not answer within {plc.timeout_s:g} s"
    if isinstance(error, ConnectionRefusedError):
        reason = "refused the connection"
    elif isinstance(error, ConnectionError):
        reason = "closed the connection"
    else:
        reason = f"is unreachable ({error})"
    return f"{plc.endpoint} {reason}; check plc.endpoint, the network, and that its {server} server is on"


def printable(value: object) -> object:
    """As JSON can hold it."""
    plain = value is None or isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value))
    return value if plain else str(value)[:200]


class Value(NamedTuple):
    """One tag, as read."""

    raw: object = None  # None if it could not be read, or the PLC marks it as bad
    status: str = "Good"  # in the protocol's words
    exists: bool = True
    doubt: str = ""  # "forced" or "clamped": it may be far from what the instrument would say

    @property
    def number(self) -> float | None:
        if isinstance(self.raw, bool) or not isinstance(self.raw, int | float):
            return None
        return float(self.raw) if math.isfinite(self.raw) else None

    @property
    def counter(self) -> int | None:
        """A heartbeat. One that is kept in a float still changes when the float does."""
        if self.number is None:
            return None
        return self.raw if isinstance(self.raw, int) else hash(self.number)

    @property
    def flag(self) -> bool | None:
        """Some PLCs keep their bits in integers."""
        return bool(self.raw) if isinstance(self.raw, int | float) and self.raw in (0, 1) else None

    @property
    def shown(self) -> str:
        if self.raw is None:
            return self.status
        if isinstance(self.raw, list):
            return f"{len(self.raw)} elements"
        return f"{self.raw:.6g}" if isinstance(self.raw, float) else repr(printable(self.raw))[:60]


class Description(NamedTuple):
    value: Value
    type: str
    writable: bool
    largest: float = math.inf  # that it can hold
    step: float = 0.0  # between the values that it can hold; zero for a float


class Transport(Protocol):
    """A failure of the whole link is a LinkError, and leaves it closed. That of one tag is in its result."""

    @property
    def is_open(self) -> bool: ...

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    def address(self, tag: str) -> Hashable:
        """The same for every spelling of a tag. A LinkError if the open PLC can have no such tag."""

    def largest(self, tag: str) -> float:
        """What the tag can hold, once it has been read."""

    async def read(self, tags: Sequence[str]) -> list[Value]: ...

    async def describe(self, tags: Sequence[str]) -> list[Description]: ...

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        """In order, each in its tag's own type. Returns the reason for each that was refused."""
