"""What the connectors share: a date's bounds, its snapshot, and how a booking stands."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, cast, get_args

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.status import meaning_of
from waitbound.booking.policy import Policy
from waitbound.booking.reading import with_shared_pinned
from waitbound.bridge.connector import Move, Snapshot, Verdict, VisitEvent, VisitState
from waitbound_adapters.common.grouping import Found, group_into_days
from waitbound_adapters.common.placing import NO_ZONE
from waitbound_adapters.common.raw_booking import RawBooking, Sites, Source, loosely
from waitbound_adapters.common.replies import Change, change_for

DAY = dt.timedelta(days=1)


def sites_of(policy: Policy) -> Sites:
    """The policy's resources. Raises `InputError` without a time zone, which dates need."""
    if not policy.timezone:
        raise InputError(f"the bridge cannot tell where a day begins; {NO_ZONE}", "policy")
    return Sites(policy)


def aware(time: dt.datetime, site: Policy) -> dt.datetime:
    """The time with the site's offset. One without an offset is local."""
    zone = clock.zone(site.timezone)
    return clock.at(time.replace(tzinfo=time.tzinfo or zone).timestamp(), zone)


def day_of(time: dt.datetime, site: Policy) -> dt.date:
    """The date of the site's day that this time belongs to."""
    return clock.working_date(aware(time, site), site.opens, site.closes)


def days_of(time: dt.datetime, sites: Sites) -> set[dt.date]:
    """Each date that this time belongs to on some resource."""
    return {day_of(time, site) for site in sites.by_hours}


def bounds(first: dt.date, last: dt.date, sites: Sites) -> tuple[dt.datetime, dt.datetime]:
    """Two instants between which these dates' days lie, on every resource."""
    midnights = []
    for site in sites.by_hours:
        overnight = clock.after_midnight(dt.time(), site.opens, site.closes)
        for date in (first, last + DAY * (1 + overnight)):
            midnights.append(aware(dt.datetime.combine(date, dt.time()), site))
    return min(midnights), max(midnights)


def snapshot_of(
    read: Callable[[], Found[Any]], sites: Sites, date: dt.date, cancelled: Collection[str] = ()
) -> Snapshot:
    """This date's days among what a reader finds."""
    try:
        reading = group_into_days(replace(read(), date=date), sites, "", lambda *_: b"")
    except InputError as error:
        return Snapshot(refused=[error], cancelled=cancelled)
    reading = with_shared_pinned(reading, sites.policy)
    days = [each.day.with_notes(each.skipped, each.warnings) for each in reading.days]
    return Snapshot(days, reading.refused, cancelled)


def start_of(entry: RawBooking[Any], sites: Sites) -> dt.datetime | None:
    """The booking's start, with the site's offset."""
    start = entry.start
    return aware(start, sites.of(entry.resource)) if isinstance(start, dt.datetime) else None


def resource_of(entry: RawBooking[Any], sites: Sites) -> str | None:
    """The booking's resource, as the policy spells it."""
    name = entry.resource or sites.policy.default_resource
    return name and sites.spelled(name)


def standing(entry: RawBooking[Any] | None, move: Move, sites: Sites) -> Verdict | None:
    """The verdict that the booking's present state gives. None if it still awaits the move."""
    if entry is None or sites.meaning(entry) != "booked":
        return "refused"
    if loosely(resource_of(entry, sites) or "") != loosely(move.plan.resource):
        return "refused"
    start = start_of(entry, sites)
    if start == move.slot.start:
        return "granted"
    stays = entry.fault or sites.has_arrived(entry) or start != move.slot.booked_start
    return "refused" if stays else None


def granted(move: Move, start: dt.datetime | None) -> Verdict:
    """The verdict on a move to which the RIS gave this start."""
    return start if start and start != move.slot.start else "granted"


def change_of(entry: RawBooking[Source], move: Move, sites: Sites) -> Change[Source] | None:
    """What the move changes about the booking. None if that cannot be told."""
    alone = Found([replace(entry, earlier=[])])
    for source in group_into_days(alone, sites, "", lambda *_: b"").days:
        return change_for(move.slot, source.day.bookings[0], entry, move.plan, sites.policy)
    return None


def visit_state(status: str, site: Policy) -> VisitState | None:
    """The step of a visit that a status stands for, in the site's words or the usual ones."""
    meaning = meaning_of(status, site.statuses)
    return cast(VisitState, meaning) if meaning in get_args(VisitState) else None


def visit_event(
    state: VisitState, at: dt.datetime, entry: RawBooking[Any], sites: Sites
) -> VisitEvent:
    """A step of this booking's visit. One with no booked time is an add-on of that day."""
    start = start_of(entry, sites)
    return VisitEvent(
        state,
        at,
        booking=entry.id,
        patient=entry.fields.get("patient"),
        resource=resource_of(entry, sites),
        date=day_of(start or at, sites.of(entry.resource)),
        exam=entry.fields.get("exam"),
        booked_start=start,
    )
