"""The clock. Work limits decide when a search ends; this is only the safety net."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class _OutOfTimeError(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.was_reached = False
        self._started = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed

    def check(self, needed: float = 0.0) -> None:
        """Leave the enclosing `guard` unless `needed` seconds remain."""
        if self.left <= needed:
            raise _OutOfTimeError

    @contextmanager
    def guard(self) -> Iterator[None]:
        """A block that `check` may end early."""
        try:
            yield
        except _OutOfTimeError:
            self.was_reached = True
