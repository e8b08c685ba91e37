"""Instants and periods."""

import contextlib
import datetime as dt
import re

from waitbound.booking.errors import InputError
from waitbound_adapters.common.raw_booking import (
    RawBooking,
)
from waitbound_adapters.fhir.bundles import (
    Original,
)
from waitbound_adapters.fhir.elements import Json, text

_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*", re.IGNORECASE)


LONG_AGO = dt.datetime(1900, 1, 1, tzinfo=dt.UTC)


def minutes_between(start: object, end: object) -> float | None:
    """The minutes from one timestamp to another. None unless the two can be compared."""
    if not (isinstance(start, dt.datetime) and isinstance(end, dt.datetime)):
        return None
    return (end - start).total_seconds() / 60 if bool(start.tzinfo) == bool(end.tzinfo) else None


def instant(value: object) -> dt.datetime:
    """A FHIR instant. One without an offset is let through as local time."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and _INSTANT.fullmatch(value.strip()):
            return dt.datetime.fromisoformat(value.strip().upper())
    detail = value[:80] if isinstance(value, str) else ""
    raise InputError("is not an instant such as 2027-01-12T08:30:00+01:00", detail=detail)


def take_period(entry: RawBooking[Original], times: Json) -> None:
    """Give the booking the `start` and `end` of a resource or a period."""
    if times:
        # A faulty time can still tell its date, and then refuses that day alone.
        with contextlib.suppress(ValueError):
            entry.date = dt.date.fromisoformat(text(times, "start")[:10])
        with entry.reading("start"):
            entry.start = instant(times.get("start"))
    if times.get("end") not in (None, ""):
        with entry.reading("end"):
            entry.end = instant(times["end"])
