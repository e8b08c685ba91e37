"""Watching the brokers and the lag, also while the consumer is busy or stuck."""

import asyncio
from contextlib import suppress

import structlog
from aiokafka import TopicPartition, errors

from waitbound.service.health import Health
from waitbound.service.membership import Membership
from waitbound.service.metrics import Metrics

log = structlog.get_logger()

_INTERVAL_SECONDS = 2
_ANSWER_SECONDS = 5


async def monitor(topic: str, membership: Membership, health: Health, metrics: Metrics) -> None:
    while True:
        ends = await _end_offsets(topic, membership)
        broker_up = ends is not None
        if broker_up != health.broker_up:
            (log.info if broker_up else log.warning)("brokers", answering=broker_up)
        lags = await _lags(ends, membership) if ends else {}
        waits = lags is None or any(lags.values())
        health.observe(broker_up=broker_up, work_waits=waits)
        metrics.broker_up.set(broker_up)
        if broker_up:
            metrics.lag.clear()
            for partition, lag in (lags or {}).items():
                metrics.lag.labels(partition).set(lag)
            await membership.flush()
        await asyncio.sleep(_INTERVAL_SECONDS)


async def _end_offsets(topic: str, membership: Membership) -> dict[TopicPartition, int] | None:
    consumer = membership.consumer
    # A replica without partitions still asks about one, to learn whether the brokers answer.
    partitions = list(consumer.assignment()) or [TopicPartition(topic, 0)]
    with suppress(TimeoutError, errors.KafkaError):
        async with asyncio.timeout(_ANSWER_SECONDS):
            return dict(await consumer.end_offsets(partitions))
    return None


async def _lags(ends: dict[TopicPartition, int], membership: Membership) -> dict[int, int] | None:
    """None while this replica cannot tell where it stands."""
    if membership.rebalancing and not membership.in_hand:
        return None
    lags = {}
    with suppress(TimeoutError, errors.KafkaError):
        async with asyncio.timeout(_ANSWER_SECONDS):
            for partition in ends.keys() & membership.consumer.assignment():
                position = await membership.consumer.position(partition)
                taken = (*membership.in_hand, *membership.inbox.positions)
                held = (p.offset for p in taken if p.partition == partition.partition)
                lags[partition.partition] = max(0, ends[partition] - min(held, default=position))
        return lags
    return None
