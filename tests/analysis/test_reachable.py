import random
from collections import Counter

import pytest

from benchmarks.generators import open_shop
from controller.analysis.clock import Clock
from controller.analysis.reachable import reachability
from controller.errors import InputError
from tests.analysis.checks import cell_of, jobs_of, newcomers, played, reachable_from, routed, walked_on
from tests.brute_force import random_model


@pytest.mark.parametrize("from_empty", [True, False])
@pytest.mark.parametrize("is_routed", [False, True])
def test_verdict_and_moves_equal_brute_force(is_routed, from_empty):
    seen = Counter()
    for seed in range(130):
        rng = random.Random(seed)
        model = random_model(rng, is_routed, machines=4, steps=5 if is_routed else 3)
        cell = model.cell_file().cell
        start = newcomers(rng, model, 3 if from_empty else 4)
        start = start if from_empty else walked_on(rng, model, start[:3], eagerness=0.3) + start[3:]
        possible = reachable_from(model, tuple(model.job(*entry) for entry in start))
        for attempt in range(12):
            basis = start if attempt else [(recipe, []) for recipe, _ in start]
            goal = walked_on(rng, model, basis, eagerness=0.9, leave=rng.choice([0, 0, 0.5, 1]))
            wanted = tuple(model.job(*entry) for entry in goal)
            report = reachability(cell, jobs_of(cell, goal), jobs_of(cell, start), Clock()).as_json()
            assert report["verdict"] == ("reachable" if wanted in possible else "unreachable"), (seed, start, goal)
            if wanted in possible:
                assert tuple(played(model, start, report["trace"]).values()) == wanted
            seen[report["verdict"]] += 1
    assert min(seen["reachable"], seen["unreachable"]) > 80


def test_a_state_may_be_reached_by_another_way_than_its_file_lists():
    """As listed, the jobs would have swapped places. One of them can go round by C instead."""
    cell = cell_of(routed(dict.fromkeys("ABC", 1), {"one": [{"one_of": ["A", "C"]}, "B"], "other": "BA"}))
    result = reachability(cell, jobs_of(cell, [("one", "AB"), ("other", "BA")]), [], Clock())
    assert [move.to for move in result.trace if move.recipe == "one"] == ["C", "B"]


def test_a_large_open_shop_needs_no_search():
    """With this clock, the safety search gives up at its first branch."""

    class NoSearch(Clock):
        def expired(self):
            return True

        def check(self):
            pass

    names = [f"m{number}" for number in range(40)]
    cell = cell_of(open_shop(dict.fromkeys(names, 1), {"part": names}, max_jobs=None))
    listing = [("part", names[number + 1 :] + names[: number + 1]) for number in range(40)]
    assert reachability(cell, jobs_of(cell, listing[1:]), [], NoSearch()).verdict == "reachable"
    assert reachability(cell, jobs_of(cell, listing), [], NoSearch()).verdict == "unreachable"


def test_states_that_are_not_about_the_same_jobs_are_refused():
    cell = cell_of(routed(dict.fromkeys("AB", 1), {"there": "AB", "back": "BA"}))
    with pytest.raises(InputError, match=r"(?s)job 0: follows there at first, but back later.*job 1: is missing"):
        reachability(cell, jobs_of(cell, [("back", "B")]), jobs_of(cell, [("there", "A"), ("back", "")]), Clock())
