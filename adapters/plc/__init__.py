"""The PLC's half of the handshake in IEC 61131-3 Structured Text. `docs/plc.md` says how to use it."""

from importlib.resources import files

CHANNEL = "cellgate_channel.st"
EXAMPLE = "cellgate_example.st"


def source(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="ascii")
