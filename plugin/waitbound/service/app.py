"""The service, wired together: start up, serve until told to stop, shut down."""

import asyncio
from contextlib import AsyncExitStack, suppress

import structlog
from aiokafka import errors
from faststream.kafka import KafkaBroker
from structlog.contextvars import bound_contextvars

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.service.connection import UnreachableError, check_topics
from waitbound.service.consumer import Consumer
from waitbound.service.health import Health
from waitbound.service.logs import configure_logs
from waitbound.service.membership import LeavingError, Membership
from waitbound.service.metrics import Metrics
from waitbound.service.monitor import monitor
from waitbound.service.outbox import Outbox
from waitbound.service.outcomes import GiveUpError, without_message
from waitbound.service.probes import probes
from waitbound.service.publisher import Publisher
from waitbound.service.record import Position, Record
from waitbound.service.running import first_of, run_to_end, until_signalled
from waitbound.service.settings import Settings, unknown_variables, variable
from waitbound.service.subscription import subscribe
from waitbound.service.worker import Worker, longest_time_limit

log = structlog.get_logger()

_LEAVE_SECONDS = 3
_CLOSING_SECONDS = 10
"""The part of the grace period that is kept for closing the clients."""


def serve_until_signalled(settings: Settings, policy: Policy, time_limit: float | None) -> None:
    """Raises `InputError` at start-up, and `GiveUpError`. Neither quotes a record."""
    configure_logs(settings.log_level)
    if unknown := unknown_variables():
        log.warning("unknown settings are ignored", variables=unknown)
    try:
        run_to_end(until_signalled(Service(settings, policy, time_limit).run))
    except (InputError, GiveUpError):
        raise
    except Exception as error:
        raise GiveUpError(f"internal error: {without_message(error)}") from None


class Service:
    def __init__(self, settings: Settings, policy: Policy, time_limit: float | None = None) -> None:
        """Raises `InputError` for settings that cannot work."""
        longest = longest_time_limit(policy, time_limit)
        self._settings = settings
        self._poll_interval = settings.poll_interval(longest)
        self._drain_seconds = settings.grace_period(longest) - _CLOSING_SECONDS
        self._health = Health(self._poll_interval + settings.kafka_session_timeout_seconds)
        self._metrics = metrics = Metrics(policy)
        outbox = Outbox()
        self._membership = membership = Membership(settings, self._health, outbox)
        self._consumer = Consumer(
            settings,
            membership,
            Worker(settings, policy, time_limit, metrics, membership.checkpoint),
            outbox,
            Publisher(settings, on_retry=metrics.publish_retries.inc),
            # A record that fitted its topic compressed must fit the dead-letter topic too.
            Publisher(settings, compression="gzip", on_retry=metrics.publish_retries.inc),
            metrics,
        )
        self._failures: asyncio.Queue[Exception] = asyncio.Queue()

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set. Raises `InputError` at start-up, and `GiveUpError`."""
        async with AsyncExitStack() as closing:
            await closing.enter_async_context(probes(self._settings, self._health, self._metrics))
            closing.push_async_callback(self._close_clients)
            closing.callback(asyncio.create_task(self._deliver()).cancel)
            closing.callback(asyncio.create_task(self._membership.inbox.run(self._handle)).cancel)
            await first_of(self._serve(closing), self._failure(), stop.wait())
            self._health.serving = False
            log.info("stopping")
            with suppress(TimeoutError):
                async with asyncio.timeout(self._drain_seconds):
                    await first_of(self._membership.close(), self._failure())
        log.info("stopped")

    async def _serve(self, closing: AsyncExitStack) -> None:
        membership = self._membership
        warming = asyncio.create_task(self._consumer.worker.start())
        closing.callback(warming.cancel)
        while True:
            await self._wait_for_topics()
            await warming
            broker = subscribe(self._settings, self._poll_interval, membership, membership.take)
            closing.push_async_callback(_leave, broker)
            if await self._joined(broker):
                break
            await _leave(broker)
        self._health.serving = self._health.broker_up = True
        log.info("ready", group=self._settings.kafka_group_id, topic=self._settings.booking_topic)
        await monitor(self._settings.booking_topic, membership, self._health, self._metrics)

    async def _wait_for_topics(self) -> None:
        pause = 0.5
        while True:
            try:
                return await check_topics(self._settings, self._settings.topics)
            except UnreachableError as error:
                log.warning("waiting for Kafka", cause=str(error))
            await asyncio.sleep(pause)
            pause = min(2 * pause, 5)

    async def _joined(self, broker: KafkaBroker) -> bool:
        try:
            # Joining waits for the days that other replicas have in hand.
            async with asyncio.timeout(2 * self._poll_interval):
                await broker.start()
        except errors.GroupAuthorizationFailedError:
            cause = f"the brokers' ACLs deny this user the group {self._settings.kafka_group_id}"
            raise InputError(cause, "Kafka") from None
        except errors.InvalidSessionTimeoutError:
            cause = "is outside the range that the brokers allow"
            raise InputError(cause, variable("kafka_session_timeout_seconds")) from None
        except (TimeoutError, errors.KafkaError) as error:
            log.warning("waiting for Kafka", cause=f"joining failed ({type(error).__name__})")
            await asyncio.sleep(1)
            return False
        return True

    async def _handle(self, record: Record, position: Position) -> None:
        """Never raises: a failure is passed to `run`, which ends the service."""
        with bound_contextvars(partition=position.partition, offset=position.offset):
            try:
                await self._consumer.serve(record, position)
            except LeavingError:
                log.debug("record left for the partition's next owner")
            except Exception as error:
                self._failures.put_nowait(error)

    async def _deliver(self) -> None:
        try:
            await self._consumer.outbox.run()
        except Exception as error:
            self._failures.put_nowait(error)

    async def _failure(self) -> None:
        raise await self._failures.get()

    async def _close_clients(self) -> None:
        consumer = self._consumer
        await asyncio.gather(
            consumer.worker.stop(), consumer.publisher.close(), consumer.dead_letters.close()
        )


async def _leave(broker: KafkaBroker) -> None:
    """Leaving the group spares the others the session timeout, but needs a broker."""
    with suppress(TimeoutError, errors.KafkaError):
        await asyncio.wait_for(broker.stop(), _LEAVE_SECONDS)
