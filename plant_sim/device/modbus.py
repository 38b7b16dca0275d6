"""The simulated PLC's Modbus TCP server. It has only the addresses that the station file names, and listens on
loopback only. It frames its own messages, since its habits include ones that no library would have."""

import asyncio
import contextlib
import math
import struct
from collections import defaultdict
from dataclasses import replace

from controller.errors import FailedError
from controller.model import registers
from controller.model.plc import Plc
from controller.model.registers import BIT_TABLES, Register
from plant_sim.device.habits import Device
from plant_sim.device.points import Point, Server
from plant_sim.plant.plant import Plant

_HEADER = struct.Struct(">HHHB")  # transaction, protocol, bytes that follow, unit
_READS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_SINGLE_WRITES, _WRITES = {5: "coil", 6: "holding"}, {15: "coil", 16: "holding"}
_MOST_BITS, _MOST_WORDS = 2000, 125
_NO_FUNCTION, _NO_ADDRESS, _BAD_VALUE, _FAILURE, _BUSY, _NO_DEVICE = 1, 2, 3, 4, 6, 11


class _RefusedError(Exception):
    """With the code of the exception reply."""


class ModbusServer(Server):
    def __init__(self, plant: Plant, plc: Plc, device: Device) -> None:
        super().__init__(plant, plc, device)
        self.requests = self.refusals = 0
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._listener: asyncio.Server | None = None
        self._map: dict[tuple[str, int], dict[Register, Point]] = defaultdict(dict)
        for point in self.memory.points:
            register = registers.parse(point.text)
            for address in register.addresses:
                self._map[register.table, address].setdefault(register, point)

    @property
    def connections(self) -> int:
        return len(self._clients)

    async def start(self) -> None:
        host, port = self._loopback("modbus://127.0.0.1:5020")
        try:
            self._listener = await asyncio.start_server(self._accept, host, port)
        except OSError as error:
            problem = f"cannot serve {self.plc.endpoint} ({error.strerror})"
            raise FailedError(f"{problem}. Free the port, or set another above 1023.") from None
        if not port:
            self.plc = replace(self.plc, endpoint=f"modbus://{host}:{self._listener.sockets[0].getsockname()[1]}")

    async def stop(self) -> None:
        if self._listener:
            self._listener.close()
        self.cut_links()
        await asyncio.sleep(0)  # for the sockets to close

    def cut_links(self) -> None:
        for writer, task in self._clients.items():
            writer.transport.abort()
            task.cancel()
        self._clients.clear()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self.connections >= self.device.max_sessions:
            writer.close()
        else:
            self._clients[writer] = asyncio.create_task(self._converse(reader, writer))

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        reads = 0
        try:
            async with asyncio.TaskGroup() as answers:
                pending = None
                with contextlib.suppress(asyncio.IncompleteReadError, OSError):
                    while True:
                        transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                        if protocol or length < 2:
                            break
                        request = await reader.readexactly(length - 1)
                        reads += request[0] in _READS
                        if not 0 < self.device.hang_after_reads < reads:
                            pending = answers.create_task(self._reply(writer, transaction, unit, request))
                if pending:  # the client has gone, so its place is free at once
                    pending.cancel()
        finally:
            self._clients.pop(writer, None)
            writer.close()

    async def _reply(self, writer: asyncio.StreamWriter, transaction: int, unit: int, request: bytes) -> None:
        device = self.device
        self.requests += 1
        try:
            if device.device_gone or unit != self.plc.unit_id:
                raise _RefusedError(_NO_DEVICE)
            if device.busy_every and self.requests % device.busy_every == 0:
                raise _RefusedError(_BUSY)
            answer = await self._answer(request[0], request[1:])
        except (_RefusedError, struct.error) as error:
            self.refusals += 1
            answer = bytes([request[0] | 0x80, error.args[0] if isinstance(error, _RefusedError) else _BAD_VALUE])
        if device.late_every and self.requests % device.late_every == 0:
            await asyncio.sleep(device.late_s)
        writer.write(_HEADER.pack(transaction, 0, len(answer) + 1, unit) + answer)

    async def _answer(self, function: int, data: bytes) -> bytes:
        if function not in _READS | _WRITES and not (function in _SINGLE_WRITES and self.device.single_writes):
            raise _RefusedError(_NO_FUNCTION)
        start, count = struct.unpack_from(">HH", data)
        if function in _READS:
            body = await self._read(_READS[function], start, count)
            return bytes([function, len(body)]) + body
        if function in _SINGLE_WRITES:
            table = _SINGLE_WRITES[function]
            if table == "coil" and count not in (0, 0xFF00):
                raise _RefusedError(_BAD_VALUE)
            words = [int(count != 0) if table == "coil" else count]
        elif (table := _WRITES[function]) == "coil":
            bits = int.from_bytes(data[5:], "little")
            words = [bits >> i & 1 for i in range(count)]
        else:
            words = list(struct.unpack_from(f">{count}H", data, 5))
        await self._write(table, start, words)
        return bytes([function]) + data[:4]

    def _tags_in(self, table: str, start: int, count: int) -> dict[Register, Point]:
        if not 0 < count <= (_MOST_BITS if table in BIT_TABLES else _MOST_WORDS):
            raise _RefusedError(_BAD_VALUE)
        places = [(table, address) for address in range(start, start + count)]
        if not all(place in self._map for place in places):
            raise _RefusedError(_NO_ADDRESS)
        return {register: point for place in places for register, point in self._map[place].items()}

    async def _read(self, table: str, start: int, count: int) -> bytes:
        image: dict[int, int] = defaultdict(int)
        for register, point in self._tags_in(table, start, count).items():
            if point.text == self.device.slow_tag:
                await asyncio.sleep(self.device.slow_tag_s)
            for address, word in zip(register.addresses, self._words(register, point), strict=True):
                image[address] |= word
        words = [image[address] for address in range(start, start + count)]
        if table in BIT_TABLES:
            return sum(bit << i for i, bit in enumerate(words)).to_bytes(math.ceil(count / 8), "little")
        return struct.pack(f">{count}H", *words)

    def _words(self, register: Register, point: Point) -> list[int]:
        """A bad level reads as zero where a tag says that it is bad. Any other bad value fails the request."""
        value, tags = self.memory.read(point), self.plc.tags
        if value is None and not (point.text == tags.level and tags.level_ok):
            raise _RefusedError(_FAILURE)
        try:
            return register.encode(value or 0, self.plc.word_order)
        except OverflowError:  # an analogue input stops at the end of its range
            return register.encode(register.largest if value > 0 else register.offset, self.plc.word_order)

    async def _write(self, table: str, start: int, words: list[int]) -> None:
        self.memory.writes += 1
        tags, written = self._tags_in(table, start, len(words)), dict(enumerate(words, start))
        writable = {register: point for register, point in tags.items() if self.memory.may_write(point)}
        if {address for register in writable for address in register.addresses} != set(written):
            raise _RefusedError(_NO_ADDRESS)
        for register, point in writable.items():
            self.memory.write(point, register.decode([written[at] for at in register.addresses], self.plc.word_order))
        if any(point.text == self.device.silent_tag for point in writable.values()):
            await asyncio.Event().wait()
