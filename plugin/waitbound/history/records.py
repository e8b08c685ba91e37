"""What a history adapter does: files to records of past exams.

Adapters are classes without arguments, named in the `waitbound.history_adapters` entry points.
They report what a file says. Whether it is believable is decided in one place, `past.cleaning`.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, Protocol

from waitbound.booking.policy import Policy

Status = Literal["completed", "noshow", "cancelled", "discontinued", "unfinished"]
Moment = dt.datetime | dt.time


class File(NamedTuple):
    """A file's bytes, and its name for messages."""

    name: str
    data: bytes


class Record(NamedTuple):
    """One past visit. Its length is `seconds`, or else the time from `start` to `end`.

    With `booked_start` and `start` it shows a wait, and needs neither a length nor an exam.
    """

    file: str
    place: str
    exam: str | None = None
    seconds: float | None = None
    start: Moment | None = None
    end: Moment | None = None
    day: dt.date | str | None = None
    """A date, or any label that the exams of one day share."""
    resource: str | None = None
    status: Status | None = None
    """None when the source does not say, which counts as completed."""
    booked_start: Moment | None = None
    booked_minutes: float | None = None
    category: str | None = None
    max_wait_minutes: float | None = None
    id: str | None = None
    arrived: Moment | None = None
    guaranteed_max_wait_minutes: float | None = None
    """The promise that this patient was really given."""


class Unusable(NamedTuple):
    """An entry that cannot be read. Entries are counted by `reason`, so it holds no values."""

    file: str
    place: str
    reason: str


class Note(NamedTuple):
    """Something that the user should know about how a file was read."""

    file: str
    text: str


Entry = Record | Unusable | Note


class HistoryAdapter(Protocol):
    """A format in which past exams arrive."""

    def detect(self, data: bytes) -> bool:
        """Whether a file looks like this format. Never raises."""

    def read(self, files: Iterable[File], policy: Policy) -> Iterator[Entry]:
        """The records of all files together, since one exam can span two.

        Raises `InputError`, placed within the file's name, when a file cannot be trusted at all.
        """
