"""Two limits on a run: the work that fits its time, and the clock as a safety net.

Work is counted in nominal seconds, estimated from the sizes of arrays. It is the same on every
machine, so a run that ends by it repeats exactly. The estimates suit a core that is about a third
slower than a current server's.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _OutOfTimeError(Exception):
    pass


class Deadline:
    """The time that a run may take, and the work that it has done."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.work = 0.0
        self.was_reached = False
        """The clock has ended a step."""
        self._started, self._most_work = time.monotonic(), math.inf

    @property
    def elapsed(self) -> float:
        """Seconds since the run began, by the clock."""
        return time.monotonic() - self._started

    @property
    def left(self) -> float:
        """Seconds until the clock ends the run."""
        return self.seconds - self.elapsed

    def allows(self, work: float = 0.0) -> bool:
        """Count a piece of work, and say whether the run may go on."""
        self.work += work
        in_time = self.left > 0
        self.was_reached |= not in_time
        return in_time and self.work < min(self.seconds, self._most_work)

    def check(self, work: float = 0.0) -> None:
        """Count a piece of work, and leave the enclosing `guard` unless the run may go on."""
        if not self.allows(work):
            raise _OutOfTimeError

    def require(self, seconds: float) -> None:
        """Before a step that cannot be cut: leave the enclosing `guard` unless it will fit."""
        if self.left < seconds:
            self.was_reached = True
            raise _OutOfTimeError

    @contextmanager
    def guard(self, work: float = math.inf) -> Iterator[None]:
        """A block that `check` or `require` may end early, and that does at most this `work`."""
        outer, self._most_work = self._most_work, min(self._most_work, self.work + work)
        try:
            with suppress(_OutOfTimeError):
                yield
        finally:
            self._most_work = outer
