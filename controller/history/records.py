"""What is stored, and how it is packed. Fields go by name, so a later release can add one with a default."""

import hashlib
import json
import zlib
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter

from controller.control.alarms import Event
from controller.control.explain.ledger import Ledger
from controller.control.poll import Now, Readings
from controller.control.state import State
from controller.model.steps import Steps
from controller.model.tariff import Spot

T = TypeVar("T")


class Memory(NamedTuple):
    """What a restart carries on from."""

    state: State
    ledger: Ledger


class Inputs(NamedTuple):
    """All that one step depended on, but for the station file and the prices."""

    state: State
    readings: Readings
    now: Now
    shadow: bool


class Sample(NamedTuple):
    """One row of history. None is what was not known."""

    utc_s: float
    mode: str
    level_m: float | None
    volume_m3: float | None
    inflow_m3s: float | None  # estimated, and split as the station file splits it
    outflow_m3s: float | None
    running: str | None  # a 0 or a 1 for each pump
    wanted: str
    power_kw: float | None
    price_per_kwh: float
    trigger: str
    reason: str


class Record(NamedTuple):
    """What one poll adds."""

    memory: Memory
    events: tuple[Event, ...]
    sample: Sample | None
    inputs: Inputs
    spot: Spot | None


def bits(pumps: tuple[bool | None, ...]) -> str:
    return "".join("1" if on else "0" for on in pumps)


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def pack(value: Memory | Inputs) -> bytes:
    return zlib.compress(json.dumps(_plain(value)).encode())


_ADAPTERS: dict[type, TypeAdapter[Any]] = {Memory: TypeAdapter(Memory), Inputs: TypeAdapter(Inputs)}


def unpack(kind: type[T], data: bytes) -> T:
    """Raises ValueError if it is damaged."""
    try:
        value: T = _ADAPTERS[kind].validate_python(json.loads(zlib.decompress(data)))
    except (zlib.error, TypeError) as error:
        raise ValueError(error) from None
    return value


def pack_prices(spot: Spot) -> tuple[str, bytes]:
    """A digest, and the edges then the values as little-endian doubles."""
    data = np.concatenate((spot.known.edges, spot.known.values)).astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()[:16], zlib.compress(data)


def unpack_prices(data: bytes) -> Spot:
    edges, values = np.array_split(np.frombuffer(zlib.decompress(data), "<f8"), 2)
    return Spot(Steps(edges, values), 0)
