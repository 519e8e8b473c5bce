"""A million moves in the fault simulator, on the example cells and on random ones."""

import random
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.deciding import numbered
from benchmarks.generators import random_open_shop
from benchmarks.report import figure, heading
from controller.cellfile import CellFile, load_cell
from controller.resources import shipped
from controller.simulation.faults.run import Outcome, simulate

_SEEDS, _MOVES = 500, 2000


def faults() -> None:
    heading(f"The fault simulator, seeds 0 to {_SEEDS - 1}")
    started = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_run, range(_SEEDS)))
    moves, jobs = sum(outcome.moves for outcome in outcomes), sum(outcome.jobs for outcome in outcomes)
    figure("No violation in", f"{moves:,} moves of {jobs:,} jobs, in {time.perf_counter() - started:.0f} s")
    for fault, times in sorted(sum((outcome.faults for outcome in outcomes), Counter[str]()).items()):
        figure(f"  {fault}", f"{times:,}")


def _run(seed: int) -> Outcome:
    with TemporaryDirectory() as folder:
        return simulate(_cell(seed), seed, _MOVES, Path(folder))


def _cell(seed: int) -> CellFile:
    rng = random.Random(seed)
    if seed % 2:
        return load_cell(rng.choice(sorted(shipped("config").glob("*.toml"))))
    document = random_open_shop(rng, rng.randint(5, 10), rng.randint(2, 6), (1, 2), rng.choice([None, 2]))
    for table in document["recipes"].values():
        if rng.random() < 0.5:
            table["route"] = table.pop("visit")
    return numbered(document | {"cell": rng.choice([{}, {"fairness_s": 2}])})
