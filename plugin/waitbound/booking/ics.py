"""The iCalendar (RFC 5545) entry for an appointment.

It is written line by line because building it with a calendar library takes several times as
long as everything else in planning a day and telling its patients.
"""

import datetime as dt
import hashlib
import json
import re
import time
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
    """The iCalendar object for one entry of this plan."""
    start, end = (None if at is None else at.timestamp() for at in (entry.start, entry.end))
    return Calendar(plan, settings).entry(
        entry.booking, entry.subject, entry.message, start, end, cancelled=entry.cancelled
    )


class Calendar:
    """Writes the entries of one plan."""

    def __init__(self, plan: Plan, settings: NotificationPolicy) -> None:
        # Revisions are counted for each resource and date, so the UID is bound to both.
        self._day = f"{json.dumps(plan.resource)}, {json.dumps(plan.date.isoformat())}"
        # The true time would make a replay differ. This one still rises with the revision.
        midnight = dt.datetime.combine(plan.date, dt.time(), dt.UTC).timestamp()
        stamp = _utc(midnight - 24 * 3600 + plan.revision)
        self._version = f"SEQUENCE:{plan.revision - 1}\r\nDTSTAMP:{stamp}\r\n"
        self._all_day = f"DTSTART;VALUE=DATE:{plan.date:%Y%m%d}\r\n"
        self._site = _text("LOCATION", settings.location) if settings.location else ""
        if settings.organizer:
            self._site += _folded(f"ORGANIZER:mailto:{settings.organizer}")

    def entry(
        self,
        booking: str,
        subject: str,
        message: str,
        start: float | None,
        end: float | None = None,
        *,
        cancelled: bool = False,
    ) -> str:
        """`start` and `end` are seconds since 1970. With no start, the entry takes the day."""
        name = f"[{self._day}, {json.dumps(booking)}]"
        times = self._all_day if start is None else f"DTSTART:{_utc(start)}\r\n"
        if start is not None and end is not None and end > start:
            times += f"DTEND:{_utc(end)}\r\n"
        return (
            "BEGIN:VCALENDAR\r\n"
            "VERSION:2.0\r\n"
            "PRODID:-//waitbound//waitbound//EN\r\n"
            f"METHOD:{'CANCEL' if cancelled else 'PUBLISH'}\r\n"
            "BEGIN:VEVENT\r\n"
            f"UID:{hashlib.sha256(name.encode()).hexdigest()[:32]}@waitbound\r\n"
            f"{self._version}{times}"
            f"{_text('SUMMARY', subject)}{_text('DESCRIPTION', message)}{self._site}"
            f"STATUS:{'CANCELLED' if cancelled else 'CONFIRMED'}\r\n"
            "CLASS:PRIVATE\r\n"
            "END:VEVENT\r\n"
            "END:VCALENDAR\r\n"
        )


@lru_cache(maxsize=4096)
def _utc(epoch_seconds: float) -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(epoch_seconds))


@lru_cache(maxsize=4096)
def _text(name: str, value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace(";", "\\;").replace(",", "\\,")
    if not escaped.isprintable():
        escaped = _CONTROL.sub(" ", _LINE_BREAK.sub(r"\\n", escaped))
    return _folded(f"{name}:{escaped}")


def _folded(line: str) -> str:
    """The line with its end, broken where it is too long."""
    rest, parts = line.encode(), []
    while len(rest) > _LINE_BYTES:
        cut = _LINE_BYTES
        while rest[cut] & 0xC0 == 0x80:  # inside a character
            cut -= 1
        parts.append(rest[:cut])
        rest = b" " + rest[cut:]
    return b"\r\n".join([*parts, rest, b""]).decode()
