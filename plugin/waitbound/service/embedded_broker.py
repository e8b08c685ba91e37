"""librdkafka's in-process cluster. It speaks the protocol and keeps nothing: for the demo only."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker(topics: Iterable[str]) -> Iterator[str]:
    """The address, on a free loopback port, of a broker that has these topics."""
    host = Producer(
        {"test.mock.num.brokers": 1, "log_level": 0}, logger=logging.getLogger(__name__)
    )
    for topic in topics:
        host.list_topics(topic, timeout=30)  # asking for a topic creates it
    [broker] = host.list_topics(timeout=30).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        del host  # the cluster lives as long as this client
