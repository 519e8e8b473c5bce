import random
from collections import Counter
from itertools import combinations

import pytest

from controller.analysis.clock import Clock
from controller.analysis.safe import safety
from tests.analysis.checks import cell_of, jobs_of, newcomers, played, routed, walked_on
from tests.brute_force import Model, random_model


def blocking_sets(model, state):
    def is_held(job, machines):
        """Steps on its own machine do not free the job's place."""
        return all(
            is_held(model.moved(job, to), machines) if to == job[1] else to in machines for to in model.targets(job)
        )

    full = [machine for machine, places in model.capacity.items() if sum(job[1] == machine for job in state) == places]
    subsets = (set(machines) for size in range(len(full)) for machines in combinations(full, size + 1))
    return [machines for machines in subsets if all(is_held(job, machines) for job in state if job[1] in machines)]


@pytest.mark.parametrize("is_routed", [False, True])
def test_verdict_and_evidence_equal_brute_force(is_routed):
    seen = Counter()
    for seed in range(150):
        rng = random.Random(seed)
        model = random_model(rng, is_routed, machines=5, steps=6 if is_routed else 4)
        if is_routed and seed % 3 == 0:
            model = Model(routed(dict.fromkeys("ABCDE", 1), {name: rng.sample("ABCDE", 4) for name in "pqr"}))
        cell = model.cell_file().cell
        for _ in range(16):
            listing = walked_on(rng, model, newcomers(rng, model, 6), eagerness=0.3)
            report = safety(cell, jobs_of(cell, listing), Clock()).as_json()
            if model.is_safe(model.state(model.job(*entry) for entry in listing)):
                assert report["verdict"] == "safe"
                assert {job[1] for job in played(model, listing, report["trace"]).values()} == {"exit"}
            else:
                assert report["verdict"] == "unsafe"
                sets = blocking_sets(model, model.state(played(model, listing, report["lead_up"]).values()))
                assert report["blocking_set"] == sorted(set.union(*sets))
                smallest = {
                    m: set(entry["blocking_set"]) for entry in report["smallest_sets"] for m in entry["machines"]
                }
                assert smallest == {m: min((s for s in sets if m in s), key=len) for m in report["blocking_set"]}
            seen[report["verdict"], bool(report["lead_up"])] += 1
    assert min(seen["safe", False], seen["unsafe", False]) > 40
    assert seen["unsafe", True] > 5 if is_routed else not seen["unsafe", True]


def test_a_doomed_state_with_no_blocking_set_needs_a_search():
    cell = cell_of(routed(dict.fromkeys("ABC", 1), {"there": "ABC", "back": "CBA"}))
    jobs = jobs_of(cell, [("there", "A"), ("back", "C")])
    assert "jobs 0 and 1 cannot all finish" in safety(cell, jobs, Clock()).summary
    assert safety(cell, jobs, Clock(0)).verdict == "undecided"
