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
        self._work_waits = False

    def moved(self) -> None:
        """The consumer has begun a step, or has finished a record."""
        self._moved_at = self._clock()

    def observe(self, *, broker_up: bool, work_waits: bool) -> None:
        # Neither an outage nor a quiet night counts against the consumer.
        if not self._work_waits:
            self.moved()
        self.broker_up, self._work_waits = broker_up, broker_up and work_waits

    def why_not_alive(self) -> str | None:
        overdue = self._clock() - self._moved_at > self._patience
        return "the consumer is stuck" if self._work_waits and overdue else None

    def why_not_ready(self) -> str | None:
        if not self.serving:
            return "starting or stopping"
        return self.why_not_alive() if self.broker_up else "the brokers do not answer"
