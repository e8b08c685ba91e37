"""Publishing and committing strictly in order, while the worker already plans the next day."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

from structlog.contextvars import bound_contextvars, get_contextvars

Job = Callable[[], Awaitable[None]]

_MOST_WAITING = 4


class Outbox:
    def __init__(self) -> None:
        self._jobs: asyncio.Queue[tuple[Job, dict[str, Any]]] = asyncio.Queue(_MOST_WAITING)

    async def put(self, job: Job) -> None:
        await self._jobs.put((job, get_contextvars()))

    async def run(self) -> NoReturn:
        """Ends with the first job that raises, so that no later commit can skip its record."""
        while True:
            job, log_context = await self._jobs.get()
            with bound_contextvars(**log_context):
                await job()
            self._jobs.task_done()

    async def emptied(self) -> None:
        await self._jobs.join()
