"""Which day takes its next step when. Days go side by side, so that none holds up another."""

import asyncio
import datetime as dt
import json
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from structlog.contextvars import bound_contextvars

from waitbound.booking.errors import InputError
from waitbound.bridge.context import Bridge, DayKey
from waitbound.bridge.days.calendar import due_dates
from waitbound.bridge.days.course import CannotCloseError, Course, Shared
from waitbound.bridge.days.moving import Mover
from waitbound.bridge.days.readings import Readings
from waitbound.bridge.revisions import active
from waitbound.bridge.topics import Topics
from waitbound.store import days, outbox, requests
from waitbound.store.database import StoreError
from waitbound.store.lease import LeaseLostError
from waitbound.store.requests import CloseRequest

_TICK_SECONDS = 0.1
_ASKING_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 30
_Result = TypeVar("_Result")


class _Timer:
    """Runs out by the real time or by the bridge's clock, which tests and the demo put forward."""

    def __init__(self, bridge: Bridge, seconds: float = 0) -> None:
        self._now = bridge.now
        self._real, self._at = time.monotonic() + seconds, self._now().timestamp() + seconds

    @property
    def out(self) -> bool:
        return time.monotonic() >= self._real or self._now().timestamp() >= self._at


@dataclass
class _Followed:
    course: Course
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    woken: bool = True
    timer: _Timer | None = None
    failures: int = 0


class Schedule:
    """The days of the acting bridge."""

    def __init__(self, bridge: Bridge, topics: Topics) -> None:
        self._bridge, self._topics = bridge, topics
        self._shared = Shared(bridge, topics, Readings(bridge), Mover(bridge))
        self._followed: dict[DayKey, _Followed] = {}
        self._due: tuple[int, set[DayKey]] = -1, set()
        self._changed: set[dt.date] = set()
        self._polls: dict[dt.date, tuple[_Timer, _Timer]] = {}
        """For each date: when a change may cause the next read, and when one is due anyway."""
        self._taken: set[int] = set()

    async def run(self) -> NoReturn:
        """Close days and apply plans. Raises `LeaseLostError`."""
        asking = _Timer(self._bridge)
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    if asking.out:
                        asking = _Timer(self._bridge, _ASKING_SECONDS)
                        for request in await self._refresh():
                            tasks.create_task(self.answer(request))
                    for followed in self._ready():
                        await followed.turn.acquire()
                        tasks.create_task(self._step(followed))
                    await asyncio.sleep(_TICK_SECONDS)
        except* LeaseLostError:
            raise LeaseLostError from None
        finally:
            self._followed.clear()
            self._measure(0)
        raise AssertionError

    async def answer(self, request: CloseRequest) -> None:
        """Close a date for `waitbound close`, and store what came of it for each resource."""
        keys = [(request.date, resource) for resource in self._bridge.policy.resources]
        outcomes = await asyncio.gather(*(self._close(key, request.trust_ris) for key in keys))
        text = json.dumps(outcomes)
        await self._guarded(
            "answering", lambda: self._bridge.lease.run(requests.answer, [request.id], text)
        )
        self._taken.discard(request.id)

    async def _close(self, key: DayKey, trust_ris: bool) -> dict[str, Any]:
        followed = self._follow(key)
        course, outcome = followed.course, {"resource": key[1], "date": key[0].isoformat()}
        async with followed.turn:
            with bound_contextvars(**outcome):
                try:
                    await course.close_now(trust_ris=trust_ris)
                except LeaseLostError:
                    raise
                except (CannotCloseError, InputError) as error:
                    # It may name a booking, so it is for the operator and not for the log.
                    return outcome | {"error": str(error)}
                except Exception as error:
                    return outcome | {"error": self._bridge.report("closing", error)}
                finally:
                    followed.woken = True
        site, warning = self._bridge.policy.for_resource(key[1]), None
        if course.incomplete:
            warning = f"bookings may be missing: {course.incomplete}"
        elif course.unnamed:
            warning = f"the policy lacks resources with bookings: {', '.join(course.unnamed[:10])}"
        return outcome | {
            "revision": course.day.revision,
            "bookings": len(active(course.day.published, site)),
            "warning": warning,
        }

    def _follow(self, key: DayKey) -> _Followed:
        if key not in self._followed:
            self._followed[key] = _Followed(Course(self._shared, key))
        return self._followed[key]

    async def _refresh(self) -> list[CloseRequest]:
        """Learn which days to follow, and what other processes ask. Returns the new requests."""
        bridge, now = self._bridge, self._bridge.now()
        first = now.date() - dt.timedelta(days=2)
        try:
            stored, changes, asked, unsent = await bridge.lease.run(
                lambda c: (
                    days.followed(c, first),
                    requests.take_changes(c),
                    requests.unanswered(c),
                    outbox.size(c),
                )
            )
        except StoreError as error:
            bridge.report("scheduling", error)
            return []
        wanted = stored | self._due_days(now)
        for key, followed in list(self._followed.items()):
            if key not in wanted and not followed.turn.locked() and not self._taken:
                del self._followed[key]
        for key in wanted:
            self._follow(key)
        dates = {date for date, _ in self._followed}
        self._shared.readings.keep_only(dates)
        self._polls = {date: timers for date, timers in self._polls.items() if date in dates}
        self._changed = dates if None in changes else dates & (self._changed | changes)
        self._measure(unsent)
        new = [request for request in asked if request.id not in self._taken]
        self._taken |= {request.id for request in new}
        return new

    def _due_days(self, now: dt.datetime) -> set[DayKey]:
        policy, minute = self._bridge.policy, int(now.timestamp() // 60)
        if minute != self._due[0]:
            sites = {name: policy.for_resource(name) for name in policy.resources}
            due = {(date, name) for name, site in sites.items() for date in due_dates(site, now)}
            self._due = minute, due
        return self._due[1]

    def _ready(self) -> list[_Followed]:
        """The days that have a reason for a step, and are not in the middle of one."""
        settings, news = self._bridge.settings, self._topics.take_news()
        stale = set()
        for date in {date for date, _ in self._followed}:
            soon, poll = self._polls.get(date, (None, None))
            if not (soon and poll) or poll.out or (soon.out and date in self._changed):
                stale.add(date)
                pauses = min(settings.quiet_seconds / 6, 5), settings.ris_poll_seconds
                self._polls[date] = _Timer(self._bridge, pauses[0]), _Timer(self._bridge, pauses[1])
        self._changed -= stale
        ready = []
        for key, followed in self._followed.items():
            if key[0] in stale:
                followed.course.read_again()
            followed.woken |= key[0] in stale or key in news
            timed = followed.timer is not None and followed.timer.out
            if (followed.woken or timed) and not followed.turn.locked():
                followed.woken, followed.timer = False, None
                ready.append(followed)
        return ready

    async def _step(self, followed: _Followed) -> None:
        course = followed.course

        async def step() -> bool:
            pause = await course.step()
            followed.timer = None if pause is None else _Timer(self._bridge, pause)
            return True

        try:
            with bound_contextvars(resource=course.day.resource, date=course.day.date.isoformat()):
                worked = await self._guarded("a day's step", step)
        finally:
            followed.turn.release()
        followed.failures = 0 if worked else min(followed.failures + 1, 10)
        if not worked:
            course.read_again()
            pause = min(2 ** (followed.failures - 1), _LONGEST_RETRY_SECONDS)
            followed.timer = _Timer(self._bridge, pause)

    async def _guarded(self, name: str, work: Callable[[], Awaitable[_Result]]) -> _Result | None:
        try:
            return await work()
        except LeaseLostError:
            raise
        except Exception as error:  # one day's fault must not stop the others
            self._bridge.report(name, error)
            return None

    def _measure(self, unsent: int) -> None:
        metrics, now = self._bridge.metrics, self._bridge.now()
        own: dict[str, list[Course]] = {name: [] for name in self._bridge.policy.resources}
        for (_, resource), followed in self._followed.items():
            own.setdefault(resource, []).append(followed.course)

        def longest(times: list[dt.datetime | None]) -> float:
            return max([0, *((now - since).total_seconds() for since in times if since)])

        metrics.outbox.set(unsent)
        for name, courses in own.items():
            metrics.close_overdue.labels(name).set(longest([c.overdue_since for c in courses]))
            metrics.unsettled.labels(name).set(longest([c.day.unsettled_since for c in courses]))
            metrics.unknown_moves.labels(name).set(sum(len(c.unknown_moves) for c in courses))
