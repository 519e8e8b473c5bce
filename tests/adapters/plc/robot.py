"""The shipped example program, with the rest of a PLC program and the physical cell around it."""

import random

from adapters import plc
from adapters.simulated.memory import BLANK
from controller.commissioning.constants import constants_text
from controller.shop.cell import EXIT, OUTSIDE
from controller.shop.state import Job
from tests.adapters.plc.interpreter import Project

CROSSING = """
machines = { mill.id = 1, wash.id = 2, gauge.id = 3 }
recipes.forth = { id = 1, route = ["mill", "wash", "gauge"] }
recipes.back = { id = 2, route = ["gauge", "wash", "mill"] }
"""
"""Jams at once if two parts meet."""


class Robot:
    """Fails if a part is sent off its route or to a full machine."""

    def __init__(self, file, jobs, seed=0, giving_up=0.2):
        self.cell, self.recipe_ids, self.rng, self.giving_up = (
            file.cell,
            file.recipe_ids,
            random.Random(seed),
            giving_up,
        )
        self.project = Project(constants_text(file), plc.source(plc.CHANNEL), plc.source(plc.EXAMPLE))
        self.program = self.project.new("CellgateExample")
        self.names = {0: OUTSIDE, 32767: EXIT, **{number: name for name, number in file.machine_ids.items()}}
        recipes = list(file.cell.recipes)
        self.jobs = {70_000 + n: Job.new(file.cell, 70_000 + n, recipes[n % len(recipes)]) for n in range(jobs)}
        self.queue = list(self.jobs.values())
        self.first_scan, self.arrived, self.stayed = True, False, False
        self.cancels, self.reasons = 0, set()

    @property
    def is_finished(self):
        return not self.queue and not any(part["job"] for part in self.program["parts"].values())

    def scan(self, now_ms, answer=BLANK):
        self.project.now_ms = now_ms
        self._tend_parts()
        self.program(firstscan=self.first_scan, answer=answer, arrived=self.arrived, stayed=self.stayed)
        self.first_scan = False
        self.reasons.add(self.program["gate"]["reason"])
        if not self.program["robotgo"]:
            self.arrived = self.stayed = False
        elif self.rng.random() < 0.5:
            self._move()
        return self.program.words("request")

    def restart(self):
        """Keeps only what is declared RETAIN."""
        old, self.program = self.program, self.project.new("CellgateExample")
        for name in old.layout.retained:
            self.program.store(name, old[name])
        self.first_scan = True

    def _tend_parts(self):
        for part in self.program["parts"].values():
            if not part["job"] and self.queue:
                job = self.queue.pop(0)
                part.update(job=job.id, recipe=self.recipe_ids[job.recipe], place=0, ready=True)
            elif part["job"] and self.rng.random() < 0.3:
                part["ready"] = True

    def _move(self):
        job = self.jobs[self.program["parts"][self.program["row"]]["job"]]
        to = self.names[self.program["robotto"]]
        if job.place == to:  # It had arrived when the PLC restarted.
            self.arrived = True
        elif self.stayed or self.rng.random() < self.giving_up:
            self.stayed, self.cancels = True, self.cancels + 1
        else:
            assert job.place == self.names[self.program["robotfrom"]]
            assert to in job.next
            assert to == EXIT or sum(other.place == to for other in self.jobs.values()) < self.cell.capacity[to]
            self.jobs[job.id], self.arrived = job.moved(to), True
