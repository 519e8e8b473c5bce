"""The signal list: every address that a cell file expects on its PLCs, as a table."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

from adapters.handshake.blocks import BLOCK_WORDS
from adapters.wiring import Address, ModbusAddress, OpcUa, Wiring
from controller.cellfile import CellFile
from controller.spreadsheet import csv_text

_REFERENCE_DIGITS = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}


class Row(NamedTuple):
    device: str
    url: str
    unit: int | None
    address: str
    reference: str
    """The Modbus address as manuals that count from 1 give it."""
    written_by: str
    purpose: str
    channel: int | None = None
    words: int | None = None
    machine: str | None = None
    bit: int | None = None
    invert: str | None = None


def signals_csv(file: CellFile) -> str:
    """With a byte-order mark, or Excel would garble accents."""
    rows = (row for device in file.devices for row in _rows(file, device))
    return codecs.BOM_UTF8.decode() + csv_text(Row._fields, rows)


def _rows(file: CellFile, device: Wiring) -> Iterator[Row]:
    for number, channel in enumerate(device.channels, 1):
        yield _row(device, channel.request, "plc", "request")._replace(channel=number, words=BLOCK_WORDS)
        yield _row(device, channel.answer, "cellgate", "answer")._replace(channel=number, words=BLOCK_WORDS)
    for machine, sensors in file.sensors.items():
        for purpose, signals in sensors._asdict().items():
            for signal in signals:
                if signal.device == device.name:
                    row = _row(device, device.signals[signal.slot], "plc", purpose)
                    yield row._replace(machine=machine, bit=signal.bit, invert="yes" if signal.invert else "no")


def _row(device: Wiring, address: Address, written_by: str, purpose: str) -> Row:
    unit = None if isinstance(device.endpoint, OpcUa) else device.endpoint.unit
    return Row(device.name, str(device.endpoint), unit, str(address), _reference(address), written_by, purpose)


def _reference(address: Address) -> str:
    """`4x00001`. Without the x, a spreadsheet would drop a coil's leading zero."""
    return f"{_REFERENCE_DIGITS[address.table]}x{address.offset + 1:05}" if isinstance(address, ModbusAddress) else ""
