"""The bridge's Prometheus metrics. The only label from outside is a resource of the policy."""

from waitbound.bridge.settings import Mode
from waitbound.web.metrics import ProcessMetrics


class BridgeMetrics(ProcessMetrics):
    """What the bridge counts and measures. Gauges about days are 0 on a bridge that stands by."""

    def __init__(self, mode: Mode) -> None:
        super().__init__()
        counter, gauge = self.counter, self.gauge
        gauge("bridge_mode", "1 for the mode in use.", "mode").labels(mode).set(1)
        self.acting = gauge("bridge_acting", "1 while this bridge holds the lease.")
        self.close_overdue = gauge(
            "bridge_close_overdue_seconds",
            "How long a day has been due to close, or to close again, and has not; else 0.",
            "resource",
        )
        self.unsettled = gauge(
            "bridge_unsettled_seconds",
            "How long a closed day has waited to be planned, applied and notified; else 0.",
            "resource",
        )
        self.unknown_moves = gauge(
            "bridge_unknown_moves",
            "Moves that have had no verdict for too long. Staff must call these patients.",
            "resource",
        )
        self.last_heard = gauge(
            "bridge_ris_last_heard_timestamp_seconds",
            "When the RIS last gave a sign of life, or else when the bridge started.",
        )
        self.outbox = gauge("bridge_outbox_records", "Events that are stored but not published.")
        self.days_closed = counter("bridge_days_closed_total", "Revisions of days closed.")
        self.plans = counter(
            "bridge_plans_total",
            "Plans for the bridge's days, by what became of them.",
            outcome=("accepted", "rejected", "shadowed", "abandoned", "unanswered"),
        )
        self.moves = counter(
            "bridge_moves_total",
            "Tries at moving a booking.",
            verdict=("granted", "refused", "unknown"),
        )
        self.feed_messages = counter(
            "bridge_feed_messages_total", "Messages from the RIS.", outcome=("stored", "repeat")
        )
        self.kept_rate = gauge(
            "bridge_kept_rate",
            "The share of promises kept in the last 30 days. Absent while none was owed.",
            "resource",
        )
        self.promises_owed = gauge(
            "bridge_promises_owed", "The promises that the kept rate is a share of.", "resource"
        )
        self.keep_rate_target = gauge("bridge_keep_rate_target", "The share that should be kept.")
        self.visits_stale = gauge(
            "bridge_visits_stale", "1 while patients are due and the feed of visits is silent."
        )
        self.visit_events = counter(
            "bridge_visit_events_total",
            "Steps of visits. One is unmatched if it is too old, or cannot be about our patients.",
            outcome=("stored", "unmatched", "unreadable"),
        )
        self.wait_updates = counter("bridge_wait_updates_total", "Warnings sent to patients.")
        self.errors = counter(
            "bridge_errors_total",
            "Steps that failed, and will be tried again.",
            source=("ris", "database", "kafka", "internal"),
        )
