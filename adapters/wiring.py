"""Where a device is and what to read and write on it: checked data from the cell file, with no behaviour."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Table = Literal["holding", "input", "coil", "discrete"]
Policy = Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"]


@dataclass(frozen=True, order=True)
class ModbusAddress:
    table: Table
    offset: int
    """Counted from 0, as on the wire."""

    def __str__(self) -> str:
        return f"{self.table}:{self.offset}"


@dataclass(frozen=True)
class NodeAddress:
    namespace: int | str
    """An index, or a URI that is resolved again on every connection."""
    kind: Literal["i", "s", "g", "b"]
    identifier: str

    def __str__(self) -> str:
        return f"{'nsu' if isinstance(self.namespace, str) else 'ns'}={self.namespace};{self.kind}={self.identifier}"


Address = ModbusAddress | NodeAddress


@dataclass(frozen=True)
class Channel:
    request: Address
    answer: Address


@dataclass(frozen=True)
class ModbusTcp:
    host: str
    port: int = 502
    unit: int = 1

    def __str__(self) -> str:
        return f"modbus://{_authority(self.host, self.port)}"


@dataclass(frozen=True)
class ModbusRtu:
    path: str
    unit: int = 1
    baud: int = 19200
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"modbus+rtu://{self.path}"


@dataclass(frozen=True)
class Security:
    """Names the files that hold secrets, and never the secrets."""

    policy: Policy
    certificate: Path
    private_key: Path
    server_certificate: Path
    mode: Literal["sign", "sign_and_encrypt"] = "sign_and_encrypt"
    username: str | None = None
    password_file: Path | None = None
    password_credential: str | None = None
    """The name of a systemd credential."""


@dataclass(frozen=True)
class OpcUa:
    host: str
    port: int = 4840
    path: str = ""
    security: Security | None = None

    def __str__(self) -> str:
        return f"opc.tcp://{_authority(self.host, self.port)}{self.path}"


Endpoint = ModbusTcp | ModbusRtu | OpcUa


@dataclass(frozen=True)
class Wiring:
    """One device."""

    name: str
    endpoint: Endpoint
    channels: tuple[Channel, ...] = ()
    signals: tuple[Address, ...] = ()
    """Each distinct address once. Picking a bit and inverting are the reader's business."""
    poll_ms: float = 20
    timeout_ms: float = 1000
    """How long one request may take before the connection is given up."""
    heartbeat_timeout_s: float = 3


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
