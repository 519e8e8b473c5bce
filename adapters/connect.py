"""From wiring to devices. A protocol's library is imported only if it is needed: asyncua is large and slow to load."""

from collections.abc import Sequence

from adapters.device import Device
from adapters.wiring import OpcUa, Wiring


def devices_for(wirings: Sequence[Wiring]) -> dict[str, Device]:
    """By name, and not yet connected. Touches no file or socket, so every fault comes from `Device.connect`."""
    devices: dict[str, Device] = {}
    if opcua := [wiring for wiring in wirings if isinstance(wiring.endpoint, OpcUa)]:
        from adapters.opcua.device import OpcUaDevice

        devices |= {wiring.name: OpcUaDevice(wiring) for wiring in opcua}
    if modbus := [wiring for wiring in wirings if not isinstance(wiring.endpoint, OpcUa)]:
        from adapters.modbus.device import modbus_devices

        devices |= modbus_devices(modbus)
    return {wiring.name: devices[wiring.name] for wiring in wirings}
