"""The nodes of a simulated OPC UA PLC, as strict as real ones are reported to be.

A write must be a whole array of the node's own type, with no timestamp, to an answer block. A request may
name at most 100 nodes. Every second channel is Int16, as on a PLC without unsigned types.
"""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from adapters.handshake.blocks import BLOCK_WORDS, Words
from adapters.opcua.values import block_to_write, node_id
from adapters.simulated.memory import Memory
from adapters.wiring import Address, NodeAddress, Wiring

NODE_LIMIT = 100
APPLICATION_URI = "urn:cellgate:simulated"
_Type = ua.VariantType


class Variable(NamedTuple):
    value: Callable[[], ua.DataValue]
    assign: Callable[[Words], None] | None = None


class Nodes(AttributeService):
    def __init__(self, memories: Mapping[Wiring, Memory], running: asyncio.Event) -> None:
        super().__init__(AddressSpace())
        self._running = running
        self._namespaces = _namespaces(memories)
        standard = {
            ObjectIds.Server_NamespaceArray: ua.Variant(self._namespaces, _Type.String),
            ObjectIds.Server_ServerStatus_State: ua.Variant(int(ua.ServerState.Running), _Type.Int32),
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead: ua.Variant(NODE_LIMIT, _Type.UInt32),
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite: ua.Variant(NODE_LIMIT, _Type.UInt32),
        }
        self.variables = {ua.NodeId(ua.Int32(i)): Variable(partial(ua.DataValue, v)) for i, v in standard.items()}
        for wiring, memory in memories.items():
            for slot, address in enumerate(wiring.signals):
                self._add(address, Variable(partial(_signal, memory, slot)))
            for slot, channel in enumerate(wiring.channels):
                word_type = _Type.Int16 if slot % 2 else _Type.UInt16
                assign = partial(memory.answers.__setitem__, slot)
                self._add(channel.request, Variable(partial(_block, memory.requests, slot, word_type)))
                self._add(channel.answer, Variable(partial(_block, memory.answers, slot, word_type), assign))

    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        _require_within_limit(len(params.NodesToRead))
        return [self._read(wanted) for wanted in params.NodesToRead]

    async def write(self, params: ua.WriteParameters, user: Any = None) -> list[ua.StatusCode]:
        _require_within_limit(len(params.NodesToWrite))
        if self._running.is_set():
            return await self._write_when_running(params)
        return await asyncio.shield(self._write_when_running(params))  # It outlives its connection.

    async def _write_when_running(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        await self._running.wait()
        return [ua.StatusCode(ua.UInt32(self._write(value))) for value in params.NodesToWrite]

    def _add(self, address: Address, variable: Variable) -> None:
        self.variables.setdefault(cast(ua.NodeId, node_id(cast(NodeAddress, address), self._namespaces)), variable)

    def _read(self, wanted: ua.ReadValueId) -> ua.DataValue:
        if not (variable := self.variables.get(wanted.NodeId)):
            return _bad(StatusCodes.BadNodeIdUnknown)
        if wanted.AttributeId == AttributeIds.Value:
            return variable.value()
        if wanted.AttributeId in (AttributeIds.AccessLevel, AttributeIds.UserAccessLevel):
            return ua.DataValue(ua.Variant(0b11 if variable.assign else 0b01, _Type.Byte))
        return _bad(StatusCodes.BadAttributeIdInvalid)

    def _write(self, write: ua.WriteValue) -> int:
        if not (variable := self.variables.get(write.NodeId)):
            return StatusCodes.BadNodeIdUnknown
        if not variable.assign or write.AttributeId != AttributeIds.Value:
            return StatusCodes.BadNotWritable
        given = write.Value
        if write.IndexRange or given.SourceTimestamp or given.ServerTimestamp:
            return StatusCodes.BadWriteNotSupported
        new, old = cast(ua.Variant, given.Value), cast(ua.Variant, variable.value().Value)
        if new.VariantType != old.VariantType or not isinstance(new.Value, list) or len(new.Value) != BLOCK_WORDS:
            return StatusCodes.BadTypeMismatch
        variable.assign(tuple(word & 0xFFFF for word in new.Value))
        return StatusCodes.Good


def _namespaces(memories: Mapping[Wiring, Memory]) -> list[str]:
    """Each URI gets an index that no `ns=` address uses."""
    blocks = [block for wiring in memories for c in wiring.channels for block in (c.request, c.answer)]
    signals = [signal for wiring in memories for signal in wiring.signals]
    used = dict.fromkeys(cast(NodeAddress, address).namespace for address in (*blocks, *signals))
    namespaces = ["http://opcfoundation.org/UA/", APPLICATION_URI]
    for uri in used:
        if isinstance(uri, str) and uri not in namespaces:
            while len(namespaces) in used:
                namespaces.append(f"{APPLICATION_URI}:{len(namespaces)}")
            namespaces.append(uri)
    return namespaces


def _block(blocks: list[Words], slot: int, word_type: ua.VariantType) -> ua.DataValue:
    return block_to_write(blocks[slot], word_type)


def _signal(memory: Memory, slot: int) -> ua.DataValue:
    if (value := memory.signals[slot]) is None:
        return _bad(StatusCodes.BadSensorFailure)
    return ua.DataValue(ua.Variant(value, _Type.Boolean if isinstance(value, bool) else _Type.Int64))


def _bad(code: int) -> ua.DataValue:
    return ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(code)))


def _require_within_limit(nodes: int) -> None:
    if nodes > NODE_LIMIT:
        raise ServiceError(StatusCodes.BadTooManyOperations)
