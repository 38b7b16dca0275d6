"""Documents and prices as bytes. A document is JSON, compressed by zlib."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from controller.history import format_1, memory
from controller.history.records import Inputs
from controller.history.schema import Memory, SavedStep
from controller.model.steps import Steps
from controller.model.tariff import Spot

_MEMORY, _STEP, _INPUTS = TypeAdapter(Memory), TypeAdapter(SavedStep), TypeAdapter(Inputs)


class UnreadableError(ValueError):
    """One stored value, in a database that may be sound."""


def storable(text: str) -> str:
    """A file's name need not be valid Unicode, and it can end up in an alarm's message."""
    return text.encode(errors="backslashreplace").decode()


def pack_memory(saved: Memory) -> bytes:
    return _pack({"format": 2, "memory": _plain(saved)})


def unpack_memory(data: bytes) -> Memory:
    with _unpacking():
        document = json.loads(zlib.decompress(data))
        return _MEMORY.validate_python(document["memory"]) if "format" in document else format_1.memory(document)


def pack_step(inputs: Inputs) -> bytes:
    """The step's own values go in too, but no release has to understand them."""
    saved = SavedStep(
        before=memory.save(inputs.state),
        seconds=inputs.now.steady_s - inputs.state.now.steady_s,
        available=inputs.readings.available,
        shadow=inputs.shadow,
    )
    return _pack({"format": 2, "step": _plain(saved), "inner": _plain(inputs)})


def unpack_step(data: bytes) -> tuple[SavedStep, Inputs | None]:
    """With the step's own values, if this release has just the same fields as the one that wrote them."""
    with _unpacking():
        document = json.loads(zlib.decompress(data))
        if "format" not in document:
            return format_1.step(document), None
        saved, inner = _STEP.validate_python(document["step"]), document["inner"]
    try:
        inputs = _INPUTS.validate_python(inner)
    except (ValidationError, TypeError):
        return saved, None
    return saved, inputs if _names(_plain(inputs)) == _names(inner) else None


def pack_prices(spot: Spot) -> tuple[str, bytes]:
    """A digest, and the edges then the values as little-endian doubles."""
    data = np.concatenate((spot.known.edges, spot.known.values)).astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()[:16], zlib.compress(data)


def unpack_prices(data: bytes) -> Spot:
    with _unpacking():
        edges, values = np.array_split(np.frombuffer(zlib.decompress(data), "<f8"), 2)
        return Spot(Steps(edges, values), 0)


def _pack(document: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(document).encode())


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (zlib.error, ValueError, TypeError, KeyError) as error:
        raise UnreadableError(f"a stored value is damaged: {type(error).__name__}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return storable(value) if isinstance(value, str) else value


def _names(plain: Any) -> Any:
    """A document's shape, without its values."""
    if isinstance(plain, dict):
        return {name: _names(field) for name, field in plain.items()}
    return [_names(item) for item in plain] if isinstance(plain, list) else None
