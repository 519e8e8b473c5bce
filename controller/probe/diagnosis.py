"""From what was seen to what is wrong, and what to do about it."""

from typing import TypedDict

from adapters.device import Fault, Unreadable
from adapters.handshake.blocks import MAGIC, Words, crc, is_valid
from adapters.wiring import Address, Channel, ModbusAddress
from controller.probe.watch import Block, Seen, SeenChannel, near_misses

_SWAP_REMEDY = "change the byte order in the PLC's server or its gateway"


class Diagnosis(TypedDict):
    code: str
    message: str


def from_fault(fault: Fault, why: str) -> Diagnosis:
    return Diagnosis(code=fault.value, message=why)


def diagnose_channel(channel: Channel, seen: SeenChannel, device: Seen) -> Diagnosis | None:
    if not seen.heartbeats:
        return _found_nearby(channel.request, device) or _not_a_block(channel.request, seen.request)
    if isinstance(seen.answer, Unreadable):
        return from_fault(seen.answer.fault, seen.answer.why)
    if len(seen.heartbeats) == 1:
        return Diagnosis(
            code="heartbeat_still",
            message=f"the block is valid, but its heartbeat did not change in {device.wiring.heartbeat_timeout_s:g} s; "
            "the PLC is in STOP, or its program does not call the function block",
        )
    return None


def diagnose_count(address: Address, count: int, capacity: int) -> Diagnosis | None:
    if 0 <= count <= capacity:
        return None
    if 0 < count <= 0xFFFF and (meant := _swap(count)) <= capacity:
        message = f"{address} reads {count}, which is {meant} with its bytes swapped; {_SWAP_REMEDY}"
        return Diagnosis(code="bytes_swapped", message=message)
    return Diagnosis(code="out_of_range", message=f"{address} reads {count}, but the machine's capacity is {capacity}")


def _found_nearby(address: Address, device: Seen) -> Diagnosis | None:
    taken = {block for channel in device.wiring.channels for block in (channel.request, channel.answer)}
    for miss in near_misses(address):
        words = device.nearby.get(miss, ())
        if miss in taken or isinstance(words, Unreadable) or not (is_valid(words) or is_valid(_swapped(words))):
            continue
        also = "" if is_valid(words) else ". Its bytes are swapped as well"
        if isinstance(address, ModbusAddress) and miss.table != address.table:
            return Diagnosis(code="wrong_table", message=f'the block is at "{miss}", not "{address}"{also}')
        return Diagnosis(
            code="off_by_one",
            message=f'the block is at "{miss}", one register from "{address}"; addresses count from 0, '
            f"so check the answer block and the signals too{also}",
        )
    return None


def _not_a_block(address: Address, words: Block) -> Diagnosis:
    if isinstance(words, Unreadable):
        return from_fault(words.fault, words.why)
    if words[0] == _swap(MAGIC):
        return Diagnosis(code="bytes_swapped", message=f"each word at {address} has its bytes swapped; {_SWAP_REMEDY}")
    if words[0] == MAGIC:
        return Diagnosis(
            code="bad_check",
            message=f"the check at {address} was wrong in every read: 0x{words[11]:04X}, expected "
            f"0x{crc(words[2:11]):04X}; something else writes into the block, or it is not copied whole",
        )
    seen = f"starts with 0x{words[0]:04X}, not 0x{MAGIC:04X}" if any(words) else "is all zeros"
    return Diagnosis(
        code="no_block", message=f"{address} {seen}; check the address, and that the program calls the function block"
    )


def _swap(word: int) -> int:
    return word >> 8 | (word & 0xFF) << 8


def _swapped(words: Words) -> Words:
    return tuple(map(_swap, words))
