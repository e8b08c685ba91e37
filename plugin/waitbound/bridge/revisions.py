"""From what the RIS holds to the revision that is published. Nothing here has side effects."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from typing import Any

from waitbound.booking.day import Booking, Day, Told
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status, meaning_of
from waitbound.booking.planner.bookings import split_by_status
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import Snapshot
from waitbound.bridge.settings import Mode
from waitbound.store.days import Heard, StoredDay


@dataclass(frozen=True)
class DateReading:
    """A snapshot, sorted by resource."""

    snapshot: Snapshot
    days: dict[str, list[Day]]
    """By the folded name of the resource."""
    appointments: Counter[str]
    """How many each patient has on this date."""
    unnamed: list[str]
    """The resources with bookings that the policy does not name."""


def sort_out(snapshot: Snapshot, date: dt.date, policy: Policy) -> DateReading:
    """The snapshot's days of this date, and who is booked how often."""
    days, appointments = dict[str, list[Day]](), Counter[str]()
    for day in (day for day in snapshot.days if day.date == date):
        days.setdefault(folded(day.resource), []).append(day)
        booked = active(day, policy.for_resource(day.resource)).values()
        appointments.update(booking.patient for booking in booked if booking.patient)
    named = set(map(folded, policy.resources))
    unnamed = [own[0].resource for key, own in days.items() if key not in named and own[0].bookings]
    return DateReading(snapshot, days, appointments, sorted(unnamed))


def active(day: Day | None, site: Policy) -> dict[str, Booking]:
    """The bookings that are to be planned, by id."""
    bookings = day.bookings if day else ()
    return {b.id: b for b in bookings if classify_status(b.status, site.statuses) == "booked"}


def same_minute(one: object, other: object) -> bool:
    """Whether both are timestamps in one minute. Plans and messages know no seconds."""
    if isinstance(one, dt.datetime) and isinstance(other, dt.datetime):
        return one.timestamp() // 60 == other.timestamp() // 60
    return False


def as_seen(reading: DateReading, stored: StoredDay, site: Policy) -> Day:
    """The resource's day, with timestamps as starts, and with the bookings that have gone.

    Raises `InputError` if the reading does not say what the day holds.
    """
    snapshot, (day, *others) = reading.snapshot, _own_days(reading, stored)
    bookings = (*day.bookings, *(booking for other in others for booking in other.bookings))
    day = day.model_copy(update={"bookings": bookings})
    hours = Hours(day, site)
    booked, inactive = split_by_status(day, site, hours)
    found = []
    for entry in (*booked, *inactive):
        own: dict[str, Any] = {"start": entry.start and hours.local(entry.start), "told": None}
        if entry.status == "booked" and entry.start is None:
            own["status"] = "proposed"  # a plan would give it a time that the RIS does not hold
        elif entry.status == "booked" and reading.appointments[entry.booking.patient or ""] > 1:
            own["pinned"] = True
        found.append(entry.booking.model_copy(update=own))
    if len(found) > MAX_BOOKINGS:
        raise InputError(f"the day has more than the limit of {MAX_BOOKINGS} bookings")
    present = {booking.id for booking in found}
    gone = [
        _gone(booking, booking.id in snapshot.cancelled, site)
        for booking in _known(stored)
        if booking.id not in present
    ]
    gone.sort(key=lambda booking: booking.id not in stored.heard)
    bookings = (*found, *gone)[:MAX_BOOKINGS]
    fixed = {"resource": stored.resource, "revision": 1, "told_complete": False}
    return day.model_copy(update=fixed | {"bookings": bookings, "timezone": hours.zone.key})


def _own_days(reading: DateReading, stored: StoredDay) -> list[Day]:
    if days := reading.days.get(folded(stored.resource)):
        return days
    if reading.snapshot.refused:
        raise reading.snapshot.refused[0]
    kept = stored.seen if reading.snapshot.keeps_missing else None
    return [kept or Day(resource=stored.resource, date=stored.date)]


def _known(stored: StoredDay) -> list[Booking]:
    """Those last seen, and anyone else whom the topic shows to hold a promise."""
    known = {booking.id: booking for booking in (stored.seen.bookings if stored.seen else ())}
    for heard in stored.heard.values():
        if heard.booking not in known and heard.max_wait_minutes is not None:
            known[heard.booking] = Booking(id=heard.booking, patient=heard.patient)
    return list(known.values())


def _gone(booking: Booking, cancelled: bool, site: Policy) -> Booking:
    if meaning_of(booking.status, site.statuses) == "no-show":
        return booking
    cancelled = cancelled or classify_status(booking.status, site.statuses) == "cancelled"
    return booking.model_copy(update={"status": "cancelled" if cancelled else "moved"})


def content(day: Day | None, site: Policy) -> object:
    """What a plan depends on. Days with the same content need no new revision."""
    if day is None:
        return None
    rest = day.model_dump(mode="json", exclude={"bookings"})
    for pauses in filter(None, (rest["breaks"], rest["blocked"])):
        pauses.sort(key=repr)
    booked = active(day, site).items()
    return rest, {id_: each.model_dump(mode="json", exclude={"status"}) for id_, each in booked}


def with_times(day: Day, times: dict[str, dict[str, Any]], site: Policy) -> Day:
    """The day with these fields of its active bookings replaced."""
    booked = active(day, site)
    bookings = (
        each.model_copy(update=times[each.id])
        if each.id in times and booked.get(each.id) is each
        else each
        for each in day.bookings
    )
    return day.model_copy(update={"bookings": tuple(bookings)})


def told_of(booking: Booking, heard: Heard | None) -> Told | None:
    """What this booking's patient last heard."""
    if heard is None or heard.start is None or heard.patient != booking.patient:
        return None
    return Told(start=heard.start, max_wait_minutes=heard.max_wait_minutes)


def next_revision(
    stored: StoredDay, seen: Day, site: Policy, mode: Mode, *, frozen: dt.datetime, attempts: int
) -> Day:
    """The day to publish. Nobody is moved from, or to, a time before `frozen`."""
    hours = Hours(seen, site)
    refused = {move.booking for move in stored.moves if move.verdict == "refused"}
    first = hours.local(frozen.timestamp() // 60 * 60)

    def prepared(booking: Booking) -> Booking:
        # With no `told` and with `told_complete`, not even a rejection sends a message.
        told = None if mode == "shadow" else told_of(booking, stored.heard.get(booking.id))
        own: dict[str, Any] = {"told": told}
        if isinstance(booking.start, dt.datetime) and (
            booking.id in refused or booking.start < frozen
        ):
            own["pinned"] = True
        elif first.timestamp() > hours.opens and booking.id in movable:
            earliest, latest = movable[booking.id]
            if latest is not None and latest < first.timestamp():
                own["pinned"] = True
            elif earliest is None or earliest < first.timestamp():
                own["earliest"] = first
        return booking.model_copy(update=own)

    movable = {e.booking.id: (e.earliest, e.latest) for e in split_by_status(seen, site, hours)[0]}
    used = [plan.revision for plan in stored.answers] + [h.revision for h in stored.heard.values()]
    day: dict[str, Any] = {
        "revision": 1 + max([stored.revision, *used]),
        "told_complete": True,
        "bookings": tuple(map(prepared, seen.bookings)),
    }
    was_relaxed = stored.published is not None and stored.published.when_infeasible == "relax"
    if mode == "promise" or stored.failures >= attempts:
        day |= {"max_moves": 0, "when_infeasible": "relax"}
    elif (stored.failures and stored.moves) or was_relaxed:
        # Neither a half-applied plan nor a longer promise of our own may get the day rejected.
        day["when_infeasible"] = "relax"
    return seen.model_copy(update=day)
