"""Modbus RTU: several units take turns on one line, and a reply does not say which request it belongs to.

So a reply that comes after its timeout would pass for the next request's data. Three things prevent that:

- After a failure the line is kept quiet for a moment, and whatever arrives is thrown away.
- A frame from another unit than the one asked is thrown away.
- A unit must pass a roll call before it is polled: a read whose reply has a length that no poll's reply has. A unit
  replies in order, so once that reply is in, no older one is still to come, however late it was. A refusal
  might be an older request's, so after one the unit is left alone for another timeout.

A silent unit holds the line for a whole timeout at each roll call. Failed roll calls are therefore spaced out, so that
the other units keep their heartbeats.
"""

import asyncio
import errno
import termios

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import create_serial_connection

from adapters.device import DeviceError, cause_of
from adapters.modbus.connection import Connection
from adapters.modbus.messages import Message, Refusal
from adapters.wiring import ModbusRtu

_BITS_PER_BYTE = 11
_FRAME_OVERHEAD_BYTES = 3
_SHORTEST_PAUSE_S = 0.00175
_LONGEST_QUIET_S = 0.25
_TIMEOUTS_BETWEEN_ROLL_CALLS = 2


class SerialLine(Connection):
    framer = FramerRTU(DecodePDU(is_server=False))

    def __init__(self, endpoint: ModbusRtu) -> None:
        super().__init__()
        self._endpoint = endpoint
        self._byte_s = _BITS_PER_BYTE / endpoint.baud
        self._pause_s = max(3.5 * self._byte_s, _SHORTEST_PAUSE_S)
        self._unit = 0
        self._behind: set[int] = set()
        """Units that may still send a late reply."""
        self._has_heard_noise = False
        self._quiet_until = self._next_roll_call = 0.0
        self._roll_calls = asyncio.Lock()

    async def open(self, timeout_s: float) -> None:
        line = self._endpoint
        try:
            transport, _ = await create_serial_connection(
                self._loop, lambda: self, line.path, line.baud, 8, line.parity[0].upper(), line.stop_bits, 0
            )
        except OSError as error:
            cause = "another program has it open" if error.errno == errno.EAGAIN else cause_of(error)
            raise DeviceError(f"cannot open {line.path}: {cause}") from None
        except (termios.error, ValueError):
            raise DeviceError(f"{line.path} does not take {line.baud} baud with parity {line.parity}") from None
        self._transport = transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """`open` has the transport already, and may have been followed by `close`."""

    def connection_lost(self, exc: Exception | None) -> None:
        self.close(f"{self._endpoint.path} has gone")

    def data_received(self, data: bytes) -> None:
        self._has_heard_noise = True
        self._stay_quiet(self._pause_s)
        super().data_received(data)

    async def roll_call(self, unit: int, message: Message, timeout_s: float) -> None:
        async with self._roll_calls:
            await asyncio.sleep(self._next_roll_call - self._loop.time())
            try:
                await self._exchange(unit, message, timeout_s, is_roll_call=True)
            except Refusal:
                if unit in self._behind:
                    await asyncio.sleep(timeout_s)
            except DeviceError:
                if self.users > 1:
                    self._next_roll_call = self._loop.time() + _TIMEOUTS_BETWEEN_ROLL_CALLS * timeout_s
                raise
            self._behind.discard(unit)

    async def exchange(self, unit: int, message: Message, timeout_s: float) -> bytes:
        return await self._exchange(unit, message, timeout_s, is_roll_call=False)

    async def _exchange(self, unit: int, message: Message, timeout_s: float, *, is_roll_call: bool) -> bytes:
        frame = self.framer.encode(message.payload, unit, 0)
        on_the_wire_s = (len(frame) + message.reply_length + _FRAME_OVERHEAD_BYTES) * self._byte_s
        async with self._turn:
            if unit in self._behind and not is_roll_call:
                raise DeviceError(f"unit {unit} has left a request unanswered")
            await self._wait_for_quiet(timeout_s)
            self._unit, self._has_heard_noise = unit, False
            try:
                return await self._ask(frame, message, timeout_s + on_the_wire_s)
            except (DeviceError, asyncio.CancelledError):
                self._behind.add(unit)
                self._stay_quiet(min(timeout_s, _LONGEST_QUIET_S))
                raise

    async def _wait_for_quiet(self, timeout_s: float) -> None:
        deadline = max(self._quiet_until, self._loop.time()) + timeout_s
        while (wait_s := self._quiet_until - self._loop.time()) > 0:
            if self._quiet_until > deadline:
                raise DeviceError(f"{self._endpoint.path} is never quiet; is there another master on the line?")
            await asyncio.sleep(wait_s)

    def _stay_quiet(self, seconds: float) -> None:
        self._quiet_until = max(self._quiet_until, self._loop.time() + seconds)

    def _time_out(self, timeout_s: float) -> None:
        hint = "; something else was heard, so check baud and parity" if self._has_heard_noise else ""
        self._give_up(f"no reply from unit {self._unit} within {timeout_s * 1000:.0f} ms{hint}")

    def _is_awaited(self, unit: int, transaction: int) -> bool:
        return unit == self._unit
