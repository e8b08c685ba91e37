"""The CloudEvents decoder, for messages and files alike: whose event is this, and what is in it?

A message is a body with headers, whose names are in lower case. The CloudEvents SDK is not used:
it invents missing ids, parses the payload, and throws on the malformed and the foreign alike.
"""

import base64
import codecs
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ValidationError

from waitbound.booking.adapter import Adapter, Reading
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.decimals import WrittenDecimal, json_text
from waitbound.booking.parsing.json_input import json_value
from waitbound.booking.parsing.json_members import members, string
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES
from waitbound.booking.plan import Plan
from waitbound.booking.policy import Policy
from waitbound.booking.reading import read_with
from waitbound.booking.registry import (
    NATIVE,
    adapter_for_content_type,
    adapter_named,
    detect_adapter,
)
from waitbound.booking.text import decode, head

_CHARSET = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE)
_MAX_ID_LENGTH = 200
# What producers send when nobody has told them the format.
_SAYS_NOTHING = ("", "text/plain", "application/octet-stream")


@dataclass(frozen=True)
class Event:
    """What an event carries. The methods raise `InputError` for data that cannot be read."""

    content_type: str | None
    data: bytes
    revision: Any
    """The extension attribute as it came, or None."""
    pinned: Any = None
    """The extension attribute as it came: a JSON array of the ids of bookings that must stay."""

    def adapter(self) -> Adapter:
        """The adapter that the content type names, or else the one that recognises the data."""
        if (self.content_type or "").partition(";")[0].strip().lower() not in _SAYS_NOTHING:
            return adapter_for_content_type(self.content_type)
        with suppress(InputError):
            return detect_adapter(self.data)
        return adapter_named(NATIVE)

    def days(self, adapter: Adapter, policy: Policy) -> Reading:
        """The days in the data. One without a revision of its own takes the event's."""
        reading = read_with(adapter, self.data, policy)
        if not reading.days and not reading.refused:
            raise InputError(f"the event holds no day (entries skipped: {len(reading.skipped)})")
        days = (
            replace(source, day=self._pinned(self._revised(source.day))) for source in reading.days
        )
        return replace(reading, days=tuple(days))

    def plan(self) -> Plan:
        """The data as a plan."""
        try:
            return Plan.model_validate(json_value(self.data))
        except ValidationError as error:
            raise InputError.from_validation(error) from None

    def _pinned(self, day: Day) -> Day:
        ids = self.pinned or []
        with suppress(InputError):
            ids = json_value(ids) if isinstance(ids, str) else ids
        if not isinstance(ids, list):
            raise InputError("must be a JSON array of booking ids", "pinned")
        return day.with_pins({*map(str, ids)})

    def _revised(self, day: Day) -> Day:
        if self.revision is None or "revision" in day.model_fields_set:
            return day
        try:
            checked = Day(resource=day.resource, date=day.date, revision=self.revision)
        except ValidationError as error:
            raise InputError.from_validation(error) from None
        return day.model_copy(update={"revision": checked.revision})


def event_type(body: bytes, headers: Mapping[str, str]) -> str | None:
    """A message's type, even if the rest of it cannot be read."""
    in_headers = headers.get("ce_type") or headers.get("type")
    if in_headers and not _is_structured(headers):
        return in_headers
    return _member(body, "type") or in_headers


def event_id(body: bytes, headers: Mapping[str, str]) -> str | None:
    """A message's id, for logs."""
    # The `id` of a bare payload may be a booking's.
    found = headers.get("ce_id") or (_member(body, "specversion") and _member(body, "id"))
    return found[:_MAX_ID_LENGTH] if found else None


def might_be_a_day(body: bytes, types: Collection[str]) -> bool:
    """For a message that names no type: whether it could be ours, mislabelled or damaged."""
    if not body:
        return False
    text = head(body, len(body))
    if any(word in text for word in ('"bookings"', *types)):
        return True
    try:
        return not isinstance(json_value(text), dict | list)
    except InputError:
        return True


def decode_message(body: bytes, headers: Mapping[str, str]) -> Event:
    """The event in a message: in structured mode, in binary mode, or bare."""
    if len(body) > MAX_EVENT_BYTES:
        raise InputError(f"the event is larger than the limit of {MAX_EVENT_BYTES // 2**20} MiB")
    structured = _is_structured(headers)
    may_be_envelope = (structured or not headers.get("ce_type")) and head(body).startswith("{")
    if may_be_envelope and is_envelope(dict(members(decode(body).text))):
        return decode_envelope(json_value(body, parse_float=WrittenDecimal))
    content_type = headers.get("ce_datacontenttype")
    if not structured:
        content_type = content_type or headers.get("content-type")
    revision = headers.get("ce_revision") or headers.get("revision")
    return Event(content_type, _by_charset(body, content_type), revision, headers.get("ce_pinned"))


def is_envelope(names: Collection[str]) -> bool:
    """Whether a JSON object with these members is a structured event, and not a bare day."""
    return "bookings" not in names and any(
        name in names for name in ("specversion", "data", "data_base64")
    )


def decode_envelope(envelope: Mapping[str, Any]) -> Event:
    """The event in a structured envelope, which was parsed with `WrittenDecimal`."""
    content_type, data, encoded = map(envelope.get, ("datacontenttype", "data", "data_base64"))
    if not isinstance(content_type, str | None):
        raise InputError("must be a string", "datacontenttype")
    if data is None and encoded is None:
        raise InputError("the event has no data: neither data nor data_base64 is set")
    if data is not None and encoded is not None:
        raise InputError("the event must have exactly one of data and data_base64")
    if encoded is not None:
        payload = _by_charset(_from_base64(encoded), content_type)
    else:
        payload = _as_utf8(data if isinstance(data, str) else json_text(data))
    return Event(content_type, payload, envelope.get("revision"), envelope.get("pinned"))


def _from_base64(encoded: Any) -> bytes:
    try:
        return base64.b64decode("".join(encoded.split()), validate=True)
    except (ValueError, AttributeError):
        raise InputError("is not valid Base64", "data_base64") from None


def _by_charset(data: bytes, content_type: str | None) -> bytes:
    charset = _CHARSET.search(content_type or "")
    return _as_utf8(decode(data, charset[1]).text) if charset else data


def _as_utf8(text: str) -> bytes:
    """The mark overrules a code page that the text or the policy names for the original bytes."""
    try:
        return text.encode() if text.isascii() else codecs.BOM_UTF8 + text.encode()
    except UnicodeError:
        raise InputError("is not valid Unicode text", "data") from None


def _is_structured(headers: Mapping[str, str]) -> bool:
    return headers.get("content-type", "").lower().startswith("application/cloudevents")


def _member(body: bytes, name: str) -> str | None:
    found = (written for key, written in members(head(body, len(body))) if key == name)
    return string(next(found, None))
