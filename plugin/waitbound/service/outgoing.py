"""The CloudEvents that waitbound publishes, in structured mode.

The same input gives the same bytes, so no event has a `time` or a random id.
"""

import base64
import hashlib
import json
from contextlib import suppress
from functools import lru_cache

from waitbound.booking.adapter import SourceDay
from waitbound.booking.errors import InputError
from waitbound.booking.json_input import json_value
from waitbound.booking.notification import Notification, WaitGuarantee
from waitbound.booking.plan import Plan
from waitbound.service.record import Record
from waitbound.service.settings import Settings

STRUCTURED = (("content-type", b"application/cloudevents+json"),)
JSON = "application/json"

_dumps = json.JSONEncoder(separators=(",", ":")).encode


def plan_record(plan: Plan, settings: Settings) -> Record:
    type_ = settings.event_type_rejected if plan.rejected else settings.event_type_scheduled
    # `plan_id` leaves the reply out, and a receiver must not drop a new reply as a repeat.
    id_ = plan.plan_id + (f"-{_digest(plan.reply.body.encode())[:16]}" if plan.reply else "")
    value = _event(settings, type_, id_, plan.revision, _json(plan))
    return Record(settings.booking_topic, plan.resource.encode(), value, STRUCTURED)


def notification_record(notification: Notification, settings: Settings) -> Record:
    promises = isinstance(notification, WaitGuarantee)
    type_ = settings.event_type_guarantee if promises else settings.event_type_withdrawn
    key = notification.booking.encode()
    # Receivers log event ids, so the id does not spell out the booking's.
    id_ = f"{notification.plan_id}-{_digest(bytes([promises]) + key)[:16]}"
    value = _event(settings, type_, id_, notification.revision, _json(notification))
    return Record(settings.notification_topic, key, value, STRUCTURED)


def closed_record(source: SourceDay, revision: int, settings: Settings) -> Record:
    """A day in its own format, as a booking system would send it."""
    member, data = _data_member(source.payload, source.content_type)
    id_ = _digest(b"%d %b" % (revision, source.payload))[:32]
    type_ = settings.event_type_closed
    value = _event(settings, type_, id_, revision, data.encode(), source.content_type, member)
    return Record(settings.booking_topic, source.day.resource.encode(), value, STRUCTURED)


def _event(
    settings: Settings,
    type_: str,
    id_: str,
    revision: int,
    data: bytes,
    content_type: str = JSON,
    member: str = "data",
) -> bytes:
    """`data` is JSON text already, and is put in as it is."""
    before, after = _around_id(type_, settings.event_source, content_type, revision, member)
    return b"".join((before, _dumps(id_).encode(), after, data, b"}"))


@lru_cache(maxsize=64)
def _around_id(
    type_: str, source: str, content_type: str, revision: int, member: str
) -> tuple[bytes, bytes]:
    before = f'{{"specversion":"1.0","type":{_dumps(type_)},"source":{_dumps(source)},"id":'
    after = f',"datacontenttype":{_dumps(content_type)},"revision":{revision:d},"{member}":'
    return before.encode(), after.encode()


def _json(model: Plan | Notification) -> bytes:
    """As `model_dump_json`, without its detour through text."""
    return model.__pydantic_serializer__.to_json(model)


def _data_member(payload: bytes, content_type: str) -> tuple[str, str]:
    """JSON as JSON and plain text as a string. Other bytes stay exact only in Base64."""
    if content_type.partition(";")[0].endswith(("/json", "+json")):
        with suppress(InputError, UnicodeError):
            text = payload.decode().lstrip("\ufeff").strip()
            json_value(f"[{text}]")  # the envelope makes it one level deeper
            json_value(text)
            return "data", text
    elif payload.isascii():
        return "data", _dumps(payload.decode())
    return "data_base64", _dumps(base64.b64encode(payload).decode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
