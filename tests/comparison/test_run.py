import random
from collections import Counter

import pytest

from controller.cellfile import parse_cell
from controller.comparison.policies import Gated, Policy
from controller.comparison.run import run
from controller.comparison.supply import Order, Stop, supply
from tests.brute_force import random_model
from tests.comparison.cells import HEAD_ON, LINE, POLICIES, SUPERVISORS, run_exactly

ONE_MACHINE = "cell = {{ move_s = 5 }}\nmachines.a = {{ process_s = 50, capacity = {} }}\nrecipes.part = {{ {} }}"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("text", "jobs_per_hour", "waiting_s"),
    [
        pytest.param(ONE_MACHINE.format(1, 'route = "a"'), 60, 0, id="a place is held for 5 + 50 + 5 s"),
        pytest.param(ONE_MACHINE.format(3, 'route = "a"'), 180, 0, id="three places"),
        pytest.param(ONE_MACHINE.format(3, 'route = "a", max_jobs = 2'), 120, 0, id="two fixtures"),
        pytest.param(ONE_MACHINE.format(1, 'route = "a", process_s = { a = 20 }'), 120, 0, id="the recipe's own time"),
        pytest.param(ONE_MACHINE.format(1, 'route = ["a", "a"], process_s = { a = 40 }'), 40, 0, id="no move in place"),
        pytest.param(LINE, 60, 40, id="b sets a pace of 60 s, and a is busy for 20 of them"),
        pytest.param(LINE.replace("move_s = 5", "move_s = 5, max_jobs = 1"), 48, 0, id="one pallet takes 75 s"),
        pytest.param(LINE.replace('["a", "b"]', '{ one_of = ["a", "b"] }'), 180 + 60, 0, id="either machine"),
    ],
)
def test_cells_that_can_be_worked_out_by_hand(policy, text, jobs_per_hour, waiting_s):
    outcome = run_exactly(text, policy)
    assert (outcome.finished, outcome.waited_s, outcome.jam_s) == (jobs_per_hour, jobs_per_hour * waiting_s, None)


def test_easy_jobs_cannot_overtake_to_skew_the_mix():
    text = """
    cell = { move_s = 0 }
    machines = { quick = { process_s = 1 }, slow = { process_s = 100 } }
    recipes = { easy = { route = "quick", share = 2 }, hard = { route = "slow" } }
    """
    assert run_exactly(text, Policy).finished == pytest.approx(36 + 2 * 36, abs=3)


def scripted(recipes):
    stops = {place: Stop(5, 30, 0) for place in ("a", "b", "c", "exit")}
    return (Order(number, recipe, stops) for number, recipe in enumerate(recipes, 1))


def test_a_jam_in_one_corner_is_found_while_the_rest_keeps_working():
    cell = parse_cell(HEAD_ON.replace("machines = {", "machines = { c = {},") + 'recipes.aside.route = "c"').cell
    outcome = run(Policy(cell), scripted(["aside", "aside", "east", "west", *["aside"] * 200]), 0, 4000)
    assert outcome.jam_s == 40 + 5
    assert outcome.finished == 4000 / 40


def test_a_policy_that_holds_everything_back_counts_as_a_jam():
    class Stubborn(Policy):
        def choose(self, job, targets, now):
            return None if job.place == "b" else super().choose(job, targets, now)

    assert run_exactly(LINE, Stubborn).jam_s == 70


def test_the_files_fairness_setting_reaches_the_gate():
    text = """
    machines = { a = { capacity = 3, process_s = 1 }, b = { process_s = 100 } }
    recipes.part.route = ["a", "b"]
    """
    eager, fair = run_exactly(text, Gated), run_exactly(text, lambda cell: Gated(cell, fairness_s=10))
    assert fair.waited_s < 0.7 * eager.waited_s
    assert fair.jam_s is None


class Watched(Policy):
    """Judges a run from outside, with records of its own and the brute force."""

    def __init__(self, policy, model):
        super().__init__(policy.cell)
        self.policy, self.model = policy, model
        self.jobs, self.moving, self.entered = {}, {}, []
        self.was_unsafe = self.was_stuck = False

    def choose(self, job, targets, now):
        to = self.policy.choose(job, targets, now)
        if to is None:
            return None
        model = self.model
        if job.id not in self.jobs:
            assert model.may_enter(list(self.jobs.values()), job.recipe)
            self.jobs[job.id] = model.job(job.recipe)
            self.entered.append(job.id)
        assert job.id not in self.moving
        assert to in model.targets(self.jobs[job.id])
        self.moving[job.id] = to
        held = Counter(place for n, other in self.jobs.items() for place in {other[1], self.moving.get(n)})
        assert all(held[machine] <= capacity for machine, capacity in model.capacity.items())
        planned = model.state(model.moved(j, self.moving[n]) if n in self.moving else j for n, j in self.jobs.items())
        self.was_unsafe |= not model.is_safe(planned)
        return to

    def arrived(self, job, now):
        self.policy.arrived(job, now)
        self.jobs[job.id] = self.model.moved(self.jobs[job.id], self.moving.pop(job.id))
        if job.place == "exit":
            del self.jobs[job.id]
        self.was_stuck |= not self.moving and self.model.is_deadlock(self.model.state(self.jobs.values()))


def watch(policy, seed):
    model = random_model(random.Random(seed), routed=seed % 3 > 0, machines=4, steps=5)
    file = model.cell_file()
    watched = Watched(policy(file.cell), model)
    outcome = run(watched, supply(file.cell, file.times, str(seed)), 0, 1500)
    assert watched.entered == list(range(1, len(watched.entered) + 1))
    assert outcome.finished == len(watched.entered) - len(watched.jobs)
    return watched, outcome


@pytest.mark.parametrize(
    "policy", [*SUPERVISORS, lambda cell: Gated(cell, search_steps=0), lambda cell: Gated(cell, fairness_s=20)]
)
def test_supervised_cells_never_overfill_or_jam(policy):
    for seed in range(60):
        watched, outcome = watch(policy, seed)
        assert not watched.was_unsafe
        assert outcome.jam_s is None
        assert outcome.finished >= 7


def test_unsupervised_cells_never_overfill_and_their_jams_are_real():
    jams = 0
    for seed in range(150):
        watched, outcome = watch(Policy, seed)
        jammed = outcome.jam_s is not None
        assert watched.was_stuck <= jammed <= watched.was_unsafe
        jams += jammed
    assert 30 < jams < 120
