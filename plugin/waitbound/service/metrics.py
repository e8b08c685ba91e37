"""The service's Prometheus metrics. No label takes its value from a record."""

import datetime as dt
from typing import get_args

from prometheus_client import Histogram

from waitbound.booking.parsing import clock
from waitbound.booking.parsing.names import folded
from waitbound.booking.policy import Policy
from waitbound.messaging.errors import Reason
from waitbound.web.metrics import ProcessMetrics

_METHODS = ("rule", "search", "milp")


class Metrics(ProcessMetrics):
    """What the service counts and measures."""

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        counter, gauge, registry = self.counter, self.gauge, self.registry
        self._resources = {folded(name): name for name in policy.resources}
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
        self.notifications_past = counter(
            "notifications_past_total",
            "Notifications left out because their appointment had passed.",
        )
        self.dead_letters = counter(
            "dead_letters_total", "Records set aside.", reason=get_args(Reason)
        )
        self.worker_restarts = counter(
            "worker_restarts_total", "Workers replaced.", reason=("worker_died", "worker_hung")
        )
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
        self._last_plan = gauge(
            "last_plan_timestamp_seconds",
            "When this replica last published a plan, or 0. Resources that the policy does not "
            "name share an empty label.",
            "resource",
        )
        for resource in ("", *policy.resources):
            self._last_plan.labels(resource)
        if zone := policy.timezone:
            # PromQL knows no time zones, and "no plan by 18:00" must follow daylight saving.
            offset = gauge("utc_offset_seconds", "How far the policy's time zone is ahead of UTC.")
            offset.set_function(lambda: _utc_offset(zone))

    def note_plan(self, resource: str) -> None:
        """A plan was published. Resources that the policy does not name share an empty label."""
        self._last_plan.labels(self._resources.get(folded(resource), "")).set_to_current_time()


def _utc_offset(zone: str) -> float:
    return (dt.datetime.now(clock.zone(zone)).utcoffset() or dt.timedelta()).total_seconds()
