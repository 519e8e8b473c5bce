"""OPC UA, with or without security."""

from adapters.device import silence_library

silence_library("asyncua")
