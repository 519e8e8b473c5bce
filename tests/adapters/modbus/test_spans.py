import random

from adapters.modbus.spans import plan_reads, plan_writes
from tests.adapters.peers import block, modbus


def starts(wiring):
    return [str(span.start) for span in plan_reads(wiring)]


def test_neighbours_share_a_read():
    assert starts(modbus(channels=[(0, 100), (24, 112)], signals=["holding:40", "holding:36"])) == ["holding:0"]


def test_a_thousand_counts_take_eight_reads():
    assert len(starts(modbus(channels=[], signals=[f"input:{n}" for n in range(1000)]))) == 8


def test_every_plan_keeps_to_the_limits_and_reads_signals_last():
    chance = random.Random(2)
    for _ in range(200):
        channels = [(500 + 12 * n, 5000 + 12 * n) for n in chance.sample(range(40), chance.randint(1, 30))]
        signals = {
            f"{chance.choice(['holding', 'input'])}:{chance.choice([400, 980]) + chance.randrange(100)}"
            for _ in range(60)
        }
        signals |= {f"coil:{chance.randrange(5000)}" for _ in range(60)}
        wiring = modbus(channels=channels, signals=sorted(signals))
        spans = plan_reads(wiring)
        items = [item for span in spans for item in span.items]
        assert [item.is_block for item in items] == [True] * len(channels) + [False] * len(signals)
        assert len(set(items)) == len(items)
        assert all(span.read.reply_length <= 2 + 250 for span in spans)


def test_writes_join_only_blocks_that_touch_and_at_most_123_registers():
    blocks = {12 * n: block(n) for n in range(11)} | {133: block(11)}
    writes = list(plan_writes(blocks))
    assert [(offset, len(words)) for offset, words in writes] == [(0, 120), (120, 12), (133, 12)]
    assert [word for _, words in writes for word in words] == [word for n in range(12) for word in block(n)]
