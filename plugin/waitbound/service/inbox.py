"""Records that wait for their turn, so that the worker can be told which one comes next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NoReturn

from waitbound.service.record import Position, Record

_MOST_WAITING = 2


class Inbox:
    def __init__(self) -> None:
        self._waiting: deque[tuple[Record, Position]] = deque()
        self._arrived, self._left = asyncio.Event(), asyncio.Event()

    @property
    def following(self) -> Record | None:
        """The record after the one that is being served, if it is here yet."""
        return self._waiting[0][0] if self._waiting else None

    @property
    def positions(self) -> list[Position]:
        return [position for _, position in self._waiting]

    async def put(self, record: Record, position: Position) -> None:
        """Takes the record at once, so that `clear` cannot miss it. Returns when there is room."""
        self._waiting.append((record, position))
        self._arrived.set()
        while len(self._waiting) >= _MOST_WAITING:
            self._left.clear()
            await self._left.wait()

    def clear(self) -> None:
        self._waiting.clear()
        self._left.set()

    async def run(self, serve: Callable[[Record, Position], Awaitable[None]]) -> NoReturn:
        """Serve the records one at a time, in the order in which they came."""
        while True:
            while not self._waiting:
                self._arrived.clear()
                await self._arrived.wait()
            self._left.set()
            await serve(*self._waiting.popleft())
