"""One entry of an input, made into a booking or blocked time on a date and a resource."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic

from pydantic import ValidationError

from waitbound.booking.day import Booking
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.fields import MINUTES_IN_DAY
from waitbound.booking.parsing.iso_times import YEARS
from waitbound.booking.parsing.status import UNKNOWN_STATUS, classify_status
from waitbound.booking.policy import Policy, look_up
from waitbound_adapters.common.blocked_time import NO_LENGTH, Span
from waitbound_adapters.common.raw_booking import (
    RawBooking,
    Sites,
    Source,
    check_offset,
)

NO_ZONE = "set timezone in the policy"
_LONG_MINUTES = 240


@dataclass(slots=True)
class Placed(Generic[Source]):
    """An entry, with as much of its day and its booking as can be told."""

    entry: RawBooking[Source]
    active: bool
    resource: str | None
    date: dt.date | None = None
    booking: Booking | None = None
    span: Span | None = None
    """For blocked time."""


def place_booking(entry: RawBooking[Source], sites: Sites) -> Placed[Source]:
    """The entry's day and booking. A fault is noted on the entry, and not raised."""
    site = sites.of(entry.resource)
    placed = Placed(entry, sites.is_active(entry), _resource(entry, sites))
    if sites.meaning(entry) is None:
        entry.fail(UNKNOWN_STATUS, "status", entry.status)
    if entry.id is None:
        entry.fail("the booking has no id")
    if classify_status(entry.status):  # a word of the site's own keeps its spelling
        entry.status = entry.status.lower()
    plain = sites.meaning(entry) == "booked" and not sites.has_arrived(entry)
    fields: dict[str, Any] = {**entry.fields, "status": "booked" if plain else entry.status}
    with entry.reading("start"):
        fields["start"] = _start(placed, site)
    if fields.get("start"):
        with entry.reading(entry.places.get("end", "end")):
            _take_length(entry, fields, site)
        with entry.reading("start"):
            _take_scanner_time(entry, fields, site)
    _check_length(entry, fields, site)
    if entry.also_uses and fields.get("start"):
        fields["pinned"] = True
        entry.warnings.append(f"it also takes {', '.join(entry.also_uses)}, so it keeps its time.")
    if placed.resource is None:
        entry.fail("the booking names no scanner or room; set default_resource in the policy")
    try:
        context = {"statuses": site.statuses}
        placed.booking = Booking.model_validate(fields | {"id": entry.id}, context=context)
    except ValidationError as error:
        fault = InputError.from_validation(error)
        entry.fail(fault.cause, entry.places.get(fault.place, fault.place))
    return placed


def place_block(entry: RawBooking[Source], sites: Sites) -> Placed[Source]:
    """Blocked time counts as active, since a fault in it must refuse its day."""
    site = sites.of(entry.resource)
    placed = Placed(entry, True, _resource(entry, sites))
    entry.status = "blocked"
    with entry.reading("start"):
        if start := _start(placed, site):
            minutes = entry.fields.get("minutes") or 0
            end = start + dt.timedelta(minutes=min(minutes, 1e7) if minutes > 0 else 0)
            if entry.end is not None:
                end = max(end, _end(entry.end, start, site))
            placed.span = (start, end, entry.fields.get("rooms")) if end > start else None
    if placed.span is None:
        entry.fail(NO_LENGTH)
    if placed.resource is None:
        entry.warnings.append("blocked time names no scanner, so it is kept free on all.")
    return placed


def held_elsewhere(placed: Placed[Source], sites: Sites) -> Iterator[Placed[Source]]:
    """To each other scanner that a booking takes, it is blocked time."""
    entry, booking = placed.entry, placed.booking
    if not (placed.active and booking and isinstance(booking.start, dt.datetime)):
        return
    for name, (lead, minutes) in entry.also_uses.items():
        block = RawBooking(entry.place, entry.source, entry.id, resource=name)
        block.start, block.also_uses = booking.start + dt.timedelta(minutes=lead), entry.also_uses
        block.fields["minutes"] = minutes or (booking.minutes or 0) - lead
        yield place_block(block, sites)


def _resource(entry: RawBooking[Any], sites: Sites) -> str | None:
    name = entry.resource or sites.policy.default_resource
    return name and sites.spelled(name)


def _start(placed: Placed[Any], site: Policy) -> dt.datetime | None:
    """The booked time. The date is set first, so that a bad time refuses only its own day."""
    start, date = placed.entry.start, placed.entry.date
    if isinstance(start, dt.datetime):
        _check_year(start)
        if start.tzinfo and site.timezone:
            placed.date = date
            start = _local(start, site)
        placed.date = clock.working_date(start, site.opens, site.closes)
        return _local(start, site)
    if date is None:
        raise InputError("has no date" if start else "is missing, so the day cannot be told")
    _check_year(date)
    placed.date = date
    if start is None:
        placed.entry.warnings.append("no booked time is given, so the slot may be at any time.")
        return None
    date += dt.timedelta(days=clock.after_midnight(start, site.opens, site.closes))
    moment = _local(dt.datetime.combine(date, start), site)
    placed.date = clock.working_date(moment, site.opens, site.closes)
    return moment


def _end(end: dt.datetime | dt.time, start: dt.datetime, site: Policy) -> dt.datetime:
    if isinstance(end, dt.time):
        past_midnight = start.hour - end.hour > 12 or (start.hour > 0 and end == dt.time())
        end = dt.datetime.combine(start.date() + dt.timedelta(days=past_midnight), end)
    _check_year(end)
    return _local(end, site)


def _take_length(entry: RawBooking[Any], fields: dict[str, Any], site: Policy) -> None:
    if entry.end is None:
        return
    minutes = (_end(entry.end, fields["start"], site) - fields["start"]).total_seconds() / 60
    if minutes < 0:
        raise InputError("is before the start")
    if minutes > MINUTES_IN_DAY:
        raise InputError("is more than a day after the start")
    if minutes:
        if abs((fields.get("minutes") or minutes) - minutes) >= 1:
            entry.warnings.append("the stated length differs from end minus start, which is used.")
        fields["minutes"], entry.guessed_length = minutes, False


def _check_length(entry: RawBooking[Any], fields: dict[str, Any], site: Policy) -> None:
    """An exam's range may be estimated from its booked length, so a wrong unit voids promises."""
    minutes, place = fields.get("minutes") or 0, entry.places.get("minutes", "minutes")
    if 0 < minutes < 1 and not (
        fields.get("longest_minutes") or look_up(site.exams, fields.get("exam"))
    ):
        entry.fail("is less than a minute, so it may be in hours or days", place)
    elif minutes >= _LONG_MINUTES and not fields.get("lead_minutes"):
        entry.warnings.append("it is booked for four hours or more: check the length's unit.")


def _take_scanner_time(entry: RawBooking[Any], fields: dict[str, Any], site: Policy) -> None:
    """The scanner's own start counts if it lies within the visit. Otherwise it may be stale."""
    if entry.scanner_start:
        lead = (_local(entry.scanner_start, site) - fields["start"]).total_seconds() / 60
        if 0 < lead <= (fields.get("minutes") or MINUTES_IN_DAY / 2):
            fields["lead_minutes"] = lead
        elif lead:
            fields.pop("scanner_minutes", None)
            entry.warnings.append("the scanner's own start lies outside the visit, and is ignored.")
    if not fields.get("lead_minutes") and fields.get("scanner_minutes") == fields.get("minutes"):
        fields.pop("scanner_minutes", None)


def _local(moment: dt.datetime, site: Policy) -> dt.datetime:
    check_offset(moment)
    if site.timezone:
        return clock.localize(moment, clock.zone(site.timezone))
    if moment.tzinfo is None:
        raise InputError(f"is a local time, and no time zone is known; {NO_ZONE}")
    return moment


def _check_year(date: dt.date) -> None:
    if date.year not in YEARS:
        raise InputError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")
