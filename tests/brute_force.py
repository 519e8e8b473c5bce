"""An independent model of a cell, for property tests. It shares no code with Cellgate.

A route is expanded into the set of all its ways. A job is (recipe, place, ways left), and a state is a sorted tuple of
the jobs inside. Every question is answered by trying everything.
"""

import copy
import itertools
from functools import cache

import tomli_w

from controller.cellfile import parse_cell


def ways(route):
    if isinstance(route, str):
        return {(route,)}
    if isinstance(route, list):
        return {sum(choice, ()) for choice in itertools.product(*map(ways, route))}
    if "one_of" in route:
        return {way for branch in route["one_of"] for way in ways(branch)}
    return {way for order in itertools.permutations(route["any_order"]) for way in ways(list(order))}


class Model:
    """Built from a cell file's tables, as a dict."""

    def __init__(self, document):
        self.document = document
        self.capacity = {name: table.get("capacity", 1) for name, table in document["machines"].items()}
        self.max_jobs = document.get("cell", {}).get("max_jobs")
        self.limits = {name: table.get("max_jobs") for name, table in document["recipes"].items()}
        self.routes = {
            name: tuple(sorted(ways(table.get("route") or {"any_order": table["visit"]})))
            for name, table in document["recipes"].items()
        }
        self.is_safe = cache(self._is_safe)

    def cell_file(self):
        return parse_cell(tomli_w.dumps(self.document))

    def job(self, recipe, visited=()):
        job = (recipe, "outside", self.routes[recipe])
        for machine in visited:
            job = self.moved(job, machine)
        return job

    @staticmethod
    def targets(job):
        return sorted({way[0] if way else "exit" for way in job[2]})

    @staticmethod
    def moved(job, to):
        return (job[0], to, tuple(way[1:] for way in job[2] if way[:1] == (to,)))

    @staticmethod
    def state(jobs):
        return tuple(sorted(job for job in jobs if job[1] not in ("outside", "exit")))

    def has_room(self, state, job, to):
        return to in ("exit", job[1]) or sum(other[1] == to for other in state) < self.capacity[to]

    def may_enter(self, state, recipe):
        running = sum(job[0] == recipe for job in state)
        return len(state) < (self.max_jobs or 10**9) and running < (self.limits[recipe] or 10**9)

    def successors(self, state, entries=False):
        movers = [(job, state[:index] + state[index + 1 :]) for index, job in enumerate(state)]
        if entries:
            movers += [(self.job(recipe), state) for recipe in self.routes if self.may_enter(state, recipe)]
        for job, others in movers:
            for to in self.targets(job):
                if self.has_room(state, job, to):
                    yield self.state((*others, self.moved(job, to)))

    def reachable(self):
        seen, pending = {()}, [()]
        while pending:
            new = set(self.successors(pending.pop(), entries=True)) - seen
            seen |= new
            pending += new
        return seen

    def is_deadlock(self, state):
        return bool(state) and not any(True for _ in self.successors(state))

    def _is_safe(self, state):
        return not state or any(self.is_safe(after) for after in self.successors(state))


def random_route(rng, machines, steps):
    """A route that names `steps` machines, repeats allowed."""
    if steps == 1:
        return rng.choice(machines)
    cuts = [0, *sorted(rng.sample(range(1, steps), rng.randint(1, steps - 1))), steps]
    parts = [random_route(rng, machines, end - start) for start, end in itertools.pairwise(cuts)]
    return rng.choice([parts, parts, parts, {"one_of": parts}, {"any_order": parts}])


def random_model(rng, routed=False, machines=4, recipes=3, capacity=2, steps=4, limits=True):
    """The numbers are upper bounds. A routed cell may have open-shop recipes among the others."""
    names = list("ABCDEFGH"[: rng.randint(2, machines)])
    document = {
        "cell": {"max_jobs": rng.randint(2, 5)} if limits and rng.random() < 0.3 else {},
        "machines": {
            name: {"id": number, "capacity": rng.choice([1, rng.randint(1, capacity)])}
            for number, name in enumerate(names, 1)
        },
        "recipes": {},
    }
    for number in range(1, rng.randint(1, recipes) + 1):
        if routed and rng.random() < 0.8:
            table = {"route": random_route(rng, names, rng.randint(2, steps))}
        else:
            table = {"visit": rng.sample(names, rng.randint(1, min(steps, len(names))))}
        if limits and rng.random() < 0.5:
            table["max_jobs"] = rng.randint(1, 3)
        document["recipes"][f"r{number}"] = {"id": number, **table}
    return Model(document)


def with_a_way_out(rng, open_shop):
    """Turns most recipes into "load, those machines in any order, unload", with some ways out better than others."""
    document = copy.deepcopy(open_shop.document)
    shared = rng.choice(list(document["machines"]))
    document["machines"] |= {"in": {"id": 100}, "out": {"id": 101}}
    for table in document["recipes"].values():
        if rng.random() < 0.8:
            way_out = rng.choice(["in", "out", "out", ["out", "in"], {"one_of": ["out", shared]}, ["out", shared]])
            table["route"] = [*rng.choice([[], ["in"]]), {"any_order": table.pop("visit")}, way_out]
    return Model(document)
