"""From an entry to a booking on one resource's day."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, Generic

from pydantic import ValidationError

from waitbound.booking import clock
from waitbound.booking.day import Booking
from waitbound.booking.errors import InputError
from waitbound.booking.iso_times import YEARS
from waitbound.booking.policy import Policy
from waitbound.booking.status import UNKNOWN_STATUS, standing
from waitbound_adapters.common.raw_booking import RawBooking, Sites, Source

NO_ZONE = "set timezone in the policy"


@dataclass(slots=True)
class Placed(Generic[Source]):
    """An entry, with as much of its day and its booking as can be told."""

    entry: RawBooking[Source]
    active: bool
    resource: str | None
    date: dt.date | None = None
    booking: Booking | None = None


def place(entry: RawBooking[Source], sites: Sites) -> Placed[Source]:
    site = sites.of(entry.resource)
    placed = Placed(entry, sites.is_active(entry), entry.resource or site.default_resource)
    if entry.id is None:
        entry.fail("the booking has no id")
    meaning = standing(entry.status, site.statuses)
    if meaning is None:
        entry.fail(UNKNOWN_STATUS, "status", entry.status)
    if standing(entry.status):  # a word of the site's own keeps its spelling
        entry.status = entry.status.lower()
    status = "booked" if meaning == "booked" else entry.status
    fields: dict[str, Any] = {**entry.fields, "status": status}
    with entry.reading("start"):
        fields["start"] = _start(placed, site)
    if entry.end is not None and fields.get("start"):
        with entry.reading("end"):
            _take_length(entry, fields, _end(entry.end, fields["start"], site))
    if placed.resource is None:
        entry.fail("the booking names no scanner or room; set default_resource in the policy")
    try:
        placed.booking = Booking.model_validate(fields | {"id": entry.id})
    except ValidationError as error:
        entry.fault = entry.fault or InputError.from_validation(error)
    return placed


def _start(placed: Placed[Any], site: Policy) -> dt.datetime | None:
    """The booked time. The date is set first, so that a bad time refuses only its own day."""
    start, date = placed.entry.start, placed.entry.date
    if isinstance(start, dt.datetime):
        _check_year(start)
        if start.tzinfo and site.timezone:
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
        past_midnight = start.hour - end.hour > 12
        end = dt.datetime.combine(start.date() + dt.timedelta(days=past_midnight), end)
    _check_year(end)
    return _local(end, site)


def _take_length(entry: RawBooking[Any], fields: dict[str, Any], end: dt.datetime) -> None:
    minutes = (end - fields["start"]).total_seconds() / 60
    if minutes < 0:
        raise InputError("is before the start")
    if minutes:
        if abs((fields.get("minutes") or minutes) - minutes) >= 1:
            entry.warnings.append("the stated length differs from end minus start, which is used.")
        fields["minutes"] = minutes


def _local(moment: dt.datetime, site: Policy) -> dt.datetime:
    if site.timezone:
        return clock.localize(moment, clock.zone(site.timezone))
    if moment.tzinfo is None:
        raise InputError(f"is a local time, and no time zone is known; {NO_ZONE}")
    return moment


def _check_year(date: dt.date) -> None:
    if date.year not in YEARS:
        raise InputError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")
