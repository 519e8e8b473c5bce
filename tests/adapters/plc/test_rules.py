"""The PLC's five rules and the block's pins, held against the function block and against its twin."""

import pytest

from adapters.handshake.blocks import Answer, Operation, Question, Reason, Request, Verdict, encode
from adapters.handshake.plc_half import PlcHalf
from tests.adapters.plc.block import FLAGS, Block

MOVE = Question(Operation.MOVE, job=0x12345, recipe=1, source=0, target=3)
DONE = Question(Operation.DONE, job=0x12345, ticket=9)


class Bench:
    def __init__(self, half):
        self.half, self.now_ms, self.heartbeat = half, 0, 0
        self.words, self.execute, self.question = (0,) * 12, False, MOVE

    def scan(self, after_ms=10):
        self.now_ms += after_ms
        self.published = self.half.scan(self.now_ms, self.words, self.execute, self.question)
        self.request = Request.decode(self.published)
        assert self.request is not None
        return {name for name in FLAGS if name != "link_ok" and getattr(self.half, name)}

    def show(self, answer):
        self.heartbeat += 1
        self.words = encode(answer, self.heartbeat)
        return self.scan()

    def connect(self, epoch=7):
        self.show(Answer(epoch))
        self.show(Answer(epoch))

    def ask(self, question):
        self.execute = False
        self.scan()
        self.execute, self.question = True, question
        return self.scan()

    def reply(self, verdict, reason=0):
        epoch, sequence, question = self.request
        return Answer(epoch, sequence, verdict, question.job, reason, self.request.check, 3, 9)


@pytest.fixture(params=[Block, PlcHalf])
def bench(request):
    return Bench(request.param())


def test_rule_1_silent_until_a_living_daemon_has_answered_nothing(bench):
    assert bench.ask(MOVE) == {"busy"}
    bench.show(Answer(7))
    bench.scan(60_000)
    assert bench.request == Request()
    bench.show(Answer(7, sequence=4))
    assert bench.request == Request()
    bench.show(Answer(8))
    assert bench.request == Request(8, 1, MOVE)


def test_rule_1_a_block_that_is_filled_in_late_is_no_heartbeat(bench):
    bench.words = encode(Answer(), 0)
    bench.scan()
    bench.show(Answer(7))
    assert (bench.request, bench.half.link_ok) == (Request(), False)


def test_rule_2_a_new_epoch_keeps_the_question(bench):
    bench.connect()
    bench.ask(MOVE)
    assert bench.request == Request(7, 2, MOVE)
    assert bench.show(Answer(8)) == {"busy"}
    assert bench.request == Request(8, 3, MOVE)


def test_rule_3_skips_the_sequence_in_the_answer_block(bench):
    bench.connect()
    bench.show(Answer(7, 2, Verdict.PERMIT, MOVE.job, 0, Request(7, 2, MOVE).check, 3, 9))
    bench.ask(MOVE)
    assert bench.scan() == {"busy"}
    assert bench.request == Request(7, 3, MOVE)


@pytest.mark.parametrize(
    ("field", "bit"), [("epoch", 1), ("sequence", 1), ("job", 1), ("job", 1 << 16), ("request_check", 1)]
)
def test_rule_4_takes_only_its_own_answer(bench, field, bit):
    bench.connect()
    bench.ask(MOVE)
    permit = bench.reply(Verdict.PERMIT)
    assert bench.show(permit._replace(**{field: getattr(permit, field) ^ bit})) == {"busy"}
    assert bench.show(bench.reply(Verdict.PERMIT)) == {"done", "permit"}
    assert (bench.half.target, bench.half.ticket, bench.request.question) == (3, 9, Question())


@pytest.mark.parametrize("word", [0, *range(2, 12)])
def test_a_torn_permit_is_ignored(bench, word):
    bench.connect()
    bench.ask(MOVE)
    words = encode(bench.reply(Verdict.PERMIT), 5)
    bench.words = (*words[:word], words[word] ^ 0x10, *words[word + 1 :])
    assert bench.scan() == {"busy"}


def test_rule_5_nothing_drops_or_changes_a_question(bench):
    bench.connect()
    bench.ask(MOVE)
    asked = bench.request
    bench.ask(DONE)
    bench.execute = False
    assert bench.scan(3_600_000) == {"busy"}
    assert bench.request == asked
    assert bench.show(bench.reply(Verdict.PERMIT)) == {"done", "permit"}
    assert bench.scan() == set()


@pytest.mark.parametrize(
    ("question", "verdict", "flags"),
    [
        (MOVE, Verdict.PERMIT, {"done", "permit"}),
        (MOVE, Verdict.DENY, {"done"}),
        (MOVE, Verdict.ERROR, {"error"}),
        (MOVE, Verdict.OK, {"error"}),
        (MOVE, 77, {"error"}),
        (DONE, Verdict.OK, {"done"}),
        (DONE, Verdict.DENY, {"done"}),
        (DONE, Verdict.PERMIT, {"error"}),
    ],
)
def test_results_stay_while_execute_does(bench, question, verdict, flags):
    bench.connect()
    bench.ask(question)
    assert bench.show(bench.reply(verdict, reason=5)) == flags
    assert (bench.scan(60_000), bench.half.reason) == (flags, 5)
    bench.execute = False
    assert (bench.scan(), bench.half.reason, bench.half.target, bench.half.ticket) == (set(), 0, 0, 0)


def test_an_idle_question_is_an_error_at_once(bench):
    assert bench.ask(Question(job=1)) == {"error"}
    assert bench.half.reason == Reason.BAD_REQUEST


def test_the_link_follows_the_heartbeat(bench):
    bench.connect()
    bench.scan(2999)
    assert bench.half.link_ok
    bench.scan(1)
    assert not bench.half.link_ok
    bench.show(Answer(7))
    assert bench.half.link_ok


def test_the_heartbeat_changes_four_times_a_second_with_no_daemon(bench):
    for _ in range(101):
        bench.scan(10)
    assert bench.published[1] == 4
