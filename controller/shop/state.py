"""Jobs and the plain rules for moving them. Nothing here is clever, so that clever results can be checked by it."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from controller.shop.cell import EXIT, OUTSIDE, Cell, is_reached
from controller.shop.work import NOTHING, Work


class IllegalMove(Exception):
    """A move that the route, a capacity or a job limit rules out."""


class Move(NamedTuple):
    job: int
    recipe: str
    to: str


class Job(NamedTuple):
    id: int
    recipe: str
    visited: tuple[str, ...]
    work: Work
    """What is left of the route."""

    @classmethod
    def new(cls, cell: Cell, number: int, recipe: str, visited: Iterable[str] = ()) -> "Job":
        job = cls(number, recipe, (), cell.recipes[recipe].route)
        for machine in visited:
            job = job.moved(machine)
        return job

    @property
    def place(self) -> str:
        """A machine, `OUTSIDE` or `EXIT`."""
        return self.visited[-1] if self.visited else OUTSIDE

    @property
    def is_inside(self) -> bool:
        return self.place not in (OUTSIDE, EXIT)

    @property
    def next(self) -> tuple[str, ...]:
        """Where the route lets the job go now, the exit first."""
        return (EXIT, *self.work.next) if self.work.may_end and self.place != EXIT else self.work.next

    def moved(self, to: str) -> "Job":
        if to not in self.next:
            raise IllegalMove(f"{to} is not a next step of job {self.id}")
        return Job(self.id, self.recipe, (*self.visited, to), NOTHING if to == EXIT else self.work.after(to))


class State:
    """Jobs in a cell that nobody supervises, where moves take no time."""

    def __init__(self, cell: Cell, jobs: Iterable[Job] = ()) -> None:
        self.cell = cell
        self.jobs = {job.id: job for job in jobs}
        self.load = Counter(job.place for job in self.inside())
        self.running = Counter(job.recipe for job in self.inside())
        self.count = self.running.total()

    def inside(self) -> list[Job]:
        return [job for job in self.jobs.values() if job.is_inside]

    def obstacle(self, job: Job, to: str) -> str | None:
        """Why the move cannot be made, or None when it can."""
        if to not in job.next:
            return f"{to} is not a next step of job {job.id}"
        if job.place == OUTSIDE:
            if is_reached(self.cell.max_jobs, self.count):
                return "the cell's max_jobs is reached"
            if is_reached(self.cell.recipes[job.recipe].max_jobs, self.running[job.recipe]):
                return f"max_jobs of {job.recipe} is reached"
        if to not in (EXIT, job.place) and self.load[to] >= self.cell.capacity[to]:
            return f"{to} is full"
        return None

    def options(self, job: Job) -> list[str]:
        """Where the job can move now."""
        return [to for to in job.next if self.obstacle(job, to) is None]

    def play(self, move: Move) -> None:
        """Makes one move. A job that the state does not know yet starts outside."""
        job = self.jobs.get(move.job) or Job.new(self.cell, move.job, move.recipe)
        if job.recipe != move.recipe:
            raise IllegalMove(f"job {job.id} follows {job.recipe}, not {move.recipe}")
        if obstacle := self.obstacle(job, move.to):
            raise IllegalMove(obstacle)
        self.jobs[job.id] = moved = job.moved(move.to)
        for version, change in ((job, -1), (moved, +1)):
            if version.is_inside:
                self.load[version.place] += change
                self.running[version.recipe] += change
                self.count += change
