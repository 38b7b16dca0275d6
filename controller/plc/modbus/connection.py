"""One Modbus TCP connection that can be opened again and again, and whose failures say what to do."""

import asyncio
import logging
import struct
from collections.abc import Awaitable, Callable
from typing import Any

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from controller.model.plc import Plc
from controller.plc.deadline import deadline
from controller.plc.transport import LinkError, unreachable

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # every failure reaches us as an exception as well

NO_FUNCTION, NO_ADDRESS = 1, 2
_NAMES = {NO_FUNCTION: "illegal function", NO_ADDRESS: "illegal data address", 3: "illegal data value"}
_NAMES |= {4: "device failure", 8: "memory parity error"}
_BUSY, _GATEWAY = (5, 6), (10, 11)
_BUSY_TRIES, _BUSY_WAIT_S = 3, 0.05  # a PLC is busy for a scan or two


class RefusedError(Exception):
    """An exception reply that concerns only the addresses that were asked for."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}, {_NAMES.get(code, 'not a standard one')}" if code else "a short answer")
        self.code = code


class Connection:
    def __init__(self, plc: Plc) -> None:
        self._plc = plc
        self._client: AsyncModbusTcpClient | None = None
        self._deadline: asyncio.Timeout | None = None  # of the request under way
        self._answered = self._garbled = False

    @property
    def is_open(self) -> bool:
        return self._client is not None and self._client.connected

    async def open(self) -> None:
        self.close()  # first, since many devices take one connection at a time
        host, port = self._plc.host_and_port
        # The deadline is ours, and so is trying again: pymodbus would repeat a write that may have landed.
        client = AsyncModbusTcpClient(
            host, port=port, timeout=2 * self._plc.timeout_s, retries=0, reconnect_delay=0, trace_connect=self._notice
        )
        self._client, self._answered, self._garbled = client, False, False
        self._guard(client)
        try:
            async with deadline(self._plc.timeout_s):
                await client.ctx.call_create()  # `connect` does this, and hides why it failed
        except (OSError, UnicodeError) as error:
            self.close()
            raise LinkError(unreachable(self._plc, error, "Modbus TCP")) from None

    def _guard(self, client: AsyncModbusTcpClient) -> None:
        """pymodbus raises on a frame that it cannot decode, and asyncio would print a traceback for each."""
        decode = client.ctx.callback_data

        def guarded(data: bytes, addr: Any = None) -> int:
            try:
                return decode(data, addr)
            except (ModbusException, ValueError, IndexError, struct.error):
                self._garbled = True
                self._notice(connected=False)
                return len(data)

        client.ctx.callback_data = guarded  # type: ignore[method-assign]

    def _notice(self, connected: bool) -> None:
        """pymodbus would wait for the answer even after the socket has closed."""
        if not connected and self._deadline and not self._deadline.expired():
            self._deadline.reschedule(0)

    def close(self) -> None:
        client, self._client, self._deadline = self._client, None, None
        if client:
            client.close()

    async def read(self, table: str, start: int, count: int) -> list[int]:
        def send(client: AsyncModbusTcpClient) -> Awaitable[ModbusPDU]:
            functions = {
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
            }
            return functions[table](start, count=count, device_id=self._plc.unit_id)

        answer = await self._ask(send)
        words = list(answer.registers) or [int(bit) for bit in answer.bits[:count]]  # bits come padded to whole bytes
        if len(words) != count:
            raise RefusedError(0)
        return words

    async def write(self, table: str, start: int, words: list[int]) -> None:
        """Some devices lack the functions for a single address, and others those for several."""
        unit = self._plc.unit_id
        try:
            if table == "coil":
                await self._ask(lambda client: client.write_coil(start, bool(words[0]), device_id=unit))
                return
            if len(words) == 1:
                await self._ask(lambda client: client.write_register(start, words[0], device_id=unit))
                return
        except RefusedError as error:
            if error.code != NO_FUNCTION:
                raise
        if table == "coil":
            await self._ask(lambda client: client.write_coils(start, [bool(words[0])], device_id=unit))
        else:
            await self._ask(lambda client: client.write_registers(start, words, device_id=unit))

    async def _ask(self, send: Callable[[AsyncModbusTcpClient], Awaitable[ModbusPDU]]) -> ModbusPDU:
        plc = self._plc
        for _ in range(_BUSY_TRIES):
            answer = await self._exchange(send)
            if not answer.isError():
                return answer
            if answer.exception_code not in _BUSY:
                break
            await asyncio.sleep(_BUSY_WAIT_S)
        if (code := answer.exception_code) not in _BUSY + _GATEWAY:
            raise RefusedError(code)
        self.close()
        if code in _BUSY:
            raise LinkError(f"{plc.endpoint} stays busy (exception {code}); see what else is polling it")
        problem = f"the gateway at {plc.endpoint} cannot reach unit {plc.unit_id} (exception {code})"
        raise LinkError(f"{problem}; check plc.unit_id, and the device's power and wiring")

    async def _exchange(self, send: Callable[[AsyncModbusTcpClient], Awaitable[ModbusPDU]]) -> ModbusPDU:
        """Any failure drops the socket, since a late answer would mislead."""
        try:
            if not self._client or not self._client.connected:
                raise ConnectionResetError
            async with deadline(self._plc.timeout_s) as self._deadline:
                answer = await send(self._client)
        except (OSError, ModbusException) as error:
            problem = self._describe(error)
            self.close()
            raise LinkError(problem) from None
        finally:
            self._deadline = None
        self._answered = True
        return answer

    def _describe(self, error: Exception) -> str:
        plc = self._plc
        if self._garbled:
            return f"{plc.endpoint} gave an answer that is not Modbus TCP; check the port, and a gateway's mode"
        if not self.is_open:
            advice = "" if self._answered else "; it may take only one client at a time, or only listed addresses"
            return f"{plc.endpoint} closed the connection{advice}"
        if isinstance(error, TimeoutError):
            advice = "" if self._answered else "; check plc.unit_id, and that no other client holds its only connection"
            return unreachable(plc, error, "Modbus TCP") + advice
        return f"{plc.endpoint} gave an answer that cannot be used ({error})"
