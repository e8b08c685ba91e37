"""One date in memory, kept in step with the store at the cost of what has changed."""

import datetime as dt
from collections.abc import Collection, Mapping

import sqlalchemy as sa

from waitbound.booking.policy import Policy
from waitbound.bridge.following.days import FollowedDay, booked_day, with_events
from waitbound.store import days, visit_events, visits
from waitbound.store.days import StoredDay
from waitbound.store.visit_events import StoredEvent


class FollowedDate:
    """A day for each resource. `read` fetches changes, and `rebuild` takes them in."""

    def __init__(self, date: dt.date, sites: Mapping[str, Policy]) -> None:
        self.date, self._sites = date, sites
        self.stored = {name: StoredDay(date, name) for name in sites}
        self.events: Mapping[int, StoredEvent] = {}
        self.days: Mapping[str, FollowedDay] = {}
        """A day that has not changed stays the same object."""
        self.saved: dict[str, FollowedDay] = {}
        """The days as this process last wrote them to the table of visits."""
        self._versions: dict[str, tuple[object, ...]] = {}
        self._booked: dict[str, FollowedDay] = {}
        self._built_from: Mapping[int, StoredEvent] = self.events

    def read(self, connection: sa.Connection) -> None:
        """Fetch the events and the days that are new or have changed."""
        versions = visits.versions(connection, self.date)
        changed = [name for name in self._sites if versions.get(name) != self._versions.get(name)]
        for name in changed:
            self.stored[name] = days.load(connection, self.date, name)
            self._booked.pop(name, None)
        self._versions = versions
        self.events = visit_events.of_date(connection, self.date, self.events)

    def rebuild(self) -> list[StoredEvent]:
        """Bring `days` up to date, and return the events that are new to it."""
        if self._booked.keys() == self._sites.keys() and self._built_from is self.events:
            return []
        self._booked = {
            name: self._booked.get(name) or booked_day(self.stored[name], site)
            for name, site in self._sites.items()
        }
        built = with_events(self._booked, list(self.events.values()), self._sites)
        self.days = {
            n: self.days[n] if self.days.get(n) == day else day for n, day in built.items()
        }
        known, self._built_from = self._built_from, self.events
        return [event for id_, event in self.events.items() if id_ not in known]

    def save(
        self, connection: sa.Connection, unsaved: Mapping[str, FollowedDay], events: Collection[int]
    ) -> None:
        """Write these days to the table of visits, which then shows the events of these ids."""
        visit_events.mark_counted(connection, events)
        for name, day in unsaved.items():
            visits.save(connection, self.date, name, day.zone.key, day.live.visits.values())

    def unsaved(self) -> dict[str, FollowedDay]:
        """The days that have changed since they were last written."""
        return {name: day for name, day in self.days.items() if self.saved.get(name) is not day}
