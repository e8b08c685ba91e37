"""What the worker tells the processor. Only the records in it hold patient data."""

from dataclasses import dataclass

from waitbound.messaging.errors import SetAsideError
from waitbound.messaging.records import Record


@dataclass(frozen=True)
class Task:
    """A day to plan, or an accepted plan to notify."""

    resource: str
    date: str
    revision: int
    time_limit: float


@dataclass(frozen=True)
class Contents:
    """What a record asks for. Nothing at all, if it belongs to someone else."""

    event_id: str | None = None
    tasks: tuple[Task, ...] = ()
    faults: tuple[SetAsideError, ...] = ()


@dataclass(frozen=True)
class Output:
    """The records that answer one task, and the figures of their plan."""

    plan: Record | None
    """None for an accepted plan, which has been published before."""
    guarantees: tuple[Record, ...]
    withdrawals: tuple[Record, ...]
    past: int
    """The number of notifications left out because their appointment has passed."""
    plan_id: str
    status: str
    rejected: bool
    method: str
    gap: float | None
    cut_by_clock: bool
    seconds: float
    overtaken: bool = False
    """The plan moves a coming appointment to a time that has passed, so it promises nothing."""
