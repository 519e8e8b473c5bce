"""How fast a simulated plant runs."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from controller.cellfile import CellFile

_BOTTLENECK_S_PER_JOB = 0.22
_LONGEST_JOB_S = 3.0


class Pace(NamedTuple):
    process_s: Callable[[str, str], float]
    """By recipe and machine."""
    move_s: float
    retry_s: float = 0.1


def watchable(cell_file: CellFile, slowdown: float = 1) -> Pace:
    """The cell's own times, scaled so that it makes a job or two a second."""
    cell, times = cell_file.cell, cell_file.times
    busy_s: defaultdict[str, float] = defaultdict(float)
    longest_s, shares = 0.0, sum(times.shares.values())
    for name, recipe in cell.recipes.items():
        steps = [(m, times.process_s(name, m) + 2 * times.move_s) for m in recipe.route.way(lambda machine: True)]
        longest_s = max(longest_s, sum(seconds for _, seconds in steps))
        for machine, seconds in steps:
            busy_s[machine] += seconds * times.shares[name] / shares / cell.capacity[machine]
    scale = slowdown / max(max(busy_s.values()) / _BOTTLENECK_S_PER_JOB, longest_s / _LONGEST_JOB_S, 1)
    return Pace(lambda recipe, machine: times.process_s(recipe, machine) * scale, times.move_s * scale)
