"""An OPC UA server as a `Device`.

Each connection starts with a survey: the server's namespaces, its limits, and the type of each answer node. After that
a poll is one Read, with the request blocks ahead of the signals, cut up only if the server's limit demands it. An
address that the survey finds wanting is unreadable while the others work, and the survey is repeated until it is sound.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar, cast

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from adapters.device import DeviceError, Fault, Reading, Unreadable
from adapters.handshake.blocks import Words
from adapters.opcua.session import Session
from adapters.opcua.values import block_from, block_to_write, node_id, signal_from
from adapters.wiring import NodeAddress, OpcUa, Wiring

_Item = TypeVar("_Item")
_Answer = tuple[ua.NodeId, ua.VariantType]

SURVEY_AGAIN_S = 1.0
_NODES_IF_UNSTATED = 100
_NODES_IF_UNLIMITED = 1000
_WRITABLE = 0b10


class OpcUaDevice:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._polled = cast(list[NodeAddress], [*(channel.request for channel in wiring.channels), *wiring.signals])
        self._session: Session | None = None
        self._read_limit = self._write_limit = 1
        self._polls: list[ua.ReadParameters] = []
        self._unusable: dict[int, Unreadable] = {}
        """By index in `_polled`."""
        self._answers: list[_Answer | Unreadable] = []
        self._surveyed_at = 0.0

    async def connect(self) -> None:
        await self.close()
        wiring = self._wiring
        try:
            self._session = Session(cast(OpcUa, wiring.endpoint), wiring.timeout_ms / 1000, wiring.poll_ms / 1000)
            await self._session.open()
            self._read_limit = await self._limit(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
            self._write_limit = await self._limit(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite)
            await self._survey()
        except BaseException:
            await self.close()
            raise

    async def read(self) -> Reading:
        if self._unusable and time.monotonic() - self._surveyed_at >= SURVEY_AGAIN_S:
            await self._survey()
        results = iter(await self._read(self._polls))
        polled, unusable, channels = self._polled, self._unusable, len(self._wiring.channels)
        return Reading(
            [unusable.get(i) or block_from(next(results), polled[i]) for i in range(channels)],
            [unusable.get(i) or signal_from(next(results), polled[i]) for i in range(channels, len(polled))],
        )

    async def write(self, answers: Mapping[int, Words]) -> None:
        session = self._open_session()
        for channels in _batches(list(answers), self._write_limit):
            statuses = await session.write([self._write_value(channel, answers[channel]) for channel in channels])
            for channel, status in zip(channels, statuses, strict=True):
                if not status.is_good():
                    raise DeviceError(f"writing {self._wiring.channels[channel].answer} gave {status.name}")

    async def close(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()

    async def _survey(self) -> None:
        listed = await self._standard_value(ObjectIds.Server_NamespaceArray)
        namespaces = listed if isinstance(listed, list) else []
        self._answers = await self._survey_answers(namespaces)
        nodes = [node_id(address, namespaces) for address in self._polled]
        self._unusable = {
            index: found
            for findings in (self._answers, nodes)
            for index, found in enumerate(findings)
            if isinstance(found, Unreadable)
        }
        usable = [cast(ua.NodeId, node) for index, node in enumerate(nodes) if index not in self._unusable]
        self._polls = self._reads(usable, AttributeIds.Value)
        self._surveyed_at = time.monotonic()

    async def _survey_answers(self, namespaces: Sequence[str]) -> list[_Answer | Unreadable]:
        addresses = [cast(NodeAddress, channel.answer) for channel in self._wiring.channels]
        nodes = [node_id(address, namespaces) for address in addresses]
        known = [node for node in nodes if not isinstance(node, Unreadable)]
        values = iter(await self._read(self._reads(known, AttributeIds.Value)))
        rights = iter(await self._read(self._reads(known, AttributeIds.UserAccessLevel)))
        return [
            node if isinstance(node, Unreadable) else _check_answer(address, node, next(values), next(rights))
            for address, node in zip(addresses, nodes, strict=True)
        ]

    async def _limit(self, identifier: int) -> int:
        limit = await self._standard_value(identifier)
        if not isinstance(limit, int) or limit < 0:
            return _NODES_IF_UNSTATED
        return min(limit or _NODES_IF_UNLIMITED, _NODES_IF_UNLIMITED)

    async def _standard_value(self, identifier: int) -> object:
        (result,) = await self._read(self._reads([ua.NodeId(ua.Int32(identifier))], AttributeIds.Value))
        return result.Value.Value if result.Value else None

    def _reads(self, nodes: Sequence[ua.NodeId], attribute: AttributeIds) -> list[ua.ReadParameters]:
        return [
            ua.ReadParameters(
                TimestampsToReturn=ua.TimestampsToReturn.Neither,
                NodesToRead=[ua.ReadValueId(node, ua.UInt32(attribute)) for node in batch],
            )
            for batch in _batches(nodes, self._read_limit)
        ]

    async def _read(self, reads: Sequence[ua.ReadParameters]) -> list[ua.DataValue]:
        session = self._open_session()
        return [result for parameters in reads for result in await session.read(parameters)]

    def _write_value(self, channel: int, words: Words) -> ua.WriteValue:
        if isinstance(answer := self._answers[channel], Unreadable):
            raise DeviceError(answer.why, answer.fault)
        return ua.WriteValue(answer[0], ua.UInt32(AttributeIds.Value), Value=block_to_write(words, answer[1]))

    def _open_session(self) -> Session:
        if not self._session:
            raise DeviceError("the connection is not open")
        return self._session


def _check_answer(
    address: NodeAddress, node: ua.NodeId, value: ua.DataValue, rights: ua.DataValue
) -> _Answer | Unreadable:
    if isinstance(block := block_from(value, address), Unreadable):
        return block
    if isinstance(level := signal_from(rights, address), int) and not level & _WRITABLE:
        return Unreadable(f"{address} is not writable for this user", Fault.ACCESS_DENIED)
    return node, cast(ua.Variant, value.Value).VariantType


def _batches(items: Sequence[_Item], size: int) -> Iterator[Sequence[_Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))
