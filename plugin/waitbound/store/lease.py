"""The lease that lets one bridge act, and fences off the one before it.

No clocks are compared. The holder counts up a beat, and another may take over once it has itself
seen the same beat for the length of the lease.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Concatenate, NoReturn, ParamSpec, TypeVar

import sqlalchemy as sa

from waitbound.store.database import Database, StoreError
from waitbound.store.tables import lease

_P = ParamSpec("_P")
_Result = TypeVar("_Result")

_RENEW = lease.update().where(lease.c.holder == sa.bindparam("own")).values(beat=lease.c.beat + 1)


class LeaseLostError(Exception):
    """Another bridge acts now, or may soon."""


class Lease:
    """One process's claim to act."""

    def __init__(
        self, database: Database, seconds: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._database, self._seconds, self._clock = database, seconds, clock
        self._holder: str | None = None
        self._beat_seen, self._seen_at = -1, 0.0
        self._renewed_at, self._turn = 0.0, asyncio.Lock()

    @property
    def held(self) -> bool:
        """Whether this process holds the lease, as far as it knows."""
        return self._holder is not None

    async def take(self) -> bool:
        """Take the lease if it is free or has run out, and say whether that worked."""
        row = await self._database.run(lambda c: c.execute(lease.select()).one())
        if row.beat != self._beat_seen:
            self._beat_seen, self._seen_at = row.beat, self._clock()
        if row.holder and self._clock() - self._seen_at < row.seconds:
            return False
        holder = uuid.uuid4().hex
        claim = lease.update().where(lease.c.beat == row.beat)
        claim = claim.values(holder=holder, beat=row.beat + 1, seconds=self._seconds)
        if await self._database.run(lambda c: c.execute(claim).rowcount):
            self._holder, self._renewed_at = holder, self._clock()
        return self.held

    async def run(
        self,
        query: Callable[Concatenate[sa.Connection, _P], _Result],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> _Result:
        """Run a query, but only as the holder, and renew the lease. Raises `LeaseLostError`."""
        holder, began = self._holder or "", 0.0

        def fenced(connection: sa.Connection) -> _Result:
            nonlocal began
            began = self._clock()
            # The row stays locked until the commit, so nobody takes over in between.
            if not connection.execute(_RENEW, {"own": holder}).rowcount:
                raise LeaseLostError
            return query(connection, *args, **kwargs)

        # They would only queue for that row, ahead of the feed's messages.
        async with self._turn:
            result = await self._database.run(fenced)
        self._renewed_at = began
        return result

    async def keep(self) -> NoReturn:
        """Renew the lease. Raises `LeaseLostError` before another bridge could take it."""

        async def renew() -> None:
            while True:
                with suppress(StoreError):
                    await self.run(lambda _: None)
                await asyncio.sleep(self._seconds / 8)

        # Every query renews it, so a long queue of them does not cost a busy bridge its lease.
        renewing = asyncio.create_task(renew())
        try:
            while not renewing.done() and self._clock() < self._renewed_at + 0.8 * self._seconds:
                await asyncio.wait([renewing], timeout=self._seconds / 16)
        finally:
            renewing.cancel()
            await asyncio.gather(renewing, return_exceptions=True)
        raise LeaseLostError

    async def release(self) -> None:
        """Stop holding the lease, and let the next bridge in at once. Raises `StoreError`."""
        holder, self._holder = self._holder, None
        if holder:
            free = lease.update().where(lease.c.holder == holder).values(holder=None)
            await self._database.run(lambda c: c.execute(free).rowcount)
