"""Prometheus metrics. No label takes its value from a record."""

from collections.abc import Iterable
from itertools import product
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

Reason = Literal[
    "bad_input", "untyped", "too_large", "worker_died", "worker_hung", "internal_error"
]
"""Why a record was set aside."""

_METHODS = ("rule", "search", "milp")


class Metrics:
    def __init__(self, resources: Iterable[str] = ()) -> None:
        """`resources` are those that the policy names; all others share an empty label."""
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._resources = frozenset(resources)

        def counter(name: str, text: str, **labels: Iterable[str]) -> Counter:
            made = Counter(f"waitbound_{name}", text, labels, registry=registry)
            # `increase()` misses the first event of a series that does not start at zero.
            for values in product(*labels.values()) if labels else ():
                made.labels(*values)
            return made

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"waitbound_{name}", text, labels, registry=registry)

        self.records = counter(
            "records_total",
            "Records of the booking topic that were dealt with.",
            outcome=("served", "passed_over", "dead_letter"),
        )
        self.days = counter(
            "days_total",
            "Days whose plan or rejection was published.",
            outcome=("scheduled", "rejected"),
            method=_METHODS,
        )
        self.days_cut_by_clock = counter(
            "days_cut_by_clock_total", "Days whose search the time limit cut short."
        )
        self.notifications = counter(
            "notifications_total", "Notifications published.", kind=("guarantee", "withdrawal")
        )
        self.dead_letters = counter(
            "dead_letters_total", "Records set aside.", reason=get_args(Reason)
        )
        self.worker_restarts = counter(
            "worker_restarts_total", "Workers replaced.", reason=("worker_died", "worker_hung")
        )
        self.publish_retries = counter("publish_retries_total", "Publishing attempts that failed.")
        self.solve_seconds = Histogram(
            "waitbound_solve_seconds",
            "Time to plan a day.",
            ["method"],
            buckets=(0.005, 0.025, 0.1, 0.5, 1, 2.5, 5, 10, 20, 30, 60, 120, 300),
            registry=registry,
        )
        self.gap = Histogram(
            "waitbound_gap_ratio",
            "How far a plan's worst-case cost may be above the best, as a share of that cost.",
            buckets=(0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1),
            registry=registry,
        )
        self.lag = gauge("consumer_lag", "Records not yet dealt with.", "partition")
        self.broker_up = gauge("broker_up", "1 while the brokers answer.")
        self._last_plan = gauge(
            "last_plan_timestamp_seconds",
            "When this replica last published a plan; 0 if it has not.",
            "resource",
        )
        for resource in ("", *sorted(self._resources)):
            self._last_plan.labels(resource)

    def note_plan(self, resource: str) -> None:
        label = resource if resource in self._resources else ""
        self._last_plan.labels(label).set_to_current_time()
