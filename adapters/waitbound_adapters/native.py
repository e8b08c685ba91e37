"""waitbound's own JSON: days, bare or in CloudEvents, singly, in an array or as JSON Lines."""

import datetime as dt
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import MAX_BREAKS, Booking, Break, Day
from waitbound.booking.errors import InputError
from waitbound.booking.events import Event, decode_envelope, is_envelope
from waitbound.booking.parsing import iso_times
from waitbound.booking.parsing.decimals import WrittenDecimal
from waitbound.booking.parsing.json_input import json_entries
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import bare, is_blocked
from waitbound.booking.plan import Document, Plan, Skipped
from waitbound.booking.policy import Policy
from waitbound.booking.text import decode, head
from waitbound_adapters.common.blocked_time import NO_LENGTH
from waitbound_adapters.common.grouping import summed_up
from waitbound_adapters.common.other_formats import refuse_other_formats
from waitbound_adapters.common.raw_booking import RawBooking, Sites, check_offset
from waitbound_adapters.common.rescheduled import question_rescheduled

CONTENT_TYPE = "application/json"
LINES_CONTENT_TYPE = "application/x-ndjson"

_TWINS = (
    "The input holds this day and revision again, with other bookings. Each is planned alone, "
    "so if they are parts of one day, the promises do not hold."
)
_FIELDS = {bare(name): name for name in Booking.model_fields}
_MOST_FAULTS = 1000  # so many, and not one day: this is some other kind of JSON
# A table's title can start with a bracket too. After a comment, the fault is better told as JSON's.
_JSON = re.compile(r"((//|#|```).*\s*\n)?(\{|\[\s*([\[\]{]|$))")


class NativeAdapter:
    """Reads days in waitbound's own JSON, and events that carry any format."""

    content_types = (CONTENT_TYPE, "text/json", LINES_CONTENT_TYPE, "application/jsonl")

    def detect(self, data: bytes) -> bool:
        """Whether this starts as JSON does."""
        return _JSON.match(head(data)) is not None

    def read(self, data: bytes, policy: Policy) -> Reading:
        """Each day in the input. A faulty one is refused alone."""
        refuse_other_formats(data)
        decoded, sites = decode(data), Sites(policy)
        days: list[SourceDay] = []
        refused: list[InputError] = []
        skipped: list[Skipped] = []
        unplanned: set[tuple[dt.date, str]] = set()
        for place, value in _flattened(json_entries(decoded.text, parse_float=WrittenDecimal)):
            try:
                reading = self._read_entry(value, sites, decoded.warnings)
            except InputError as error:
                if not place:  # the only entry
                    raise
                reading = Reading(refused=(error,), unplanned=_patients_in(value))
            unplanned |= reading.unplanned
            days += reading.days
            skipped += reading.skipped
            # A fault in the JSON itself already names its line.
            refused += (e.within(place) if place and e is not value else e for e in reading.refused)
            if len(refused) > _MOST_FAULTS and not days:
                raise refused[0]
        days.sort(key=lambda source: (source.day.date, source.day.resource))
        return Reading(_noting_twins(days), tuple(refused), tuple(skipped), frozenset(unplanned))

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """Each plan as a line of JSON: the data of `day-scheduled` and `day-schedule-accepted`."""
        body = "".join(f"{plan.model_dump_json(exclude={'reply'})}\n" for _, plan in planned)
        content_type = CONTENT_TYPE if len(planned) == 1 else LINES_CONTENT_TYPE
        return Document(content_type=content_type, body=body)

    def _read_entry(self, value: Any, sites: Sites, warnings: tuple[str, ...]) -> Reading:
        if isinstance(value, InputError):
            raise value
        if not (isinstance(value, dict) and is_envelope(value)):
            return Reading(days=(_source_day(value, sites, warnings),))
        reading = self._read_event(decode_envelope(value), sites.policy)
        days = (replace(day, warnings=warnings + day.warnings) for day in reading.days)
        return replace(reading, days=tuple(days))

    def _read_event(self, event: Event, policy: Policy) -> Reading:
        adapter = event.adapter()
        return event.days(_EventData() if type(adapter) is NativeAdapter else adapter, policy)


class _EventData(NativeAdapter):
    """Reads the native days inside an event. Further events could nest without end."""

    def _read_event(self, event: Event, policy: Policy) -> Reading:
        raise InputError("is another event, not a day", "data")


def _flattened(entries: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    for place, value in entries:
        if isinstance(value, list):
            yield from ((f"{place} [{index}]".strip(), item) for index, item in enumerate(value))
        else:
            yield place, value


def _patients_in(value: Any) -> frozenset[tuple[dt.date, str]]:
    """The date and the patients of a faulty day, as far as they can be told."""
    try:
        day = value["data"] if is_envelope(value) else value
        date = iso_times.date(day["date"])
        named = (booking.get("patient") for booking in day["bookings"] if type(booking) is dict)
        return frozenset((date, str(patient).strip()) for patient in named if patient)
    except (KeyError, TypeError, ValueError):
        return frozenset()


def _noting_twins(days: list[SourceDay]) -> tuple[SourceDay, ...]:
    """The days, with a warning on each that has no booking in common with its own first copy."""
    first: dict[object, set[str]] = {}
    apart = set()
    keys = [(s.day.date, folded(s.day.resource), s.day.revision) for s in days]
    for key, source in zip(keys, days, strict=True):
        ids = {booking.id for booking in source.day.bookings}
        if ids and first.setdefault(key, ids).isdisjoint(ids):
            apart.add(key)
    return tuple(
        replace(source, warnings=(*source.warnings, _TWINS)) if key in apart else source
        for key, source in zip(keys, days, strict=True)
    )


def _source_day(given: Any, sites: Sites, warnings: tuple[str, ...]) -> SourceDay:
    if not isinstance(given, dict):
        raise InputError("a day must be a JSON object with resource, date and bookings")
    if "plan_id" in given and "bookings" not in given:
        raise InputError("is a plan or a notification, not a day of bookings")
    if "patients" in given and "horizon" in given:
        raise InputError("is a bare instance, not a day of bookings: waitbound solve takes it")
    fields = dict(given)
    resource = fields.get("resource") or sites.policy.default_resource
    if isinstance(resource, str | int):
        fields["resource"] = resource = sites.spelled(str(resource).strip())
    site = sites.of(resource if isinstance(resource, str) else None)
    # `waitbound read` lists these apart, and its output is a day too.
    if isinstance(inactive := fields.get("inactive_bookings"), list):
        active = fields.get("bookings") or []
        fields["bookings"] = active + inactive if isinstance(active, list) else active
    try:
        day = Day.model_validate(fields, context={"statuses": site.statuses})
    except ValidationError as error:
        raise InputError.from_validation(error, _named(fields, error)) from error
    doubts = _doubts(day, fields.get("bookings") or (), sites)
    day, blocks = _with_blocks_apart(day, site)
    payload = json.dumps(given, separators=(",", ":")).encode()
    return SourceDay(day, CONTENT_TYPE, payload, blocks, (*warnings, *doubts))


def _doubts(day: Day, given: Sequence[dict[str, Any]], sites: Sites) -> list[str]:
    """Warnings of what is read as in any other format. Raises `InputError` for a fault."""
    entries = []
    for index, (booking, keys) in enumerate(zip(day.bookings, given, strict=True)):
        entry = RawBooking(f"bookings[{index}]", None, booking.id, booking.status, day.resource)
        entry.fields = {"patient": booking.patient, "exam": booking.exam}
        if booking.start and sites.is_active(entry):
            with entry.reading("start"):
                check_offset(booking.start)
        timed = any(keys.get(key) not in (None, "") for key in ("start", "minutes"))
        if sites.is_blocked(entry) and timed and not (booking.start and booking.minutes):
            entry.fail(NO_LENGTH, "minutes" if booking.start else "start")
        entry.warnings += [
            f"{key} is not read; the field is spelled {meant}."
            for key in keys
            if (meant := _FIELDS.get(bare(key))) and meant not in keys
        ]
        entries.append(entry)
    question_rescheduled(entries, sites)
    for entry in entries:
        if fault := entry.fault:
            detail = f"booking {entry.id}, {day.resource} on {day.date}"
            raise InputError(fault.cause, f"{entry.place}.{fault.place}", detail)
    return summed_up(entries)


def _with_blocks_apart(day: Day, site: Policy) -> tuple[Day, tuple[Skipped, ...]]:
    """The day with its blocked bookings under `blocked`, and a note of each."""
    bookings, blocked, notes = [], list(day.blocked or ()), []
    for booking in day.bookings:
        if booking.start and booking.minutes and is_blocked(booking.status, site.statuses):
            blocked.append(Break(start=booking.start, minutes=booking.minutes))
            notes.append(Skipped(booking=booking.id, reason="blocked"))
        else:
            bookings.append(booking)
    if len(blocked) > MAX_BREAKS:
        raise InputError(f"a day has more than the limit of {MAX_BREAKS} blocks", "blocked")
    parts = {"bookings": tuple(bookings), "blocked": tuple(blocked)}
    return (day.model_copy(update=parts) if notes else day), tuple(notes)


def _named(fields: dict[str, Any], error: ValidationError) -> str:
    """The booking at fault and its day, as far as the input names them."""
    location, names = error.errors()[0]["loc"], []
    if len(location) > 1 and location[0] == "bookings":
        booking = fields["bookings"][location[1]]
        if isinstance(booking, dict) and isinstance(booking.get("id"), str | int):
            names.append(f"booking {booking['id']!s:.80}")
    if all(isinstance(fields.get(key), str) for key in ("resource", "date")):
        names.append(f"{fields['resource']:.80} on {fields['date']:.40}")
    return ", ".join(names)
