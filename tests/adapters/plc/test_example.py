"""The example program against the real gate and handshake, on virtual time."""

import random

import pytest

from adapters.handshake.blocks import Operation, Reason
from adapters.simulated.memory import BLANK
from controller.cellfile import parse_cell
from controller.gate.decision import deny
from controller.shop.cell import EXIT
from tests.adapters.handshake.responder import Responder
from tests.adapters.plc.robot import CROSSING, Robot

FILE = parse_cell(CROSSING)


class Line:
    def __init__(self, robot, daemon=None):
        self.robot, self.daemon = robot, daemon or Responder(FILE)
        self.now_ms, self.answer = 0, BLANK

    def scan(self):
        self.now_ms += 100
        self.answer = self.daemon.poll(self.robot.scan(self.now_ms, self.answer), self.now_ms / 1000) or self.answer

    def run_until(self, condition):
        while not condition():
            assert self.now_ms < 1_000_000
            self.scan()

    def assert_empty(self):
        assert {job.place for job in self.robot.jobs.values()} == {EXIT}
        assert not self.daemon.gate.record.jobs
        assert max(self.robot.reasons) < Reason.BAD_REQUEST


def test_it_turns_to_another_part_after_a_denial():
    line = Line(Robot(FILE, jobs=10))
    line.run_until(lambda: line.robot.is_finished)
    line.assert_empty()
    assert {Reason.UNSAFE, Reason.FULL} <= line.robot.reasons
    assert line.robot.cancels


@pytest.mark.parametrize("seed", range(2))
def test_it_carries_on_after_restarts_in_every_phase(seed):
    line, rng, phases = Line(Robot(FILE, jobs=6, seed=seed)), random.Random(seed), set()
    while not line.robot.is_finished:
        for _ in range(rng.randrange(1, 20)):
            line.scan()
        phases.add(line.robot.program["phase"])
        line.robot.restart()
        line.answer = rng.choice([BLANK, line.answer])
        assert line.now_ms < 1_000_000
    line.assert_empty()
    assert phases == {0, 1, 2, 3}


def test_it_does_not_move_on_a_remembered_permit():
    line = Line(Robot(FILE, jobs=1))
    line.run_until(lambda: line.robot.program["robotgo"])
    ticket = line.robot.program["ticket"]
    line.robot.restart()
    for _ in range(50):
        line.now_ms += 100
        line.robot.scan(line.now_ms, line.answer)
        assert not line.robot.program["robotgo"]
    line.run_until(lambda: line.robot.program["robotgo"])
    assert line.robot.program["ticket"] == ticket


def test_it_repeats_a_confirmation_that_could_not_be_saved():
    class FailingDisk(Responder):
        def decide(self, question, now):
            if question.operation != Operation.MOVE and len(self.decided) % 3:
                return deny(Reason.STORE_FAULT, "")
            return super().decide(question, now)

    line = Line(Robot(FILE, jobs=2), FailingDisk(FILE))
    line.run_until(lambda: line.robot.is_finished)
    line.assert_empty()
    assert Reason.STORE_FAULT in line.robot.reasons


def test_an_error_stops_it_until_acknowledged():
    line = Line(Robot(FILE, jobs=1))
    program = line.robot.program
    line.scan()
    program["parts"][1]["recipe"] = 99
    for _ in range(100):
        line.scan()
    assert (program["fault"], len(line.daemon.decided)) == (Reason.UNKNOWN_RECIPE, 1)
    program["parts"][1]["recipe"], program["acknowledge"] = 1, True
    line.run_until(lambda: line.robot.is_finished)
    assert program["fault"] == 0
