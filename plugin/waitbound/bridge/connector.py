"""What a connector does: it reads a booking system's days, and moves its bookings.

A connector is a subclass of `Connector`, named in the `waitbound.connectors` entry points and
chosen by `WAITBOUND_RIS`. Only `read` is required. All methods run on the bridge's event loop, so
slow work, such as parsing a large file, belongs in `asyncio.to_thread`.
"""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Plan, Slot
from waitbound.booking.policy import Policy
from waitbound.messaging.settings import EnvironmentSettings
from waitbound.store.messages import FeedMessage

__all__ = [
    "CONNECTORS",
    "Connector",
    "Feed",
    "FeedMessage",
    "Host",
    "Move",
    "RisError",
    "Snapshot",
    "Verdict",
    "VisitEvent",
    "VisitState",
]

CONNECTORS = "waitbound.connectors"

Verdict = Literal["granted", "refused", "unknown"] | dt.datetime
"""The RIS holds the new time; it does not, and this request cannot change that; or who knows.

A time says that the RIS moved the booking there, and not to the time that was asked for.
"""

VisitState = Literal["arrived", "started", "finished", "no-show", "cancelled"]


class RisError(Exception):
    """The RIS cannot be read just now. The message is logged, so it holds no patient data."""


@dataclass(frozen=True)
class Snapshot:
    """What the RIS holds for one date."""

    days: Sequence[Day] = ()
    """A day for each resource with bookings or blocked time. Days of other dates are ignored.

    Include resources that the policy does not name, where that is cheap: they are not planned,
    but they show a patient's other appointments. A named resource that is missing is empty.
    Cancelled bookings may stay in their day, with their status. The bridge sets `revision`,
    `told` and `told_complete`.
    """
    refused: Sequence[InputError] = ()
    """Why some days cannot be understood. With any, a missing resource is unread, not empty."""
    cancelled: Collection[str] = ()
    """Known ids that were cancelled or deleted. Any other that is missing has moved elsewhere."""
    incomplete: str | None = None
    """Why bookings may be missing, with no patient data. Only `waitbound close` closes the date."""
    keeps_missing: bool = False
    """Whether a missing resource is as it was last seen, as when its file has been cleared away."""


@dataclass(frozen=True)
class Move:
    """A request to give one booking a new time."""

    id: str
    """20 characters, the same each time that this request is repeated: a message control id."""
    plan: Plan
    """The plan that asks for it, which has the resource, the date and the time zone."""
    slot: Slot
    """The booking, its time so far (`booked_start`), and its new `start` and `end`."""
    repeated: bool = False
    """Whether the request may have been sent before."""


@dataclass(frozen=True)
class VisitEvent:
    """A step of a patient's visit. Events may come late, twice and out of order."""

    state: VisitState
    at: dt.datetime
    """When it happened, with an offset. If the RIS does not say, when it was first seen."""
    booking: str | None = None
    """None if the RIS speaks only of the patient, as an ADT message does."""
    patient: str | None = None
    resource: str | None = None
    date: dt.date | None = None
    """The date of the booking's day, if it is known."""
    exam: str | None = None
    booked_start: dt.datetime | None = None


class Feed(Protocol):
    """Durable storage, for a RIS that sends changes and cannot be asked for a day."""

    async def add(self, messages: Sequence[FeedMessage], *, export: bool = False) -> int:
        """Store all of the messages or none, and return how many were new.

        Acknowledge them only after this returns. The dates of their bookings, old and new, count
        as changed. With `export`, they are everything that was booked before the feed began.
        """

    async def for_date(self, date: dt.date) -> list[FeedMessage]:
        """Every message about a booking that was ever on this date, by `sent_at`, then arrival."""

    async def about(self, keys: Collection[str]) -> list[FeedMessage]:
        """Every message about these bookings, in the same order."""

    async def began(self) -> dt.datetime | None:
        """When the first message was stored."""

    async def has_export(self) -> bool:
        """Whether a first export was loaded."""


class Host(Protocol):
    """What the bridge offers its connector."""

    @property
    def policy(self) -> Policy:
        """The site's policy. The bridge plans the resources that it names."""

    @property
    def feed(self) -> Feed:
        """Storage for the RIS's messages."""

    @property
    def acting(self) -> bool:
        """False while another bridge on this database acts. A poller can then rest."""

    def now(self) -> dt.datetime:
        """The time, in UTC. Tests and the demo set their own."""

    def heard(self) -> None:
        """Note a sign of life from the RIS, such as a message or an answer to a poll."""

    async def changed(self, date: dt.date | None = None) -> None:
        """Note that this date, or any date, may have changed. A false alarm costs one read."""

    async def visits(self, events: Sequence[VisitEvent]) -> None:
        """Report steps of visits. Acknowledge them only after this returns."""


class Connector(ABC):
    """One kind of booking system."""

    settings_class: ClassVar[type[EnvironmentSettings]] = EnvironmentSettings
    """The connector's own `WAITBOUND_` variables."""

    closes_days: ClassVar[bool] = True
    """False where the site publishes its own days and applies its own plans."""

    host: Host
    """The bridge. It is set before `open` is called."""

    def __init__(self, settings: EnvironmentSettings | None = None) -> None:
        self._given_settings = settings

    @cached_property
    def settings(self) -> Any:
        """An object of `settings_class`: the one that was given, or else the environment's."""
        return self._given_settings or self.settings_class.load()

    @property
    def can_move(self) -> bool:
        """Whether `move` works with these settings. If not, the bridge refuses `apply` mode."""
        return type(self).move is not Connector.move

    async def open(self) -> None:  # noqa: B027
        """Check the settings and make clients. Raise `InputError` for what waiting cannot cure.

        `waitbound close` calls this too, beside a running bridge, so bind no port here.
        """

    async def close(self) -> None:  # noqa: B027
        """Release what `open` made."""

    async def watch(self) -> None:  # noqa: B027
        """Listen or poll until cancelled, and report to `self.host`.

        It runs in every bridge, also in one that stands by. An `InputError` stops the bridge;
        after any other error it is started again. Without it, changes are still found, since the
        bridge reads each closed date every `WAITBOUND_RIS_POLL_SECONDS`.
        """

    @abstractmethod
    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """What the RIS holds now for this date, on all resources. Never answer from a cache.

        `date` is the one on which a day opens, so a night shift's bookings reach into the next.
        `known` has the ids that were last seen on it, so that those that are missing can be read
        by id. Raise `RisError` if there is no whole answer: the bridge tries again.
        """

    async def move(self, move: Move) -> Verdict:
        """Ask the RIS to move one booking, provided that it still starts at `booked_start`.

        The bridge records the request first, and repeats it until the verdict is not `unknown`,
        also after a restart. So a booking that has the new time already is `granted`. Answer
        `refused` only if no copy of the request can still take effect. Any error means `unknown`.

        After `granted`, `read` must show the time that the RIS gave. A connector that reads from
        the feed therefore adds the verdict to the feed before it returns.
        """
        return "refused"

    async def is_current(self, booking: str, since: dt.datetime) -> bool:
        """Whether `read` shows what the RIS held of a booking after this time. A feed may not."""
        return True

    async def load(self, data: bytes) -> int:
        """Take in the site's first export, for `waitbound bridge --load`. Returns its size."""
        raise InputError("this connector reads whole days, and needs no first export", "--load")
