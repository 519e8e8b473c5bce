"""Node ids, and the values that Cellgate takes from nodes and gives to them."""

import uuid
from base64 import b64decode
from collections.abc import Sequence

from asyncua import ua

from adapters.device import Fault, Unreadable
from adapters.handshake.blocks import BLOCK_WORDS, Words
from adapters.opcua.failures import status_name
from adapters.wiring import NodeAddress

_Type = ua.VariantType
_WORD_TYPES = (_Type.UInt16, _Type.Int16)
_SIGNAL_TYPES = frozenset(
    (_Type.Boolean, _Type.Byte, _Type.SByte, *_WORD_TYPES, _Type.UInt32, _Type.Int32, _Type.UInt64, _Type.Int64)
)
_SEVERITY = 0xC0000000
"""The bits of a status code that say Uncertain or Bad."""
_FAULTS = {
    "BadNodeIdUnknown": Fault.UNKNOWN_ADDRESS,
    "BadNodeIdInvalid": Fault.UNKNOWN_ADDRESS,
    "BadAttributeIdInvalid": Fault.WRONG_TYPE,
    "BadNotReadable": Fault.ACCESS_DENIED,
    "BadUserAccessDenied": Fault.ACCESS_DENIED,
}


def node_id(address: NodeAddress, namespaces: Sequence[str]) -> ua.NodeId | Unreadable:
    namespace, text = address.namespace, address.identifier
    if isinstance(namespace, str):
        if namespace not in namespaces:
            why = f'the server has no namespace "{namespace}", only {", ".join(map(str, namespaces))}'
            return Unreadable(why, Fault.UNKNOWN_ADDRESS)
        namespace = namespaces.index(namespace)
    index = ua.Int16(namespace)
    match address.kind:
        case "i":
            return ua.NodeId(ua.Int32(text), index, ua.NodeIdType.Numeric)
        case "s":
            return ua.NodeId(ua.String(text), index)
        case "g":
            return ua.NodeId(ua.Guid(str(uuid.UUID(text))), index)
        case "b":
            return ua.NodeId(ua.ByteString(b64decode(text)), index)


def block_from(result: ua.DataValue, address: NodeAddress) -> Words | Unreadable:
    if isinstance(variant := _good(result, address), Unreadable):
        return variant
    words = variant.Value
    if (
        variant.VariantType not in _WORD_TYPES
        or not isinstance(words, list)
        or len(words) != BLOCK_WORDS
        or _is_nested(words)
    ):
        why = f"{address} is {_type_name(variant)}; expected UInt16[{BLOCK_WORDS}] or Int16[{BLOCK_WORDS}]"
        return Unreadable(why, Fault.WRONG_TYPE)
    return tuple(words) if variant.VariantType is _Type.UInt16 else tuple(word & 0xFFFF for word in words)


def signal_from(result: ua.DataValue, address: NodeAddress) -> int | Unreadable:
    if isinstance(variant := _good(result, address), Unreadable):
        return variant
    if variant.VariantType not in _SIGNAL_TYPES or not isinstance(variant.Value, int):
        return Unreadable(f"{address} is {_type_name(variant)}; expected a Boolean or an integer", Fault.WRONG_TYPE)
    return int(variant.Value)


def block_to_write(words: Words, word_type: ua.VariantType) -> ua.DataValue:
    """A bare value in the node's own type: Siemens, Beckhoff and CODESYS are reported to refuse a status or a time."""
    signed = word_type is _Type.Int16
    return ua.DataValue(ua.Variant([w - 0x10000 if signed and w > 0x7FFF else w for w in words], word_type), None)


def _good(result: ua.DataValue, address: NodeAddress) -> ua.Variant | Unreadable:
    if result.StatusCode is not None and result.StatusCode.value & _SEVERITY:
        name = status_name(result.StatusCode.value)
        return Unreadable(f"reading {address} gave {name}", _FAULTS.get(name, Fault.BAD_QUALITY))
    if result.Value is None or result.Value.Value is None:
        return Unreadable(f"{address} has no value")
    return result.Value


def _is_nested(values: list[object]) -> bool:
    return bool(values) and isinstance(values[0], list)


def _type_name(variant: ua.Variant) -> str:
    name, value = str(variant.VariantType.name), variant.Value
    while isinstance(value, list):
        name, value = f"{name}[{len(value)}]", value[0] if value else None
    return name
