"""A process that reads and plans, and that can be killed when it hangs.

SCIP holds the GIL for a whole solve, so a thread would stop heartbeats and probes.
"""

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import structlog

from waitbound.booking.policy import Policy
from waitbound.messaging.errors import GiveUpError, SetAsideError
from waitbound.messaging.records import Record
from waitbound.service import worker_process
from waitbound.service.metrics import Metrics
from waitbound.service.settings import Settings
from waitbound.service.tasks import Contents, Output
from waitbound.service.worker_process import SIZE, frame

log = structlog.get_logger()

_Answer = TypeVar("_Answer")
_START_SECONDS = 180
_START_ATTEMPTS = 3
# A pool of threads for each of the node's cores would only cost memory and CPU quota.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class _LostError(SetAsideError):
    """The process died or hung."""


class Worker:
    """A `RecordHandler` in a process of its own, which is replaced when it dies or hangs."""

    def __init__(
        self,
        settings: Settings,
        policy: Policy,
        time_limit: float | None,
        metrics: Metrics,
        checkpoint: Callable[[], Awaitable[None]],
    ) -> None:
        """`checkpoint` is awaited before each step that may take long, and may call it off."""
        self._settings, self._metrics, self._checkpoint = settings, metrics, checkpoint
        # Not the policy's path: the file may change under a running service.
        self._setup = (settings, policy, time_limit)
        self._reading_limit = longest_time_limit(policy, time_limit)
        self._process: Process | None = None
        self._opened: Record | None = None

    async def open(self, record: Record) -> Contents:
        """What the record asks for. Raises `SetAsideError`."""
        return await self._with_retries(lambda: self._open(record))

    async def run(self, record: Record, index: int, time_limit: float) -> Output:
        """The answer to one of the record's tasks. Raises `SetAsideError`."""

        async def attempt() -> Output:
            if self._opened is not record:  # the process has been replaced
                await self._open(record)
            return cast(Output, await self._ask(index, time_limit))

        return await self._with_retries(attempt)

    async def start(self) -> None:
        """Have a warm process. Loading the solver must not count against a day's time."""
        if self._process is not None and self._process.returncode is None:
            return
        if self._process is not None:
            self._metrics.worker_restarts.labels("worker_died").inc()
        for attempt in range(1, _START_ATTEMPTS + 1):
            await self.stop()
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", worker_process.__name__, str(os.getpid())),
                stdin=PIPE,
                stdout=PIPE,
                env=_ONE_THREAD | dict(os.environ),
                start_new_session=True,  # SCIP would take a terminal's Ctrl-C for its time limit
            )
            try:
                self._send(self._setup)
                await self._answer(_START_SECONDS)
                return
            except _LostError as lost:
                log.warning("worker did not start", cause=lost.cause, attempt=attempt)
        raise GiveUpError("the worker process cannot start")

    async def stop(self) -> int | None:
        """Kill the process, if there is one, and give its exit status."""
        process, self._process, self._opened = self._process, None, None
        if process is None:
            return None
        with suppress(ProcessLookupError):
            process.kill()
        return await process.wait()

    async def _with_retries(self, step: Callable[[], Awaitable[_Answer]]) -> _Answer:
        attempt = 1
        while True:
            await self.start()
            try:
                return await step()
            except _LostError as lost:
                self._metrics.worker_restarts.labels(lost.reason).inc()
                log.warning("worker lost", reason=lost.reason, cause=lost.cause, attempt=attempt)
                if attempt == self._settings.worker_attempts:
                    cause = f"{lost.cause}, in attempt {attempt} of {attempt}"
                    raise SetAsideError(lost.reason, cause) from None
            attempt += 1

    async def _open(self, record: Record) -> Contents:
        contents: Contents = await self._ask(record, self._reading_limit)
        self._opened = record
        return contents

    async def _ask(self, request: Record | int, time_limit: float) -> Any:
        await self._checkpoint()
        self._send(request)
        answer = await self._answer(self._settings.worker_deadline(time_limit))
        if isinstance(answer, SetAsideError):
            raise answer
        return answer

    def _send(self, request: object) -> None:
        """If the process has ended, waiting for the answer shows it."""
        assert self._process and self._process.stdin  # noqa: PT018
        self._process.stdin.write(frame(request))

    async def _answer(self, seconds: float) -> Any:
        process = self._process
        assert process and process.stdout  # noqa: PT018
        try:
            async with asyncio.timeout(seconds):
                (size,) = SIZE.unpack(await process.stdout.readexactly(SIZE.size))
                return pickle.loads(await process.stdout.readexactly(size))
        except TimeoutError:
            await self.stop()
            raise _LostError("worker_hung", f"the worker gave no answer in {seconds:g} s") from None
        except (asyncio.IncompleteReadError, ConnectionError):
            with suppress(TimeoutError):  # its own status says more than that of our kill
                await asyncio.wait_for(process.wait(), 1)
            status = await self.stop()
            raise _LostError("worker_died", f"the worker ended with status {status}") from None


def longest_time_limit(policy: Policy, time_limit: float | None) -> float:
    """The longest that any day may be planned for."""
    resources = (None, *policy.resources)
    return time_limit or max(policy.for_resource(name).time_limit_seconds for name in resources)
