"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import track

_SECONDS_BETWEEN_LINES = 5


def with_progress(
    days: range, task: str, now: Callable[[], float] = time.monotonic
) -> Iterator[int]:
    if sys.stderr.isatty():
        yield from track(days, task, console=Console(stderr=True), transient=True)
        return
    said = now()
    for done, day in enumerate(days):
        if now() - said >= _SECONDS_BETWEEN_LINES:
            print(f"waitbound: {task}: {done} of {len(days)} days", file=sys.stderr)
            said = now()
        yield day
