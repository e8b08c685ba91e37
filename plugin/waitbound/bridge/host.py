"""The bridge as its connector sees it."""

import datetime as dt
from collections.abc import Collection, Sequence

from waitbound.booking.policy import Policy
from waitbound.bridge.connector import FeedMessage, VisitEvent
from waitbound.bridge.context import Bridge
from waitbound.store import feed, requests


class StoredFeed:
    """The feed in the bridge's database. A bridge that stands by stores messages too."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._run = bridge, bridge.database.run

    async def add(self, messages: Sequence[FeedMessage], *, export: bool = False) -> int:
        """Store all of the messages or none, and return how many were new."""
        new = await self._run(feed.add, messages, self._bridge.now(), export)
        self._bridge.metrics.feed_messages.labels("stored").inc(new)
        self._bridge.metrics.feed_messages.labels("repeat").inc(len(messages) - new)
        return new

    async def for_date(self, date: dt.date) -> list[FeedMessage]:
        """Every message about a booking that was ever on this date."""
        return await self._run(feed.for_date, date)

    async def about(self, keys: Collection[str]) -> list[FeedMessage]:
        """Every message about these bookings."""
        return await self._run(feed.about, keys)

    async def began(self) -> dt.datetime | None:
        """When the first message was stored."""
        return await self._run(feed.milestone, feed.BEGAN)

    async def has_export(self) -> bool:
        """Whether a first export was loaded."""
        return await self._run(feed.milestone, feed.EXPORT) is not None


class BridgeHost:
    """The `Host` of a running bridge."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self.policy: Policy = bridge.policy
        self.feed = StoredFeed(bridge)

    @property
    def acting(self) -> bool:
        """Whether this bridge holds the lease."""
        return self._bridge.lease.held

    def now(self) -> dt.datetime:
        """The time, in UTC."""
        return self._bridge.now().astimezone(dt.UTC)

    def heard(self) -> None:
        """Note a sign of life from the RIS."""
        self._bridge.metrics.last_heard.set(self.now().timestamp())
        self._bridge.follower.heard()

    async def changed(self, date: dt.date | None = None) -> None:
        """Note that this date, or any date, may have changed."""
        await self._bridge.database.run(requests.note_changes, [date])

    async def visits(self, events: Sequence[VisitEvent]) -> None:
        """Take steps of visits. They are a sign of life."""
        await self._bridge.follower.report(events)
        self.heard()
