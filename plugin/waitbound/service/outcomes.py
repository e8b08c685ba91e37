"""What the worker tells the consumer. Only the records in it hold patient data."""

import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from waitbound.service.record import Record

Reason = Literal[
    "bad_input", "untyped", "too_large", "worker_died", "worker_hung", "internal_error"
]


class SetAsideError(Exception):
    """A record, or one of its days, cannot be served. `cause` is fit for logs and headers."""

    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(reason, cause)
        self.reason, self.cause = reason, cause


class GiveUpError(Exception):
    """A fault that is not the record's. The service exits and leaves the record uncommitted."""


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

    guarantees: tuple[Record, ...]
    withdrawals: tuple[Record, ...]
    plan_id: str
    status: str
    rejected: bool
    method: str
    gap: float | None
    cut_by_clock: bool
    plan: Record | None = None
    """None for an accepted plan, which has been published before."""
    seconds: float = 0


def without_message(error: BaseException) -> str:
    """An exception's type and the code that raised it. Its message may quote a patient's data."""
    frames = [
        f"{'/'.join(Path(frame.f_code.co_filename).parts[-2:])}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    return " < ".join([type(error).__name__, *reversed(frames[-5:])]).replace(" < ", " at ", 1)
