"""Holds new entries back for a job that has waited too long.

Once nothing enters, the cell drains and any waiting job gets its turn. That argument fails when the wait goes back to a
closed machine, a jam or a dead PLC, so such a job holds nobody up. Among jobs outside, the one that has waited
longest may enter.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from adapters.handshake.blocks import Reason
from controller.gate.decision import Decision, deny
from controller.gate.waiting import Wait
from controller.shop.cell import is_reached
from controller.shop.state import Job

if TYPE_CHECKING:
    from controller.gate.gate import Gate

_MENDED_BY_DRAINING = {Reason.JOB_LIMIT, Reason.FULL, Reason.UNSAFE, Reason.UNDECIDED, Reason.YIELD}


def must_yield(gate: Gate, job: Job, now: float) -> Decision | None:
    if gate.fairness_s is None or job.visited:
        return None
    for wait in gate.waiting.longest_first(now):
        if wait.job.id == job.id or now - wait.since < gate.fairness_s:
            break
        if wait.denial.reason in _MENDED_BY_DRAINING and not _waits_on_a_fault(gate, wait, now):
            why = f"New jobs are held back for job {wait.job.id}, which has waited {now - wait.since:.0f} s."
            return deny(Reason.YIELD, why, (wait.job.id,))
    return None


def _waits_on_a_fault(gate: Gate, wait: Wait, now: float) -> bool:
    """Follows the job's blockers, and theirs, looking for one that only a repair will set moving."""
    is_open = gate.places.is_open
    pending, seen = [wait.job], {wait.job.id}
    for job in pending:
        its_wait = gate.waiting.of(job.id, now)
        if job.id in gate.outlook.lift or not job.work.fits(is_open):
            return True
        if its_wait is None:
            if not is_open(job.place) or job.id in gate.out_of_touch:
                return True
        elif its_wait.denial.reason is Reason.MACHINE_CLOSED or (its_wait.to and not is_open(its_wait.to)):
            return True
        else:
            blockers = [other for other in _blockers(gate, its_wait) if other not in seen and other in gate.record.jobs]
            seen.update(blockers)
            pending += (gate.record.jobs[other].job for other in blockers)
    return False


def _blockers(gate: Gate, wait: Wait) -> Iterable[int]:
    if wait.denial.reason is Reason.UNDECIDED:
        return gate.record.jobs
    if wait.denial.reason is Reason.JOB_LIMIT:
        everyone = is_reached(gate.cell.max_jobs, len(gate.record.jobs))
        return (other for other, entry in gate.record.jobs.items() if everyone or entry.job.recipe == wait.job.recipe)
    return wait.denial.blocking_jobs
