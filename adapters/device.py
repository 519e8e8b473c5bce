"""The one interface that Modbus, OPC UA and simulated devices share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from adapters.handshake.blocks import Words


class DeviceError(Exception):
    """The connection is of no further use, and the message tells a person why. Close it and connect again.

    A write that ended in this error may still be applied later.
    """


@dataclass(frozen=True)
class Unreadable:
    """One address gave no usable value, though the device answers: unmapped, of a wrong type, or of bad quality."""

    why: str


class Reading(NamedTuple):
    """One poll, in the order of `Wiring.channels` and `Wiring.signals`."""

    requests: Sequence[Words | Unreadable]
    """Twelve words of 0..65535 each, unchecked."""
    signals: Sequence[int | Unreadable]
    """Read no earlier than the requests, so that a DONE is never newer than the counts beside it."""


class Device(Protocol):
    """Used by one task at a time. Never retries or reconnects by itself, and raises only `DeviceError`."""

    async def connect(self) -> None:
        """Opens a fresh connection, resolves addresses and checks types. Writes nothing."""

    async def read(self) -> Reading: ...

    async def write(self, answers: Mapping[int, Words]) -> None:
        """Writes whole answer blocks, given by the index of their channel."""

    async def close(self) -> None:
        """Returns promptly and never raises, whatever state the connection and the peer are in."""
