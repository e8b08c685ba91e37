"""The iCalendar (RFC 5545) entry for an appointment.

It is written line by line because building it with a calendar library takes several times as
long as everything else in planning a day and telling its patients.
"""

import datetime as dt
import hashlib
import json
import re
from dataclasses import dataclass
from functools import lru_cache

from waitbound.booking.notification_policy import NotificationPolicy
from waitbound.booking.plan import Plan

_LINE_BYTES = 75
_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")


@dataclass(frozen=True)
class CalendarEntry:
    booking: str
    subject: str
    message: str
    start: dt.datetime | None
    end: dt.datetime | None = None
    cancelled: bool = False


def calendar(entry: CalendarEntry, plan: Plan, settings: NotificationPolicy) -> str:
    """Revisions are counted for each resource and date, so the UID is bound to both."""
    name = json.dumps([plan.resource, plan.date.isoformat(), entry.booking])
    # The true time would make a replay differ. This one still rises with the revision.
    stamp = (
        dt.datetime.combine(plan.date, dt.time(), dt.UTC).timestamp() - 24 * 3600 + plan.revision
    )
    start = (
        f":{_utc(entry.start.timestamp())}" if entry.start else f";VALUE=DATE:{plan.date:%Y%m%d}"
    )
    lines = [
        "BEGIN:VCALENDAR",
        "VERSION:2.0",
        "PRODID:-//waitbound//waitbound//EN",
        f"METHOD:{'CANCEL' if entry.cancelled else 'PUBLISH'}",
        "BEGIN:VEVENT",
        f"UID:{hashlib.sha256(name.encode()).hexdigest()[:32]}@waitbound",
        f"SEQUENCE:{plan.revision - 1}",
        f"DTSTAMP:{_utc(stamp)}",
        f"DTSTART{start}",
    ]
    if entry.start and entry.end and entry.end > entry.start:
        lines.append(f"DTEND:{_utc(entry.end.timestamp())}")
    lines += [_text("SUMMARY", entry.subject), _text("DESCRIPTION", entry.message)]
    if settings.location:
        lines.append(_text("LOCATION", settings.location))
    if settings.organizer:
        lines.append(_folded(f"ORGANIZER:mailto:{settings.organizer}"))
    status = "CANCELLED" if entry.cancelled else "CONFIRMED"
    return "\r\n".join(
        [*lines, f"STATUS:{status}", "CLASS:PRIVATE", "END:VEVENT", "END:VCALENDAR", ""]
    )


@lru_cache(maxsize=4096)
def _utc(epoch_seconds: float) -> str:
    at = dt.datetime.fromtimestamp(epoch_seconds, dt.UTC)
    return f"{at.year:04}{at.month:02}{at.day:02}T{at.hour:02}{at.minute:02}{at.second:02}Z"


@lru_cache(maxsize=4096)
def _text(name: str, value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace(";", "\\;").replace(",", "\\,")
    if not escaped.isprintable():
        escaped = _CONTROL.sub(" ", _LINE_BREAK.sub(r"\\n", escaped))
    return _folded(f"{name}:{escaped}")


def _folded(line: str) -> str:
    rest, parts = line.encode(), []
    while len(rest) > _LINE_BYTES:
        cut = _LINE_BYTES
        while rest[cut] & 0xC0 == 0x80:  # inside a character
            cut -= 1
        parts.append(rest[:cut])
        rest = b" " + rest[cut:]
    return b"\r\n".join([*parts, rest]).decode()
