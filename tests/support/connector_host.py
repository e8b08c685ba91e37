"""A stand-in for the bridge, so that a connector can be tested by itself."""

import asyncio
import datetime as dt
import threading

from waitbound.booking.plan import Plan, Slot
from waitbound.bridge.connector import Move

NOW = dt.datetime.fromisoformat("2027-01-11T17:00:00+00:00")
DATE = dt.date(2027, 1, 12)


def at(clock, date=DATE):
    """A time in Berlin's winter."""
    return dt.datetime.fromisoformat(f"{date}T{clock}+01:00")


def move_of(booking, old, new, minutes=10, resource="CT-1", others=(), **fields):
    """A move between two clock times, in a plan that also has the `others`."""
    start, promise = at(new), {"guaranteed_max_wait_minutes": 10, "worst_case_wait_minutes": 0}
    slot = Slot(
        booking=booking,
        start=start,
        end=start + dt.timedelta(minutes=minutes),
        booked_start=at(old),
        moved_minutes=(start - at(old)).total_seconds() / 60,
        **promise,
    )
    slots = (slot, *(slot.model_copy(update={"booking": other}) for other in others))
    day = {"resource": resource, "date": DATE, "revision": 1, "timezone": "Europe/Berlin"}
    plan = Plan(plan_id="plan", status="optimal", method="rule", slots=slots, **day)
    return Move(f"{booking}-{new}"[-20:], plan, slot, **fields)


class MemoryFeed:
    def __init__(self, host):
        self.messages, self.exported, self.began_at = {}, False, None
        self.fault, self._host = None, host

    async def add(self, messages, *, export=False):
        if self.fault:
            raise self.fault
        count = len(self.messages)
        for message in messages:
            self.messages.setdefault(message.id, message)
        self.exported |= export
        self.began_at = self.began_at or self._host.now()
        return len(self.messages) - count

    async def for_date(self, date):
        return self._linked(lambda message: date in message.dates)

    async def about(self, keys):
        return self._linked(lambda message: set(keys) & set(message.keys))

    async def began(self):
        return self.began_at

    async def has_export(self):
        return self.exported

    def _linked(self, first):
        every, found, keys = list(self.messages.values()), None, set()
        while found != (found := [m for m in every if first(m) or keys & set(m.keys)]):
            keys = {key for message in found for key in message.keys}
        return sorted(found, key=lambda message: message.sent_at)


class Host:
    """Runs a connector on a loop of its own, so that tests can use blocking clients."""

    acting = True

    def __init__(self, connector, policy, now=NOW):
        self.connector, self.policy, self.time = connector, policy, now
        self.feed, self.events, self.changes, self.signs = MemoryFeed(self), [], [], 0
        self._runner = threading.Thread(target=lambda: asyncio.run(self._live()))
        self._started = threading.Event()
        connector.host = self

    def __enter__(self):
        self._runner.start()
        self._started.wait()
        try:
            self.run(self.connector.open())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.run(self.connector.close())
        self._loop.call_soon_threadsafe(self._ended.set)
        self._runner.join()

    async def _live(self):
        self._loop, self._ended = asyncio.get_running_loop(), asyncio.Event()
        self._started.set()
        await self._ended.wait()

    def start(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def run(self, coroutine):
        return self.start(coroutine).result(120)

    def read(self, date=DATE, known=()):
        return self.run(self.connector.read(date, known))

    def listing(self, date=DATE, known=()):
        """The date's bookings, each in a few words."""
        snapshot = self.read(date, known)
        assert [str(error) for error in snapshot.refused] == []
        days = ((day.resource, booking) for day in snapshot.days for booking in day.bookings)
        return sorted(f"{resource} {b.start:%R} {b.id} {b.status}" for resource, b in days)

    def move(self, *arguments, **fields):
        return self.run(self.connector.move(move_of(*arguments, **fields)))

    def now(self):
        return self.time or dt.datetime.now(dt.UTC)

    def heard(self):
        self.signs += 1

    async def changed(self, date=None):
        self.changes.append(date)

    async def visits(self, events):
        self.events += events
