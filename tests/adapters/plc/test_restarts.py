"""No restart, retained block or dead daemon produces a permit.

The block talks to the real daemon's half and gate. It asks the same MOVE over and over and cancels each permit, so that
old answers look as much like new ones as they ever can.
"""

import random

import pytest

from adapters.handshake.blocks import Operation, Question
from adapters.simulated.memory import BLANK
from controller.cellfile import parse_cell
from tests.adapters.handshake.responder import Responder
from tests.adapters.plc.block import Block

CELL = parse_cell('machines.mill.id = 1\nrecipes.part = { id = 1, visit = ["mill"] }')
MOVE = Question(Operation.MOVE, job=1, recipe=1)


class Line:
    def __init__(self):
        self.daemon = Responder(CELL)
        self.block, self.question, self.execute = Block(), MOVE, True
        self.request = self.answer = BLANK
        self.now_ms = self.permits = 0

    def scan(self):
        self.now_ms += 100
        self.request = self.block.scan(self.now_ms, self.answer, self.execute, self.question)
        self.execute = not (self.block.done or self.block.error)
        assert not self.block.error
        if self.block.permit:
            assert self.block.ticket in self.daemon.gate.places.tickets, "the daemon has no such permit open"
            self.permits += 1
            self.question = Question(Operation.CANCEL, job=1, ticket=self.block.ticket)
        elif self.block.done:
            self.question = MOVE

    def poll(self):
        return self.daemon.poll(self.request, self.now_ms / 1000)

    def run(self, scans):
        for _ in range(scans):
            self.scan()
            self.answer = self.poll() or self.answer
            yield

    def snapshot(self):
        return values(self.block.memory)

    def restart(self, instance, answer):
        """With no `instance` to retain, the block starts from its initial values."""
        self.block.memory = self.block.project.new("CellgateChannel")
        for name, value in (instance or {}).items():
            self.block.memory.store(name, value)
        self.block.first_scan = instance is not None
        self.answer, self.question, self.execute = answer, MOVE, True


def values(memory):
    return {key: values(value) if isinstance(value, dict) else value for key, value in memory.items()}


def test_with_a_dead_daemon_nothing_retained_gives_a_permit():
    line = Line()
    moments = [(line.snapshot(), line.answer) for _ in line.run(18)]
    assert line.permits >= 3
    for instance in [None, *(instance for instance, _ in moments)]:
        for answer in {BLANK, *(answer for _, answer in moments)}:
            line.restart(instance, answer)
            for _ in range(4):
                line.scan()
                assert not any([line.block.permit, line.block.done, line.block.link_ok])
                assert line.request[2:11] == (0,) * 9


def test_a_daemon_that_dies_leaves_the_question_open():
    line = Line()
    for _ in line.run(100):
        if line.permits == 2 and line.question == MOVE:
            break
    for _ in range(100):
        line.scan()
    assert (line.permits, line.block.busy, line.block.link_ok) == (2, True, False)
    line.daemon.reconnect()
    list(line.run(3))
    assert line.permits == 3


@pytest.mark.parametrize("seed", range(3))
def test_every_permit_is_open_at_the_daemon_whatever_restarts(seed):
    rng, line = random.Random(seed), Line()
    instances, answers, late = [None], [BLANK], None
    for _ in range(1000):
        fate = rng.random()
        if fate < 0.04:
            instance = rng.choice([None, line.snapshot(), rng.choice(instances)])
            line.restart(instance, rng.choice([BLANK, line.answer, rng.choice(answers[-12:])]))
        elif fate < 0.06:
            instances.append(line.snapshot())
        elif fate < 0.08:  # The connection is lost with a write under way.
            late = line.poll()
            line.daemon.reconnect()
        elif fate < 0.2 and late:
            line.answer, late = late, None
        line.scan()
        if rng.random() < 0.7 and (words := line.poll()):
            if rng.random() < 0.1:
                cut = rng.randrange(1, 12)
                line.answer = words[:cut] + line.answer[cut:]
                line.scan()
            line.answer = words
            answers.append(words)
    assert line.permits > 30
    before = line.permits
    list(line.run(60))
    assert line.permits > before
