"""What an adapter does: bytes to days, and plans back to bytes.

Adapters are classes without arguments, named in the `waitbound.adapters` entry points.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.notification import WaitGuarantee
from waitbound.booking.plan import Document, Plan, Skipped
from waitbound.booking.policy import Policy

__all__ = ["Adapter", "NotificationWriter", "Reading", "Skipped", "SourceDay", "WaitGuarantee"]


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
    unplanned: frozenset[tuple[dt.date, str]] = frozenset()
    """The date and patient of each booking on a refused day. Those bookings still take place."""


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

    def notification(self, guarantee: WaitGuarantee, policy: Policy) -> Document:
        """The guarantee in this format."""
