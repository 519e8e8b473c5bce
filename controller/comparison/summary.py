"""A comparison as the object that `--json` prints."""

import math

from controller.comparison.findings import caveats, findings
from controller.comparison.intervals import Interval
from controller.comparison.study import Comparison
from controller.comparison.trial import Kind, Trial


def summary(comparison: Comparison) -> dict[str, object]:
    cellgate, trials = comparison.cellgate, comparison.trials
    return {
        "cell": comparison.file.cell.name,
        "seed": comparison.seed,
        "seeds": len(cellgate.outcomes),
        "hours": cellgate.hours,
        "times_stated": comparison.file.times.stated,
        "audit": comparison.verdict,
        "policies": {kind: _policy(trials[kind], cellgate) if kind in trials else None for kind in Kind},
        "winners": [trial.kind for trial in comparison.winners],
        "best_max_jobs": comparison.best_max_jobs,
        "findings": findings(comparison),
        "caveats": caveats(comparison),
    }


def _policy(trial: Trial, cellgate: Trial) -> dict[str, object]:
    return {
        "max_jobs": trial.max_jobs,
        "jobs_per_hour": _interval(trial.jobs_per_hour),
        "gain_over_cellgate": _interval(trial.gain_over(cellgate)),
        "waiting_s": _interval(trial.waiting_s),
        "runs_jammed": trial.jams,
        "first_jam_s": _interval(trial.first_jam_s),
    }


def _interval(interval: Interval | None) -> dict[str, float | None] | None:
    if interval is None:
        return None
    return {key: float(f"{value:.6g}") if value < math.inf else None for key, value in interval._asdict().items()}
