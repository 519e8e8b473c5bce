"""Watches devices until each heartbeat has shown itself. Devices are held as `Reader`s, which cannot write."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Protocol

from adapters.addresses import LAST_OFFSET
from adapters.connect import devices_for
from adapters.device import DeviceError, Reading, Unreadable
from adapters.handshake.blocks import BLOCK_WORDS, MAGIC, Words, is_valid
from adapters.wiring import Address, Channel, ModbusAddress, Wiring

Block = Words | Unreadable

_PAUSE_S = 0.05


class Reader(Protocol):
    async def connect(self) -> None: ...

    async def read(self) -> Reading: ...

    async def close(self) -> None: ...


@dataclass
class SeenChannel:
    request: Block = ()
    """The last valid one, if there was any: a single torn read is no fault."""
    answer: Block = ()
    heartbeats: set[int] = field(default_factory=set)
    """Those of valid request blocks."""

    def note(self, request: Block, answer: Block) -> None:
        if not isinstance(request, Unreadable) and is_valid(request):
            self.request = request
            self.heartbeats.add(request[1])
        elif not self.heartbeats:
            self.request = request
        self.answer = answer

    @property
    def is_settled(self) -> bool:
        """Whether watching any longer would tell nothing new."""
        return len(self.heartbeats) > 1 or isinstance(self.request, Unreadable) or self.request[0] != MAGIC


@dataclass
class Seen:
    wiring: Wiring
    error: DeviceError | None = None
    channels: list[SeenChannel] = field(default_factory=list)
    signals: Sequence[int | Unreadable] = ()
    nearby: dict[Address, Block] = field(default_factory=dict)
    """What lies at the `near_misses`. They are read only when a request block is not where it should be."""


async def watch_all(wirings: Sequence[Wiring]) -> list[Seen]:
    # One call makes them all, so that views of one serial line or one PLC share its connection.
    views = [view for wiring in wirings for view in (_with_answers(wiring), _nearby(wiring))]
    readers = list(devices_for([replace(view, name=str(number)) for number, view in enumerate(views)]).values())
    return await asyncio.gather(*map(_watch, wirings, readers[::2], readers[1::2]))


def near_misses(address: Address) -> list[ModbusAddress]:
    """Where a block is when someone counted from 1, or mixed up the two tables of registers."""
    if not isinstance(address, ModbusAddress):
        return []
    offsets = [at for at in (address.offset - 1, address.offset + 1) if 0 <= at <= LAST_OFFSET + 1 - BLOCK_WORDS]
    other_table = replace(address, table="input" if address.table == "holding" else "holding")
    return [*(replace(address, offset=offset) for offset in offsets), other_table]


async def _watch(wiring: Wiring, reader: Reader, nearby_reader: Reader) -> Seen:
    seen = Seen(wiring, channels=[SeenChannel() for _ in wiring.channels])
    try:
        await reader.connect()
        await _sample(seen, reader)
        addresses = [channel.request for channel in _nearby(wiring).channels]
        if addresses and not all(channel.heartbeats for channel in seen.channels):
            with suppress(DeviceError):
                await nearby_reader.connect()
                seen.nearby = dict(zip(addresses, (await nearby_reader.read()).requests, strict=True))
    except DeviceError as error:
        return Seen(wiring, error)
    finally:
        await nearby_reader.close()
        await reader.close()
    return seen


async def _sample(seen: Seen, reader: Reader) -> None:
    clock = asyncio.get_running_loop().time
    deadline = float("inf")
    while True:
        is_last = clock() >= deadline
        blocks, seen.signals = await reader.read()
        deadline = min(deadline, clock() + seen.wiring.heartbeat_timeout_s)
        for channel, request, answer in zip(seen.channels, blocks[::2], blocks[1::2], strict=True):
            channel.note(request, answer)
        if is_last or all(channel.is_settled for channel in seen.channels):
            return
        await asyncio.sleep(_PAUSE_S)


def _with_answers(wiring: Wiring) -> Wiring:
    """A device reads only request blocks, so each answer block poses as one."""
    channels = [view for channel in wiring.channels for view in (channel, Channel(channel.answer, channel.answer))]
    return replace(wiring, channels=tuple(channels))


def _nearby(wiring: Wiring) -> Wiring:
    channels = [Channel(miss, channel.answer) for channel in wiring.channels for miss in near_misses(channel.request)]
    return replace(wiring, channels=tuple(channels), signals=())
