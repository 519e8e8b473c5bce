"""Who sits where with what work left: all that safety depends on."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from controller.shop.cell import EXIT
from controller.shop.state import Job
from controller.shop.work import Work


class Position(NamedTuple):
    """Jobs in the same position are interchangeable."""

    place: str
    work: Work

    def after(self, to: str) -> "Position | None":
        return None if to == EXIT else Position(to, self.work.after(to))

    def onward(self) -> tuple[str, ...]:
        """The other machines, any one of which would let the job give up its place. Empty if it can just leave."""
        place, work = self
        if place not in work.machines:
            return () if work.may_end else work.next
        others: set[str] = set()
        while not work.may_end:
            others.update(work.next)
            if place not in work.next:
                return tuple(sorted(others - {place}))
            work = work.after(place)
        return ()


class Step(NamedTuple):
    job: int
    to: str


class Floor:
    """The jobs inside a cell, indexed by machine."""

    def __init__(self, capacity: Mapping[str, int], positions: Mapping[int, Position] | None = None) -> None:
        self.capacity = capacity
        self.positions: dict[int, Position] = {}
        self.jobs_on: dict[str, dict[int, Position]] = {}
        """Has no entry for an empty machine."""
        self.routed = 0
        """How many jobs have work left that is not open-shop work."""
        for job, position in (positions or {}).items():
            self.put(job, position)

    @classmethod
    def of(cls, capacity: Mapping[str, int], jobs: Iterable[Job]) -> "Floor":
        return cls(capacity, {job.id: Position(job.place, job.work) for job in jobs if job.is_inside})

    def only(self, jobs: Iterable[int]) -> "Floor":
        return Floor(self.capacity, {job: self.positions[job] for job in jobs})

    def copy(self) -> "Floor":
        return Floor(self.capacity, self.positions)

    def put(self, job: int, position: Position | None) -> Position | None:
        """Places a job, or takes it off the floor. Returns where it was."""
        before = self.positions.pop(job, None)
        if before:
            self.routed -= not before.work.is_open
            neighbours = self.jobs_on[before.place]
            del neighbours[job]
            if not neighbours:
                del self.jobs_on[before.place]
        if position:
            self.routed += not position.work.is_open
            self.positions[job] = position
            self.jobs_on.setdefault(position.place, {})[job] = position
        return before

    def is_full(self, machine: str) -> bool:
        return len(self.jobs_on.get(machine, ())) >= self.capacity[machine]

    def allows(self, job: int, to: str) -> bool:
        position = self.positions.get(job)
        if position is None:
            return False
        if to == EXIT:
            return position.work.may_end
        return to in position.work.next and (to == position.place or not self.is_full(to))

    def move(self, job: int, to: str) -> None:
        self.put(job, self.positions[job].after(to))

    def way_home(self, job: int) -> list[Step] | None:
        """Steps that take a job out of the cell while all others stand still, if there are any."""
        if not self.has_way_home(job):
            return None
        place, work = self.positions[job]
        return [Step(job, to) for to in (*work.way(self._usable_from(place)), EXIT)]

    def has_way_home(self, job: int) -> bool:
        place, work = self.positions[job]
        return work.fits(self._usable_from(place))

    def _usable_from(self, place: str) -> Callable[[str], bool]:
        return lambda machine: machine == place or not self.is_full(machine)
