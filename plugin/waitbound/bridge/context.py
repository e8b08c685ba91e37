"""What all parts of a running bridge share, and the way by which its events leave."""

import asyncio
import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import sqlalchemy as sa
import structlog
from aiokafka.errors import KafkaError

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import Connector, RisError
from waitbound.bridge.following import Follower
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.bridge.settings import BridgeSettings
from waitbound.messaging.errors import GiveUpError, SetAsideError, UnreachableError, without_message
from waitbound.messaging.events import STRUCTURED
from waitbound.messaging.producer import Producer
from waitbound.messaging.records import Record
from waitbound.store import outbox
from waitbound.store.database import Database, StoreError
from waitbound.store.lease import Lease

log = structlog.get_logger()

_SENDING_SECONDS = 20
"""An event that takes longer stays in the outbox, and is checked before it is sent again."""

Clock = Callable[[], dt.datetime]
"""Gives the time, with an offset."""

DayKey = tuple[dt.date, str]
"""A date, and a resource as the policy spells it."""


def utc_now() -> dt.datetime:
    """The real time."""
    return dt.datetime.now(dt.UTC)


@dataclass(frozen=True)
class Bridge:
    """One bridge's parts. Whatever only the acting bridge may store goes through `lease.run`."""

    settings: BridgeSettings
    policy: Policy
    connector: Connector
    now: Clock
    database: Database
    lease: Lease
    producer: Producer
    metrics: BridgeMetrics
    follower: Follower
    _sending: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def send(self, key: DayKey, kind: str) -> None:
        """Publish a day's events of this kind from the outbox, and remove them from it."""
        if unsent := await self.lease.run(outbox.unsent, *key, kind):
            records = [Record(each.topic, each.key, each.value, STRUCTURED) for each in unsent]
            try:
                async with asyncio.timeout(_SENDING_SECONDS), self._sending:
                    await self._publish(records)
            except TimeoutError:
                raise UnreachableError(f"no acknowledgement for {_SENDING_SECONDS} s") from None
            await self.lease.run(outbox.remove, [each.id for each in unsent])

    async def _publish(self, records: list[Record]) -> None:
        try:
            await self.producer.publish(records)
        except BaseException:
            # Or it would deliver them whenever the brokers are back, true or not by then.
            await self.producer.close()
            raise

    def report(self, step: str, error: Exception) -> str:
        """Count and log a failed step. Returns its cause, which holds no patient data."""
        source, cause = _explain(error)
        self.metrics.errors.labels(source).inc()
        log.warning(f"{step} failed", source=source, cause=cause)
        return cause


def enqueue(connection: sa.Connection, key: DayKey, kind: str, records: Iterable[Record]) -> None:
    """Put a day's events into the outbox, for `Bridge.send`."""
    outbox.add(connection, *key, kind, (record[:3] for record in records))


def _explain(error: Exception) -> tuple[str, str]:
    match error:
        case RisError():
            return "ris", str(error)
        case InputError():
            return "ris", error.redacted
        case StoreError():
            return "database", str(error)
        case GiveUpError() | UnreachableError():
            return "kafka", str(error)
        case SetAsideError():
            return "kafka", error.cause
        case KafkaError():
            return "kafka", type(error).__name__
    return "internal", without_message(error)
