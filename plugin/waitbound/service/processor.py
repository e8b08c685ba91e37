"""Serving one record: plan each day, and publish its plan and then its notifications."""

from dataclasses import dataclass

import structlog
from structlog.contextvars import bound_contextvars

from waitbound.messaging.dead_letters import set_aside
from waitbound.messaging.errors import SetAsideError
from waitbound.messaging.producer import Producer
from waitbound.messaging.records import Position, Record
from waitbound.service.metrics import Metrics
from waitbound.service.settings import Settings
from waitbound.service.tasks import Contents, Output, Task
from waitbound.service.worker import Worker

log = structlog.get_logger()


@dataclass(frozen=True)
class RecordProcessor:
    """Has the worker answer each record, and publishes the answers."""

    settings: Settings
    worker: Worker
    producer: Producer
    dead_letters: Producer
    metrics: Metrics

    async def process(self, record: Record, position: Position) -> bool:
        """Serve a record, and say whether it was ours. After this it may be committed."""
        try:
            contents = await self.worker.open(record)
        except SetAsideError as fault:
            contents = Contents(faults=(fault,))
        faults = list(contents.faults)
        with bound_contextvars(event_id=contents.event_id):
            for index, task in enumerate(contents.tasks):
                # One day's fault does not hold back the record's other days.
                if failed := await self._serve_day(record, index, task):
                    faults.append(SetAsideError(failed.reason, f"day {index + 1}: {failed.cause}"))
            if faults:
                topic = self.settings.dead_letter_topic
                await set_aside(record, position, faults, self.dead_letters, topic)
                self.metrics.dead_letters.labels(faults[0].reason).inc()
        outcome = "dead_letter" if faults else "served" if contents.tasks else "passed_over"
        self.metrics.records.labels(outcome).inc()
        return outcome != "passed_over"

    async def _serve_day(self, record: Record, index: int, task: Task) -> SetAsideError | None:
        with bound_contextvars(resource=task.resource, date=task.date, revision=task.revision):
            log.debug("planning")
            try:
                output = await self.worker.run(record, index, task.time_limit)
                # No patient is told of a plan that the booking system has not been sent.
                plans = [output.plan] if output.plan else []
                await self.producer.publish(plans, output.withdrawals + output.guarantees)
            except SetAsideError as fault:
                log.warning("day set aside", reason=fault.reason, cause=fault.cause)
                return fault
            self._report(task, output)
        return None

    def _report(self, task: Task, output: Output) -> None:
        metrics = self.metrics
        metrics.notifications.labels("guarantee").inc(len(output.guarantees))
        metrics.notifications.labels("withdrawal").inc(len(output.withdrawals))
        if output.past:
            metrics.notifications_past.inc(output.past)
            log.warning("past appointments not notified", count=output.past, plan_id=output.plan_id)
        if output.overtaken:
            log.warning("plan moves a patient into the past", plan_id=output.plan_id)
        outcome = "accepted"
        if output.plan:
            outcome = "rejected" if output.rejected else "scheduled"
            metrics.days.labels(outcome, output.method).inc()
            metrics.days_cut_by_clock.inc(output.cut_by_clock)
            metrics.solve_seconds.labels(output.method).observe(output.seconds)
        if outcome == "scheduled":
            metrics.gap.observe(output.gap or 0)
            metrics.note_plan(task.resource)
        (log.warning if output.rejected else log.info)(
            f"day {outcome}",
            plan_id=output.plan_id,
            status=output.status,
            method=output.method,
            duration_seconds=round(output.seconds, 4),
            gap=output.gap,
            cut_by_clock=output.cut_by_clock,
            guarantees=len(output.guarantees),
            withdrawals=len(output.withdrawals),
        )
