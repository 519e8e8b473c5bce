"""The whole comparison: every policy on the same seeds, and the search for Cellgate's best job limit."""

from dataclasses import dataclass, replace

from controller.analysis.audit import audit
from controller.cellfile import CellFile
from controller.comparison.trial import Kind, Progress, Rig, Trial
from controller.comparison.tuning import Tuning, tune
from controller.errors import InputError

_JOB_TIMES_PER_RUN = 50
"""By default a run is about this many times as long as one job takes in an empty cell."""


@dataclass(frozen=True)
class Comparison:
    file: CellFile
    seed: int
    verdict: str
    """The audit's."""
    trials: dict[Kind, Trial]
    """JOB_LIMIT is there only if the audit found one, and TUNED only if the search chose one."""
    tuning: Tuning

    @property
    def cellgate(self) -> Trial:
        return self.trials[Kind.CELLGATE]

    @property
    def rivals(self) -> list[Trial]:
        return [trial for kind, trial in self.trials.items() if kind not in (Kind.CELLGATE, Kind.TUNED)]

    @property
    def winners(self) -> list[Trial]:
        """On the cell as its file stands: the policy that produced most, then those within noise of it."""
        ranked = sorted([self.cellgate, *self.rivals], key=lambda trial: -trial.jobs_per_hour.value)
        return [trial for trial in ranked if ranked[0].gain_over(trial).sign == 0]

    @property
    def best_max_jobs(self) -> int | None:
        """The limit that the search chose, if its gain held on the seeds that played no part in the choice."""
        tuned = self.trials.get(Kind.TUNED)
        return tuned.max_jobs if tuned and tuned.gain_over(self.cellgate).sign > 0 else None


def compare(
    file: CellFile, seeds: int, hours: float | None = None, seed: int = 1, progress: Progress = lambda _: None
) -> Comparison:
    _refuse_timeless(file)
    rig = Rig(file, hours or default_hours(file), [f"{seed}/measure/{n}" for n in range(seeds)], progress)

    progress("Looking for the largest deadlock-free job limit")
    audited = audit(file.cell, file.settings.audit_time_limit_s, with_fixes=False)
    trials = [rig.trial(Kind.NONE)]
    if audited.max_safe_jobs:
        trials.append(rig.trial(Kind.JOB_LIMIT, audited.max_safe_jobs))
    trials += [rig.trial(Kind.BANKER), rig.trial(Kind.CELLGATE)]

    tuning = tune(replace(rig, seeds=[f"{seed}/tune/{n}" for n in range(max(2, seeds // 2))]))
    if tuning.chosen:
        trials.append(rig.trial(Kind.TUNED, tuning.chosen))
    return Comparison(file, seed, audited.verdict, {trial.kind: trial for trial in trials}, tuning)


def default_hours(file: CellFile) -> float:
    """Follows the cell's own pace, so that jobs of seconds and jobs of days both give a useful run."""
    times, job_s = file.times, 0.0
    for name, recipe in file.cell.recipes.items():
        steps_s = [times.move_s + times.process_s(name, machine) for machine in recipe.route.way(lambda _: True)]
        job_s += times.shares[name] * (sum(steps_s) + times.move_s)
    return float(f"{_JOB_TIMES_PER_RUN * job_s / sum(times.shares.values()) / 3600:.1g}")


def _refuse_timeless(file: CellFile) -> None:
    """Virtual time would never advance."""

    def may_take_no_time(recipe: str) -> bool:
        return file.cell.recipes[recipe].route.fits(lambda machine: not file.times.process_s(recipe, machine))

    if not file.times.move_s and all(map(may_take_no_time, file.cell.recipes)):
        raise InputError(f"Every job can pass through {file.cell.name} in no time. Set move_s or process_s above 0.")
