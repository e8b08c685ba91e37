"""Planning, and answering in the format that the days came in."""

from collections.abc import Sequence

from waitbound.booking.adapter import Adapter, SourceDay
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Document, Plan
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import Policy
from waitbound.booking.registry import NATIVE, adapter_for_content_type, adapter_named


def plan_with_reply(
    source: SourceDay,
    reader: Adapter,
    policy: Policy,
    *,
    time_limit: float | None = None,
    reply: bool = True,
) -> Plan:
    """The plan for a day that `reader` has read, with what it skipped and warned of.

    Unless `reply` is false, the plan carries the new times in the day's own format. Raises
    `InputError` for a day that cannot be planned, or whose reply cannot be written.
    """
    plan = plan_day(
        source.day, policy, skipped=source.skipped, warnings=source.warnings, time_limit=time_limit
    )
    return with_reply(plan, source, reader, policy) if reply else plan


def with_reply(plan: Plan, source: SourceDay, reader: Adapter, policy: Policy) -> Plan:
    """The plan as it is published. A native plan is its own reply, and a rejection has none."""
    adapter = _answering(source, reader)
    if plan.rejected or adapter is adapter_named(NATIVE):
        return plan
    return plan.model_copy(update={"reply": adapter.reply([(source, plan)], policy)})


def reply_to(
    planned: Sequence[tuple[SourceDay, Plan]], reader: Adapter, policy: Policy
) -> Document:
    """One document for all of these days."""
    adapters = [_answering(source, reader) for source, _ in planned] or [reader]
    if any(adapter is not adapters[0] for adapter in adapters):
        raise InputError("cannot hold one reply, since the events carry different formats")
    return adapters[0].reply(planned, policy)


def _answering(source: SourceDay, reader: Adapter) -> Adapter:
    """The native adapter also reads events, whose data can be in any format."""
    native = reader is adapter_named(NATIVE)
    return adapter_for_content_type(source.content_type) if native else reader
