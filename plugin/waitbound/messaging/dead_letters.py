"""Records that were set aside: the original bytes, with the cause in headers.

They are read back without a consumer group, so reading leaves no trace.
"""

import asyncio
import datetime as dt
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from waitbound.booking.errors import InputError
from waitbound.messaging.connection import check_topics, client_options
from waitbound.messaging.errors import SetAsideError
from waitbound.messaging.producer import Producer
from waitbound.messaging.records import Headers, Position, Record
from waitbound.messaging.settings import KafkaSettings

log = structlog.get_logger()

REASON, CAUSE, OMITTED = "waitbound-reason", "waitbound-cause", "waitbound-omitted"
TOPIC, PARTITION, OFFSET = "waitbound-topic", "waitbound-partition", "waitbound-offset"

# What it takes to read the record again. Other headers, such as `ce_subject`, may name a patient.
_ATTRIBUTES = ("specversion", "type", "id", "source", "revision", "datacontenttype")
_KEPT = {"content-type", "type", "revision", *(f"ce_{name}" for name in _ATTRIBUTES)}
_MAX_HEADER_BYTES = 256
_MAX_CAUSES = 5
_MAX_CAUSE_LENGTH = 300
_ANSWER_SECONDS = 60


async def set_aside(
    record: Record,
    position: Position,
    faults: Sequence[SetAsideError],
    producer: Producer,
    topic: str,
) -> None:
    """Publish a record's dead letter or, if that is too large, one that points at the original."""
    causes = [fault.cause[:_MAX_CAUSE_LENGTH] for fault in faults[:_MAX_CAUSES]]
    if more := len(faults) - len(causes):
        causes.append(f"and {more} more")
    facts = {
        REASON: faults[0].reason,
        CAUSE: " | ".join(causes),
        TOPIC: record.topic,
        PARTITION: str(position.partition),
        OFFSET: str(position.offset),
    }
    headers = tuple((name, text.encode(errors="replace")) for name, text in facts.items())
    # aiokafka sends no record that has neither key nor value.
    value = b"" if record.value is None and record.key is None else record.value
    whole = Record(topic, record.key, value, _kept(record.headers) + headers)
    written = None
    for letter in (whole, Record(topic, None, b"", (*headers, (OMITTED, b"true")))):
        try:
            written = str(*await producer.publish([letter]))
            break
        except SetAsideError as error:
            log.error("dead letter refused", cause=error.cause)
    log.error("dead letter", dead_letter=written, reason=facts[REASON], cause=facts[CAUSE])


@dataclass(frozen=True)
class DeadLetter:
    """A dead letter as it is read back."""

    position: Position
    time: dt.datetime
    record: Record

    @property
    def origin(self) -> Position | None:
        """Where the original was."""
        partition, offset = self.record.header(PARTITION) or "", self.record.header(OFFSET) or ""
        known = partition.isdecimal() and offset.isdecimal()
        return Position(int(partition), int(offset)) if known else None

    @property
    def omitted(self) -> bool:
        """Whether the bytes are only on the booking topic."""
        return self.record.header(OMITTED) is not None


async def all_dead_letters(settings: KafkaSettings) -> AsyncIterator[DeadLetter]:
    """Those on the topic now, by partition and offset."""
    async with _reader(settings, settings.dead_letter_topic) as consumer:
        for partition in sorted(consumer.partitions_for_topic(settings.dead_letter_topic)):
            async for received in _records(consumer, settings.dead_letter_topic, partition):
                yield _dead_letter(received)


async def original_of(settings: KafkaSettings, position: Position) -> Record:
    """The record behind a dead letter, ready for the booking topic."""
    received = await _record_at(settings, settings.dead_letter_topic, position)
    if received is None:
        raise InputError("there is no such dead letter", str(position))
    letter = _dead_letter(received)
    if letter.omitted:
        topic = letter.record.header(TOPIC) or settings.booking_topic
        received = letter.origin and await _record_at(settings, topic, letter.origin)
        if received is None:
            raise InputError("was too large to keep, and has left its own topic", str(position))
    return Record(settings.booking_topic, received.key, received.value, _kept(received.headers))


async def _record_at(
    settings: KafkaSettings, topic: str, position: Position
) -> ConsumerRecord | None:
    async with _reader(settings, topic) as consumer:
        if position.partition not in consumer.partitions_for_topic(topic):
            return None
        async with aclosing(_records(consumer, topic, *position)) as records:
            first = await anext(records, None)
    return first if first and first.offset == position.offset else None


@asynccontextmanager
async def _reader(settings: KafkaSettings, topic: str) -> AsyncIterator[AIOKafkaConsumer]:
    await check_topics(settings, [topic])
    consumer = AIOKafkaConsumer(
        **client_options(settings), auto_offset_reset="earliest", fetch_max_wait_ms=50
    )
    try:
        await consumer.start()
        consumer.assign([TopicPartition(topic, 0)])  # only then does it ask for the partitions
        async with asyncio.timeout(_ANSWER_SECONDS):
            await consumer.end_offsets([TopicPartition(topic, 0)])
        yield consumer
    finally:
        await consumer.stop()


async def _records(
    consumer: AIOKafkaConsumer, topic: str, number: int, start: int = 0
) -> AsyncGenerator[ConsumerRecord, None]:
    partition = TopicPartition(topic, number)
    consumer.assign([partition])
    first = (await consumer.beginning_offsets([partition]))[partition]
    end = (await consumer.end_offsets([partition]))[partition]
    consumer.seek(partition, max(first, start))
    # Not `getone`: the last offset may be a transaction's marker, which is never handed over.
    while (before := await consumer.position(partition)) < end:
        batch: list[ConsumerRecord] = []
        async with asyncio.timeout(_ANSWER_SECONDS):
            while await consumer.position(partition) == before:
                batch = (await consumer.getmany(timeout_ms=200)).get(partition, [])
        for received in batch:
            yield received


def _dead_letter(received: ConsumerRecord) -> DeadLetter:
    return DeadLetter(
        Position(received.partition, received.offset),
        dt.datetime.fromtimestamp(received.timestamp // 1000, dt.UTC),
        Record.of(received),
    )


def _kept(headers: Headers) -> Headers:
    last = {name.lower(): value for name, value in headers if value and name.lower() in _KEPT}
    return tuple((name, value[:_MAX_HEADER_BYTES]) for name, value in last.items())
