"""Show ranges of a Modbus device's addresses under each decoding, since it cannot say which one is meant."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from controller.errors import InputError
from controller.model import registers
from controller.model.plc import Plc
from controller.model.registers import BIT_TABLES, LAST_ADDRESS, WORD_TABLES, Register
from controller.plc.modbus.transport import Modbus

MOST_ADDRESSES = 2_000
_FIRST = range(20)  # of each table, where nothing says what to look at
DECODINGS = {
    "uint16": ("uint16", "big"),
    "int16": ("int16", "big"),
    **{f"{kind} {order}": (kind, order) for kind in ("float32", "int32") for order in ("big", "little")},
}


class Row(NamedTuple):
    tag: str
    reference: str  # as manuals print it
    status: str
    value: int | None  # the bit, or the word
    decoded: dict[str, float]  # those of two words take this address and the next


def parse_range(text: str) -> list[tuple[str, int]]:
    """Like "holding:0-19", or by references, like "40001-40020"."""
    first, _, last = (part.strip() for part in text.lower().partition("-"))
    ends = [registers.from_reference(first) or first]
    ends.append((registers.from_reference(last) or "") if last and ends[0] != first else last)
    found = re.fullmatch(r"(coil|discrete|holding|input):(\d{1,5})-(?:\1:)?(\d{0,5})", "-".join(ends), re.ASCII)
    if not found or (last and not found[3]) or not int(found[2]) <= int(found[3] or found[2]) <= LAST_ADDRESS:
        raise InputError(f'--range {text}: write it like "holding:0-19" or "40001-40020".')
    return [(found[1], address) for address in range(int(found[2]), int(found[3] or found[2]) + 1)]


def named_in(plc: Plc) -> list[tuple[str, int]]:
    tags = [registers.parse(tag.node) for tag in plc.tags.every()]
    return [(tag.table, address) for tag in tags for address in tag.addresses]


async def browse(plc: Plc, places: Sequence[tuple[str, int]]) -> list[Row]:
    places = sorted(set(places)) or [(table, address) for table in BIT_TABLES + WORD_TABLES for address in _FIRST]
    if len(places) > MOST_ADDRESSES:
        raise InputError(f"--range: that is {len(places):,} addresses. Ask for at most {MOST_ADDRESSES:,} at a time.")
    transport = Modbus(plc)
    try:
        await transport.open()
        values = await transport.read([f"{table}:{address}" for table, address in places])
    finally:
        await transport.close()
    words = {place: int(value.raw) for place, value in zip(places, values, strict=True) if isinstance(value.raw, int)}
    rows = []
    for (table, address), value in zip(places, values, strict=True):
        decoded = {}
        for name, (kind, order) in DECODINGS.items() if table in WORD_TABLES else ():
            register = Register(table, address, kind)
            if all((table, at) in words for at in register.addresses):
                decoded[name] = register.decode([words[table, at] for at in register.addresses], order)
        reference = registers.reference(table, address)
        rows.append(Row(f"{table}:{address}", reference, value.status, words.get((table, address)), decoded))
    return rows
