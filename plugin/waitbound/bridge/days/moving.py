"""Asking the RIS for one move. It is stored before it is sent, and its verdict after."""

import asyncio
import datetime as dt
import hashlib

import sqlalchemy as sa
import structlog

from waitbound.booking.plan import Plan, Slot
from waitbound.bridge.connector import Move, RisError, Verdict
from waitbound.bridge.context import Bridge
from waitbound.bridge.revisions import with_times
from waitbound.store import days
from waitbound.store.days import StoredDay, StoredMove

log = structlog.get_logger()

_DAYS_AT_ONCE = 4
"""Each day's moves go one at a time. A few days take turns, so that one stall holds up no other."""


class Mover:
    """Sends the moves of all days."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._turns = bridge, asyncio.Semaphore(_DAYS_AT_ONCE)

    async def begin(self, day: StoredDay, plan: Plan, slot: Slot) -> Verdict:
        """Ask for a slot's move for the first time."""
        now, start = self._bridge.now(), slot.booked_start or slot.start
        move = StoredMove(plan.revision, slot.booking, slot.patient, start, slot.start, now, now)
        day.moves.append(move)
        return await self.ask(day, plan, move)

    async def ask(self, day: StoredDay, plan: Plan, move: StoredMove) -> Verdict:
        """Make one try at a move of the day's plan."""
        bridge, seconds = self._bridge, self._bridge.settings.ris_timeout_seconds
        [slot] = (slot for slot in plan.slots if slot.booking == move.booking)
        id_ = hashlib.sha256(f"{plan.plan_id} {move.booking}".encode()).hexdigest()[:20]
        verdict: Verdict = "unknown"
        async with self._turns:
            move.tries, move.tried_at = move.tries + 1, bridge.now()
            await bridge.lease.run(_store_request, day, move)
            try:
                async with asyncio.timeout(seconds):
                    verdict = await bridge.connector.move(Move(id_, plan, slot, move.tries > 1))
            except TimeoutError:
                bridge.report("moving", RisError(f"no verdict within {seconds:g} s"))
            except Exception as error:  # a site's own connector can fail in any way
                bridge.report("moving", error)
        if isinstance(verdict, dt.datetime):
            await self.decide(day, move, "granted", verdict)
            verdict = "granted"
        elif verdict not in ("granted", "refused"):
            verdict = "unknown"
        else:
            await self.decide(day, move, verdict)
        bridge.metrics.moves.labels(verdict).inc()
        (log.info if verdict == "granted" else log.warning)(f"move {verdict}", move=id_)
        return verdict

    async def decide(
        self, day: StoredDay, move: StoredMove, verdict: str, instead: dt.datetime | None = None
    ) -> None:
        """Store a verdict. The RIS is known to hold a granted time, or the one it gave instead."""
        move.verdict = verdict
        if verdict == "granted" and day.basis and day.seen and day.plan:
            site = self._bridge.policy.for_resource(day.resource)
            [asked] = (slot.start for slot in day.plan.slots if slot.booking == move.booking)
            given = instead.astimezone(asked.tzinfo) if instead else asked
            day.basis = with_times(day.basis, {move.booking: {"start": asked}}, site)
            day.seen = with_times(day.seen, {move.booking: {"start": given}}, site)

        def store(connection: sa.Connection) -> None:
            days.save_move(connection, day, move)
            days.save(connection, day)

        await self._bridge.lease.run(store)


def _store_request(connection: sa.Connection, day: StoredDay, move: StoredMove) -> None:
    days.save_move(connection, day, move)
    day.heard = days.heard_on(connection, day.date, day.resource)  # now with the time before it
