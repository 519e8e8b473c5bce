"""A cell that can no longer empty. The gate never leads there, but an operator may record that it has happened.

The way out is to lift some jobs out by hand. Until then the guard plans as if they were gone already, so that the cell
is safe the moment they are, and the jobs that do not depend on them keep moving.
"""

from collections import Counter, deque
from collections.abc import Mapping
from typing import NamedTuple

from controller.gate.record import Entry, Outlook
from controller.shop.floor import Floor
from controller.shop.guard import finishes
from controller.shop.search import Expired, Safe, Search


def assess(floor: Floor, known: Outlook, search: Search, expired: Expired) -> Outlook:
    """Finds how the floor can empty, lifting out as few jobs as the budget can prove."""
    order = tuple(step for step in known.order if step.job in floor.positions)
    if finishes(floor, order):
        return Outlook(order)
    # One job of every core has to go. Breadth first, the first set that leaves no core is the smallest.
    pending = deque([frozenset[int]()])
    seen = set(pending)
    while result := search.solve(floor.only(floor.positions.keys() - pending[0]), expired):
        lift = pending.popleft()
        if isinstance(result, Safe):
            return Outlook(result.order, tuple(sorted(lift)))
        for larger in (lift | {job} for job in result.core.positions):
            if larger not in seen:
                seen.add(larger)
                pending.append(larger)
        if lift and expired():
            break
    return _enough(floor, known, search)


def _enough(floor: Floor, known: Outlook, search: Search) -> Outlook:
    """With no budget left: some jobs that are enough to lift out, starting from those that were."""
    rest = floor.only(floor.positions.keys() - set(known.lift))
    order = tuple(step for step in known.order if step.job in rest.positions)
    while not finishes(rest, order):
        result = search.solve(rest, lambda: True)
        if isinstance(result, Safe):
            order = result.order
        else:
            suspects = result.core.positions if result else [job for job in rest.positions if not rest.way_home(job)]
            rest.put(max(suspects), None)
    return Outlook(order, tuple(sorted(floor.positions.keys() - rest.positions.keys())), fewest=False)


class Jam(NamedTuple):
    jobs: frozenset[int]
    """Those that cannot finish before the lifting is done."""
    machines: frozenset[str]
    """Those that such jobs fill."""


def extent(capacity: Mapping[str, int], entries: Mapping[int, Entry], lift: tuple[int, ...]) -> Jam:
    planned = {job: position for job, entry in entries.items() if (position := entry.planned)}
    stuck = set(lift)
    load: Counter[str] = Counter()
    newly_stuck = list(lift)
    while newly_stuck:
        load.update(planned[job].place for job in newly_stuck)
        newly_stuck = [
            job
            for job, (_, work) in planned.items()
            if job not in stuck and not work.fits(lambda machine: load[machine] < capacity[machine])
        ]
        stuck.update(newly_stuck)
    return Jam(frozenset(stuck), frozenset(machine for machine, jobs in load.items() if jobs >= capacity[machine]))
