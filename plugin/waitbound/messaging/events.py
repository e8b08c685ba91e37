"""The CloudEvents that waitbound publishes, in structured mode.

The same input gives the same bytes, so no event has a `time` or a random id.
"""

import base64
import hashlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic_core import to_json

from waitbound.booking.adapter import SourceDay
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.notification import Notification, WaitGuarantee, WaitUpdate
from waitbound.booking.parsing.decimals import WrittenDecimal, json_text
from waitbound.booking.parsing.json_input import json_value
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES
from waitbound.booking.plan import Plan
from waitbound.messaging.records import Record
from waitbound.messaging.settings import KafkaSettings

STRUCTURED = (("content-type", b"application/cloudevents+json"),)
JSON = "application/json"


def plan_record(plan: Plan, settings: KafkaSettings) -> Record:
    """A `day-scheduled` or a `day-schedule-rejected`."""
    type_ = settings.event_type_rejected if plan.rejected else settings.event_type_scheduled
    # `plan_id` leaves the reply out, and a receiver must not drop a new reply as a repeat.
    id_ = plan.plan_id + (f"-{_digest(plan.reply.body.encode())[:16]}" if plan.reply else "")
    event = envelope(settings, type_, id_, plan.revision) | {"data": plan}
    return Record(settings.booking_topic, plan.resource.encode(), to_json(event), STRUCTURED)


def closed_record(day: Day, settings: KafkaSettings) -> Record:
    """A `day-booking-closed` in the native form."""
    data = day.model_dump(mode="json", exclude_none=True)
    event = envelope(
        settings, settings.event_type_closed, _digest(to_json(data))[:32], day.revision
    )
    value = to_json(event | {"data": data})
    return Record(settings.booking_topic, day.resource.encode(), value, STRUCTURED)


def accepted_record(plan: Plan, settings: KafkaSettings) -> Record:
    """A `day-schedule-accepted`."""
    id_ = f"{plan.plan_id}-accepted"
    event = envelope(settings, settings.event_type_accepted, id_, plan.revision) | {"data": plan}
    return Record(settings.booking_topic, plan.resource.encode(), to_json(event), STRUCTURED)


def notification_record(notification: Notification, settings: KafkaSettings) -> Record:
    """A `wait-guarantee` or a `wait-guarantee-withdrawn`."""
    promises = isinstance(notification, WaitGuarantee)
    type_ = settings.event_type_guarantee if promises else settings.event_type_withdrawn
    key = notification.booking.encode()
    # Receivers log event ids, so the id does not spell out the booking's.
    id_ = f"{notification.plan_id}-{_digest(bytes([promises]) + key)[:16]}"
    event = envelope(settings, type_, id_, notification.revision) | {"data": notification}
    return Record(settings.notification_topic, key, to_json(event), STRUCTURED)


def wait_update_record(update: WaitUpdate, settings: KafkaSettings) -> Record:
    """A `wait-update`."""
    id_ = _digest(to_json([update.resource, update.date, update.booking, update.number]))[:32]
    event = envelope(settings, settings.event_type_wait_update, id_, update.revision)
    value = to_json(event | {"data": update})
    return Record(settings.notification_topic, update.booking.encode(), value, STRUCTURED)


def day_record(source: SourceDay, revision: int, settings: KafkaSettings) -> Record:
    """A `day-booking-closed` in the day's own format. Raises `InputError` if it is too large."""
    if source.content_type == JSON and revision != source.day.revision:
        # A native day's own revision overrules the event's.
        day = json_value(source.payload) | {"revision": revision}
        source = replace(source, payload=json_text(day).encode())
    # The payload holds this day alone, so it cannot show who is booked elsewhere too.
    pins = [booking.id for booking in source.day.bookings if booking.pinned]
    listed = json_text(pins) if pins else ""
    id_ = _digest(b"%d %b%b" % (revision, source.payload, listed.encode()))[:32]
    event = envelope(settings, settings.event_type_closed, id_, revision, source.content_type)
    event |= {"pinned": listed} if pins else {}
    value = json_text(event | _data_member(source)).encode()
    if len(value) > MAX_EVENT_BYTES:
        cause = f"makes an event larger than the limit of {MAX_EVENT_BYTES // 2**20} MiB"
        raise InputError(cause, detail=f"{source.day.resource} on {source.day.date}")
    return Record(settings.booking_topic, source.day.resource.encode(), value, STRUCTURED)


def envelope(
    settings: KafkaSettings, type_: str, id_: str, revision: int, content_type: str = JSON
) -> dict[str, Any]:
    """An event's attributes, to which its data is added."""
    return {
        "specversion": "1.0",
        "type": type_,
        "source": settings.event_source,
        "id": id_,
        "datacontenttype": content_type,
        "revision": revision,
    }


def _data_member(source: SourceDay) -> dict[str, Any]:
    """JSON as JSON and plain text as a string. Other bytes stay exact only in Base64."""
    if source.content_type.partition(";")[0].endswith(("/json", "+json")):
        with suppress(ValueError):  # not UTF-8, or not one JSON value
            text = source.payload.decode().lstrip("\ufeff")
            # In brackets, since the envelope makes it one level deeper.
            [data] = json_value(f"[{text}]", parse_float=WrittenDecimal)
            return {"data": data}
    elif source.payload.isascii():
        return {"data": source.payload.decode()}
    return {"data_base64": base64.b64encode(source.payload).decode()}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
