"""Whose record is this, and what does it carry?

The CloudEvents SDK is not used here: it invents missing ids, parses the payload, and throws on
the malformed and the foreign alike.
"""

import base64
import codecs
import re
from dataclasses import dataclass
from typing import Any

from waitbound.booking.errors import InputError
from waitbound.booking.json_input import json_value
from waitbound.booking.limits import MAX_EVENT_BYTES
from waitbound.booking.text import decode, head
from waitbound.service.json_members import members, string
from waitbound.service.record import Record

_CHARSET = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE)
_MAX_ID_LENGTH = 200
_GLANCE_BYTES = 512


@dataclass(frozen=True)
class Event:
    content_type: str | None
    data: bytes
    revision: Any
    """The extension attribute as it came, or None."""


def type_in_headers(record: Record) -> str | None:
    """The event's type, unless its body has the say."""
    return None if _is_structured(record) else record.header("ce_type") or record.header("type")


def evident_type(record: Record) -> str | None:
    """The event's type, if its headers or its first bytes show it. Quick for any record."""
    return type_in_headers(record) or _member(record, "type", _GLANCE_BYTES)


def type_of(record: Record) -> str | None:
    """The event's type, even if the rest of the record cannot be read."""
    return (
        type_in_headers(record)
        or _member(record, "type")
        or record.header("ce_type")
        or record.header("type")
    )


def id_of(record: Record) -> str | None:
    """The event's id, for logs."""
    # The `id` of a bare payload may be a booking's.
    found = record.header("ce_id") or (_member(record, "specversion") and _member(record, "id"))
    return found[:_MAX_ID_LENGTH] if found else None


def might_be_a_day(record: Record, types: tuple[str, ...]) -> bool:
    """For a record that names no type: whether it could be ours, mislabelled or damaged."""
    if not record.value:
        return False
    text = head(record.value, len(record.value))
    if any(word in text for word in ('"bookings"', *types)):
        return True
    try:
        return not isinstance(json_value(text), dict | list)
    except InputError:
        return True


def read_event(record: Record) -> Event:
    """The payload of a record in structured mode, in binary mode, or bare."""
    value = record.value or b""
    if len(value) > MAX_EVENT_BYTES:
        raise InputError(f"the event is larger than the limit of {MAX_EVENT_BYTES // 2**20} MiB")
    binary = record.header("ce_type") and not _is_structured(record)
    if not binary and head(value).startswith("{"):
        written = dict(members(decode(value).text))
        if {"data", "data_base64"} & written.keys() and "bookings" not in written:
            return _from_envelope(json_value(value), written)
        if "specversion" in written and "bookings" not in written:
            json_value(value)  # to say so, if the event was cut short
            raise InputError("the event has neither data nor data_base64")
    content_type = record.header("ce_datacontenttype")
    if not _is_structured(record):
        content_type = content_type or record.header("content-type")
    revision = record.header("ce_revision") or record.header("revision")
    return Event(content_type, _by_charset(value, content_type), revision)


def _from_envelope(envelope: dict[str, Any], written: dict[str, str]) -> Event:
    content_type, data, encoded = map(envelope.get, ("datacontenttype", "data", "data_base64"))
    if not isinstance(content_type, str | None):
        raise InputError("must be a string", "datacontenttype")
    if (data is None) == (encoded is None):
        raise InputError("the event must have exactly one of data and data_base64")
    if encoded is not None:
        payload = _by_charset(_from_base64(encoded), content_type)
    else:
        payload = _as_utf8(data if isinstance(data, str) else written["data"])
    return Event(content_type, payload, envelope.get("revision"))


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


def _is_structured(record: Record) -> bool:
    return (record.header("content-type") or "").lower().startswith("application/cloudevents")


def _member(record: Record, name: str, within: int | None = None) -> str | None:
    value = record.value or b""
    found = (written for key, written in members(head(value, within or len(value))) if key == name)
    return string(next(found, None))
