"""No PLC's words crash the daemon, overfill a machine, or get an answer that breaks the handshake."""

import random
from collections import Counter

import pytest

from adapters.handshake.blocks import Answer, Operation, Question, Reason, Request, Verdict, encode
from controller.cellfile import load_cell
from controller.resources import shipped
from tests.adapters.handshake.responder import Responder


def any_word(rng):
    return rng.choice([0, 0, 1, 2, 3, 4, 5, 0x4301, 0x7FFF, 0x8000, 0xFFFF, rng.randrange(0x10000)])


def sensible_question(rng, file, gate):
    """One that reaches deep into the gate."""
    number = rng.choice([*gate.record.jobs, *range(1, 9), 2**32 - 1])
    job, permit = gate.record.jobs.get(number) or (None, None)
    if permit and rng.random() < 0.7:
        return Question(rng.choice([Operation.DONE, Operation.DONE, Operation.CANCEL]), number, ticket=permit.ticket)
    recipe = job.recipe if job else rng.choice(list(file.recipe_ids))
    source = file.machine_ids.get(permit.to if permit and rng.random() < 0.5 else job and job.place, 0)
    return Question(Operation.MOVE, number, file.recipe_ids[recipe], source, rng.choice([0, rng.randrange(8)]))


def any_block(rng, file, daemon, step):
    words = list(encode(Request(daemon.saved_epoch, step % 32767 + 1, sensible_question(rng, file, daemon.gate)), step))
    for _ in range(rng.choice([0, 0, 1, 1, 2, 9])):
        words[rng.randrange(1, 11)] = any_word(rng)
    if rng.random() < 0.9:
        question = Question(words[4], words[5] << 16 | words[6], *words[7:11])
        return encode(Request(words[2], words[3], question), words[1])
    noise = [rng.choice([any_word(rng), -1, 2**40]) for _ in range(rng.choice([0, 1, 11, 11, 12]))]
    return tuple(rng.choice([words, noise, [0x4301, *noise]]))


@pytest.mark.parametrize(("name", "seed"), [("machining", 1), ("machining", 2), ("ezpeleta", 3)])
def test_any_words(name, seed):
    file = load_cell(shipped("config") / f"{name}.toml")
    rng, daemon, now = random.Random(seed), Responder(file), 0
    for step in range(4000):
        now += rng.choice([0, 0.01, 0.3] * 20 + [5])
        words, before, decided = any_block(rng, file, daemon, step), dict(daemon.gate.record.jobs), len(daemon.decided)
        block = daemon.poll(words, now)
        daemon.half.trouble(now)
        answer = Answer.decode(block or ())
        assert (block is None) == (answer is None)
        if len(daemon.decided) > decided:
            assert answer[:2] == words[2:4]
            assert (block[5:7], answer.request_check) == (words[5:7], words[11])
            assert (answer.verdict == Verdict.PERMIT) == (answer.ticket != 0)
            refusal = Verdict.DENY if answer.reason < Reason.BAD_REQUEST else Verdict.ERROR
            assert answer.verdict in ([refusal] if answer.reason else [Verdict.PERMIT, Verdict.OK])
        if len(daemon.decided) == decided or answer.reason:
            assert dict(daemon.gate.record.jobs) == before
        held = Counter(
            place for job, permit in daemon.gate.record.jobs.values() for place in {job.place, permit and permit.to}
        )
        assert all(held[machine] <= places for machine, places in file.cell.capacity.items())
    reached = {decision.reason for _, decision in daemon.decided}
    assert reached >= {Reason.NONE, Reason.IN_TRANSIT, Reason.FULL, Reason.UNSAFE, *range(101, 107)}
