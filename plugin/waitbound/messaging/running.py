"""Running a coroutine as a program: signals in, and a prompt end."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def run_to_end(main: Awaitable[_Result]) -> _Result:
    """As `asyncio.run`, which would wait for ever on aiokafka's tasks when the broker is away."""
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(main)
    finally:
        for task in (left := asyncio.all_tasks(loop)):
            task.cancel()
        if left:
            loop.run_until_complete(asyncio.wait(left, timeout=1))
        loop.close()


async def until_signalled(run: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """SIGTERM or SIGINT sets the event. A second signal cancels, leaving the day uncommitted."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    running = asyncio.ensure_future(run(stop))

    def react() -> None:
        if stop.is_set():
            running.cancel()
        stop.set()

    def on_signal(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(react)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    await asyncio.wait([running])
    if not running.cancelled():
        running.result()


async def first_of(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Wait until one ends, cancel the others, and raise what it raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    for task in done:
        task.result()


async def until_first(*coroutines: Coroutine[Any, Any, object]) -> None:
    """As `first_of`, but also wait until the others have cleaned up."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        # A cancellation can be lost in a library's own timeout, so it is repeated.
        while left := (await asyncio.wait(tasks, timeout=10))[1]:
            for task in left:
                task.cancel()
    for task in done:
        task.result()
