"""95% confidence intervals over independent runs."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, median, stdev
from typing import NamedTuple

CONFIDENCE = 0.95


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """0 if the interval includes zero."""
        return (self.low > 0) - (self.high < 0)


def of_mean(sample: Sequence[float]) -> Interval:
    """Student's interval. Needs two values."""
    mean = fmean(sample)
    margin = student_t(len(sample) - 1) * stdev(sample) / math.sqrt(len(sample))
    return Interval(mean, mean - margin, mean + margin)


def of_difference(first: Sequence[float], second: Sequence[float]) -> Interval:
    """Of `first` less `second`, paired seed by seed, which cancels the luck that both had."""
    return of_mean([one - other for one, other in zip(first, second, strict=True)])


def of_median(sample: Sequence[float]) -> Interval:
    """The sign test's interval for a duration. It assumes no distribution, and a run that never got there is `inf`.

    Fewer than six values bound nothing.
    """
    ordered = [0, *sorted(sample), math.inf]
    rank, below = 0, 1
    while 2 * below / 2 ** len(sample) <= 1 - CONFIDENCE:
        rank += 1
        below += math.comb(len(sample), rank)
    return Interval(median(sample), ordered[rank], ordered[-1 - rank])


@cache
def student_t(freedom: int) -> float:
    """The two-sided critical value.

    With t = sqrt(freedom) * tan(angle), the density of the angle is proportional to cos(angle) ** (freedom - 1).
    """
    wanted = CONFIDENCE * _cosine_integral(freedom - 1, math.pi / 2)
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _cosine_integral(freedom - 1, angle) < wanted else (low, angle)
    return math.sqrt(freedom) * math.tan(angle)


def _cosine_integral(power: int, angle: float) -> float:
    """Of cos ** power from 0 to the angle, by the reduction formula."""
    sine, cosine = math.sin(angle), math.cos(angle)
    integral = sine if power % 2 else angle
    for n in range(2 + power % 2, power + 1, 2):
        integral = (cosine ** (n - 1) * sine + (n - 1) * integral) / n
    return integral
