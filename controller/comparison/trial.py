"""A trial: one policy, run once for each seed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import inf

from controller.cellfile import CellFile
from controller.comparison.intervals import Interval, of_difference, of_mean, of_median
from controller.comparison.policies import Banker, Gated, Policy
from controller.comparison.run import Outcome, run
from controller.comparison.supply import supply

WARM_UP = 0.2
"""Its length, as a fraction of the measured time that follows it."""

Progress = Callable[[str], None]
"""Is told what is being worked on, each time that changes."""


class Kind(StrEnum):
    """The values are keys of the JSON."""

    NONE = "none"
    JOB_LIMIT = "job_limit"
    BANKER = "banker"
    CELLGATE = "cellgate"
    TUNED = "cellgate_tuned"


@dataclass(frozen=True)
class Trial:
    kind: Kind
    max_jobs: int | None
    hours: float
    outcomes: tuple[Outcome, ...]

    @property
    def name(self) -> str:
        return _name(self.kind, self.max_jobs)

    @property
    def rates(self) -> list[float]:
        return [outcome.finished / self.hours for outcome in self.outcomes]

    @property
    def waits(self) -> list[float] | None:
        """Seconds per job in each run. None after a jam: the jobs that got out say nothing of those that never will."""
        if self.jams or not all(outcome.finished for outcome in self.outcomes):
            return None
        return [outcome.waited_s / outcome.finished for outcome in self.outcomes]

    @property
    def jobs_per_hour(self) -> Interval:
        return _never_negative(of_mean(self.rates))

    @property
    def waiting_s(self) -> Interval | None:
        return _never_negative(of_mean(waits)) if (waits := self.waits) else None

    @property
    def jams(self) -> int:
        return sum(outcome.jam_s is not None for outcome in self.outcomes)

    @property
    def first_jam_s(self) -> Interval | None:
        """The median. A value that lies past the end of the runs is `inf`."""
        return of_median([inf if o.jam_s is None else o.jam_s for o in self.outcomes]) if self.jams else None

    @property
    def most_inside(self) -> int:
        return max(outcome.most_inside for outcome in self.outcomes)

    def gain_over(self, other: "Trial") -> Interval:
        """In jobs per hour. Both must have run on the same seeds."""
        return of_difference(self.rates, other.rates)


@dataclass(frozen=True)
class Rig:
    """What the trials of one comparison share."""

    file: CellFile
    hours: float
    seeds: Sequence[str]
    progress: Progress

    def trial(self, kind: Kind, max_jobs: int | None = None) -> Trial:
        """`max_jobs` replaces the cell's own limit."""
        cell = replace(self.file.cell, max_jobs=max_jobs or self.file.cell.max_jobs)
        measured_s = self.hours * 3600
        outcomes = []
        for number, seed in enumerate(self.seeds, 1):
            self.progress(f"Simulating {_name(kind, cell.max_jobs)}: run {number} of {len(self.seeds)}")
            if kind in (Kind.CELLGATE, Kind.TUNED):
                policy: Policy = Gated(cell, self.file.settings.fairness_s)
            else:
                policy = Banker(cell) if kind is Kind.BANKER else Policy(cell)
            outcomes.append(run(policy, supply(cell, self.file.times, seed), WARM_UP * measured_s, measured_s))
        return Trial(kind, cell.max_jobs, self.hours, tuple(outcomes))


def _name(kind: Kind, max_jobs: int | None) -> str:
    """As in the middle of a sentence."""
    return {
        Kind.NONE: "no supervision",
        Kind.JOB_LIMIT: f"a job limit of {max_jobs}",
        Kind.BANKER: "the banker's rule",
        Kind.CELLGATE: "Cellgate",
        Kind.TUNED: f"Cellgate with max_jobs = {max_jobs}",
    }[kind]


def _never_negative(interval: Interval) -> Interval:
    return interval._replace(low=max(0.0, interval.low))
