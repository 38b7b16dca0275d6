"""A Modbus tag: where it is, and how its words make a value."""

import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

BIT_TABLES, WORD_TABLES = ("coil", "discrete"), ("holding", "input")
WRITABLE_TABLES = ("coil", "holding")
FORMATS = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f", "float64": "d"}
LAST_ADDRESS = 65535

_DIGITS = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}  # that lead a reference such as 40001
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_TAG = re.compile(
    rf"(?P<table>coil|discrete|holding|input):(?P<start>\d{{1,6}})(?::(?P<kind>\w+))?"
    rf"(?:\*(?P<scale>-?{_NUMBER}))?(?P<offset>(?(scale)[-+]{_NUMBER}|(?!)))?",
    re.ASCII,
)


class Register(NamedTuple):
    """Its value is raw * scale + offset."""

    table: str
    start: int  # from zero
    kind: str  # a key of FORMATS, or "bit"
    bit: int = 0  # 0 is the lowest
    scale: float = 1.0
    offset: float = 0.0

    @property
    def addresses(self) -> range:
        size = 1 if self.kind == "bit" else struct.calcsize(FORMATS[self.kind]) // 2
        return range(self.start, self.start + size)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1.0, 0.0)

    @property
    def shares_its_word(self) -> bool:
        return self.kind == "bit" and self.table in WORD_TABLES

    @property
    def largest(self) -> float:
        if self.kind == "bit":
            return 1
        if self.kind.startswith("float"):
            return math.inf
        bits = 16 * len(self.addresses) - self.kind.startswith("int")
        return float((2**bits - 1) * abs(self.scale) + self.offset)

    def overlaps(self, other: "Register") -> bool:
        if self.table != other.table or not set(self.addresses) & set(other.addresses):
            return False
        return self.bit == other.bit if self.kind == other.kind == "bit" else True

    def decode(self, words: Sequence[int], word_order: str) -> float:
        if self.kind == "bit":
            return bool(words[0] >> self.bit & 1)
        high_first = words if word_order == "big" else words[::-1]
        raw: float = struct.unpack(f">{FORMATS[self.kind]}", struct.pack(f">{len(words)}H", *high_first))[0]
        return raw * self.scale + self.offset if self.is_scaled else raw

    def encode(self, value: float, word_order: str) -> list[int]:
        """An OverflowError if it does not fit."""
        if self.kind == "bit":
            return [bool(value) << self.bit]
        raw = (value - self.offset) / self.scale
        try:
            data = struct.pack(f">{FORMATS[self.kind]}", raw if self.kind.startswith("float") else round(raw))
        except (struct.error, ValueError):
            raise OverflowError(f"{value:g} does not fit {self.kind}") from None
        words = list(struct.unpack(f">{len(self.addresses)}H", data))
        return words if word_order == "big" else words[::-1]


def parse(tag: str) -> Register:
    """A ValueError says what to write instead."""
    if meant := from_reference(tag):
        raise ValueError(
            f'"{tag}" is a reference, whose first digit is the table and whose rest counts from one. '
            f'Addresses here count from zero, so write "{meant}"'
        )
    if not (found := _TAG.fullmatch(re.sub(r"\s", "", tag.lower()))):
        raise ValueError(
            f'"{tag}" is not a Modbus tag. Write it like "coil:10", "discrete:3", "holding:200", "input:0:float32", '
            '"input:40:bit2" or "input:7:int16*0.01"'
        )
    kind, bit = _kind(tag, found["table"], found["kind"])
    scale, offset = float(found["scale"] or 1), float(found["offset"] or 0)
    register = Register(found["table"], int(found["start"]), kind, bit, scale, offset)
    if register.addresses[-1] > LAST_ADDRESS:
        remedy = f'As a reference it would be "{meant}"' if (meant := from_reference(found["start"])) else "Check it"
        raise ValueError(f'"{tag}" goes past the last address, {LAST_ADDRESS}. {remedy}')
    if kind == "bit" and register.is_scaled:
        raise ValueError(f'"{tag}" scales a bit. Remove the scale')
    if not 0 < abs(scale) < math.inf or not math.isfinite(offset):
        raise ValueError(f'"{tag}" has an impossible scale. Give what one count is worth, as in "input:7*0.01"')
    return register


def _kind(tag: str, table: str, text: str | None) -> tuple[str, int]:
    if table in BIT_TABLES:
        if text:
            raise ValueError(f'"{tag}" gives a type to a single bit. Remove ":{text}"')
        return "bit", 0
    if text is None or text in FORMATS:
        return text or "uint16", 0
    if found := re.fullmatch(r"bit(\d|1[0-5])", text):
        return "bit", int(found[1])
    raise ValueError(f'"{tag}" has an unknown type. Use {", ".join(FORMATS)}, or bit0 to bit15')


def from_reference(text: str) -> str | None:
    """The tag for a reference as manuals print them: 40001, 400001 and 4x0001 are all "holding:0"."""
    found = re.fullmatch(r"([0134])(?:[xX:](\d{1,5})|(\d{4,5}))(:\w+)?", text.strip(), re.ASCII)
    if not found or not 0 < (number := int(found[2] or found[3])) <= LAST_ADDRESS + 1:
        return None
    table = next(table for table, digit in _DIGITS.items() if digit == found[1])
    return f"{table}:{number - 1}{found[4] or ''}"


def reference(table: str, address: int) -> str:
    return f"{_DIGITS[table]}{address + 1:0{4 if address < 9999 else 5}}"
