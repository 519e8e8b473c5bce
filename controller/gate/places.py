"""Which places are held, and which machines are closed."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from controller.gate.record import Entry
from controller.wording import counted


class Sensed(NamedTuple):
    """What a machine's signals say."""

    parts: int | None = None
    ready: bool = True
    fault: str | None = None
    """Why the signals cannot be trusted."""


class Places:
    def __init__(self, closures: Mapping[str, str], sensed: dict[str, Sensed]) -> None:
        self._closures = closures
        self._sensed = sensed
        self._holders: dict[str, dict[int, Entry]] = {}
        self.running: Counter[str] = Counter()
        """Jobs by recipe, counting those on their way in or out."""
        self.tickets: dict[int, Entry] = {}
        """The open permits."""

    def hold(self, entry: Entry) -> None:
        self.running[entry.job.recipe] += 1
        if entry.permit:
            self.tickets[entry.permit.ticket] = entry
        for machine in entry.machines:
            self._holders.setdefault(machine, {})[entry.job.id] = entry

    def free(self, entry: Entry) -> None:
        self.running[entry.job.recipe] -= 1
        if entry.permit:
            del self.tickets[entry.permit.ticket]
        for machine in entry.machines:
            del self._holders[machine][entry.job.id]

    def holders(self, machine: str) -> Mapping[int, Entry]:
        return self._holders.get(machine, {})

    def mismatch(self, machine: str) -> str | None:
        """How the machine's count differs from the record. A moving part may show at either end, or at neither."""
        count = self._sensed.get(machine, _NO_SIGNALS).parts
        if count is None:
            return None
        holders = self.holders(machine).values()
        least, most = sum(entry.permit is None for entry in holders), len(holders)
        if least <= count <= most:
            return None
        expected = f"{least} to {most}" if least < most else most
        return f"its sensor counts {counted(count, 'part')}, and the record expects {expected}"

    def closed(self, machine: str) -> str | None:
        """Why the machine is closed, or None while it is open."""
        if machine in self._closures:
            return self._closures[machine]
        sensed = self._sensed.get(machine)
        if sensed is None:
            return None
        return sensed.fault or (self.mismatch(machine) if sensed.ready else "its ready signal is off")

    def is_open(self, machine: str) -> bool:
        return self.closed(machine) is None


_NO_SIGNALS = Sensed()
