"""A date's live days, put together from its bookings, its promises and its events."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from zoneinfo import ZoneInfo

from waitbound.booking.day import Booking, Day
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.status import classify_status, has_left
from waitbound.booking.plan import Slot
from waitbound.booking.planner.hours import Hours
from waitbound.booking.planner.languages import Languages
from waitbound.booking.policy import Policy
from waitbound.store.days import Heard, StoredDay
from waitbound.store.visit_events import StoredEvent
from waitbound.tracking.visits import HOUR, MINUTE, BreakInterval, LiveDay, Tally, Visit, exam_range

NEARBY = 3 * HOUR
"""An event that names only a patient is for their bookings within this time of it."""


@dataclass(frozen=True)
class Person:
    """Whose visit it is, and what they were promised."""

    patient: str | None
    language: str
    active: bool = True
    """False if the booking is cancelled or the like. It then counts only if an event names it."""
    follows: str | None = None
    """For a later exam of one visit: the visit's first booking."""
    promised_in: tuple[int, str | None] | None = None
    """The revision and the plan of a promise that was really sent."""


@dataclass
class FollowedDay:
    """A live day, with what the forecast has no need to know."""

    live: LiveDay
    zone: ZoneInfo
    people: dict[str, Person] = field(default_factory=dict)

    @cached_property
    def tally(self) -> Tally:
        """The promises owed and kept so far."""
        return Tally.of(self.live.visits.values())


def booked_day(stored: StoredDay, site: Policy) -> FollowedDay:
    """The day before any event. One that was never closed is empty."""
    plan, day = stored.plan, stored.seen or Day(resource=stored.resource, date=stored.date)
    zone = clock.zone(day.timezone or site.timezone)
    midnight = dt.datetime.combine(day.date, dt.time(), zone).timestamp()
    found = FollowedDay(LiveDay(stored.resource, day.date, midnight, day.rooms or site.rooms), zone)
    hours = Hours(day, site)
    found.live.breaks = tuple(_breaks(day, site, hours, found.live.rooms))
    slots = {slot.booking: slot for slot in plan.slots} if plan else {}
    positions = {booking: position for position, booking in enumerate(slots)}
    languages = Languages(site, day.language)
    for booking in day.bookings:
        slot, heard = slots.get(booking.id), stored.heard.get(booking.id)
        # A site that applies its own plans may leave the times to them.
        timed_by_plan = slot if booking.start is None and booking.status == "proposed" else None
        active = bool(timed_by_plan) or classify_status(booking.status, site.statuses) == "booked"
        if not active and (booking.id in found.people or has_left(booking.status, site.statuses)):
            continue
        visit = _visit(booking, slot, site)
        visit.position = positions.get(booking.id, len(positions))
        given = timed_by_plan.start if timed_by_plan else booking.start
        start = hours.booking_time(given) if given else None
        visit.due = start and start + visit.lead
        person = Person(
            booking.patient, languages.of(booking), active, slot.follows if slot else None
        )
        if active and heard and _holds(heard, booking, start):
            visit.promise = (heard.max_wait_minutes or 0) * MINUTE
            person = replace(person, promised_in=(heard.revision, heard.plan_id))
        elif active and stored.mode == "shadow" and slot and _is_at(slot.start, start):
            visit.promise = slot.guaranteed_max_wait_minutes * MINUTE
        found.live.visits[booking.id], found.people[booking.id] = visit, person
    return found


def _holds(heard: Heard, booking: Booking, start: float | None) -> bool:
    """A promise is for one time and one patient, and lapses if staff change either."""
    same = heard.patient == booking.patient and _is_at(heard.start, start)
    return same and heard.max_wait_minutes is not None


def _is_at(moment: dt.datetime | None, start: float | None) -> bool:
    return bool(moment and start and abs(moment.timestamp() - start) < MINUTE)


def _visit(booking: Booking, slot: Slot | None, site: Policy) -> Visit:
    minutes = booking.scanner_minutes or booking.minutes
    shortest, longest = exam_range(site, booking.exam, minutes and minutes * MINUTE)
    if booking.longest_minutes is not None:
        longest = (booking.longest_minutes + site.turnaround_minutes) * MINUTE
    if booking.shortest_minutes is not None:
        shortest = (booking.shortest_minutes + site.turnaround_minutes) * MINUTE
    return Visit(
        booking.id,
        min(shortest, longest),
        longest,
        lead=((slot.lead_minutes if slot else booking.lead_minutes) or 0) * MINUTE,
        exam=booking.exam,
        category=booking.category,
        booked_minutes=minutes,
    )


def _breaks(day: Day, site: Policy, hours: Hours, rooms: int) -> Iterable[BreakInterval]:
    breaks = site.breaks if day.breaks is None else day.breaks
    for listed, usual_rooms in ((breaks, rooms), (day.blocked or (), 1)):
        for each in listed:
            start = hours.site_time(each.start, "A break")
            yield BreakInterval(start, start + each.minutes * MINUTE, each.rooms or usual_rooms)


def with_events(
    booked: Mapping[str, FollowedDay], events: Sequence[StoredEvent], sites: Mapping[str, Policy]
) -> dict[str, FollowedDay]:
    """One date's days after these events, in whatever order they are given."""
    matcher = _Matcher(booked, sites)
    # Those that say the most come first, as they may be an add-on's only description.
    named = sorted(
        (e for e in events if e.booking), key=lambda e: (e.count(None), e.at, repr(e[3:]))
    )
    for event in named:
        matcher.take(event)
    matcher.take_of_patients([event for event in events if not event.booking])
    return matcher.finished()


class _Matcher:
    """Finds the visit that each event is about."""

    def __init__(self, booked: Mapping[str, FollowedDay], sites: Mapping[str, Policy]) -> None:
        self._sites, self._days = sites, dict[str, FollowedDay]()
        self._homes: dict[str, list[str]] = defaultdict(list)
        """The resources that have a booking of each id."""
        self._begun_at: dict[tuple[str, str], str] = {}
        for name, day in booked.items():
            visits = {booking: replace(visit) for booking, visit in day.live.visits.items()}
            self._days[name] = FollowedDay(
                replace(day.live, visits=visits), day.zone, {**day.people}
            )
            for booking in visits:
                self._homes[booking].append(name)

    def take(self, event: StoredEvent) -> None:
        booking = event.booking or ""
        if home := self._home(booking, event) or self._add_on(booking, event):
            self._days[home].live.visits[booking].record(event.state, event.at.timestamp())
            if event.state == "started" and event.resource in self._days:
                self._begun_at.setdefault((home, booking), event.resource)

    def take_of_patients(self, events: list[StoredEvent]) -> None:
        """An arrival is for all nearby bookings, and any other step for the nearest."""
        own = defaultdict(list)
        for day in self._days.values() if events else ():
            for booking, person in day.people.items():
                if person.active:
                    own[person.patient].append(day.live.visits[booking])
        for event in sorted(events, key=lambda event: (event.at, event.state)):
            at = event.at.timestamp()
            near = sorted((distance(v, at), i) for i, v in enumerate(own.get(event.patient, ())))
            for gap, index in near if event.state == "arrived" else near[:1]:
                visit = own[event.patient][index]
                # A booking's own arrival is better: the patient may have come for another clinic.
                if gap <= NEARBY and not (event.state == "arrived" and visit.arrived):
                    visit.record(event.state, at)

    def finished(self) -> dict[str, FollowedDay]:
        for day in self._days.values():
            visits = day.live.visits
            for booking, person in list(day.people.items()):
                visit = visits[booking]
                if not (person.active or visit.has_events):
                    del visits[booking], day.people[booking]
                elif person.follows in visits and visit.arrived is None:
                    visit.arrived = visits[person.follows].arrived
        # Staff took the patient to another scanner.
        for (home, booking), name in self._begun_at.items():
            old, new = self._days[home], self._days[name]
            if booking not in new.people:
                new.live.visits[booking] = old.live.visits.pop(booking)
                new.people[booking] = old.people.pop(booking)
        return self._days

    def _home(self, booking: str, event: StoredEvent) -> str | None:
        homes = self._homes.get(booking, [])
        if event.resource in homes:
            return event.resource
        # Ids need differ only within a day, so another resource's may be another patient's.
        patients = {name: self._days[name].people[booking].patient for name in homes}
        same = [
            name for name in homes if not event.patient or patients[name] in (None, event.patient)
        ]
        return same[0] if len(same) == 1 else None

    def _add_on(self, booking: str, event: StoredEvent) -> str | None:
        name, came = event.resource, event.state not in ("no-show", "cancelled")
        if name not in self._days or not (came or event.booked_start):
            return None
        day, site = self._days[name], self._sites[name]
        due = event.booked_start.timestamp() if event.booked_start else None
        day.live.visits[booking] = Visit(
            booking, *exam_range(site, event.exam), due, exam=event.exam
        )
        day.people[booking] = Person(event.patient, site.language)
        self._homes[booking].append(name)
        return name


def distance(visit: Visit, moment: float) -> float:
    """How far a moment is from the time at which the patient was asked to come, or came."""
    return abs(
        moment - (visit.due - visit.lead if visit.due else visit.arrived or visit.started or 0)
    )
