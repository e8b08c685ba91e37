"""The first export: what was booked before the feed began, as messages of the feed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from waitbound.booking.day import Booking, Break, Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.registry import detect_adapter
from waitbound.bridge.connector import FeedMessage
from waitbound_adapters.common.connectors import DAY, aware
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.hl7v2.connector.intake import is_booking
from waitbound_adapters.hl7v2.connector.storing import Storer
from waitbound_adapters.hl7v2.message import (
    Message,
    escape,
    frames,
    looks_like_hl7,
    message_text,
    parse,
    segment_text,
)
from waitbound_adapters.hl7v2.timing import time_text

_BEFORE_THE_FEED = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)
"""A table does not say when it was made, so whatever the feed says of a booking comes after it."""
_CARRIED = {"id", "patient", "exam", "start", "minutes", "language", "status"}
_OF_THE_SCANNER = {"lead_minutes": 9, "scanner_minutes": 11}
"""Where AIG has each. Its unit follows."""


def export_messages(data: bytes, sites: Sites, storer: Storer, kind: str) -> list[FeedMessage]:
    """The stored form of an export in any format. Raises `InputError` unless all can be read."""
    adapter = detect_adapter(data)
    reading = adapter.read(data, sites.policy)
    if reading.refused:
        raise reading.refused[0]
    if looks_like_hl7(data):
        messages = [parse(frame.data, sites.policy.formats)[0] for frame in frames(data)]
    else:
        days = [source.day for source in reading.days]
        messages = [message for day in days for message in _as_messages(day, sites, kind)]
    stored = (storer.booking(each, _BEFORE_THE_FEED)[0] for each in messages if is_booking(each))
    return [each for each in stored if each]


def _as_messages(day: Day, sites: Sites, kind: str) -> Iterator[Message]:
    for booking in day.bookings:
        if classify_status(booking.status, sites.of(day.resource).statuses) == "booked":
            yield _booked(booking, day, sites, kind)
    for block in day.blocked or ():
        where = sites.policy.formats.hl7v2.resource_field or ("AIG-3",)
        rooms = {"AIG-6": str(block.rooms)} if block.rooms else {}
        yield _message("SIU^S23", _timing(block, day, sites) | {where[0]: day.resource} | rooms)


def _booked(booking: Booking, day: Day, sites: Sites, kind: str) -> Message:
    """Each value goes where the policy says that the feed has it."""
    keys, is_order = sites.policy.formats.hl7v2, kind == "ORM"

    def place(paths: tuple[str, ...] | None, usual: str, for_order: str) -> str:
        fits = (path for path in paths or () if not (is_order and path[:3] in ("SCH", "AIS")))
        return next(fits, for_order if is_order else usual)

    status = "SC" if is_order and booking.status == "booked" else booking.status
    fields = {
        "ORC-5" if is_order else "SCH-25": status,
        place(keys.id_field, "SCH-2", "ORC-3"): booking.id,
        **_timing(booking, day, sites),
        "PID-3": booking.patient,
        "PID-3.5": booking.patient and keys.patient_identifier,
        keys.language_field[0]: booking.language,
        place(keys.exam_field, "AIS-3", "OBR-4"): booking.exam,
        place(keys.resource_field, "AIG-3", "IPC-9"): day.resource,
        **({keys.category_field[0]: booking.category} if keys.category_field else {}),
    }
    carried = _CARRIED | ({"category"} if keys.category_field else set())
    for name, at in () if is_order else _OF_THE_SCANNER.items():
        carried.add(name)
        if minutes := getattr(booking, name):
            fields |= {"AIG-3": day.resource, f"AIG-{at}": f"{minutes:g}", f"AIG-{at + 1}": "min"}
    for name, value in booking:
        if name not in carried and value is not None and (name, value) != ("pinned", False):
            cause = "has no place in the feed's messages; leave it out, and let the policy say it"
            raise InputError(cause, name, f"booking {booking.id}")
    return _message("ORM^O01" if is_order else "SIU^S12", fields)


def _timing(entry: Booking | Break, day: Day, sites: Sites) -> dict[str, str | None]:
    start, site = entry.start, sites.of(day.resource)
    if start is None:
        raise InputError("a booking has no time", "start", f"{day.resource} on {day.date}")
    if isinstance(start, dt.time):
        date = day.date + DAY * clock.after_midnight(start, site.opens, site.closes)
        start = clock.on_date(date, start)
    start = aware(
        start.replace(tzinfo=start.tzinfo or clock.zone(day.timezone or site.timezone)), site
    )
    length = {"TQ1-6": f"{entry.minutes:g}", "TQ1-6.2": "min"} if entry.minutes else {}
    return {**length, "TQ1-7": time_text(start)}


def _message(event: str, values: dict[str, str | None]) -> Message:
    """A message with these values, each at a place such as `AIL-3.2`."""
    segments = defaultdict[str, defaultdict[int, dict[int, str]]](lambda: defaultdict(dict))
    segments["ORC" if event.startswith("ORM") else "SCH"].clear()  # it comes first
    for path, value in values.items():
        field, component, part = (*map(int, path[4:].split(".")), 1, 1)[:3]
        if value:
            segments[path[:3]][field][component] = "&" * (part - 1) + escape(value)
    written = {
        name: {
            at: "^".join(parts.get(n, "") for n in range(1, max(parts) + 1))
            for at, parts in fields.items()
        }
        for name, fields in segments.items()
    }
    header = {3: "waitbound", 7: time_text(_BEFORE_THE_FEED), 9: event, 11: "P", 12: "2.5.1"}
    header |= written.pop("MSH", {})
    return Message(message_text(header, map(segment_text, written, written.values())), "utf-8")
