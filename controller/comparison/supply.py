"""The endless queue of jobs outside the cell.

All chance is drawn here, job by job, before any policy sees the job. So one seed gives every policy the same jobs in
the same order with the same times, however differently they move them.
"""

import heapq
from collections.abc import Iterator, Mapping
from itertools import count
from random import Random
from typing import NamedTuple

from controller.cellfile import Times
from controller.shop.cell import EXIT, Cell

SPREAD = 0.25
"""Each time is uniform within this fraction of its mean."""


class Stop(NamedTuple):
    """One job's luck at one machine, or at the exit."""

    move_s: float
    process_s: float
    rank: float
    """Where the job has a choice, it tries the lowest rank first."""


class Order(NamedTuple):
    number: int
    recipe: str
    stops: Mapping[str, Stop]


def supply(cell: Cell, times: Times, seed: str, spread: float = SPREAD) -> Iterator[Order]:
    random = Random(seed)

    def around(mean: float) -> float:
        return mean * (1 + spread * (2 * random.random() - 1))

    for number, recipe in enumerate(_mix(times.shares, random), 1):
        stops = {EXIT: Stop(around(times.move_s), 0, -1)}
        for machine in sorted(cell.recipes[recipe].route.machines):
            stops[machine] = Stop(around(times.move_s), around(times.process_s(recipe, machine)), random.random())
        yield Order(number, recipe, stops)


def _mix(shares: Mapping[str, float], random: Random) -> Iterator[str]:
    """Recipes in a random order that never drifts from the shares: each falls once in each of its periods."""

    def due(recipe: str) -> Iterator[tuple[float, str]]:
        return (((period + random.random()) / shares[recipe], recipe) for period in count())

    return (recipe for _, recipe in heapq.merge(*map(due, shares)))
