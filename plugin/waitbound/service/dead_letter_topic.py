"""Reading the dead-letter topic. No consumer group is used, so reading leaves no trace."""

import asyncio
import datetime as dt
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from waitbound.booking.errors import InputError
from waitbound.service.connection import check_topics, client_options
from waitbound.service.dead_letter import TOPIC, DeadLetter
from waitbound.service.record import Position, Record
from waitbound.service.settings import Settings

_ANSWER_SECONDS = 60


async def all_dead_letters(settings: Settings) -> AsyncIterator[DeadLetter]:
    """Those on the topic now, by partition and offset."""
    async with _reader(settings, settings.dead_letter_topic) as consumer:
        for partition in sorted(consumer.partitions_for_topic(settings.dead_letter_topic)):
            async for received in _records(consumer, settings.dead_letter_topic, partition):
                yield _dead_letter(received)


async def original_of(settings: Settings, position: Position) -> Record:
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
    return _dead_letter(received).original(settings.booking_topic)


async def _record_at(settings: Settings, topic: str, position: Position) -> ConsumerRecord | None:
    async with _reader(settings, topic) as consumer:
        if position.partition not in consumer.partitions_for_topic(topic):
            return None
        async with aclosing(_records(consumer, topic, *position)) as records:
            first = await anext(records, None)
    return first if first and first.offset == position.offset else None


@asynccontextmanager
async def _reader(settings: Settings, topic: str) -> AsyncIterator[AIOKafkaConsumer]:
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
        Record(received.topic, received.key, received.value, tuple(received.headers)),
    )
