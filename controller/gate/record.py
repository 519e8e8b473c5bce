"""All that must survive a restart. Every change can be listed for saving, and undone if saving fails."""

from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from controller.shop.cell import EXIT
from controller.shop.floor import Position, Step
from controller.shop.state import Job

K = TypeVar("K")
V = TypeVar("V")


class Permit(NamedTuple):
    ticket: int
    to: str
    channel: str


class Entry(NamedTuple):
    """A job that is inside, or on its way in."""

    job: Job
    """Confirmed moves only."""
    permit: Permit | None = None

    @property
    def machines(self) -> set[str]:
        """Where the job holds a place: at both ends of an open permit."""
        held = {self.job.place} if self.job.visited else set()
        return held | {self.permit.to} - {EXIT} if self.permit else held

    @property
    def planned(self) -> Position | None:
        """Where the job will be once its permit is complete."""
        here = Position(self.job.place, self.job.work)
        return here.after(self.permit.to) if self.permit else here


class Settled(NamedTuple):
    """How a ticket ended, so that a repeated DONE or CANCEL can be told from a wrong one."""

    job: int
    outcome: Literal["done", "cancel"]


class Outlook(NamedTuple):
    """How the cell can empty once all open permits are complete."""

    order: tuple[Step, ...] = ()
    """A finishing order for all jobs but those to lift out."""
    lift: tuple[int, ...] = ()
    """Jobs to take out by hand. Empty unless an operator has forced an unsafe state."""
    fewest: bool = True
    """Whether it is proved that lifting fewer would not do."""


class Event(NamedTuple):
    """A line of history."""

    event: str
    job: int | None = None
    recipe: str | None = None
    source: str | None = None
    target: str | None = None
    ticket: int | None = None
    channel: str | None = None
    user: str | None = None
    reason: str | None = None


class Journal(dict[K, V], Generic[K, V]):
    """A dict that remembers what `put` replaced."""

    def __init__(self) -> None:
        self.replaced: dict[K, V | None] = {}

    def put(self, key: K, value: V | None) -> None:
        """None removes the key."""
        if (old := self.get(key)) != value:
            self.replaced.setdefault(key, old)
            self._assign(key, value)

    def undo(self) -> None:
        for key, old in self.replaced.items():
            self._assign(key, old)
        self.replaced.clear()

    def _assign(self, key: K, value: V | None) -> None:
        if value is None:
            self.pop(key, None)
        else:
            self[key] = value


@dataclass
class Record:
    jobs: Journal[int, Entry] = field(default_factory=Journal)
    tickets: Journal[int, Settled] = field(default_factory=Journal)
    epochs: Journal[str, int] = field(default_factory=Journal)
    closures: Journal[str, str] = field(default_factory=Journal)
    """Machines that an operator has closed, and why."""
    disputes: Journal[int, str] = field(default_factory=Journal)
    """Jobs about which a PLC has contradicted the record, and how."""
    facts: Journal[str, Any] = field(default_factory=Journal)
    """`paused`, `last_ticket`, `outlook`, `cell` and `audit`."""
    events: list[Event] = field(default_factory=list)
    """History that is not saved yet."""

    def journals(self) -> dict[str, Journal[Any, Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Journal)}

    @property
    def has_changes(self) -> bool:
        return bool(self.events) or any(journal.replaced for journal in self.journals().values())

    def keep(self) -> None:
        """The changes are saved."""
        self.events.clear()
        for journal in self.journals().values():
            journal.replaced.clear()

    def undo(self) -> None:
        """Back to the last `keep`."""
        self.events.clear()
        for journal in self.journals().values():
            journal.undo()
