"""Everything that faces a PLC: the device interface, the handshake, Modbus, OPC UA and their simulated peers."""
