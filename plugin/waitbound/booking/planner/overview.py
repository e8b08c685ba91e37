"""A day as it is understood: what `waitbound read` shows."""

from typing import Any

from waitbound.booking.adapter import SourceDay
from waitbound.booking.planner.bookings import (
    TIME_FIELDS,
    ListedBooking,
    faults_of,
    split_by_status,
)
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Policy


def overview(source: SourceDay, policy: Policy) -> dict[str, Any]:
    """The day as native JSON, with its times as timestamps, and what was skipped and why.

    Planning the result gives the same slots as planning the source. Without a time zone nothing
    can be planned, but the day is still shown, with its times as they were given.
    """
    day, site = source.day, policy.for_resource(source.day.resource)
    shown = day.model_dump(mode="json", exclude_none=True, exclude={"bookings"})
    with faults_of(day):
        hours = Hours(day, site) if day.timezone or site.timezone else None
        active, inactive = split_by_status(day, site, hours)
        shown |= _site_times(source, site, hours) if hours else {}
        shown["bookings"] = [_booking(entry, hours) for entry in active]
        if inactive:
            shown["inactive_bookings"] = [_booking(entry, hours) for entry in inactive]
    skipped = (*(entry.skipped for entry in inactive), *source.skipped)
    warnings = hours.warnings if hours else ["No time zone is known: set timezone in the policy."]
    return shown | {
        "skipped": [entry.model_dump() for entry in skipped],
        "warnings": [*source.warnings, *warnings],
    }


def _site_times(source: SourceDay, site: Policy, hours: Hours) -> dict[str, Any]:
    day = source.day
    times = {"opens": hours.opens, "closes": hours.closes}
    if day.latest_start:
        times["latest_start"] = hours.site_time(day.latest_start, "latest_start")
    breaks = [
        given.model_dump(mode="json")
        | {"start": hours.local(hours.site_time(given.start, "The break")).isoformat()}
        for given in (site.breaks if day.breaks is None else day.breaks)
    ]
    spelled = {key: hours.local(instant).isoformat() for key, instant in times.items()}
    return {"timezone": hours.zone.key, **spelled, "breaks": breaks}


def _booking(entry: ListedBooking, hours: Hours | None) -> dict[str, Any]:
    shown = entry.booking.model_dump(mode="json", exclude_none=True)
    for field in TIME_FIELDS:
        if hours and (instant := getattr(entry, field)) is not None:
            shown[field] = hours.local(instant).isoformat()
    return shown
