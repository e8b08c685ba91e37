"""Following the day: taking in visits, keeping the board's view, and warning patients.

Every bridge reads the day from the store, so one that stands by shows the same board. Only the
acting one writes the history and sends warnings.
"""

import asyncio
import datetime as dt
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import cast

import sqlalchemy as sa

from waitbound.booking.notification import WaitUpdate
from waitbound.booking.parsing import clock
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import VisitEvent
from waitbound.bridge.following.dates import FollowedDate
from waitbound.bridge.following.forecasters import Forecasters
from waitbound.bridge.following.intake import filed
from waitbound.bridge.following.pulse import Pulse
from waitbound.bridge.following.updates import WAIT_UPDATE, queue_updates, updates_due
from waitbound.bridge.following.views import coming_moves, move_view, resource_view, zone_of
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.bridge.settings import BridgeSettings
from waitbound.store import days, feed, outbox, visit_events, visits
from waitbound.store.database import Database
from waitbound.store.lease import Lease
from waitbound.store.visit_events import StoredEvent, Warned
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.visits import MINUTE, Tally
from waitbound.web.board.view import BoardView, MoveView, ResourceView

_DAY = dt.timedelta(days=1)
_KEPT_RATE_DAYS = 30
_LOOK_SECONDS = 0.4
_FORECAST_SECONDS = 15
"""A day that has not changed is forecast again this often, by the bridge's clock."""
_TALLY_SECONDS = 300
_VIEW_SECONDS = 20
"""How long a view is shown if the store cannot be read."""
_BY_PLAN = Forecaster()


class Follower:
    """Keeps today's forecasts for all resources of the policy."""

    def __init__(
        self,
        settings: BridgeSettings,
        policy: Policy,
        database: Database,
        lease: Lease,
        metrics: BridgeMetrics,
        now: Callable[[], dt.datetime],
    ) -> None:
        self._settings, self._database, self._lease = settings, database, lease
        self._metrics, self._now = metrics, now
        self._sites = {name: policy.for_resource(name) for name in policy.resources}
        self._pulse = Pulse(settings.stale_after_minutes * MINUTE, now().timestamp())
        self._forecasters = Forecasters(self._sites, database)
        self._ready: Mapping[str, Forecaster] = {}
        """The forecasters of the view. Nobody is warned before past visits have had their say."""
        self._dates: dict[dt.date, FollowedDate] = {}
        self._tallies: dict[tuple[dt.date, str], Tally] = {}
        self._tallied: tuple[object, ...] = ()
        self._views: Mapping[tuple[dt.date, str], tuple[object, ResourceView | None]] = {}
        self._view: BoardView | None = None
        self._viewed_at = 0.0
        self._connector_reports = False
        self._connector_heard: dt.datetime | None = None
        self._unsent = False
        self._news, self._looked, self._looking = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        self._loop = asyncio.get_running_loop()
        metrics.keep_rate_target.set(settings.keep_rate_target)

    def view(self) -> BoardView | None:
        """What the board shows. None at the start, and while the store cannot be read."""
        return self._view if time.monotonic() - self._viewed_at < _VIEW_SECONDS else None

    def store(self, connection: sa.Connection, events: Sequence[VisitEvent]) -> None:
        """Store steps of visits, within the caller's transaction."""
        now = self._now()
        found = (filed(event, self._sites, self._dates) for event in events)
        useful = [event for event in found if self._is_useful(event, now)]
        if useful:
            visit_events.add(connection, useful, now)
            self._loop.call_soon_threadsafe(self._news.set)
        self._metrics.visit_events.labels("stored").inc(len(useful))
        self._metrics.visit_events.labels("unmatched").inc(len(events) - len(useful))

    async def report(self, events: Sequence[VisitEvent]) -> None:
        """Store steps of visits from the connector. Raises `StoreError`."""
        await self._database.run(self.store, events)
        self._connector_reports |= bool(events)
        self._news.set()

    def heard(self) -> None:
        """Note a sign of life from the RIS. It counts if visits come from the connector too."""
        if self._connector_reports:
            self._connector_heard = self._now()

    async def follow(self) -> None:
        """Renew the view and, if acting, the history. Then wait for news, or for a moment."""
        self._news.clear()
        async with self._looking:
            uncounted = await self._look()
            self._looked.set()
            if self._lease.held:
                await self._write_history(self._now(), uncounted)
        await asyncio.sleep(_LOOK_SECONDS / 8)  # a burst of events is taken in together
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), _LOOK_SECONDS)

    async def learn(self) -> None:
        """Bring the forecasters up to date, then wait a moment."""
        if self._view:
            await self._forecasters.learn(self._today(self._now()), self._tallies)
        await asyncio.sleep(_LOOK_SECONDS)

    async def warn(
        self,
        caught_up: Callable[[], Awaitable[None]],
        send: Callable[[tuple[dt.date, str], str], Awaitable[None]],
    ) -> None:
        """After the next look, send the warnings that are due. For the acting bridge alone.

        `caught_up` waits until the topics are read, and `send` publishes from the outbox.
        """
        await self._looked.wait()
        async with self._looking:
            self._looked.clear()
            if not (self._unsent or self._updates_due()):
                return
        await caught_up()
        async with self._looking:
            await self._look()
            updates, board = self._updates_due(), cast(BoardView, self._view)
        keys = await self._lease.run(queue_updates, updates, board, self._settings)
        for key, count in keys.items() if self._pulse.trusted(board.now) else ():
            await send(key, WAIT_UPDATE)
            self._metrics.wait_updates.inc(count)
            self._news.set()

    async def _look(self) -> dict[dt.date, list[int]]:
        """Read what has changed and renew the view. Returns the events that the history lacks."""
        now = self._now()
        today = self._today(now)
        wanted = {
            today[name] + ahead * _DAY
            for name, site in self._sites.items()
            for ahead in range(-1, max(1, site.close_days_ahead) + 1)
        }
        first = min(today.values(), default=now.date())
        closed = await self._database.run(days.followed, first)
        wanted |= {date for date, name in closed if name in today and date > today[name]}
        self._dates = {
            d: self._dates.get(d) or FollowedDate(d, self._sites) for d in sorted(wanted)
        }
        heard_at, uncounted, warned, calls = await self._database.run(self._read, now, today)
        new = await asyncio.to_thread(
            lambda: [e for d in self._dates.values() for e in d.rebuild()]
        )
        self._pulse.observe(now.timestamp(), heard_at, new)
        self._ready = dict(self._forecasters)
        self._view = await asyncio.to_thread(self._board, now.timestamp(), today, warned, calls)
        self._viewed_at = time.monotonic()
        return uncounted

    def _today(self, now: dt.datetime) -> dict[str, dt.date]:
        return {
            name: clock.working_date(now.astimezone(zone_of(site)), site.opens, site.closes)
            for name, site in self._sites.items()
        }

    def _first_kept(self, now: dt.datetime) -> dt.date:
        return (now - self._settings.retention_days * _DAY).date()

    def _is_useful(self, event: StoredEvent, now: dt.datetime) -> bool:
        """Whether it can be about a visit of ours, whose day has not been purged."""
        ours = event.booking and (event.resource is None or event.resource in self._sites)
        # The RIS may name a room where we name its queue, and the patient then settles it.
        return bool(ours or event.patient) and event.date >= self._first_kept(now)

    def _read(
        self, connection: sa.Connection, now: dt.datetime, today: Mapping[str, dt.date]
    ) -> tuple[
        float | None, dict[dt.date, list[int]], dict[tuple[dt.date, str], Warned], list[MoveView]
    ]:
        heard = feed.milestone(connection, visit_events.HEARD)
        # Through the store, since the bridge that stands by hears nothing.
        if self._connector_heard and (not heard or self._connector_heard > heard):
            visit_events.add(connection, [], heard := self._connector_heard)
        # Before the events, so that none is marked as counted without having been read.
        uncounted = visit_events.uncounted(connection)
        for date in self._dates.values():
            date.read(connection)
        if self._tallied != (due := (*self._dates, time.monotonic() // _TALLY_SECONDS)):
            first = min(today.values(), default=now.date()) - 31 * _DAY
            self._tallies, self._tallied = visits.tallies(connection, first), due
        overdue = now - dt.timedelta(seconds=self._settings.move_timeout_seconds)
        calls = [
            move_view(date, name, move, zone_of(self._sites[name]))
            for date, name, move in days.open_moves(connection)
            if name in self._sites and move.asked_at <= overdue and date >= today[name]
        ]
        self._unsent = bool(outbox.of_kind(connection, WAIT_UPDATE))
        warned = visit_events.warned(connection, list(self._dates))
        return heard.timestamp() if heard else None, uncounted, warned, calls

    def _board(
        self,
        now: float,
        today: Mapping[str, dt.date],
        warned: Mapping[tuple[dt.date, str], Warned],
        calls: list[MoveView],
    ) -> BoardView:
        month, silent, views = self._kept(today), self._pulse.silent, {}
        for index, (name, site) in enumerate(self._sites.items()):
            # Resources take turns, or an event would now and then wait behind all of them.
            period = int(now / _FORECAST_SECONDS + index / len(self._sites))
            forecaster = self._ready.get(name, _BY_PLAN)
            for date in (today[name] - _DAY, today[name]):
                key, day = (date, name), self._dates[date].days[name]
                facts = warned.get(key, {}), month[name], silent, date < today[name]
                inputs = day, forecaster, period, facts
                known, view = self._views.get(key, (None, None))
                if known != inputs:
                    view = resource_view(day, site, forecaster, now, *facts)
                views[key] = inputs, view
        self._views = views
        resources = [view for _, view in views.values() if view]
        self._metrics.visits_stale.set(any(view.stale for view in resources))
        return BoardView(
            now=now,
            mode=self._settings.bridge_mode,
            keep_rate_target=self._settings.keep_rate_target,
            resources=resources,
            heard_at=self._pulse.heard_at,
            moves=coming_moves(self._dates.values(), today),
            calls=calls,
        )

    def _kept(self, today: Mapping[str, dt.date]) -> dict[str, Tally]:
        """Set the gauges of the last 30 days, and return each resource's figures of the month."""
        live = {
            (date.date, name): day.tally
            for date in self._dates.values()
            for name, day in date.days.items()
            if day.tally.begun
        }
        tallies, month = defaultdict(list), {}
        for (date, name), tally in (self._tallies | live).items():
            tallies[name].append((date, tally))
        for name, last in today.items():
            month[name], recent = (
                Tally.total(tally for date, tally in tallies[name] if first <= date <= last)
                for first in (last.replace(day=1), last - (_KEPT_RATE_DAYS - 1) * _DAY)
            )
            self._metrics.promises_owed.labels(name).set(recent.owed)
            if recent.owed:
                self._metrics.kept_rate.labels(name).set(recent.kept / recent.owed)
            else:
                self._metrics.kept_rate.remove(name)
        return month

    def _updates_due(self) -> list[WaitUpdate]:
        board = self.view()
        if not board or board.mode == "shadow" or not self._pulse.trusted(board.now):
            return []
        found = []
        for view in (view for view in board.resources if view.name in self._ready):
            day = self._dates[view.outlook.queue.day.date].days[view.name]
            found += updates_due(view, day, self._sites[view.name])
        return found

    async def _write_history(
        self, now: dt.datetime, uncounted: Mapping[dt.date, list[int]]
    ) -> None:
        """Write the days that have changed, and those of other dates that have new events."""
        for date in sorted({*self._dates, *uncounted}):
            followed = self._dates.get(date) or FollowedDate(date, self._sites)
            if date not in self._dates:
                await self._database.run(followed.read)
                await asyncio.to_thread(followed.rebuild)
            # What is left of a purged day must not be replaced by nothing.
            unsaved = followed.unsaved() if date >= self._first_kept(now) else {}
            if unsaved or date in uncounted:
                await self._lease.run(followed.save, unsaved, uncounted.get(date, ()))
                followed.saved |= unsaved
                if date < min(self._today(now).values()):
                    self._tallied = ()
