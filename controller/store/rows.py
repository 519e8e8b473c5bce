"""Turns the gate's record into rows, and back."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from controller.cellfile import CellFile, parse_cell
from controller.errors import InputError
from controller.gate.record import Entry, Outlook, Permit, Record, Settled
from controller.shop.floor import Step
from controller.shop.state import IllegalMove, Job
from controller.store import schema
from controller.store.database import damaged


class Saved(NamedTuple):
    cell_file: CellFile | None
    """The one that the record was made under. None in a new database."""
    record: Record
    permitted_at: Mapping[int, float]
    """By ticket, on the wall clock."""


def row_of(journal: str, key: Any, value: Any, now: float) -> tuple[object, ...]:
    if journal == "jobs":
        job, permit = value
        return (key, job.recipe, json.dumps(job.visited), *(permit or (None, None, None)), now)
    if journal == "facts":
        return (key, json.dumps(value._asdict() if isinstance(value, Outlook) else value))
    return (key, *value) if isinstance(value, Settled) else (key, value)


def load(connection: Connection, database: Path, likely: CellFile | None = None) -> Saved:
    """`likely` saves parsing the stored cell file, if that is what it is."""
    try:
        return _load(connection, likely)
    except (InputError, IllegalMove, KeyError, TypeError, ValueError) as error:
        raise damaged(database, f"its record does not add up: {type(error).__name__} {error}") from None


def _load(connection: Connection, likely: CellFile | None) -> Saved:
    def rows(journal: str) -> list[Any]:
        return list(connection.execute(select(schema.metadata.tables[journal])))

    record = Record()
    record.facts.update((name, json.loads(value)) for name, value in rows("facts"))
    record.tickets.update((ticket, Settled(job, outcome)) for ticket, job, outcome in rows("tickets"))
    for journal in ("epochs", "closures", "disputes"):
        record.journals()[journal].update(map(tuple, rows(journal)))
    if outlook := record.facts.get("outlook"):
        order = tuple(Step(*step) for step in outlook["order"])
        record.facts["outlook"] = Outlook(order, tuple(outlook["lift"]), outlook["fewest"])
    jobs = rows("jobs")
    if "cell" not in record.facts and not jobs:
        return Saved(None, record, {})

    stored = record.facts["cell"]
    cell_file = likely if likely and likely.text == stored["text"] else parse_cell(stored["text"], Path(stored["path"]))
    for number, recipe, visited, ticket, target, channel, _ in jobs:
        job = Job.new(cell_file.cell, number, recipe, json.loads(visited))
        if ticket is not None and target not in job.next:
            raise IllegalMove(f"{target} is not a next step of job {number}")
        record.jobs[number] = Entry(job, None if ticket is None else Permit(ticket, target, channel))
    for machine, held in Counter(machine for entry in record.jobs.values() for machine in entry.machines).items():
        if held > cell_file.cell.capacity[machine]:
            raise IllegalMove(f"{machine} is overfull")
    return Saved(cell_file, record, {row.ticket: row.changed_at for row in jobs if row.ticket})
