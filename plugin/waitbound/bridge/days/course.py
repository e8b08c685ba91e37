"""The course of one resource's day: closed, planned, applied, notified, and closed again.

Each step starts from the store and stores what it decides before it acts, so a crash at any point
only repeats a step.
"""

import datetime as dt
import time
from dataclasses import dataclass

import sqlalchemy as sa
import structlog

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Plan
from waitbound.bridge.connector import RisError
from waitbound.bridge.context import Bridge, DayKey, enqueue
from waitbound.bridge.days import plans
from waitbound.bridge.days.calendar import Times, times_of
from waitbound.bridge.days.moving import Mover
from waitbound.bridge.days.readings import Readings
from waitbound.bridge.revisions import active, as_seen, content, next_revision, same_minute
from waitbound.bridge.settings import Mode
from waitbound.bridge.topics import Topics
from waitbound.messaging.events import accepted_record, closed_record, notification_record
from waitbound.messaging.records import Record
from waitbound.store import days, outbox
from waitbound.store.days import StoredDay, StoredMove

log = structlog.get_logger()

CLOSED, ACCEPTED, NOTICE = "closed", "accepted", "notice"
"""The kinds of a day's events in the outbox."""

_LONGEST_QUIET = 10
"""A day that never rests is closed again after this many quiet times."""


class CannotCloseError(Exception):
    """Why `waitbound close` cannot have its way. The message holds no patient data."""


@dataclass(frozen=True)
class Shared:
    """What the courses of all days use."""

    bridge: Bridge
    topics: Topics
    readings: Readings
    mover: Mover


class Course:
    """Takes one day forward. Its steps must not overlap."""

    def __init__(self, shared: Shared, key: DayKey) -> None:
        self._shared, self._bridge, self._key = shared, shared.bridge, key
        self._settings, self._now = shared.bridge.settings, shared.bridge.now
        self._site = shared.bridge.policy.for_resource(key[1])
        # A resource that has left the policy only has its moves finished.
        self._named = key[1] in shared.bridge.policy.resources
        self._mode: Mode = self._settings.bridge_mode if self._named else "shadow"
        self._stale_at, self._next_try = time.monotonic(), 0.0
        self._as_stored = False
        """Whether `day` is known to match the store, apart from news on the topics."""
        self.day = StoredDay(*key)
        self.times: Times = times_of(key[0], self._site)
        self.incomplete: str | None = None
        """Why bookings may be missing from the last read."""
        self.unnamed: list[str] = []
        """If the day is empty: the resources that have bookings, and that the policy lacks."""

    def read_again(self) -> None:
        """Let no earlier read of the RIS count."""
        self._stale_at = time.monotonic()

    @property
    def overdue_since(self) -> dt.datetime | None:
        """Since when the day should have been closed, or closed again."""
        day, now = self.day, self._now()
        if day.revision:
            return day.differs_since if self._change_counts() and now < self.times.closes else None
        return self.times.due if self._named and now < self.times.closes else None

    @property
    def unknown_moves(self) -> list[StoredMove]:
        """The moves that have had no verdict for too long."""
        limit = self._settings.move_timeout_seconds
        return [move for move in self._in_flight() if self._since(move.asked_at) >= limit]

    async def step(self) -> float | None:
        """Do all that can be done now. Returns the seconds until more can, if nothing happens."""
        if not self._as_stored:
            await self._load()
        self._as_stored = False
        pause = await self._step()
        self._as_stored = True
        return pause

    async def _step(self) -> float | None:
        if self._now() >= self.times.over:
            await self._end()
            return None
        await self._repeat_moves()
        await self._catch_up()
        try:
            await self._look()
            await self._advance()
        except (RisError, InputError):
            await self._tell_the_moved()
            raise
        await self._tell_the_moved()
        return self._pause()

    async def close_now(self, *, trust_ris: bool) -> None:
        """Close the day, changed or not. Raises `CannotCloseError` and what a step raises."""
        self._as_stored = False
        await self._catch_up()
        if self._now() >= self.times.closes:
            raise CannotCloseError("its closing time has passed")
        self.read_again()
        await self._look()
        for move in self._in_flight():
            if not trust_ris:
                raise CannotCloseError(
                    "a move has no verdict; `waitbound bridge --calls` shows it. Once you know "
                    "that the RIS will not act on it any more, add --trust-ris"
                )
            if not await self._bridge.connector.is_current(move.booking, move.asked_at):
                raise CannotCloseError(
                    "the feed has not shown a booking since its move was asked for; have the RIS "
                    "send each booking of `waitbound bridge --calls` again, and then repeat this"
                )
            await self._shared.mover.decide(self.day, move, "refused")
        await self._close("asked")

    async def _load(self) -> None:
        self.day = await self._bridge.database.run(days.load, *self._key)
        self.times = times_of(self.day.date, self._site, self.day.seen)

    async def _catch_up(self) -> None:
        """Know of every plan and notification that is on the topics by now."""
        await self._shared.topics.caught_up()
        await self._load()

    async def _look(self) -> None:
        """Bring `seen` up to date. Raises `RisError` or `InputError` if the day cannot be read."""
        day, now = self.day, self._now()
        before = day.seen_at, day.differs_since, day.seen and day.seen.model_dump_json()
        try:
            reading = await self._shared.readings.read(day.date, self._stale_at)
            seen = as_seen(reading, day, self._site)
        except (RisError, InputError):
            if day.revision and not day.differs_since:
                day.differs_since = now
                await self._save()
            raise
        self.incomplete, holds = reading.snapshot.incomplete, content(seen, self._site)
        self.unnamed = [] if seen.bookings else reading.unnamed
        if holds != content(day.seen, self._site):
            day.seen_at = now
        differs = day.revision and holds != content(day.basis, self._site)
        day.seen, day.differs_since = seen, (day.differs_since or now) if differs else None
        self.times = times_of(day.date, self._site, seen)
        if before != (day.seen_at, day.differs_since, seen.model_dump_json()):
            await self._save()
        for move in self._in_flight():
            booking = active(seen, self._site).get(move.booking)
            if booking and same_minute(booking.start, move.target):
                await self._shared.mover.decide(day, move, "granted")

    async def _advance(self) -> None:
        day = self.day
        if self._in_flight():
            return None  # nobody knows what the day holds
        if not self._named:
            return await self._settle() if day.unsettled_since else None
        if day.state == "open":
            return await self._close_first()
        if any(plan.revision > day.revision for plan in day.answers) and self._may_close():
            return await self._close("another sender has used a higher revision")
        if day.mode != self._mode and self._may_close():
            return await self._close("the mode has changed")
        if day.state == "closed":
            await self._await_plan()
        if day.state == "applying" and day.plan:
            await self._apply(day.plan)
        elif day.state == "notifying" and day.plan:
            await self._await_notifications(day.plan)
        if day.state in ("closed", "settled") and self._quiet_left() == 0:
            await self._close_again()
        return None

    def _may_close(self) -> bool:
        return self.day.state != "settled" or self._now() < self.times.begins

    async def _close_first(self) -> None:
        if self.incomplete:
            raise RisError(f"the day is incomplete: {self.incomplete}")
        if self.times.due <= self._now() < self.times.closes:
            await self._close("due")

    def _change_counts(self) -> bool:
        """Once a settled day has begun, its changes are the day's own life."""
        since = self.day.differs_since
        return since is not None and (since < self.times.begins or self.day.state == "closed")

    def _quiet_left(self) -> float | None:
        """The seconds until a changed day is closed again. None if it will not be."""
        day, quiet = self.day, self._settings.quiet_seconds
        if not self._change_counts() or self._now() >= self.times.closes:
            return None
        longest = _LONGEST_QUIET * quiet - self._since(day.differs_since)
        return max(0, min(quiet - self._since(day.seen_at), longest))

    async def _close_again(self) -> None:
        if self._settings.quiet_seconds:  # the last read may be as old as that
            await self._look_afresh()
        if self._quiet_left() == 0:
            await self._close("changed")

    async def _look_afresh(self) -> None:
        self.read_again()
        await self._look()

    async def _close(self, cause: str) -> None:
        day, now, settings = self.day, self._now(), self._settings
        seen = day.seen or Day(resource=day.resource, date=day.date)
        frozen = now + dt.timedelta(hours=settings.pin_within_hours)
        day.published = next_revision(
            day, seen, self._site, self._mode, frozen=frozen, attempts=settings.apply_attempts
        )
        day.revision, day.state, day.mode = day.published.revision, "closed", self._mode
        day.basis, day.differs_since, day.answers = seen, None, []
        day.sent_at, day.unsettled_since = now, day.unsettled_since or now
        await self._save(CLOSED, closed_record(day.published, settings))
        self._bridge.metrics.days_closed.inc()
        log.info("day closed", revision=day.revision, cause=cause, mode=self._mode)
        if self.unnamed:
            log.warning("the day is empty, but resources that the policy lacks have bookings")
        await self._bridge.send(self._key, CLOSED)

    async def _await_plan(self) -> None:
        day = self.day
        if (plan := plans.answer_to(day, self._site)) is None:
            if CLOSED in day.unsent:
                await self._bridge.send(self._key, CLOSED)
            elif self._patience_left() == 0:
                await self._give_up("no plan came")
            return
        day.sends = 0
        if self._mode == "shadow":
            day.plan = plan
            await self._settle("shadowed")
        elif plan.rejected:
            day.plan, day.state, day.sent_at = plan, "notifying", self._now()
            await self._save()
            self._count("rejected")
            await self._await_notifications(plan)
        elif plans.told_is_stale(day, plan):
            self._count("abandoned")
            await self._close("patients were told something meanwhile")
        else:
            day.plan, day.state = plan, "applying"
            await self._save()

    async def _apply(self, plan: Plan) -> None:
        day, left = self.day, plans.moves_left(self.day, plan)
        if any(m.verdict == "refused" and m.revision == plan.revision for m in day.moves):
            return await self._abandon("the RIS refused a move")
        if left and (self._mode != "apply" or day.failures >= self._settings.apply_attempts):
            log.error("the plan moves bookings, although the day allows no move")
            return await self._settle("abandoned")
        await self._look_afresh()
        if not plans.holds_as_planned(day, plan, self._site):
            return await self._abandon("the RIS has changed")
        if not left:
            return await self._accept(plan)
        for slot in left:
            if self._is_too_soon(min(slot.start, slot.booked_start or slot.start)):
                return await self._abandon("a patient is due too soon to be moved")
            try:
                verdict = await self._shared.mover.begin(day, plan, slot)
            finally:
                self.read_again()
            if verdict == "unknown":
                self._next_try = time.monotonic() + 1
                return None
            if verdict == "refused":
                break
        return await self._apply(plan)

    def _is_too_soon(self, start: dt.datetime) -> bool:
        """Half of the time within which nobody is moved is slack for planning and applying."""
        return start <= self._now() + dt.timedelta(hours=self._settings.pin_within_hours / 2)

    async def _abandon(self, cause: str) -> None:
        await self._look()
        self.day.failures += 1
        self._count("abandoned")
        await self._close(cause)

    async def _accept(self, plan: Plan) -> None:
        day = self.day
        day.basis, day.differs_since = day.seen, None
        day.state, day.sent_at = "notifying", self._now()
        await self._save(ACCEPTED, accepted_record(plan, self._settings))
        self._count("accepted")
        await self._bridge.send(self._key, ACCEPTED)
        await self._await_notifications(plan)

    async def _await_notifications(self, plan: Plan) -> None:
        day = self.day
        if plans.all_have_heard(day, plan, self._now()):
            if plan.rejected and plans.told_is_stale(day, plan):
                return await self._close("patients were told something meanwhile")
            return await self._settle()
        if ACCEPTED in day.unsent:
            # It has waited out a crash or an outage, in which the RIS may have changed.
            await self._look_afresh()
            if day.differs_since:
                return await self._abandon("the RIS has changed")
            return await self._bridge.send(self._key, ACCEPTED)
        return (
            await self._give_up("notifications are missing") if not self._patience_left() else None
        )

    def _patience_left(self) -> float:
        patience = self._settings.plan_timeout_seconds * 2.0 ** min(self.day.sends, 4)
        return max(0, patience - self._since(self.day.sent_at))

    async def _give_up(self, cause: str) -> None:
        self.day.sends += 1
        self._count("unanswered")
        await self._close(cause)

    async def _settle(self, outcome: str | None = None) -> None:
        day = self.day
        day.state, day.failures, day.sends, day.unsettled_since = "settled", 0, 0, None
        await self._save(drop=True)
        if outcome:
            self._count(outcome)
        log.info("day settled", revision=day.revision)

    async def _end(self) -> None:
        for move in self.day.moves:
            if move.verdict == "unknown" or (move.verdict == "granted" and not move.told):
                move.verdict, move.told = move.verdict.replace("unknown", "dropped"), True
                await self._bridge.lease.run(days.save_move, self.day, move)
        if self.day.state not in ("open", "settled"):
            log.warning("the day ended before it was settled", state=self.day.state)
            await self._settle()

    def _in_flight(self) -> list[StoredMove]:
        return [move for move in self.day.moves if move.verdict == "unknown"]

    async def _repeat_moves(self) -> None:
        """In any mode, since the RIS may have acted. Not once the patient is nearly due."""
        for move in self._in_flight():
            due = self._is_too_soon(min(move.start, move.target))
            waits = time.monotonic() < self._next_try
            if self.day.plan and self._bridge.connector.can_move and not (due or waits):
                try:
                    await self._shared.mover.ask(self.day, self.day.plan, move)
                finally:
                    self.read_again()
                self._next_try = time.monotonic() + min(2 ** min(move.tries - 2, 5), 30)

    async def _tell_the_moved(self) -> None:
        """Give moved patients their new time, where no plan will do so soon."""
        day, settings, late = self.day, self._settings, set()
        no_plan_will = self.unknown_moves or day.state == "settled" or self._mode == "shadow"
        patience = 0 if no_plan_will else settings.plan_timeout_seconds
        for move in (move for move in day.moves if move.verdict == "granted" and not move.told):
            if plans.left_untold(day, move):
                continue  # only staff know where it went, so it stays on their list of calls
            if not plans.needs_word(day, move, self._site, self._now()):
                move.told = True
                await self._bridge.lease.run(days.save_move, day, move)
            elif self._since(move.tried_at) >= patience:
                late.add(move.booking)
        late -= {move.booking for move in self._in_flight()}
        if late and day.seen:
            written = plans.notices(day, day.seen, late, self._bridge.policy)
            await self._bridge.lease.run(
                self._queue, NOTICE, [notification_record(each, settings) for each in written]
            )
            log.warning("moved patients are told their times without a promise", count=len(late))
            await self._bridge.send(self._key, NOTICE)
        elif NOTICE in day.unsent:
            await self._bridge.lease.run(self._queue, NOTICE, [])

    def _pause(self) -> float | None:
        if self._in_flight():
            return max(1, self._next_try - time.monotonic())
        if self.day.state == "settled":
            return self._quiet_left()
        quiet = self._quiet_left() if self.day.state == "closed" else None
        return min(self._patience_left(), 30, 30 if quiet is None else quiet) or 1

    async def _save(
        self, kind: str = "", record: Record | None = None, *, drop: bool = False
    ) -> None:
        """Store the day. Its new event, in the same transaction, replaces any that are unsent."""

        def store(connection: sa.Connection) -> None:
            days.save(connection, self.day)
            if record or drop:
                outbox.drop(connection, *self._key, (CLOSED, ACCEPTED))
                self.day.unsent -= {CLOSED, ACCEPTED}
            if record:
                enqueue(connection, self._key, kind, [record])

        await self._bridge.lease.run(store)

    def _queue(self, connection: sa.Connection, kind: str, records: list[Record]) -> None:
        outbox.drop(connection, *self._key, [kind])
        enqueue(connection, self._key, kind, records)

    def _count(self, outcome: str) -> None:
        self._bridge.metrics.plans.labels(outcome).inc()
        log.info(f"plan {outcome}", revision=self.day.revision)

    def _since(self, moment: dt.datetime | None) -> float:
        return (self._now() - moment).total_seconds() if moment else 0
