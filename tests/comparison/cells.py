"""Small cells for these tests, and a way to run them."""

from controller.cellfile import parse_cell
from controller.comparison.policies import Banker, Gated, Policy
from controller.comparison.run import run
from controller.comparison.supply import supply

SUPERVISORS = [Banker, Gated]
POLICIES = [Policy, *SUPERVISORS]

LINE = """
cell = { move_s = 5 }
machines = { a = { process_s = 10 }, b = { process_s = 50 } }
recipes.part.route = ["a", "b"]
"""

HEAD_ON = """
cell = { name = "head-on", move_s = 5 }
machines = { a = { process_s = 30 }, b = { process_s = 30 } }
recipes.east.route = ["a", "b"]
recipes.west.route = ["b", "a"]
"""


def run_exactly(text, policy, warm_up_s=3600.5, measured_s=3600):
    """With every time at its mean."""
    file = parse_cell(text)
    return run(policy(file.cell), supply(file.cell, file.times, "seed", spread=0), warm_up_s, measured_s)
