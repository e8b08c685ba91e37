"""What can go wrong with a record or with Kafka. No message here holds patient data."""

import traceback
from pathlib import Path
from typing import Literal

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


class UnreachableError(Exception):
    """No broker answers, so far."""


def without_message(error: BaseException) -> str:
    """An exception's type and the code that raised it. Its message may quote a patient's data."""
    frames = [
        f"{'/'.join(Path(frame.f_code.co_filename).parts[-2:])}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    return " < ".join([type(error).__name__, *reversed(frames[-5:])]).replace(" < ", " at ", 1)
