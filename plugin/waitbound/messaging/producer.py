"""Publishing with acknowledgement, retries and a deadline.

This uses aiokafka directly. FastStream's publisher adds a random header, takes only text as
header values, and cannot replace a producer that a refused record has spoilt.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress

import structlog
from aiokafka import AIOKafkaProducer, errors

from waitbound.messaging.connection import check_topics, client_options
from waitbound.messaging.errors import GiveUpError, SetAsideError
from waitbound.messaging.records import Position, Record
from waitbound.messaging.settings import KafkaSettings

log = structlog.get_logger()

_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_CLOSE_SECONDS = 2


class Producer:
    """Publishes records in order. It connects when it is first used."""

    def __init__(
        self,
        settings: KafkaSettings,
        *,
        compression: str | None = None,
        on_retry: Callable[[], None] = lambda: None,
    ) -> None:
        compression = compression or settings.kafka_compression
        self._options = client_options(settings) | {
            "enable_idempotence": True,  # and with it, acks=all
            "compression_type": None if compression == "none" else compression,
            "max_request_size": settings.kafka_max_record_bytes,
        }
        self._timeout, self._on_retry = settings.publish_timeout_seconds, on_retry
        self._producer: AIOKafkaProducer | None = None

    async def publish(self, *stages: Sequence[Record]) -> list[Position]:
        """Publish each stage once the one before it is acknowledged.

        Raises `SetAsideError` for a record that is too large, and `GiveUpError` at the deadline.
        """
        positions: list[Position] = []
        try:
            # An idempotent producer waits for an absent broker for ever.
            async with asyncio.timeout(self._timeout):
                for records in stages:
                    positions += await self._with_retries(records)
        except TimeoutError:
            cause = f"{records[0].topic} acknowledged nothing for {self._timeout:g} s"
            raise GiveUpError(f"Kafka: the topic {cause}") from None
        return positions

    async def close(self) -> None:
        """Disconnect, without waiting long for an absent broker."""
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(TimeoutError, errors.KafkaError):
                await asyncio.wait_for(producer.stop(), _CLOSE_SECONDS)
            await producer.client.close()

    async def _with_retries(self, records: Sequence[Record]) -> list[Position]:
        pause = 0.1
        while True:
            try:
                return await self._send(records)
            except errors.KafkaError as error:
                # A refused batch leaves a gap in the producer's sequence numbers, and the broker
                # then refuses everything after it.
                await self.close()
                if isinstance(error, _TOO_LARGE):
                    return await self._singly(records)
                if isinstance(error, errors.TopicAuthorizationFailedError):
                    cause = f"the brokers' ACLs deny this user writing to {records[0].topic}"
                    raise GiveUpError(f"Kafka: {cause}") from None
                self._on_retry()
                log.warning("publishing failed", topic=records[0].topic, error=type(error).__name__)
            await asyncio.sleep(pause)
            pause = min(2 * pause, 5)

    async def _singly(self, records: Sequence[Record]) -> list[Position]:
        """A topic's limit applies to a whole batch, whose records may each fit."""
        if len(records) == 1:
            size, topic = len(records[0].value or b""), records[0].topic
            raise SetAsideError("too_large", f"a record of {size} bytes is too large for {topic}")
        return [position for record in records for position in await self._with_retries([record])]

    async def _send(self, records: Sequence[Record]) -> list[Position]:
        if self._producer is None:
            self._producer = AIOKafkaProducer(**self._options)
            await self._producer.start()
        pending = []
        try:
            for topic, key, value, headers in records:
                pending.append(await self._producer.send(topic, value, key, headers=list(headers)))
            acknowledged = [await acknowledgement for acknowledgement in pending]
        finally:
            for acknowledgement in pending:  # or asyncio reports each further failure
                if not acknowledgement.cancel() and not acknowledgement.cancelled():
                    acknowledgement.exception()
        return [Position(each.partition, each.offset) for each in acknowledged]


async def send_each(
    settings: KafkaSettings, records: Sequence[Record], report: Callable[[int, Position], None]
) -> None:
    """Put records on the booking topic, and report each by its index once it is acknowledged."""
    await check_topics(settings, [settings.booking_topic])
    producer = Producer(settings)
    try:
        for index, record in enumerate(records):
            report(index, *await producer.publish([record]))
    finally:
        await producer.close()
