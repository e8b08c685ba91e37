"""The service's settings. Each comes from the variable `WAITBOUND_` plus its name in capitals."""

from typing import Annotated, Literal

from pydantic import Field

from waitbound.booking.errors import InputError
from waitbound.messaging.settings import KafkaSettings, Seconds, variable
from waitbound.web.settings import WebSettings


class Settings(KafkaSettings, WebSettings):
    """Everything that `waitbound serve` reads from its environment, apart from the policy."""

    untyped_records: Literal["dead_letter", "pass_over"] = "dead_letter"
    """For a record that names no type but might be a day: `dead_letter` or `pass_over`."""
    notify_past: bool = False
    """Whether to tell patients of appointments that have passed. For trials with old days."""

    worker_margin_seconds: Seconds = 15
    """A worker is taken to hang after twice the day's time limit plus this."""
    worker_attempts: Annotated[int, Field(ge=1, le=100)] = 3
    """How often a day may kill or hang the worker before it is set aside."""
    worker_memory_mib: Annotated[int, Field(ge=256)] | None = None
    """The most memory that the worker may allocate. Keep it below the container's limit."""

    @property
    def incoming_types(self) -> tuple[str, str]:
        """The event types that the service acts on."""
        return self.event_type_closed, self.event_type_accepted

    def worker_deadline(self, time_limit: float) -> float:
        """Seconds after which a worker with this time limit is killed."""
        return 2 * time_limit + self.worker_margin_seconds

    def grace_period(self, time_limit: float) -> float:
        """Seconds from SIGTERM within which the service exits, having finished the day in hand."""
        return self.worker_deadline(time_limit) + 15

    def poll_interval(self, time_limit: float) -> float:
        """Seconds that one day may take from first to last, under the longest time limit."""
        needed = self.worker_deadline(time_limit) + self.publish_timeout_seconds
        interval = self.kafka_max_poll_interval_seconds or max(300, needed)
        if interval < needed:
            cause = f"must be at least {needed:g} for a time limit of {time_limit:g} seconds"
            raise InputError(cause, variable("kafka_max_poll_interval_seconds"))
        return interval
