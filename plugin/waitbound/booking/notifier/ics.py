"""The iCalendar (RFC 5545) entry for an appointment."""

import datetime as dt
import hashlib
import json
import re
from dataclasses import dataclass

from waitbound.booking.plan import Plan
from waitbound.booking.policy.notifications import NotificationPolicy

_LINE_BYTES = 75
_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")


@dataclass(frozen=True)
class CalendarEntry:
    """What a patient's calendar shows. With no start, the entry takes the whole day."""

    booking: str
    subject: str
    message: str
    start: dt.datetime | None
    end: dt.datetime | None = None
    cancelled: bool = False
    tentative: bool = False


def to_ics(entry: CalendarEntry, plan: Plan, settings: NotificationPolicy) -> str:
    """The iCalendar object for one entry of this plan."""
    # Revisions are counted for each resource and date, so the UID is bound to both.
    name = json.dumps([plan.resource, plan.date.isoformat(), entry.booking])
    # The true time would make a replay differ. This one still rises with the revision.
    midnight = dt.datetime.combine(plan.date, dt.time(), dt.UTC)
    stamp = midnight + dt.timedelta(days=-1, seconds=plan.revision)
    start, end = entry.start, entry.end
    status = "CANCELLED" if entry.cancelled else "TENTATIVE" if entry.tentative else "CONFIRMED"
    lines = [
        "BEGIN:VCALENDAR",
        "VERSION:2.0",
        "PRODID:-//waitbound//waitbound//EN",
        # RFC 5546 allows a method only with an organizer.
        settings.organizer and f"METHOD:{'CANCEL' if entry.cancelled else 'PUBLISH'}",
        "BEGIN:VEVENT",
        f"UID:{hashlib.sha256(name.encode()).hexdigest()[:32]}@waitbound",
        f"SEQUENCE:{plan.revision - 1}",
        f"DTSTAMP:{_utc(stamp)}",
        f"DTSTART:{_utc(start)}" if start else f"DTSTART;VALUE=DATE:{plan.date:%Y%m%d}",
        f"DTEND:{_utc(end)}" if start and end and end > start else None,
        f"SUMMARY:{_escaped(entry.subject)}",
        f"DESCRIPTION:{_escaped(entry.message)}",
        settings.location and f"LOCATION:{_escaped(settings.location)}",
        settings.organizer and f"ORGANIZER:mailto:{settings.organizer}",
        f"STATUS:{status}",
        "CLASS:PRIVATE",
        "END:VEVENT",
        "END:VCALENDAR",
    ]
    return "".join(_folded(line) for line in lines if line)


def _utc(moment: dt.datetime) -> str:
    return f"{moment.astimezone(dt.UTC):%Y%m%dT%H%M%SZ}"


def _escaped(text: str) -> str:
    text = text.replace("\\", "\\\\").replace(";", "\\;").replace(",", "\\,")
    return _CONTROL.sub(" ", _LINE_BREAK.sub(r"\\n", text))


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
