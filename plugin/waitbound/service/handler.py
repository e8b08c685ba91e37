"""The worker's job: from a record to the records that answer it. It knows no broker."""

import datetime as dt
import importlib
import pkgutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from waitbound import solvers
from waitbound.booking.adapter import Adapter, SourceDay
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.events import (
    Event,
    decode_message,
    event_id,
    event_type,
    might_be_a_day,
)
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.notifier import notifications_due
from waitbound.booking.plan import Plan, check_plan_id
from waitbound.booking.policy import Policy
from waitbound.booking.registry import adapter_named, adapter_names
from waitbound.booking.replies import plan_with_reply
from waitbound.messaging.errors import SetAsideError, without_message
from waitbound.messaging.events import notification_record, plan_record
from waitbound.messaging.records import Record
from waitbound.service.settings import Settings
from waitbound.service.tasks import Contents, Output, Task


class RecordHandler:
    """Reads a record, and then answers its days one by one, so that each has its own deadline."""

    def __init__(self, settings: Settings, policy: Policy, time_limit: float | None = None) -> None:
        self._settings, self._policy, self._time_limit = settings, policy, time_limit
        self._jobs: list[Callable[[], Output]] = []
        sites = map(policy.for_resource, (None, *policy.resources))
        self._awaits_acceptance = any(site.notify == "on_accept" for site in sites)

    def open(self, record: Record) -> Contents:
        """What the record asks for. Its tasks can be run until the next one is opened."""
        self._jobs = []
        try:
            contents = self._open(*record.message)
        except Exception as error:
            contents = Contents(faults=(_fault(error),))
        if contents == Contents():
            return contents
        return replace(contents, event_id=event_id(*record.message))

    def run(self, index: int) -> Output | SetAsideError:
        """The answer to one of the open record's tasks, or why it has none."""
        try:
            return self._jobs[index]()
        except Exception as error:
            return _fault(error)

    def _open(self, body: bytes, headers: dict[str, str]) -> Contents:
        settings, type_ = self._settings, event_type(body, headers)
        if type_ == settings.event_type_closed:
            return self._closed(decode_message(body, headers))
        if type_ == settings.event_type_accepted and self._awaits_acceptance:
            return self._accepted(decode_message(body, headers).plan())
        wanted = type_ is None and settings.untyped_records == "dead_letter"
        if wanted and might_be_a_day(body, settings.incoming_types):
            where = "a ce_type or type header, or a top-level type field of valid JSON"
            raise SetAsideError("untyped", f"the record names no event type in {where}")
        return Contents()

    def _closed(self, event: Event) -> Contents:
        adapter = event.adapter()
        reading = event.days(adapter, self._policy)
        self._jobs = [partial(self._plan, adapter, source) for source in reading.days]
        tasks = tuple(self._task(source.day) for source in reading.days)
        return Contents(tasks=tasks, faults=tuple(map(_fault, reading.refused)))

    def _accepted(self, plan: Plan) -> Contents:
        if self._policy.for_resource(plan.resource).notify != "on_accept":
            return Contents()
        check_plan_id(plan)  # before its resource reaches the logs
        self._jobs = [partial(self._output, plan, accepted=True)]
        return Contents(tasks=(self._task(plan),))

    def _task(self, about: Day | Plan) -> Task:
        limit = self._time_limit or self._policy.for_resource(about.resource).time_limit_seconds
        return Task(about.resource, about.date.isoformat(), about.revision, limit)

    def _plan(self, adapter: Adapter, source: SourceDay) -> Output:
        started = time.perf_counter()
        plan = plan_with_reply(source, adapter, self._policy, time_limit=self._time_limit)
        return self._output(plan, accepted=False, seconds=time.perf_counter() - started)

    def _output(self, plan: Plan, *, accepted: bool, seconds: float = 0) -> Output:
        now = None if self._settings.notify_past else dt.datetime.now(dt.UTC)
        due = notifications_due(plan, self._policy, accepted=accepted, now=now)

        def records(kind: type) -> tuple[Record, ...]:
            chosen = (each for each in due.notifications if isinstance(each, kind))
            return tuple(notification_record(each, self._settings) for each in chosen)

        return Output(
            plan=None if accepted else plan_record(plan, self._settings),
            guarantees=records(WaitGuarantee),
            withdrawals=records(Withdrawal),
            past=due.past,
            overtaken=due.overtaken,
            plan_id=plan.plan_id,
            status=plan.status,
            rejected=plan.rejected,
            method=plan.method,
            gap=plan.gap,
            cut_by_clock=plan.cut_by_clock,
            seconds=seconds,
        )


def warm_up() -> None:
    """Load the adapters, and all that the solvers load only on demand: CVXPY and SCIP."""
    for name in adapter_names():
        with suppress(InputError):  # a day that needs this adapter will say so
            adapter_named(name)
    for module in pkgutil.walk_packages(solvers.__path__, f"{solvers.__name__}."):
        importlib.import_module(module.name)


def _fault(error: Exception) -> SetAsideError:
    if isinstance(error, MemoryError):
        raise error  # the process ends, and a fresh one tries again
    if isinstance(error, SetAsideError):
        return error
    if isinstance(error, InputError):
        return SetAsideError("bad_input", error.redacted)
    return SetAsideError("internal_error", without_message(error))
