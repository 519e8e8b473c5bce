"""Modbus TCP and RTU."""

from adapters.device import silence_library

silence_library("pymodbus")
