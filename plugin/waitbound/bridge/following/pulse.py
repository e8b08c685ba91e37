"""Whether the feed of visits is alive, and has caught up."""

import time
from collections.abc import Iterable

from waitbound.store.visit_events import StoredEvent
from waitbound.tracking.visits import MINUTE

_OLD_NEWS = 10 * MINUTE
_SETTLE_SECONDS = 3


class Pulse:
    """After an outage, an arrival is read before the start that followed it.

    The patient then seems to have waited all that time. So warnings need a sign of life from after
    this process started, and are held until old events have stopped coming.
    """

    def __init__(self, stale_after: float, now: float) -> None:
        self._stale_after, self._started = stale_after, now
        self.heard_at: float | None = None
        self.silent = True
        self._held_at = now, time.monotonic()

    def observe(self, now: float, heard_at: float | None, new: Iterable[StoredEvent]) -> None:
        """Take in what one look at the store showed."""
        was_silent, self.heard_at = self.silent, heard_at
        self.silent = heard_at is None or now - heard_at > self._stale_after
        old_news = any(now - event.at.timestamp() > _OLD_NEWS for event in new)
        if was_silent or old_news or (heard_at or 0) < self._started:
            self._held_at = now, time.monotonic()

    def trusted(self, now: float) -> bool:
        """Whether patients may be warned. A clock that is set by hand may stand, or race."""
        settled = max(now - self._held_at[0], time.monotonic() - self._held_at[1])
        return not self.silent and settled >= _SETTLE_SECONDS
