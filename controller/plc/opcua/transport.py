"""Tags as OPC UA nodes."""

import math
from collections.abc import Mapping, Sequence

from asyncua import ua

from controller.model.plc import Plc
from controller.plc.identity import Identity
from controller.plc.opcua.session import NAMESPACES, Session, good, resolve
from controller.plc.transport import LinkError, Value

_UNKNOWN = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid")


class OpcUa:
    def __init__(self, plc: Plc, identity: Identity) -> None:
        self.session, self._plc = Session(plc, identity), plc
        self._namespaces: list[str] = []
        self._types: dict[str, ua.VariantType] = {}

    @property
    def is_open(self) -> bool:
        return self.session.is_open

    async def open(self) -> None:
        await self.session.open()
        self._namespaces = good((await self.session.read([NAMESPACES]))[0]) or []

    async def close(self) -> None:
        await self.session.close()

    def address(self, tag: str) -> ua.NodeId:
        return resolve(tag, self._plc.namespace, self._namespaces)

    def largest(self, tag: str) -> float:
        return {ua.VariantType.SByte: 127, ua.VariantType.Byte: 255}.get(self._types.get(tag), math.inf)

    async def read(self, tags: Sequence[str]) -> list[Value]:
        namespaces, *results = await self.session.read([NAMESPACES, *map(self.address, tags)])
        if good(namespaces) not in (self._namespaces, None):
            raise LinkError("the PLC's namespaces have moved")
        values = []
        for tag, result in zip(tags, results, strict=True):
            if good(result) is not None and result.Value:
                self._types[tag] = result.Value.VariantType
            status = result.StatusCode.name if result.StatusCode else "Good"
            values.append(Value(good(result), status, exists=status not in _UNKNOWN))
        return values

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        variants = []
        for tag, value in values.items():
            kind = self._types.get(tag, ua.VariantType.Boolean)
            cast = {ua.VariantType.Boolean: bool, ua.VariantType.Float: float, ua.VariantType.Double: float}
            variants.append(ua.Variant(cast.get(kind, round)(value), kind))
        statuses = await self.session.write([self.address(tag) for tag in values], variants)
        return {tag: status.name for tag, status in zip(values, statuses, strict=True) if not status.is_good()}
