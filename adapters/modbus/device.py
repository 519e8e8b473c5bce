"""A Modbus unit as a `Device`."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import cast

from adapters.addresses import LAST_OFFSET
from adapters.device import DeviceError, Fault, Reading, Unreadable
from adapters.handshake.blocks import BLOCK_WORDS, Words
from adapters.modbus.connection import Connection, TcpConnection
from adapters.modbus.messages import BIT_TABLES, Message, Read, Refusal, Write
from adapters.modbus.serial_line import SerialLine
from adapters.modbus.spans import Span, plan_reads, plan_writes
from adapters.wiring import ModbusAddress, ModbusRtu, ModbusTcp, Wiring

_NOT_READ = Unreadable("not read")


class Port:
    """Hands the same connection to all who use it, and closes it after the last."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        """All that its devices poll."""
        self._connection: Connection | None = None
        self._opening = asyncio.Lock()

    async def join(self, endpoint: ModbusTcp | ModbusRtu, timeout_s: float) -> Connection:
        async with self._opening:
            if not self._connection or self._connection.failure:
                fresh = TcpConnection(endpoint) if isinstance(endpoint, ModbusTcp) else SerialLine(endpoint)
                await fresh.open(timeout_s)
                self._connection = fresh
            self._connection.users += 1
            return self._connection

    @staticmethod
    def leave(connection: Connection) -> None:
        connection.users -= 1
        if not connection.users:
            connection.close()


class ModbusDevice:
    def __init__(self, wiring: Wiring, port: Port) -> None:
        self._wiring, self._port = wiring, port
        self._endpoint = cast(ModbusTcp | ModbusRtu, wiring.endpoint)
        self._timeout_s = wiring.timeout_ms / 1000
        self._answer_offsets = [cast(ModbusAddress, channel.answer).offset for channel in wiring.channels]
        self._connection: Connection | None = None
        self._spans = plan_reads(wiring)
        port.spans += self._spans

    async def connect(self) -> None:
        await self.close()
        self._spans = plan_reads(self._wiring)
        self._connection = await self._port.join(self._endpoint, self._timeout_s)
        if isinstance(self._connection, SerialLine):
            roll_call = _roll_call_for(self._spans, self._port.spans)
            try:
                await self._connection.roll_call(self._endpoint.unit, roll_call, self._timeout_s)
            except BaseException:
                await self.close()
                raise

    async def read(self) -> Reading:
        requests: list[Words | Unreadable] = [_NOT_READ] * len(self._wiring.channels)
        signals: list[int | Unreadable] = [_NOT_READ] * len(self._wiring.signals)
        self._spans = await self._read(self._spans, requests, signals)
        return Reading(requests, signals)

    async def write(self, answers: Mapping[int, Words]) -> None:
        for offset, words in plan_writes({self._answer_offsets[channel]: answers[channel] for channel in answers}):
            try:
                await self._exchange(Write(offset, words))
            except Refusal as refusal:
                raise DeviceError(f"writing {len(words)} registers at holding:{offset} gave {refusal}") from None

    async def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            self._port.leave(connection)

    async def _read(
        self, spans: Sequence[Span], requests: list[Words | Unreadable], signals: list[int | Unreadable]
    ) -> list[Span]:
        """Fills in the two lists, and returns the spans to ask for next time."""
        plan: list[Span] = []
        for span in spans:
            try:
                values = span.read.values(await self._exchange(span.read))
            except Refusal as refusal:
                if not (refusal.is_about_address or refusal.is_about_value):
                    raise DeviceError(f"reading {span.start} gave {refusal}") from None
                if len(span.items) > 1:
                    pieces = await self._read(span.halves(), requests, signals)
                    plan += pieces if refusal.is_about_address else [span]
                    continue
                fault = Fault.UNKNOWN_ADDRESS if refusal.is_about_address else Fault.BAD_QUALITY
                unreadable = Unreadable(f"reading {span.start} gave {refusal}", fault)
                (requests if span.blocks else signals)[span.items[0].slot] = unreadable
            else:
                for slot, at in span.blocks:
                    requests[slot] = values[at : at + BLOCK_WORDS]
                for slot, at in span.signals:
                    signals[slot] = values[at]
            plan.append(span)
        return plan

    async def _exchange(self, message: Message) -> bytes:
        if not self._connection:
            raise DeviceError("the connection is not open")
        try:
            return await self._connection.exchange(self._endpoint.unit, message, self._timeout_s)
        except (DeviceError, asyncio.CancelledError):
            await self.close()  # A reply may still come, so nothing more is asked before the next `connect`.
            raise


def modbus_devices(wirings: Sequence[Wiring]) -> dict[str, ModbusDevice]:
    """Devices share a serial port, and so do those that are one TCP unit: a small PLC takes only one connection.

    Different units behind a gateway connect separately, so that a silent one holds up no other.
    """
    ports: dict[object, Port] = defaultdict(Port)
    return {
        wiring.name: ModbusDevice(wiring, ports[end.path if isinstance(end := wiring.endpoint, ModbusRtu) else end])
        for wiring in wirings
    }


def _roll_call_for(spans: Sequence[Span], polls: Sequence[Span]) -> Read:
    """The shortest read whose reply cannot be a poll's."""
    start = spans[0].start if spans else ModbusAddress("holding", 0)
    taken = {span.read.reply_length for span in polls if span.start.table == start.table}
    step = 8 if start.table in BIT_TABLES else 1
    counts = range(1 + step, 125 * step, step)
    reads = (Read(ModbusAddress(start.table, min(start.offset, LAST_OFFSET + 1 - n)), n) for n in counts)
    return next((read for read in reads if read.reply_length not in taken), Read(start, 1))
