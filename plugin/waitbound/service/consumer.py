"""Serving one record: plan each day, publish its plan and then its notifications, commit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import structlog
from structlog.contextvars import bound_contextvars

from waitbound.booking.parsing.events import event_type
from waitbound.service.dead_letter import dead_letter_forms, summary
from waitbound.service.membership import Membership
from waitbound.service.metrics import Metrics
from waitbound.service.outbox import Outbox
from waitbound.service.outcomes import Contents, Output, SetAsideError, Task
from waitbound.service.publisher import Publisher
from waitbound.service.record import Position, Record
from waitbound.service.settings import Settings
from waitbound.service.worker import Worker

log = structlog.get_logger()

Faults = list[SetAsideError]


@dataclass(frozen=True)
class Consumer:
    settings: Settings
    membership: Membership
    worker: Worker
    outbox: Outbox
    publisher: Publisher
    dead_letters: Publisher
    metrics: Metrics

    async def serve(self, record: Record, position: Position) -> None:
        async with self.membership.turn(position):
            contents = await self._open(record)
            faults = list(contents.faults)
            with bound_contextvars(event_id=contents.event_id):
                for index, task in enumerate(contents.tasks):
                    await self._serve_day(record, index, task, faults)
                await self.outbox.put(partial(self._conclude, record, position, contents, faults))

    async def _open(self, record: Record) -> Contents:
        if self._is_foreign(record):
            return Contents()
        try:
            return await self.worker.open(record)
        except SetAsideError as fault:
            return Contents(faults=(fault,))

    def _is_foreign(self, record: Record) -> bool:
        return event_type(*record.message) not in (None, *self.settings.incoming_types)

    async def _serve_day(self, record: Record, index: int, task: Task, faults: Faults) -> None:
        async def deliver(output: Output) -> None:
            with _noted_in(faults, index):
                # No patient is told of a plan that the booking system has not been sent.
                plans = [output.plan] if output.plan else []
                await self.publisher.publish(plans, output.withdrawals + output.guarantees)
                self._report(task, output)

        with bound_contextvars(resource=task.resource, date=task.date, revision=task.revision):
            log.debug("planning")
            with _noted_in(faults, index):
                following = self.membership.inbox.following
                then = None if following is None or self._is_foreign(following) else following
                output = await self.worker.do(record, index, task.time_limit, then=then)
                await self.outbox.put(partial(deliver, output))

    async def _conclude(
        self, record: Record, position: Position, contents: Contents, faults: Faults
    ) -> None:
        if faults:
            await self._set_aside(record, position, faults)
        outcome = "dead_letter" if faults else "served" if contents.tasks else "passed_over"
        self.metrics.records.labels(outcome).inc()
        await self.membership.finish(position, published=outcome != "passed_over")

    async def _set_aside(self, record: Record, position: Position, faults: Faults) -> None:
        written = None
        for form in dead_letter_forms(record, position, faults, self.settings.dead_letter_topic):
            try:
                [written] = await self.dead_letters.publish([form])
                break
            except SetAsideError as error:
                log.error("dead letter refused", cause=error.cause)
        self.metrics.dead_letters.labels(faults[0].reason).inc()
        facts = {"reason": faults[0].reason, "cause": summary(faults)}
        log.error("dead letter", dead_letter=written and str(written), **facts)

    def _report(self, task: Task, output: Output) -> None:
        metrics = self.metrics
        metrics.notifications.labels("guarantee").inc(len(output.guarantees))
        metrics.notifications.labels("withdrawal").inc(len(output.withdrawals))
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


@contextmanager
def _noted_in(faults: Faults, index: int) -> Iterator[None]:
    """One day's fault does not hold back the record's other days."""
    try:
        yield
    except SetAsideError as fault:
        log.warning("day set aside", reason=fault.reason, cause=fault.cause)
        faults.append(SetAsideError(fault.reason, f"day {index + 1}: {fault.cause}"))
