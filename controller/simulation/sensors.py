"""Shows what machines hold, and whether they are ready, on the signals that the cell file names."""

from collections.abc import Mapping

from adapters.wiring import ModbusAddress
from controller.cellfile import CellFile, Signal
from controller.simulation.plc import Plc


class SensorPanel:
    def __init__(self, cell_file: CellFile, plcs: Mapping[str, Plc]) -> None:
        self._sensors, self._plcs = cell_file.sensors, plcs
        self._addresses = {wiring.name: wiring.signals for wiring in cell_file.devices}
        for machine in self._sensors:
            self.show_parts(machine, 0)
            self.show_ready(machine, True)

    def show_parts(self, machine: str, parts: int) -> None:
        signals = self._sensors[machine].occupancy if machine in self._sensors else ()
        for index, signal in enumerate(signals):
            takes_all = not self._is_bit(signal) and all(map(self._is_bit, signals[index + 1 :]))
            self._set(signal, shown := parts if takes_all else min(parts, 1))
            parts -= shown

    def show_ready(self, machine: str, ready: bool) -> None:
        for signal in self._sensors[machine].ready:
            self._set(signal, ready)

    def _is_bit(self, signal: Signal) -> bool:
        address = self._addresses[signal.device][signal.slot]
        is_bit_table = isinstance(address, ModbusAddress) and address.table in ("coil", "discrete")
        return is_bit_table or signal.invert or signal.bit is not None

    def _set(self, signal: Signal, value: int) -> None:
        values = self._plcs[signal.device].signals
        value = not value if signal.invert else value
        if signal.bit is not None:
            value = (values[signal.slot] or 0) & ~(1 << signal.bit) | value << signal.bit
        values[signal.slot] = value
