"""Whether a process is alive and ready, and the watch on Kafka that keeps this up to date."""

import asyncio
import time
from collections.abc import Callable
from typing import NoReturn

import structlog

from waitbound.messaging.consumer_group import ConsumerGroup
from waitbound.web.metrics import ProcessMetrics

log = structlog.get_logger()

_INTERVAL_SECONDS = 2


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
        """Note what the latest look at the brokers showed."""
        # Neither an outage nor a quiet night counts against the consumer.
        if not self._work_waits:
            self.moved()
        self.broker_up, self._work_waits = broker_up, broker_up and work_waits

    def why_not_alive(self) -> str | None:
        """None while a restart would not help."""
        overdue = self._clock() - self._moved_at > self._patience
        return "the consumer is stuck" if self._work_waits and overdue else None

    def why_not_ready(self) -> str | None:
        """None while records are being served."""
        if not self.serving:
            return "starting or stopping"
        return self.why_not_alive() if self.broker_up else "the brokers do not answer"


async def monitor(group: ConsumerGroup, health: Health, metrics: ProcessMetrics) -> NoReturn:
    """Watch the brokers and the lag of a joined group, also while its handler is busy or stuck."""
    while True:
        backlog = await group.backlog()
        broker_up = backlog is not None
        if broker_up != health.broker_up:
            (log.info if broker_up else log.warning)("brokers", answering=broker_up)
        health.observe(broker_up=broker_up, work_waits=bool(backlog and backlog.work_waits))
        metrics.broker_up.set(broker_up)
        if backlog:
            metrics.lag.clear()
            for partition, lag in backlog.lag.items():
                metrics.lag.labels(partition).set(lag)
            await group.flush()
        await asyncio.sleep(_INTERVAL_SECONDS)
