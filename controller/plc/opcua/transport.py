"""Tags as OPC UA nodes, or elements of them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asyncua import ua

from controller.model.plc import Plc, split_element
from controller.plc.identity import Identity
from controller.plc.opcua.causes import status_name
from controller.plc.opcua.session import NAMESPACES, Address, Session, good, resolve
from controller.plc.transport import Description, LinkError, Value

_UNKNOWN = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid", "BadIndexRangeNoData")
_FORCED = ("GoodLocalOverride", "GoodEdited")
_LIMIT_BITS = 0x0300  # of a status: at the low limit, the high limit, or constant (OPC 10000-4, StatusCode)
_WRITE_BIT = 2  # of an access level
_LARGEST = {"Boolean": 1, "SByte": 127, "Byte": 255, "Int16": 32767, "UInt16": 65535}
_LARGEST |= {"Int32": 2**31 - 1, "UInt32": 2**32 - 1, "Int64": 2**63 - 1, "UInt64": 2**64 - 1}
_FLOATS = ("Float", "Double")
_NO_ELEMENTS = "the PLC cannot write one element of an array; give the tag a variable of its own"


class OpcUa:
    def __init__(self, plc: Plc, identity: Identity) -> None:
        self.session, self._plc = Session(plc, identity), plc
        self.namespaces: list[str] = []
        self._types: dict[str, str] = {}
        self._whole_only: set[str] = set()  # elements for which the PLC served the whole array

    @property
    def is_open(self) -> bool:
        return self.session.is_open

    async def open(self) -> None:
        self._types, self._whole_only = {}, set()
        await self.session.open()
        self.namespaces = good((await self.session.read([NAMESPACES]))[0]) or []

    async def close(self) -> None:
        await self.session.close()

    def address(self, tag: str) -> Address:
        node, element = split_element(tag)
        return Address(resolve(node, self._plc.namespace, self.namespaces), element)

    def largest(self, tag: str) -> float:
        return _LARGEST.get(self._types.get(tag, ""), math.inf)

    async def read(self, tags: Sequence[str]) -> list[Value]:
        namespaces, *results = await self.session.read([NAMESPACES, *map(self.address, tags)])
        if good(namespaces) not in (self.namespaces, None):
            await self.close()
            raise LinkError("the PLC's namespaces have moved")
        return [self._value(tag, result) for tag, result in zip(tags, results, strict=True)]

    def _value(self, tag: str, result: ua.DataValue) -> Value:
        code = result.StatusCode.value if result.StatusCode else 0
        raw, status, element = good(result), status_name(code), split_element(tag)[1]
        if raw is not None and result.Value:
            self._types[tag] = result.Value.VariantType.name
        if element is not None and raw is not None:
            values = list(raw) if isinstance(raw, list | bytes) else []  # an array of bytes may come as a ByteString
            if len(values) > 1:
                self._whole_only.add(tag)
                values = values[element:]
            raw, status = (values[0], status) if values else (None, "BadIndexRangeNoData")
        if status in _FORCED:
            return Value(raw, status, doubt="forced")
        is_clamped = code & _LIMIT_BITS or status == "GoodClamped"
        return Value(raw, status, exists=status not in _UNKNOWN, doubt="clamped" if is_clamped else "")

    async def _learn_types(self, tags: Sequence[str]) -> None:
        """From the value if it is good, since a node's declared type may be an abstract one."""
        if unknown := [tag for tag in tags if tag not in self._types]:
            await self.read(unknown)
        if unknown := [tag for tag in tags if tag not in self._types]:
            declared = await self.session.read([self.address(tag) for tag in unknown], ua.AttributeIds.DataType)
            for tag, kind in zip(unknown, map(good, declared), strict=True):
                if kind and kind.NamespaceIndex == 0 and kind.Identifier in ua.ObjectIdNames:
                    self._types[tag] = ua.ObjectIdNames[kind.Identifier]

    async def describe(self, tags: Sequence[str]) -> list[Description]:
        values = await self.read(tags)
        await self._learn_types(tags)
        access = await self.session.read([self.address(tag) for tag in tags], ua.AttributeIds.UserAccessLevel)
        descriptions = []
        for tag, value, level in zip(tags, values, access, strict=True):
            kind = self._types.get(tag, "?") + "[]" * isinstance(value.raw, list)
            writable = bool((good(level) or 0) & _WRITE_BIT) and tag not in self._whole_only
            descriptions.append(Description(value, kind, writable, self.largest(tag), float(kind in _LARGEST)))
        return descriptions

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        await self._learn_types(list(values))
        refused, variants = {}, {}
        for tag, value in values.items():
            try:
                variants[tag] = self._variant(tag, value)
            except ValueError as error:
                refused[tag] = str(error)
        statuses = await self.session.write([(self.address(tag), variant) for tag, variant in variants.items()])
        for tag, status in zip(variants, statuses, strict=True):
            if not status.is_good():
                refused[tag] = status_name(status.value)
        return refused

    def _variant(self, tag: str, value: float) -> ua.Variant:
        """In the node's own type. A bare int would go as Int64, and be refused."""
        if tag in self._whole_only:  # it would take the one element for the whole array
            raise ValueError(_NO_ELEMENTS)
        if (kind := self._types.get(tag)) is None:
            raise ValueError("it does not exist, or its type cannot be read")
        cast: Any
        if kind in _FLOATS:
            cast = float(value)
        elif kind in _LARGEST and 0 <= round(value) <= _LARGEST[kind]:
            cast = bool(value) if kind == "Boolean" else round(value)
        else:
            raise ValueError(f"{value:g} does not fit {kind}")
        return ua.Variant(cast if split_element(tag)[1] is None else [cast], ua.VariantType[kind])
