"""What an adapter does: bytes to days, and plans back to bytes.

Adapters are classes without arguments, named in the `waitbound.adapters` entry points.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.plan import Document, Plan, Skipped
from waitbound.booking.policy import Policy


@dataclass(frozen=True)
class SourceDay:
    """One day of an input, with the part of the input that it came from.

    `payload` holds this day alone, in the input's own format: reading it gives the same day.
    Cancelled and other inactive entries stay in `day.bookings` with their status, so that their
    promises can be withdrawn; `skipped` is for entries that are not bookings at all.
    """

    day: Day
    content_type: str
    payload: bytes
    skipped: tuple[Skipped, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """Everything that an input holds."""

    days: tuple[SourceDay, ...] = ()
    """Ordered by date, then resource."""
    refused: tuple[InputError, ...] = ()
    """One error for each day that cannot be understood. The other days are not affected."""
    skipped: tuple[Skipped, ...] = ()
    """Entries that belong to no day, such as a proposal without a time."""


def pin_shared_patients(reading: Reading, policy: Policy) -> Reading:
    """The reading, with each booking pinned whose patient is on another resource that date.

    Each day is planned alone, so a move could otherwise land on the patient's other exam.
    """

    def patients(day: Day) -> dict[str, str]:
        words = policy.for_resource(day.resource).statuses
        active = (b for b in day.bookings if classify_status(b.status, words) == "booked")
        return {booking.id: booking.patient for booking in active if booking.patient}

    resources = defaultdict(set)
    for day in (source.day for source in reading.days):
        for patient in patients(day).values():
            resources[day.date, patient].add(folded(day.resource))

    def shared(day: Day) -> set[str]:
        return {id_ for id_, who in patients(day).items() if len(resources[day.date, who]) > 1}

    days = (replace(each, day=each.day.with_pins(shared(each.day))) for each in reading.days)
    return replace(reading, days=tuple(days))


class Adapter(Protocol):
    """A format in which days arrive."""

    @property
    def content_types(self) -> tuple[str, ...]:
        """The `datacontenttype` values that select this adapter, in lower case."""

    def detect(self, data: bytes) -> bool:
        """Whether the input looks like this format. Never raises."""

    def read(self, data: bytes, policy: Policy) -> Reading:
        """The days in the input. Raises `InputError` when none of it can be trusted."""

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """One document with the new times of these days. The same plans give the same text."""


@runtime_checkable
class NotificationWriter(Protocol):
    """An adapter that can also put a notification into its format."""

    def notification(self, guarantee: WaitGuarantee, policy: Policy) -> Document: ...
