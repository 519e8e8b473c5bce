"""The PLC handshake, version 1, without any I/O: its blocks, the daemon's half and the PLC's half."""
