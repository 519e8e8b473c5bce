"""The one interface that Modbus, OPC UA and simulated devices share."""

import logging
import os
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple, Protocol

from adapters.handshake.blocks import Words


class Fault(StrEnum):
    """The kinds of trouble that call for different remedies. `cellgate probe` reports them by these names."""

    UNREACHABLE = auto()
    LOCAL_FILE = auto()
    SECURITY_MISMATCH = auto()
    CERTIFICATE_REFUSED = auto()
    LOGIN_REFUSED = auto()
    UNKNOWN_ADDRESS = auto()
    ACCESS_DENIED = auto()
    WRONG_TYPE = auto()
    BAD_QUALITY = auto()


class DeviceError(Exception):
    """The connection is of no further use, and the message tells a person why. Close it and connect again.

    A write that ended in this error may still be applied later.
    """

    def __init__(self, message: str, fault: Fault = Fault.UNREACHABLE) -> None:
        super().__init__(message)
        self.fault = fault


@dataclass(frozen=True)
class Unreadable:
    """One address gave no usable value, though the device answers: unmapped, of a wrong type, or of bad quality."""

    why: str
    fault: Fault = Fault.BAD_QUALITY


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


def cause_of(error: OSError) -> str:
    """`connection refused`, without the numbers and call names that libraries wrap around it."""
    if isinstance(error, socket.gaierror):
        return "the host name is unknown"
    if error.errno:
        return os.strerror(error.errno).lower()
    return "no reply in time" if isinstance(error, TimeoutError) else str(error).lower()


def silence_library(name: str) -> None:
    """Whatever matters arrives as a `DeviceError`. And at its debug level, asyncua would log the password."""
    logging.getLogger(name).setLevel(logging.CRITICAL + 1)
