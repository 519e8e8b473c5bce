"""Alarms: what is wrong, and what to do. One lasts exactly as long as its cause. `docs/operations.md` has each kind."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.daemon.supervisor import Supervisor
from controller.gate.jam import extent
from controller.times import duration
from controller.wording import jobs_named, listed


class Alarm(NamedTuple):
    kind: str
    subject: str
    text: str
    remedy: str
    after_s: float = 0
    """How long the cause must last first."""


class Alarms:
    def __init__(self) -> None:
        self.raised: dict[tuple[str, str], Alarm] = {}
        self.since: dict[tuple[str, str], float] = {}

    def update(self, supervisor: Supervisor, now: float) -> tuple[list[Alarm], list[Alarm]]:
        """Returns those newly raised, and those cleared."""
        causes = {(alarm.kind, alarm.subject): alarm for find in _FINDERS for alarm in find(supervisor, now)}
        self.since = {key: self.since.get(key, now) for key in causes}
        before = self.raised
        self.raised = {
            key: alarm for key, alarm in causes.items() if key in before or now - self.since[key] >= alarm.after_s
        }
        return (
            [alarm for key, alarm in self.raised.items() if key not in before],
            [alarm for key, alarm in before.items() if key not in self.raised],
        )


def _store_fault(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    if supervisor.store_fault:
        yield Alarm(
            "store_fault",
            "database",
            f"Decisions cannot be saved ({supervisor.store_fault}), so every new move is denied.",
            "Free space on the disk that holds the state directory, or repair it. Work resumes by itself.",
        )


def _jam(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    gate = supervisor.gate
    if lift := gate.outlook.lift:
        jam = extent(gate.cell.capacity, gate.record.jobs, lift)
        entries = [gate.record.jobs[number] for number in lift]
        parts = listed((f"job {e.job.id} from {e.planned.place}" for e in entries if e.planned), most=len(lift))
        doubt = "" if gate.outlook.fewest else " (fewer might do)"
        yield Alarm(
            "jam",
            "cell",
            f"The cell can no longer empty. That holds up {jobs_named(jam.jobs)}; other jobs keep moving.",
            f"Lift out {parts}{doubt}, and record that with `cellgate job remove`.",
        )


def _links(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    for wiring in supervisor.cell_file.devices:
        name, health = wiring.name, supervisor.senses.health[wiring.name]
        patience_s = wiring.heartbeat_timeout_s
        if health.why:
            yield Alarm(
                "link_lost",
                name,
                f"No link to {name} at {wiring.endpoint}: {health.why.rstrip('.')}.",
                "Check that the PLC is powered, in RUN and on the network. `cellgate probe` says more. "
                "Cellgate keeps trying.",
                0.5 if name in supervisor.senses.has_been_up else patience_s,
            )
            continue
        for channel, why in zip(wiring.channels, health.channels, strict=True):
            if why:
                yield Alarm(
                    "link_lost",
                    f"{name} {channel.request}",
                    f"{name} answers, but its channel at {channel.request} is down: {why.rstrip('.')}.",
                    "Check that the PLC program calls this channel's block in every scan. `cellgate probe` says more.",
                    patience_s,
                )


def _sensors(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    places, after_s = supervisor.gate.places, supervisor.cell_file.settings.mismatch_alarm_s
    for machine, fault in supervisor.senses.bad_signals.items():
        remedy = "Check the signal in the PLC, and its address in the cell file. `cellgate probe` says more."
        yield Alarm("signal_lost", machine, f"{machine} is closed: {fault}.", remedy, after_s)
    for machine in supervisor.cell_file.sensors:
        if why := places.mismatch(machine):
            recorded = jobs_named(places.holders(machine)) if places.holders(machine) else "no job"
            yield Alarm(
                "sensor_mismatch",
                machine,
                f"{machine} is closed: {why} ({recorded}).",
                f"Look at {machine}. If the sensor is wrong, clean or repair it. If the record is wrong, correct it "
                "with `cellgate job add`, `move` or `remove`.",
                after_s,
            )


def _overdue(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    for ticket, (job, permit) in supervisor.gate.places.tickets.items():
        age_s = now - supervisor.permitted_at[ticket]
        if permit and age_s >= supervisor.cell_file.settings.permit_overdue_s:
            yield Alarm(
                "permit_overdue",
                f"job {job.id}",
                f"Job {job.id} got its permit from {job.place} to {permit.to} {duration(age_s)} ago (ticket {ticket}, "
                f"channel {permit.channel}), and the PLC has sent neither DONE nor CANCEL.",
                f"Find the part. If the PLC will not finish the move, use `cellgate job done {job.id}` if it has "
                f"arrived, or `cellgate job cancel {job.id}` if it has not left.",
            )


def _contradictions(supervisor: Supervisor, now: float) -> Iterator[Alarm]:
    for job, why in supervisor.gate.record.disputes.items():
        yield Alarm(
            "contradiction",
            f"job {job}",
            why,
            f"Find the part, and record where it is with `cellgate job add`, `move` or `remove`. If it has left the "
            f"cell, use `cellgate job remove {job}`. The alarm also ends when the job completes its next move.",
        )


_FINDERS = (_store_fault, _jam, _contradictions, _links, _sensors, _overdue)
