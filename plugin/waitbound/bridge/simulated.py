"""A booking system in memory, for the demo and for tests. It is no model of any real one."""

import datetime as dt
from collections.abc import Collection

from waitbound.booking.day import Booking, Day
from waitbound.booking.planner.hours import Hours
from waitbound.bridge.connector import Connector, Move, Snapshot, Verdict, VisitEvent
from waitbound.bridge.revisions import same_minute


class SimulatedRis(Connector):
    """Holds days, and grants moves. Its methods may be called before the bridge starts."""

    def __init__(self) -> None:
        super().__init__()
        self.days: dict[tuple[dt.date, str], Day] = {}
        """What it holds, by date and resource."""
        self.refuses: set[str] = set()
        """The bookings that it will not move."""
        self.moves: list[Move] = []
        """Every request for a move, in order."""

    def put(self, day: Day) -> None:
        """Hold this day, in place of any of its date and resource."""
        self.days[day.date, day.resource] = day

    def book(self, date: dt.date, resource: str, booking: Booking) -> None:
        """Add a booking to a day, or replace the one that has its id there."""
        day = self.days.get((date, resource)) or Day(resource=resource, date=date)
        bookings = {each.id: each for each in (*day.bookings, booking)}
        self.put(day.model_copy(update={"bookings": tuple(bookings.values())}))

    def booking(self, date: dt.date, resource: str, id_: str) -> Booking | None:
        """The booking with this id, as it is now."""
        day = self.days.get((date, resource))
        return next((each for each in day.bookings if each.id == id_), None) if day else None

    async def report(self, *events: VisitEvent) -> None:
        """Tell the running bridge of steps of visits."""
        await self.host.visits(events)

    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """The days of this date."""
        self.host.heard()
        return Snapshot([day for day in list(self.days.values()) if day.date == date])

    async def move(self, move: Move) -> Verdict:
        """Move the booking, if it is where the plan found it."""
        self.moves.append(move)
        plan, slot = move.plan, move.slot
        booking = self.booking(plan.date, plan.resource, slot.booking)
        if booking is None or booking.start is None:
            return "refused"
        site = self.host.policy.for_resource(plan.resource)
        hours = Hours(self.days[plan.date, plan.resource], site)
        start = hours.local(hours.booking_time(booking.start))
        if same_minute(start, slot.start):
            return "granted"
        if slot.booking in self.refuses or not same_minute(start, slot.booked_start):
            return "refused"
        self.book(plan.date, plan.resource, booking.model_copy(update={"start": slot.start}))
        return "granted"
