"""One day's whole journey: through an embedded broker and the real service, and back."""

import asyncio
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import confluent_kafka
from aiokafka import AIOKafkaConsumer

from waitbound.booking.adapter import SourceDay
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.plan import Plan
from waitbound.booking.policy import Policy
from waitbound.messaging.dead_letters import CAUSE
from waitbound.messaging.errors import GiveUpError
from waitbound.messaging.events import day_record
from waitbound.messaging.producer import send_each
from waitbound.messaging.records import Record
from waitbound.service.app import serve
from waitbound.service.settings import Settings

_PATIENCE_SECONDS = 300


@dataclass
class Answer:
    """What the booking system and the patients' gateway receive."""

    plan: Plan
    guarantees: list[WaitGuarantee]


@contextmanager
def embedded_broker(topics: Iterable[str]) -> Iterator[str]:
    """The address, on a free loopback port, of a broker that has these topics.

    It is librdkafka's in-process cluster, which speaks the protocol and keeps nothing.
    """
    host = confluent_kafka.Producer(
        {"test.mock.num.brokers": 1, "log_level": 0}, logger=logging.getLogger(__name__)
    )
    for topic in topics:
        host.list_topics(topic, timeout=30)  # asking for a topic creates it
    [broker] = host.list_topics(timeout=30).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        del host  # the cluster lives as long as this client


def demo_settings(address: str) -> Settings:
    """Settings that work on any date. Variables meant for a real cluster do not reach them."""
    return Settings.model_construct(kafka_bootstrap_servers=address, http_port=0, notify_past=True)


async def round_trip(source: SourceDay, policy: Policy, settings: Settings) -> Answer:
    """Start the service, send it the day, and wait for all that comes back."""
    stop = asyncio.Event()
    service = asyncio.create_task(serve(settings, policy, stop))
    listening = asyncio.create_task(_listen(settings))
    try:
        await send_each(settings, [day_record(source, 1, settings)], lambda *_: None)
        await asyncio.wait([service, listening], return_when=asyncio.FIRST_COMPLETED)
    finally:
        stop.set()
        listening.cancel()
        await service
    return listening.result()


async def _listen(settings: Settings) -> Answer:
    consumer = AIOKafkaConsumer(
        *settings.topics,
        bootstrap_servers=settings.kafka_bootstrap_servers,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=50,
    )
    plan, told = None, {}
    async with consumer, asyncio.timeout(_PATIENCE_SECONDS):
        while plan is None or len(told) < len(plan.slots):
            received = await consumer.getone()
            if received.topic == settings.dead_letter_topic:
                cause = Record.of(received).header(CAUSE)
                raise GiveUpError(f"the day was set aside: {cause}")
            event = json.loads(received.value)
            if event["type"] == settings.event_type_guarantee:
                told[event["data"]["booking"]] = WaitGuarantee.model_validate(event["data"])
            elif event["type"] != settings.event_type_closed:
                plan = Plan.model_validate(event["data"])
    return Answer(plan, [told[slot.booking] for slot in plan.slots])
