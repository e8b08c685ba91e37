"""Reading dates from the RIS. All resources of a date share one read."""

import asyncio
import datetime as dt
import time
from collections import defaultdict

from waitbound.booking.day import Day
from waitbound.bridge.connector import RisError
from waitbound.bridge.context import Bridge
from waitbound.bridge.revisions import DateReading, active, sort_out
from waitbound.store import days


class Readings:
    """The latest read of each date."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._turns: dict[dt.date, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._latest: dict[dt.date, tuple[float, DateReading | str]] = {}
        self._known: dict[dt.date, set[str]] = {}

    async def read(self, date: dt.date, after: float) -> DateReading:
        """A read that began after this `time.monotonic()`. Raises `RisError`."""
        async with self._turns[date]:
            began, found = self._latest.get(date, (after, ""))
            if began <= after:
                began, found = self._latest[date] = time.monotonic(), await self._ask(date)
        if isinstance(found, str):
            raise RisError(found)
        return found

    def keep_only(self, dates: set[dt.date]) -> None:
        """Forget all other dates."""
        for date in self._turns.keys() - dates:
            for table in (self._turns, self._latest, self._known):
                table.pop(date, None)

    async def _ask(self, date: dt.date) -> DateReading | str:
        bridge, seconds = self._bridge, self._bridge.settings.ris_timeout_seconds
        if date not in self._known:
            seen = await bridge.database.run(days.seen_on, date)
            self._known[date] = {id_ for day in seen for id_ in self._ids(day)}
        try:
            async with asyncio.timeout(seconds):
                snapshot = await bridge.connector.read(date, frozenset(self._known[date]))
            reading = sort_out(snapshot, date, bridge.policy)
        except TimeoutError:
            return bridge.report("reading", RisError(f"no whole answer within {seconds:g} s"))
        except Exception as error:  # a site's own connector can fail in any way
            return bridge.report("reading", error)
        # Those that have gone stay known, since not every resource sees every read.
        own = (day for found in reading.days.values() for day in found)
        self._known[date] |= {id_ for day in own for id_ in self._ids(day)}
        return reading

    def _ids(self, day: Day) -> list[str]:
        return list(active(day, self._bridge.policy.for_resource(day.resource)))
