"""What a record on the booking or notification topic means for the store."""

import datetime as dt

import sqlalchemy as sa
import structlog

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.events import Event, decode_message, event_type
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.parsing.json_input import json_value
from waitbound.booking.parsing.names import as_spelled_in
from waitbound.booking.plan import Plan, check_plan_id
from waitbound.bridge.connector import Snapshot
from waitbound.bridge.context import Bridge, DayKey
from waitbound.bridge.following.intake import visit_event
from waitbound.bridge.revisions import as_seen, sort_out, with_times
from waitbound.messaging.errors import without_message
from waitbound.messaging.records import Record
from waitbound.store import days
from waitbound.store.days import Heard

log = structlog.get_logger()

_LONGEST_ID = 256


def note_record(connection: sa.Connection, bridge: Bridge, record: Record) -> list[DayKey]:
    """Store what the record says, and return the days that it is about."""
    settings, own_days = bridge.settings, bridge.connector.closes_days
    try:
        type_ = event_type(*record.message)
        if record.topic == settings.notification_topic and type_ in (
            settings.event_type_guarantee,
            settings.event_type_withdrawn,
        ):
            promise = type_ == settings.event_type_guarantee
            return _notification(connection, bridge, decode_message(*record.message), promise)
        if record.topic != settings.booking_topic:
            return []
        if type_ == settings.event_type_visit:
            return _visit(connection, bridge, record)
        if type_ in (settings.event_type_scheduled, settings.event_type_rejected):
            return _plan(connection, bridge, decode_message(*record.message).plan(), applied=False)
        if type_ == settings.event_type_accepted and not own_days:
            return _plan(connection, bridge, decode_message(*record.message).plan(), applied=True)
        if type_ == settings.event_type_closed and not own_days:
            event = decode_message(*record.message)
            found = event.days(event.adapter(), bridge.policy).days
            return [key for source in found for key in _sites_day(connection, bridge, source.day)]
    except sa.exc.DBAPIError:
        raise
    except Exception as error:  # a record that cannot be read must not hold up those behind it
        cause = error.redacted if isinstance(error, InputError) else without_message(error)
        log.warning("record passed over", topic=record.topic, cause=cause)
    return []


def _key(bridge: Bridge, date: dt.date, resource: str) -> DayKey | None:
    """None for another site's resource, or a date whose data would be purged."""
    name = as_spelled_in(bridge.policy.resources, resource)
    kept = (bridge.now().date() - date).days <= bridge.settings.retention_days
    return (date, name) if kept and name in bridge.policy.resources else None


def _notification(
    connection: sa.Connection, bridge: Bridge, event: Event, promise: bool
) -> list[DayKey]:
    said = (WaitGuarantee if promise else Withdrawal).model_validate(json_value(event.data))
    key = _key(bridge, said.date, said.resource)
    if key is None and bridge.connector.closes_days:
        # A resource that has left the policy still has its moved patients told.
        own = said.date, said.resource
        key = own if own in days.followed(connection, dt.date.max) else None
    if key is None or len(said.booking) > _LONGEST_ID:
        return []
    if isinstance(said, WaitGuarantee):
        start, wait = said.start, said.guaranteed_max_wait_minutes
        heard = Heard(said.booking, said.patient, start, wait, said.revision, said.plan_id)
    else:
        stands = said.start if said.reason == "rejected" else None
        heard = Heard(said.booking, said.patient, stands, None, said.revision, said.plan_id)
    days.note_heard(connection, *key, heard)
    return [key]


def _visit(connection: sa.Connection, bridge: Bridge, record: Record) -> list[DayKey]:
    try:
        event = visit_event(decode_message(*record.message), bridge.policy)
    except InputError:
        bridge.metrics.visit_events.labels("unreadable").inc()
        raise
    bridge.follower.store(connection, [event])
    return []


def _plan(connection: sa.Connection, bridge: Bridge, plan: Plan, *, applied: bool) -> list[DayKey]:
    if (key := _key(bridge, plan.date, plan.resource)) is None:
        return []
    check_plan_id(plan)
    day = None if bridge.connector.closes_days else days.load(connection, *key)
    # A site's own day may be on another partition than its plan, and so be read after it.
    if day is None or plan.revision > day.revision:
        days.note_plan(connection, key[1], plan)
    elif plan.revision == day.revision and day.seen:
        day.plan, day.state = plan.model_copy(update={"reply": None}), "settled"
        if applied:
            times = {slot.booking: {"start": slot.start} for slot in plan.slots}
            day.seen = with_times(day.seen, times, bridge.policy.for_resource(key[1]))
        days.save(connection, day)
    return [key]


def _sites_day(connection: sa.Connection, bridge: Bridge, closed: Day) -> list[DayKey]:
    """Keep a day that the site itself has closed."""
    if (key := _key(bridge, closed.date, closed.resource)) is None:
        return []
    bridge.metrics.last_heard.set(bridge.now().timestamp())
    day = days.load(connection, *key)
    if closed.revision >= day.revision:
        reading = sort_out(Snapshot([closed]), closed.date, bridge.policy)
        day.seen, day.seen_at = (
            as_seen(reading, day, bridge.policy.for_resource(key[1])),
            bridge.now(),
        )
        day.revision, day.state, day.mode = closed.revision, "closed", bridge.settings.bridge_mode
        for plan in (plan for plan in day.answers if plan.revision == day.revision):
            day.plan, day.state = plan, "settled"
        days.save(connection, day)
    return [key]
