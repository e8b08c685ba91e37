"""The service, wired together: start up, serve until told to stop, shut down.

FastStream's application and lifespan are not used. They exit when no broker is up yet, and on a
signal they stop the consumer before the day in hand is committed, with no deadline.
"""

import asyncio
from contextlib import AsyncExitStack, suppress

import structlog

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.messaging.connection import wait_for_topics
from waitbound.messaging.consumer_group import ConsumerGroup
from waitbound.messaging.errors import GiveUpError, without_message
from waitbound.messaging.producer import Producer
from waitbound.messaging.running import first_of, run_to_end, until_signalled
from waitbound.service.metrics import Metrics
from waitbound.service.processor import RecordProcessor
from waitbound.service.settings import Settings
from waitbound.service.worker import Worker, longest_time_limit
from waitbound.web.health import Health, monitor
from waitbound.web.logs import configure_logs
from waitbound.web.server import http_server, probe_routes

log = structlog.get_logger()

_CLOSING_SECONDS = 10
"""The part of the grace period that is kept for closing the clients."""


def serve_until_signalled(settings: Settings, policy: Policy, time_limit: float | None) -> None:
    """Run the service as a program. Raises as `serve` does, and never quotes a record."""
    configure_logs(settings.log_level)
    if unknown := settings.unknown_variables():
        log.warning("unknown settings are ignored", variables=unknown)
    try:
        run_to_end(until_signalled(lambda stop: serve(settings, policy, stop, time_limit)))
    except (InputError, GiveUpError):
        raise
    except Exception as error:
        raise GiveUpError(f"internal error: {without_message(error)}") from None


async def serve(
    settings: Settings, policy: Policy, stop: asyncio.Event, time_limit: float | None = None
) -> None:
    """Serve until `stop` is set. Raises `InputError` at start-up, and `GiveUpError`."""
    longest = longest_time_limit(policy, time_limit)
    poll_interval = settings.poll_interval(longest)
    health = Health(poll_interval + settings.kafka_session_timeout_seconds)
    metrics = Metrics(policy)
    group = ConsumerGroup(settings, poll_interval, health.moved)
    worker = Worker(settings, policy, time_limit, metrics, group.checkpoint)
    producer = Producer(settings, on_retry=metrics.publish_retries.inc)
    # A record that fitted its topic compressed must fit the dead-letter topic too.
    dead_letters = Producer(settings, compression="gzip", on_retry=metrics.publish_retries.inc)
    processor = RecordProcessor(settings, worker, producer, dead_letters, metrics)

    async def consume() -> None:
        await wait_for_topics(settings)  # a wrong setting shows before the worker's slow start
        await worker.start()
        await group.join(processor.process)
        health.serving = health.broker_up = True
        log.info("ready", group=settings.kafka_group_id, topic=settings.booking_topic)
        await monitor(group, health, metrics)

    async with AsyncExitStack() as closing:
        await closing.enter_async_context(http_server(settings, probe_routes(health, metrics)))
        closing.push_async_callback(
            lambda: asyncio.gather(worker.stop(), producer.close(), dead_letters.close())
        )
        closing.push_async_callback(group.leave)
        await first_of(consume(), group.failure(), stop.wait())
        health.serving = False
        log.info("stopping")
        with suppress(TimeoutError):
            await asyncio.wait_for(group.close(), settings.grace_period(longest) - _CLOSING_SECONDS)
    log.info("stopped")
