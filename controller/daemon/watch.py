"""The supervisor with all that people see of it: alarms, activity and status. Used by one thread."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import structlog

from controller.daemon.activity import Activity
from controller.daemon.alarms import Alarms
from controller.daemon.supervisor import Supervisor
from controller.gate.record import Event

if TYPE_CHECKING:
    from controller.web.metrics import Metrics


class Watch:
    def __init__(
        self, supervisor: Supervisor, state_dir: Path, metrics: "Metrics | None" = None, page: str | None = None
    ) -> None:
        self.supervisor, self.page = supervisor, page
        self.activity = Activity(supervisor, metrics)
        self.alarms = Alarms(supervisor, state_dir)
        self.audit: dict[str, Any] | None = None
        """The finding of this start's audit, once there is one."""
        self._log = structlog.get_logger().bind()
        self._up: set[str] = set()
        self._unsaved: list[Event] = []

    def take_audit(self, result: dict[str, Any], now: float) -> None:
        self.audit = result
        self.tick(now)

    def tick(self, now: float) -> None:
        """Call a few times a second. Writes to disk only when something has changed, or a write has failed."""
        supervisor = self.supervisor
        supervisor.review(now)
        up = {name for name, health in supervisor.senses.health.items() if not health.why}
        for name in sorted(up - self._up):
            self._log.info("link_up", device=name, text=f"{name} is connected.")
        self._up = up

        raised, cleared = self.alarms.update(now)
        for kind, subject, text, remedy, *_ in raised:
            self._log.error("alarm", kind=kind, subject=subject, text=text, remedy=remedy)
            self._unsaved.append(Event("alarm", reason=f"{kind}: {text}"))
        for kind, subject, *_ in cleared:
            self._log.info("alarm_cleared", kind=kind, subject=subject, text=f"The {kind} alarm for {subject} is over.")
            self._unsaved.append(Event("alarm_cleared", reason=f"{kind}: {subject}"))

        record = supervisor.gate.record
        record.events += self._unsaved
        if supervisor.store_fault and not record.events:  # Only a write can show that the disk is back.
            record.events.append(Event("alarm", reason=f"store_fault: {supervisor.store_fault}"))
        if self.audit:
            record.facts.put("audit", self.audit)
        self._unsaved = [] if supervisor.commit(now) else self._unsaved[-100:]
        self.activity.report()
