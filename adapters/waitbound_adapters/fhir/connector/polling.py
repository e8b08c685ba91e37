"""Following the day by polling: which dates have changed, and the steps of today's visits."""

import asyncio
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import bare
from waitbound.bridge.connector import Host, RisError, VisitEvent, VisitState
from waitbound_adapters.common.connectors import (
    DAY,
    aware,
    bounds,
    days_of,
    resource_of,
    start_of,
    visit_event,
    visit_state,
)
from waitbound_adapters.common.raw_booking import RawBooking, Sites
from waitbound_adapters.fhir.bundles import Original, Resolver, literal, unpack, version_of
from waitbound_adapters.fhir.connector.client import FhirClient, Query, between, resources
from waitbound_adapters.fhir.connector.days import found_in
from waitbound_adapters.fhir.connector.settings import FhirSettings
from waitbound_adapters.fhir.elements import Json, child, codes, dumps, objects, text
from waitbound_adapters.fhir.reading import ENCOUNTER_STATUS
from waitbound_adapters.fhir.times import instant

_OVERLAP = dt.timedelta(minutes=1)
"""A change becomes visible to searches a while after its `lastUpdated`."""
_AHEAD = 14 * DAY
"""The furthest that a policy can close."""


@dataclass
class _Today:
    """What is known of the days that are under way. It is begun afresh when they change."""

    dates: set[dt.date] = field(default_factory=set)
    since: dict[str, dt.datetime | None] = field(default_factory=dict)
    """For each type of resource: the server's time before its last whole search."""
    versions: dict[str | None, str] = field(default_factory=dict)
    bookings: dict[str | None, VisitEvent] = field(default_factory=dict)
    """An event for each of today's bookings, to be given a state and a time."""
    reported: dict[tuple[str | None, str | None, VisitState], dt.datetime] = field(
        default_factory=dict
    )


class Poller:
    """Asks the server what has changed, and tells the bridge."""

    def __init__(
        self, client: FhirClient, settings: FhirSettings, sites: Sites, host: Host
    ) -> None:
        self._client, self._settings, self._sites, self._host = client, settings, sites, host
        self._today = _Today()

    async def poll(self) -> None:
        """Ask once. Raises `RisError`, after which the next poll makes up for this one."""
        dates = days_of(self._host.now(), self._sites)
        if dates != self._today.dates:
            self._today = _Today(dates)
        try:
            await self._poll_appointments()
            self._host.heard()
            if self._settings.fhir_encounters:
                await self._poll_encounters()
        except InputError as error:
            raise RisError(error.redacted) from None

    async def _poll_appointments(self) -> None:
        today, sites, mark = self._today, self._sites, self._client.time
        # The coming days' changes cost little to ask for. Reading them whole is the bridge's job.
        since = self._updated_since("Appointment")
        span = bounds(min(today.dates), max(today.dates) + _AHEAD * bool(since), sites)
        query = [*between("date", *span), *since]
        pages = await self._search("Appointment", query, self._settings.fhir_search)
        found = await asyncio.to_thread(found_in, pages, sites)
        changed, versions, events = set[dt.date](), {}, list[VisitEvent]()
        for entry in (entry for entry in found.entries if entry.source.items):
            appointment, start = entry.source.items[-1].resource, start_of(entry, sites)
            versions[entry.id] = f"{version_of(appointment)} {start} {entry.status}"
            if start and today.versions.get(entry.id) != versions[entry.id]:
                changed |= days_of(start, sites)
            events += self._of_appointment(entry)
        for date in sorted(changed):
            await self._host.changed(date)
        await self._report(events)
        today.versions |= versions
        today.since["Appointment"] = mark

    def _of_appointment(self, entry: RawBooking[Original]) -> Iterator[VisitEvent]:
        at = self._time(child(entry.source.items[-1].resource, "meta").get("lastUpdated"))
        event = visit_event("arrived", at or self._host.now(), entry, self._sites)
        resource = resource_of(entry, self._sites)
        if event.date in self._today.dates and self._sites.knows_resource(resource or ""):
            self._today.bookings[entry.id] = event
            if state := visit_state(entry.status, self._sites.of(resource)):
                yield replace(event, state=state)

    async def _poll_encounters(self) -> None:
        dates, mark = self._today.dates, self._client.time
        begins, ends = bounds(min(dates), max(dates), self._sites)
        query = between("date", begins, ends)
        if self._settings.fhir_poll == "changes":  # which also finds those that have no period
            query = self._updated_since("Encounter") or [
                ("_lastUpdated", f"ge{begins.isoformat()}")
            ]
        pages = await self._search("Encounter", query, self._settings.fhir_encounter_search)
        contents = await asyncio.to_thread(unpack, dumps(pages).encode(), may_be_empty=True)
        resolver = Resolver({}, contents.by_reference)
        events = [
            event
            for encounter in resources(pages, "Encounter")
            for visit in self._visits_of(encounter, resolver)
            for event in self._steps(encounter, visit)
            if event.at >= begins
        ]
        await self._report(events)
        self._today.since["Encounter"] = mark

    def _visits_of(self, encounter: Json, resolver: Resolver) -> list[VisitEvent]:
        """Its Appointments. One with none counts only if it takes place on one of our resources."""
        bookings, now = self._today.bookings, self._host.now()
        if links := objects(encounter, "appointment"):
            ids = (literal(text(link, "reference"))[1] for link in links)
            return [bookings[id_] for id_ in ids if id_ in bookings]
        places = (resolver.actor(child(at, "location")) for at in objects(encounter, "location"))
        names = [name for place in places for name in (*place.names, *place.identifiers)]
        if not (known := self._sites.first_known(names)):
            return []
        patient = resolver.actor(child(encounter, "subject"))
        exams = (code for kind in objects(encounter, "serviceType") for code in codes(kind))
        entry = RawBooking("", None, f"Encounter/{text(encounter, 'id')}", resource=known)
        entry.fields["patient"] = patient.names[0] if patient.referenced else None
        entry.fields["exam"] = next(exams, None)
        add_on = visit_event("arrived", now, entry, self._sites)
        own = (b for b in bookings.values() if b.patient and b.patient == add_on.patient)
        return [b for b in own if b.resource == add_on.resource] or [add_on]

    def _steps(self, encounter: Json, visit: VisitEvent) -> Iterator[VisitEvent]:
        """Each status that the Encounter has had, at the time that it best tells."""
        history = [
            (self._state(past, visit), child(past, "period"))
            for past in objects(encounter, "statusHistory")
        ]
        steps = {state: self._time(period.get("start")) for state, period in reversed(history)}
        state = self._state(encounter, visit)
        period = child(encounter, "period") or child(encounter, "actualPeriod")
        stated = self._time(period.get("end" if state == "finished" else "start"))
        arrived = steps.get("arrived") or self._today.reported.get(_key(visit, "arrived"))
        if state == "started" and stated and arrived and stated <= arrived:
            stated = None  # the period began with the wait
        latest = self._time(history[-1][1].get("end")) if history else None
        updated = self._time(child(encounter, "meta").get("lastUpdated"))
        steps[state] = steps.get(state) or latest or stated or updated or self._host.now()
        for step, at in steps.items():
            # An Encounter that is cancelled leaves its booking standing.
            if at and step in ("arrived", "started", "finished"):
                yield replace(visit, state=step, at=at)

    def _state(self, holder: Json, visit: VisitEvent) -> VisitState | None:
        word, site = text(holder, "status"), self._sites.of(visit.resource)
        own = bare(word) in map(bare, site.statuses)
        return visit_state(word if own else ENCOUNTER_STATUS.get(word, ""), site)

    def _time(self, value: object) -> dt.datetime | None:
        """The instant, unless it is faulty or yet to come."""
        try:
            time = aware(instant(value), self._sites.policy)
        except (InputError, OverflowError, ValueError):
            return None
        return time if time <= self._host.now() else None

    def _updated_since(self, kind: str) -> Query:
        since = self._today.since.get(kind) if self._settings.fhir_poll == "changes" else None
        return [("_lastUpdated", f"ge{(since - _OVERLAP).isoformat()}")] if since else []

    async def _search(self, kind: str, query: Query, own: str) -> list[Json]:
        return await self._client.search(kind, query, own, self._sites.policy.resources)

    async def _report(self, events: list[VisitEvent]) -> None:
        reported = self._today.reported
        new = {key: e for e in events if (key := _key(e, e.state)) not in reported}
        if new:
            await self._host.visits(list(new.values()))
        reported |= {key: event.at for key, event in new.items()}


def _key(visit: VisitEvent, state: VisitState) -> tuple[str | None, str | None, VisitState]:
    return visit.booking, visit.resource, state
