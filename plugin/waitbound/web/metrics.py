"""The Prometheus metrics that every process has. No label takes its value from a record."""

from collections.abc import Iterable
from itertools import product

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector


class ProcessMetrics:
    """The process and its Kafka clients. A subclass adds the metrics of its own job."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.lag = self.gauge(
            "consumer_lag",
            "Records not yet dealt with, those behind an open transaction included.",
            "partition",
        )
        self.broker_up = self.gauge("broker_up", "1 while the brokers answer.")
        self.publish_retries = self.counter(
            "publish_retries_total", "Publishing attempts that failed."
        )

    def counter(self, name: str, text: str, **labels: Iterable[str]) -> Counter:
        """Add a counter, given every value of each label."""
        made = Counter(f"waitbound_{name}", text, labels, registry=self.registry)
        # `increase()` misses the first event of a series that does not start at zero.
        for values in product(*labels.values()) if labels else ():
            made.labels(*values)
        return made

    def gauge(self, name: str, text: str, *labels: str) -> Gauge:
        """Add a gauge."""
        return Gauge(f"waitbound_{name}", text, labels, registry=self.registry)
