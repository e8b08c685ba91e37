"""This replica's place in the consumer group: whose turn it is, and what is committed."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors

from waitbound.service.health import Health
from waitbound.service.inbox import Inbox
from waitbound.service.outbox import Outbox
from waitbound.service.outcomes import GiveUpError
from waitbound.service.record import Position, Record
from waitbound.service.settings import Settings

log = structlog.get_logger()

_NO_PARTITION = TopicPartition("", 0)
_FLUSH_SECONDS = 3


class LeavingError(Exception):
    """The partition is about to move. Its next owner serves the record from the start."""


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, health: Health, outbox: Outbox) -> None:
        self._consumer: Callable[[], AIOKafkaConsumer] = lambda: None
        self.inbox = Inbox()
        self.in_hand: set[Position] = set()
        """Records whose turn has come, and that are not yet finished."""
        self.rebalancing = True
        self._settings, self._health, self._outbox = settings, health, outbox
        self._closed = False
        self._turn, self._committing = asyncio.Lock(), asyncio.Lock()
        self._finished: dict[TopicPartition, int] = {}

    def attach(self, consumer: Callable[[], AIOKafkaConsumer]) -> None:
        """FastStream needs its listener first, and makes the consumer only when it starts."""
        self._consumer = consumer

    @property
    def consumer(self) -> AIOKafkaConsumer:
        return self._consumer()

    async def take(self, record: Record, position: Position) -> None:
        """Have a record wait for its turn, unless its partition is about to move."""
        if not (self._closed or self.rebalancing):
            await self.inbox.put(record, position)

    @asynccontextmanager
    async def turn(self, position: Position) -> AsyncIterator[None]:
        """Keep the partition while one record is served. Raises `LeavingError`."""
        async with self._turn:
            self._check_staying()
            self.in_hand.add(position)
            try:
                yield
            except LeavingError:
                self.in_hand.discard(position)
                raise
            except BaseException:
                # Or the next commit would skip this record.
                self._closed = True
                raise

    async def checkpoint(self) -> None:
        """Between steps: give way to a rebalance or a shutdown, or else show that we live.

        So the poll interval has to hold for one day, however many days the record has.
        """
        self._check_staying()
        self._health.moved()
        await self.consumer.getmany(_NO_PARTITION)  # counts as a poll, and takes no record

    async def finish(self, position: Position, *, published: bool) -> None:
        """Commit a record. One that was passed over can wait for the next commit."""
        partition = TopicPartition(self._settings.booking_topic, position.partition)
        self._finished[partition] = position.offset + 1
        self.in_hand.discard(position)
        self._health.moved()
        if not published:
            if position.offset + 1 >= (self.consumer.highwater(partition) or 0):
                await self.flush()
            return
        seconds = self._settings.publish_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                await self._commit()
        except TimeoutError:
            raise GiveUpError(f"Kafka: no commit was acknowledged for {seconds:g} s") from None
        except errors.KafkaError as error:
            raise GiveUpError(f"Kafka refused a commit: {type(error).__name__}") from None

    async def flush(self) -> None:
        """Commit what was passed over. If that fails, it is only passed over again."""
        with suppress(TimeoutError, errors.KafkaError):
            async with asyncio.timeout(_FLUSH_SECONDS):
                await self._commit()

    async def close(self) -> None:
        """Take no further record, and wait until the day in hand is delivered."""
        self._closed = True
        async with self._turn:
            await self._outbox.emptied()
            await self.flush()

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Wait for the day in hand, or two replicas would work on it."""
        self.rebalancing = True
        self.inbox.clear()  # their next owner, also if it is this replica, starts at the commit
        if self.in_hand:
            log.info("rebalance waits for the day in hand")
        async with self._turn:
            await self._outbox.emptied()
            await self.flush()
            self._finished.clear()

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self.rebalancing = False
        self._health.moved()
        log.info("assigned", partitions=sorted(each.partition for each in assigned))

    def _check_staying(self) -> None:
        if self._closed or self.rebalancing:
            raise LeavingError

    async def _commit(self) -> None:
        async with self._committing:
            if not (offsets := dict(self._finished)):
                return
            try:
                await self.consumer.commit(offsets)
            except (errors.CommitFailedError, errors.IllegalStateError):
                log.warning("the partition has moved, so its last record will be served again")
            self._finished = dict(self._finished.items() - offsets.items())
