"""The keys of each table in a cell file. The descriptions become the JSON Schema that editors show."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from adapters.wiring import ModbusRtu, Policy, Wiring
from controller.cellfile import limits

JobLimit = Annotated[int, Field(ge=1, le=2**31 - 1)]
Seconds = Annotated[float, Field(gt=0, le=10**7)]
Duration = Annotated[float, Field(ge=0, le=10**7)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class CellTable(Table):
    name: str | None = Field(None, description="Shown in logs and pages. The default is the file's name.")
    max_jobs: JobLimit | None = Field(None, description="Most jobs inside at once, such as the number of pallets.")
    search_budget_ms: float = Field(50, ge=0, le=2000, description="Longest search for one move on ordered routes.")
    fairness_s: Seconds | None = Field(None, description="Hold new entries back once a job has asked for this long.")
    retry_window_s: Seconds = Field(3, description="A denied job that is silent for this long has stopped asking.")
    permit_overdue_s: Seconds = Field(120, description="Raise an alarm when a permit stays open this long.")
    mismatch_alarm_s: Seconds = Field(5, description="Raise an alarm when a sensor disagrees for this long.")
    audit_time_limit_s: Seconds = Field(60, description="Time limit of the audit at start-up.")
    history_rows: int = Field(1_000_000, ge=1, le=10**9, description="How many history entries are kept.")
    move_s: Duration = Field(5, description="Mean time of a move. For simulation only.")


class SignalTable(Table):
    device: str = Field(description="The name of a device.")
    at: Any = Field(description="The signal's address on that device.")
    bit: Annotated[int, Field(ge=0, le=63)] | None = Field(None, description="Take one bit of a word; 0 is the lowest.")
    invert: bool = Field(False, description="Count zero as 1, and anything else as 0.")


class MachineTable(Table):
    id: Annotated[int, Field(ge=1, le=limits.MACHINES)] | None = Field(None, description="Its number on the wire.")
    capacity: int = Field(1, ge=1, le=limits.CAPACITY, description="How many parts it holds.")
    occupancy: Any = Field(None, description="A signal that counts its parts, or a list of signals to add up.")
    ready: Any = Field(None, description="A signal, or a list of them. While one is false the machine is closed.")
    process_s: Duration = Field(30, description="Mean time a part is worked on here. For simulation only.")


class RecipeTable(Table):
    id: Annotated[int, Field(ge=1, le=limits.RECIPES)] | None = Field(None, description="Its number on the wire.")
    visit: Any = Field(None, description="Machines to visit once each, in any order.")
    route: Any = Field(None, description="A machine, a list in order, one_of or any_order, nested freely.")
    max_jobs: JobLimit | None = Field(None, description="Most jobs of this kind inside at once, such as fixtures.")
    process_s: dict[str, Duration] = Field({}, description="Mean times on named machines, where this recipe differs.")
    share: float = Field(1, gt=0, le=10**6, description="Its weight in a simulation's mix of jobs.")


class ChannelTable(Table):
    request: Any = Field(description="The first of the twelve words that the PLC writes.")
    answer: Any = Field(description="The first of the twelve words that Cellgate writes.")


class SecurityTable(Table):
    policy: Policy = Field(description="The security policy.")
    mode: Literal["sign", "sign_and_encrypt"] = Field("sign_and_encrypt", description="Whether to encrypt as well.")
    certificate: str = Field(description="Cellgate's certificate. Paths start from the cell file's folder.")
    private_key: str = Field(description="Cellgate's private key.")
    server_certificate: str = Field(description="The PLC's certificate. No other is accepted.")
    username: str | None = Field(None, description="Leave out to log in anonymously.")
    password_file: str | None = Field(None, description="A file that holds the password.")
    password_credential: str | None = Field(None, description="A systemd credential that holds the password.")


class DeviceTable(Table):
    url: str = Field(description="modbus://HOST:PORT, modbus+rtu:///dev/PORT or opc.tcp://HOST:PORT.")
    channels: list[Any] = Field([], max_length=limits.CHANNELS, description="Each carries one question at a time.")
    poll_ms: float = Field(Wiring.poll_ms, ge=1, le=60_000, description="Time between reads.")
    timeout_ms: float = Field(Wiring.timeout_ms, ge=10, le=60_000, description="How long one request may take.")
    heartbeat_timeout_s: Seconds = Field(Wiring.heartbeat_timeout_s, description="A heartbeat this still is down.")
    unit: int = Field(ModbusRtu.unit, ge=0, le=255, description="Modbus only: the unit id.")
    baud: int = Field(ModbusRtu.baud, ge=300, le=4_000_000, description="Modbus RTU only: the line's speed.")
    parity: Literal["none", "even", "odd"] = Field(ModbusRtu.parity, description="Modbus RTU only.")
    stop_bits: int = Field(ModbusRtu.stop_bits, ge=1, le=2, description="Modbus RTU only.")
    security: Any = Field(None, description='OPC UA only, and required there: "none", or a table.')


class Document(Table):
    cell: dict[str, Any] = Field({}, description="The cell as a whole.")
    machines: dict[str, Any] = Field(
        min_length=1, max_length=limits.MACHINES, description="Anything that holds a part: machine, buffer, gripper."
    )
    recipes: dict[str, Any] = Field(min_length=1, max_length=limits.RECIPES, description="The kinds of job.")
    devices: dict[str, Any] = Field({}, max_length=limits.DEVICES, description="The PLCs.")
