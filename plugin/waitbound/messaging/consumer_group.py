"""A replica's place in its consumer group: one record at a time, committed once it is handled.

A FastStream subscriber delivers the records, with each default that could lose a day turned off.
Commits go past it: its acknowledgement commits whatever the consumer has fetched, with no
deadline, and after an exception it moves on, so that the next commit skips the failed record.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn, cast

import structlog
from aiokafka import ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.message import StreamMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512
from structlog.contextvars import bound_contextvars

from waitbound.booking.errors import InputError
from waitbound.messaging.connection import METADATA_MAX_AGE_MS, security_options, wait_for_topics
from waitbound.messaging.errors import GiveUpError
from waitbound.messaging.records import Position, Record
from waitbound.messaging.settings import KafkaSettings, variable

log = structlog.get_logger()

Handler = Callable[[Record, Position], Awaitable[bool]]
"""Deals with a record, and says whether it did anything that should not be repeated."""

_SASL = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}
_NO_PARTITION = TopicPartition("", 0)
_ANSWER_SECONDS = 5
_PARTING_SECONDS = 3


class LeavingError(Exception):
    """The partition is about to move. Its next owner handles the record from the start."""


class Backlog(NamedTuple):
    """What waits for this replica."""

    lag: dict[int, int]
    """The records not yet dealt with, by partition."""
    work_waits: bool
    """Whether a record could be taken, or a rebalance be finished."""


class ConsumerGroup(ConsumerRebalanceListener):  # type: ignore[misc]
    """Reads the booking topic as a member of the group that the settings name.

    Each step of the handler, up to its next `checkpoint`, must end within `poll_interval` seconds.
    `on_progress` is called whenever a step begins, a record is finished or a rebalance ends.
    """

    def __init__(
        self, settings: KafkaSettings, poll_interval: float, on_progress: Callable[[], None]
    ) -> None:
        self._settings, self._poll_interval = settings, poll_interval
        self._on_progress = on_progress
        self._broker: KafkaBroker | None = None
        self._subscriber: Any = None
        self._in_hand: Position | None = None
        self._uncommitted: dict[TopicPartition, int] = {}
        self._rebalancing, self._closed = True, False
        self._turn, self._committing = asyncio.Lock(), asyncio.Lock()
        self._resets = _OffsetResets()
        self._failures: asyncio.Queue[Exception] = asyncio.Queue()

    async def join(self, handler: Handler) -> None:
        """Start handling records, once Kafka is up. Raises `InputError` for a wrong setting."""
        while True:
            await wait_for_topics(self._settings)
            self._resets.watch()
            self._broker = self._subscribe(handler)
            try:
                # Joining waits for the records that other replicas have in hand.
                async with asyncio.timeout(2 * self._poll_interval):
                    return await self._broker.start()
            except errors.GroupAuthorizationFailedError:
                group = self._settings.kafka_group_id
                cause = f"the brokers' ACLs deny this user the group {group}"
                raise InputError(cause, "Kafka") from None
            except errors.InvalidSessionTimeoutError:
                cause = "is outside the range that the brokers allow"
                raise InputError(cause, variable("kafka_session_timeout_seconds")) from None
            except (TimeoutError, errors.KafkaError) as error:
                log.warning("waiting for Kafka", cause=f"joining failed ({type(error).__name__})")
            await self.leave()
            await asyncio.sleep(1)

    async def failure(self) -> NoReturn:
        """Wait for the handler or a commit to fail, and raise that. No record follows a failure."""
        raise await self._failures.get()

    async def checkpoint(self) -> None:
        """Between steps: show that we live, or raise `LeavingError` for a rebalance or a stop."""
        if self._closed or self._rebalancing:
            raise LeavingError
        self._on_progress()
        await self._subscriber.consumer.getmany(_NO_PARTITION)  # a poll that takes no record

    async def backlog(self) -> Backlog | None:
        """None while the brokers do not answer."""
        consumer = self._subscriber.consumer
        # A replica without partitions still asks about one, to learn whether the brokers answer.
        asked = list(consumer.assignment()) or [TopicPartition(self._settings.booking_topic, 0)]
        try:
            ends = await asyncio.wait_for(consumer.end_offsets(asked), _ANSWER_SECONDS)
        except (TimeoutError, errors.KafkaError):
            return None
        if self._in_hand or not self._rebalancing:
            with suppress(TimeoutError, errors.KafkaError):
                return await asyncio.wait_for(self._backlog_to(ends), _ANSWER_SECONDS)
        return Backlog({}, work_waits=True)

    async def flush(self) -> None:
        """Commit what was passed over. If that fails, it is only passed over again."""
        with suppress(TimeoutError, errors.KafkaError):
            await asyncio.wait_for(self._commit(), _PARTING_SECONDS)

    async def close(self) -> None:
        """Take no further record, and wait for the one in hand. Raises as `failure` does."""
        self._closed = True
        async with self._turn:
            if not self._failures.empty():
                await self.failure()
            await self.flush()

    async def leave(self) -> None:
        """Disconnect. With a broker at hand, this spares the others the session timeout."""
        self._resets.unwatch()
        if self._broker:
            with suppress(TimeoutError, errors.KafkaError):
                await asyncio.wait_for(self._broker.stop(), _PARTING_SECONDS)

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Wait for the record in hand, or two replicas would work on it."""
        self._rebalancing = True
        if self._in_hand:
            log.info("rebalance waits for the day in hand")
        async with self._turn:
            await self.flush()
            self._uncommitted.clear()

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        """Go on from the committed offsets."""
        self._rebalancing = False
        self._on_progress()
        log.info("assigned", partitions=sorted(each.partition for each in assigned))

    def _subscribe(self, handler: Handler) -> KafkaBroker:
        settings = self._settings
        poll_ms = math.ceil(self._poll_interval * 1000)
        session_ms = math.ceil(settings.kafka_session_timeout_seconds * 1000)
        logger = logging.getLogger("faststream.kafka")
        logger.setLevel(logging.ERROR)  # it warns of what is intended: that topics are not created
        broker = KafkaBroker(
            settings.kafka_bootstrap_servers.split(","),
            client_id=settings.kafka_client_id,
            security=_security(settings),
            metadata_max_age_ms=METADATA_MAX_AGE_MS,
            # The broker answers a request to join only when the whole rebalance is over.
            request_timeout_ms=poll_ms + 5_000,
            consumer_only=True,
            allow_auto_create_topics=False,
            graceful_timeout=None,  # `close` has done the waiting
            apply_types=False,
            logger=logger,
        )
        self._subscriber = subscriber = broker.subscriber(
            settings.booking_topic,
            group_id=settings.kafka_group_id,
            ack_policy=AckPolicy.MANUAL,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            max_poll_interval_ms=poll_ms,
            rebalance_timeout_ms=poll_ms,
            fetch_max_bytes=8 * 2**20,  # bounds memory; a larger record still comes, by itself
            listener=self,
            no_reply=True,
            parser=_unparsed,
            decoder=_undecoded,
        )

        @subscriber
        async def booking(received: ConsumerRecord) -> None:
            position = Position(received.partition, received.offset)
            with bound_contextvars(**position._asdict()):
                await self._take(handler, Record.of(received), position)

        return broker

    async def _take(self, handler: Handler, record: Record, position: Position) -> None:
        async with self._turn:
            if self._closed or self._rebalancing:
                return  # the partition's next owner, even if it is this one, starts at the commit
            self._in_hand = position
            self._resets.note(position)
            try:
                await self._finish(position, acted=await handler(record, position))
            except LeavingError:
                log.debug("record left for the partition's next owner")
            except Exception as error:
                self._closed = True
                self._failures.put_nowait(error)
            finally:
                self._in_hand = None

    async def _finish(self, position: Position, *, acted: bool) -> None:
        partition = TopicPartition(self._settings.booking_topic, position.partition)
        self._uncommitted[partition] = position.offset + 1
        self._on_progress()
        if not acted:
            # Other systems' records can be many, so a run of them shares one commit.
            if position.offset + 1 >= (self._subscriber.consumer.highwater(partition) or 0):
                await self.flush()
            return
        seconds = self._settings.publish_timeout_seconds
        try:
            await asyncio.wait_for(self._commit(), seconds)
        except TimeoutError:
            raise GiveUpError(f"Kafka: no commit was acknowledged for {seconds:g} s") from None
        except errors.KafkaError as error:
            raise GiveUpError(f"Kafka refused a commit: {type(error).__name__}") from None

    async def _commit(self) -> None:
        async with self._committing:
            if not (offsets := dict(self._uncommitted)):
                return
            try:
                await self._subscriber.consumer.commit(offsets)
            except (errors.CommitFailedError, errors.IllegalStateError):
                log.warning("the partition has moved, so its last record will be served again")
            self._uncommitted = dict(self._uncommitted.items() - offsets.items())

    async def _backlog_to(self, ends: dict[TopicPartition, int]) -> Backlog:
        consumer, lag, work_waits = self._subscriber.consumer, {}, False
        for partition in ends.keys() & consumer.assignment():
            offset = await consumer.position(partition)
            if self._in_hand and self._in_hand.partition == partition.partition:
                offset = self._in_hand.offset
            # `ends` stop at an open transaction. What waits behind one is lag, but is not work.
            end = max(ends[partition], consumer.highwater(partition) or 0)
            lag[partition.partition] = max(0, end - offset)
            work_waits |= ends[partition] > offset
        return Backlog(lag, work_waits)


class _OffsetResets(logging.Filter):
    """Warns when a partition is read from its start. aiokafka says so only in its own log."""

    def __init__(self) -> None:
        super().__init__()
        self._never_committed: set[int] = set()
        self._fetcher_log = logging.getLogger("aiokafka.consumer.fetcher")

    def watch(self) -> None:
        self._fetcher_log.setLevel(logging.DEBUG)
        self._fetcher_log.addFilter(self)

    def unwatch(self) -> None:
        self._fetcher_log.removeFilter(self)
        self._fetcher_log.setLevel(logging.NOTSET)

    def filter(self, record: logging.LogRecord) -> bool:
        text, values = str(record.msg), cast(tuple[Any, ...], record.args)
        if text.startswith("No committed offset"):
            self._never_committed.add(values[0].partition)
        elif "is out of range" in text:
            cause = "the group's offset is no longer on the topic"
            log.warning(
                "offset reset", partition=values[1].partition, offset=values[0], cause=cause
            )
        return record.levelno >= logging.WARNING

    def note(self, position: Position) -> None:
        """A partition that has no offset is worth a warning only once it has a record."""
        if position.partition in self._never_committed:
            self._never_committed.remove(position.partition)
            log.warning("offset reset", cause="the group has no offset for this partition")


async def _unparsed(received: ConsumerRecord) -> StreamMessage[Any]:
    """FastStream's own parser throws on a null or binary header, and the record is skipped."""
    return StreamMessage(raw_message=received, body=b"")


async def _undecoded(message: StreamMessage[Any]) -> Any:
    return message.raw_message


def _security(settings: KafkaSettings) -> BaseSecurity:
    options = security_options(settings)
    tls = options.get("ssl_context")
    if "sasl_mechanism" not in options:
        return BaseSecurity(tls, use_ssl=tls is not None)
    user, password = options["sasl_plain_username"], options["sasl_plain_password"]
    return _SASL[settings.kafka_sasl_mechanism](user, password, tls, use_ssl=tls is not None)
