"""Reading the booking and notification topics into the store.

The acting bridge reads every partition. Its offsets are stored with what the records said, so a
record counts exactly once. They are also committed to its group, for tools that show lag.
"""

import asyncio
import time
from contextlib import suppress
from typing import Any, NoReturn

import sqlalchemy as sa
from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from waitbound.booking.errors import InputError
from waitbound.bridge.context import Bridge, DayKey
from waitbound.bridge.noting import note_record
from waitbound.messaging.connection import client_options
from waitbound.messaging.errors import UnreachableError
from waitbound.messaging.records import Record
from waitbound.store import offsets
from waitbound.store.database import StoreError

_ANSWER_SECONDS = 15
_CHECK_SECONDS = 5
_POLL_MS = 100


class Topics:
    """What the topics say of the bridge's days."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._names = {bridge.settings.booking_topic, bridge.settings.notification_topic}
        self._news: set[DayKey] = set()
        self._asked_at, self._whole_at = 0.0, 0.0
        """When someone last asked to catch up, and the time up to which all is stored."""
        self._progress = asyncio.Condition()

    def take_news(self) -> set[DayKey]:
        """The days that a record has spoken of since the last call."""
        news, self._news = self._news, set()
        return news

    async def caught_up(self) -> None:
        """Wait until all that is on the topics now is stored. Raises `UnreachableError`."""
        self._asked_at = asked = time.monotonic()
        try:
            async with asyncio.timeout(2 * _ANSWER_SECONDS), self._progress:
                await self._progress.wait_for(lambda: self._whole_at > asked)
        except TimeoutError:
            raise UnreachableError("the topics have not been read to their ends") from None

    async def run(self) -> NoReturn:
        """Read, through any outage. Raises `LeaseLostError`, and `InputError` for an ACL."""
        bridge = self._bridge
        while True:
            consumer = AIOKafkaConsumer(
                **client_options(bridge.settings),
                group_id=bridge.settings.group_id,
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                isolation_level="read_committed",
                fetch_max_wait_ms=_POLL_MS,
                fetch_max_bytes=4 * 2**20,
            )
            try:
                await self._read(consumer)
            except errors.GroupAuthorizationFailedError:
                cause = f"the brokers' ACLs deny this user the group {bridge.settings.group_id}"
                raise InputError(cause, "Kafka") from None
            except StoreError as error:
                bridge.report("reading the topics", error)
            except (TimeoutError, errors.KafkaError) as error:
                bridge.metrics.broker_up.set(0)
                bridge.report("reading the topics", UnreachableError(type(error).__name__))
            finally:
                with suppress(TimeoutError, errors.KafkaError):
                    await asyncio.wait_for(consumer.stop(), 2)
            await asyncio.sleep(1)

    async def _read(self, consumer: Any) -> None:
        async with asyncio.timeout(_ANSWER_SECONDS):
            await consumer.start()
            consumer.assign([TopicPartition(name, 0) for name in self._names])
            while not all(map(consumer.partitions_for_topic, self._names)):
                await asyncio.sleep(0.05)
            # aiokafka fails if the assignment changes while it looks for the group's coordinator.
            await consumer.committed(next(iter(consumer.assignment())))
            assigned = await self._assign(consumer)
        ends: dict[Any, int] = {}
        checked_at = committed_at = 0.0
        while self._partitions(consumer) == assigned:  # an added one starts the reading afresh
            now = time.monotonic()
            if not ends and (self._asked_at >= checked_at or now > checked_at + _CHECK_SECONDS):
                checked_at = now
                ends = await asyncio.wait_for(consumer.end_offsets(list(assigned)), _ANSWER_SECONDS)
                self._bridge.metrics.broker_up.set(1)
            async with asyncio.timeout(_ANSWER_SECONDS):
                reached = {each: await consumer.position(each) for each in assigned}
            for each, end in ends.items():
                if each.topic == self._bridge.settings.booking_topic:
                    self._bridge.metrics.lag.labels(each.partition).set(max(0, end - reached[each]))
            if ends and all(reached[each] >= end for each, end in ends.items()):
                ends, self._whole_at = {}, checked_at
                async with self._progress:
                    self._progress.notify_all()
            if now > committed_at + _CHECK_SECONDS:
                committed_at = now
                with suppress(TimeoutError, errors.CommitFailedError):
                    await asyncio.wait_for(consumer.commit(reached), 1)
            if batches := await consumer.getmany(timeout_ms=_POLL_MS // 2, max_records=200):
                self._news |= await self._bridge.lease.run(self._store, batches)

    def _partitions(self, consumer: Any) -> set[Any]:
        numbers = {name: consumer.partitions_for_topic(name) or () for name in self._names}
        return {TopicPartition(name, number) for name in numbers for number in numbers[name]}

    async def _assign(self, consumer: Any) -> set[Any]:
        stored, assigned = await self._bridge.database.run(offsets.load), self._partitions(consumer)
        consumer.assign(list(assigned))
        for each in assigned:
            # A new store reads from the start, and so learns what patients were told before it.
            consumer.seek(each, stored.get((each.topic, each.partition), 0))
        return assigned

    def _store(self, connection: sa.Connection, batches: dict[Any, list[Any]]) -> set[DayKey]:
        news = set[DayKey]()
        for records in batches.values():
            for received in records:
                news.update(note_record(connection, self._bridge, Record.of(received)))
        reached = {(at.topic, at.partition): own[-1].offset + 1 for at, own in batches.items()}
        offsets.save(connection, reached)
        return news
