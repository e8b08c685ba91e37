"""Two limits on a run: the work that fits its time, and the clock as a safety net.

Work is counted in nominal seconds, estimated from the sizes of arrays. It is the same on every
machine, so a run that ends by it repeats exactly. The estimates suit a core that is about a third
slower than a current server's.
"""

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
        self._started = time.monotonic()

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
        return in_time and self.work < self.seconds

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
    def guard(self) -> Iterator[None]:
        """A block that `check` or `require` may end early."""
        with suppress(_OutOfTimeError):
            yield
