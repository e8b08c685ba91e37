"""The FastStream subscriber, with each default that could lose a day turned off."""

import logging
import math
from collections.abc import Awaitable, Callable
from typing import Any

from aiokafka import ConsumerRecord
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.message import StreamMessage
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from waitbound.service.connection import security_options
from waitbound.service.membership import Membership
from waitbound.service.record import Position, Record
from waitbound.service.settings import Settings

_SASL = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}


def subscribe(
    settings: Settings,
    poll_interval: float,
    membership: Membership,
    handle: Callable[[Record, Position], Awaitable[None]],
) -> KafkaBroker:
    """A broker that, once started, hands over the booking topic's records one at a time."""
    broker = KafkaBroker(
        settings.kafka_bootstrap_servers.split(","),
        client_id=settings.kafka_client_id,
        security=_security(settings),
        consumer_only=True,
        allow_auto_create_topics=False,
        graceful_timeout=None,  # `Membership.close` has done the waiting
        apply_types=False,
        logger=_logger(),
    )
    session_ms = math.ceil(settings.kafka_session_timeout_seconds * 1000)
    subscriber = broker.subscriber(
        settings.booking_topic,
        group_id=settings.kafka_group_id,
        ack_policy=AckPolicy.MANUAL,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(session_ms // 4, 1000),
        max_poll_interval_ms=math.ceil(poll_interval * 1000),
        rebalance_timeout_ms=math.ceil(poll_interval * 1000),
        fetch_max_bytes=8 * 2**20,  # bounds memory; a larger record still comes, by itself
        listener=membership,
        no_reply=True,
        parser=_unparsed,
        decoder=_undecoded,
    )
    membership.attach(lambda: subscriber.consumer)

    @subscriber
    async def booking(received: ConsumerRecord) -> None:
        record = Record(received.topic, received.key, received.value, tuple(received.headers))
        await handle(record, Position(received.partition, received.offset))

    return broker


async def _unparsed(received: ConsumerRecord) -> StreamMessage[Any]:
    """FastStream's own parser throws on a null or binary header, and the record is skipped."""
    return StreamMessage(raw_message=received, body=b"")


async def _undecoded(message: StreamMessage[Any]) -> Any:
    return message.raw_message


def _security(settings: Settings) -> BaseSecurity:
    options = security_options(settings)
    tls = options.get("ssl_context")
    if "sasl_mechanism" not in options:
        return BaseSecurity(tls, use_ssl=tls is not None)
    user, password = options["sasl_plain_username"], options["sasl_plain_password"]
    return _SASL[settings.kafka_sasl_mechanism](user, password, tls, use_ssl=tls is not None)


def _logger() -> logging.Logger:
    logger = logging.getLogger("faststream.kafka")
    logger.setLevel(logging.ERROR)  # it warns of what is intended: that topics are not created
    return logger
