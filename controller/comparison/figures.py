"""A comparison's numbers as text, for the terminal and the page alike."""

import math
from collections.abc import Callable

from controller.comparison.intervals import Interval
from controller.comparison.trial import Trial

HEADINGS = ("Policy", "Jobs per hour", "Waiting per job", "Runs jammed", "First jam (median)")


def row(trial: Trial) -> tuple[str, ...]:
    return (
        sentence_case(trial.name),
        ranged(trial.jobs_per_hour, amount),
        ranged(trial.waiting_s, duration) if trial.waiting_s else "-",
        f"{trial.jams} of {len(trial.outcomes)}",
        _first_jam(trial.first_jam_s) if trial.first_jam_s else "-",
    )


def ranged(interval: Interval, show: Callable[[float], str]) -> str:
    """`44 s (41 to 46)`: the bounds repeat the unit only if theirs differs."""
    value, low, high = map(show, interval)
    unit = " " + value.partition(" ")[2]
    if low.endswith(unit) and high.endswith(unit):
        low, high = low.removesuffix(unit), high.removesuffix(unit)
    return f"{value} ({low} to {high})"


def amount(value: float, sign: str = "") -> str:
    """One decimal, or as many as two digits need."""
    return f"{value:{sign},.{max(1, _decimals(value))}f}"


def duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 600 else ("s", 1)
    return f"{seconds / size:,.{min(2, _decimals(seconds / size))}f} {unit}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def _first_jam(median: Interval) -> str:
    if median.high < math.inf:
        return ranged(median, duration)
    value = duration(median.value) if median.value < math.inf else "after the run"
    return f"{value} (at least {duration(median.low)})" if 0 < median.low < math.inf else value


def _decimals(value: float) -> int:
    """How many show two significant digits."""
    return max(0, 1 - math.floor(math.log10(abs(value)))) if abs(value) > 1e-9 else 0
