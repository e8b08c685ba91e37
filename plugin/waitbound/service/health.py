"""What the probes answer."""

import time
from collections.abc import Callable


class Health:
    """Alive unless work has waited too long; ready while serving and in touch with the brokers."""

    def __init__(self, patience: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.serving = False
        self.broker_up = False
        self._patience, self._clock = patience, clock
        self._moved_at = clock()
        self._busy = self._work_waits = False

    def moved(self, *, busy: bool) -> None:
        """The consumer has begun a step, or has finished a record."""
        self._moved_at, self._busy = self._clock(), busy

    def observe(self, *, broker_up: bool, work_waits: bool) -> None:
        # Neither an outage nor a quiet night counts against the consumer.
        if not self._busy and not self._work_waits:
            self._moved_at = self._clock()
        self.broker_up, self._work_waits = broker_up, broker_up and work_waits

    def why_not_alive(self) -> str | None:
        overdue = self._clock() - self._moved_at > self._patience
        return "the consumer is stuck" if overdue and (self._busy or self._work_waits) else None

    def why_not_ready(self) -> str | None:
        if not self.serving:
            return "starting or stopping"
        return self.why_not_alive() if self.broker_up else "the brokers do not answer"
