"""Tags as Modbus coils and registers."""

from collections.abc import Iterable, Mapping, Sequence

from controller.model import registers
from controller.model.plc import Plc
from controller.model.registers import Register
from controller.plc.modbus.connection import NO_ADDRESS, Connection, RefusedError
from controller.plc.transport import Description, LinkError, Value

_MOST_ADDRESSES = 120  # in one read; the protocol allows 125 registers, and some devices a few less


class Modbus:
    def __init__(self, plc: Plc) -> None:
        self._plc, self._connection = plc, Connection(plc)

    @property
    def is_open(self) -> bool:
        return self._connection.is_open

    async def open(self) -> None:
        await self._connection.open()

    async def close(self) -> None:
        self._connection.close()

    def address(self, tag: str) -> tuple[str, int, int]:
        register = _parse(tag)
        return register.table, register.start, register.bit

    def largest(self, tag: str) -> float:
        return _parse(tag).largest

    async def read(self, tags: Sequence[str]) -> list[Value]:
        wanted = [_parse(tag) for tag in tags]
        values: dict[Register, Value] = {}
        for run in _runs(set(wanted)):
            values |= await self._read_run(run)
        return [values[register] for register in wanted]

    async def _read_run(self, run: list[Register]) -> dict[Register, Value]:
        """A run that is refused is read in halves, so that one bad address costs only its own tag."""
        start, stop = run[0].start, max(register.addresses.stop for register in run)
        try:
            words = await self._connection.read(run[0].table, start, stop - start)
        except RefusedError as error:
            if all(register.addresses == run[0].addresses for register in run):
                return dict.fromkeys(run, Value(None, str(error), exists=error.code != NO_ADDRESS))
            half = len(run) // 2
            return await self._read_run(run[:half]) | await self._read_run(run[half:])
        values = {}
        for register in run:
            own = [words[address - start] for address in register.addresses]
            values[register] = Value(register.decode(own, self._plc.word_order))
        return values

    async def describe(self, tags: Sequence[str]) -> list[Description]:
        """Modbus cannot say whether a write would be taken, only whether the table has writes at all."""
        descriptions = []
        for register, value in zip(map(_parse, tags), await self.read(tags), strict=True):
            kind = "Boolean" if register.kind == "bit" else register.kind
            step = 0.0 if kind.startswith("float") else abs(register.scale)
            descriptions.append(Description(value, kind, _is_writable(register), register.largest, step))
        return descriptions

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        refused = {}
        for tag, value in values.items():
            register = _parse(tag)
            if not _is_writable(register):
                refused[tag] = "it is not a coil or a whole holding register"
                continue
            try:
                words = register.encode(value, self._plc.word_order)
                await self._connection.write(register.table, register.start, words)
            except (RefusedError, OverflowError) as error:
                refused[tag] = str(error)
        return refused


def _parse(tag: str) -> Register:
    try:
        return registers.parse(tag)
    except ValueError as error:
        raise LinkError(str(error)) from None


def _is_writable(register: Register) -> bool:
    return register.table in registers.WRITABLE_TABLES and not register.shares_its_word


def _runs(wanted: Iterable[Register]) -> list[list[Register]]:
    """Those that can be read together. A run has no gap, since a device may refuse an address that is not mapped."""
    runs: list[list[Register]] = []
    stop = 0
    for register in sorted(wanted):
        first = runs[-1][0] if runs else None
        touches = first and first.table == register.table and register.start <= stop
        if first and touches and register.addresses.stop - first.start <= _MOST_ADDRESSES:
            runs[-1].append(register)
            stop = max(stop, register.addresses.stop)
        else:
            runs.append([register])
            stop = register.addresses.stop
    return runs
