"""One appointment as a format states it, before it is given to a day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.policy import Policy

Source = TypeVar("Source")

TOO_MANY = f"a day has more than the limit of {MAX_BOOKINGS} bookings"
GIVE_UP_AT = 10 * MAX_BOOKINGS
SEVERAL_RESOURCES = (
    "several resources are named, and the first is used. "
    "One that is under resources in the policy would come first."
)
MINUTES_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1 / 60),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 60.0),
}


@dataclass(slots=True)
class RawBooking(Generic[Source]):
    """A fault is kept, not raised: whether it matters depends on the status and the day."""

    place: str
    source: Source
    id: str | None = None
    status: str = "booked"
    resource: str | None = None
    aliases: tuple[str, ...] = ()
    """Other names of that same resource."""
    beside: tuple[str, ...] = ()
    """The other resources that the appointment names, such as the scanner's room."""
    room: str | None = None
    """Set where the resource may be a whole department: one day cannot have two rooms."""
    date: dt.date | None = None
    """Needed only where `start` does not give it."""
    start: dt.datetime | dt.time | None = None
    end: dt.datetime | dt.time | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """The other fields of a `Booking`."""
    fault: InputError | None = None
    warnings: list[str] = field(default_factory=list)

    def fail(self, cause: str, place: str = "", detail: str = "") -> None:
        """Keep this fault, unless there is an earlier one."""
        self.fault = self.fault or InputError(cause, place, detail[:80])

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Keep the first fault, placed in this field, and go on to the next field."""
        try:
            yield
        except InputError as error:
            self.fault = self.fault or error.within(place)


class Sites:
    """The policy for each resource, and the names that it knows, looked up once for an input."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._sites = {folded(name): policy.for_resource(name) for name in policy.resources}
        self._resources = {*self._sites, folded(policy.default_resource or "")}
        self._exams = {
            folded(code) for site in (policy, *self._sites.values()) for code in site.exams
        }

    def of(self, resource: str | None) -> Policy:
        """The policy of this resource, or of the default one."""
        name = resource or self.policy.default_resource or ""
        return self._sites.get(folded(name), self.policy)

    def knows_resource(self, name: str) -> bool:
        """Whether the policy names this resource, in any case."""
        return folded(name) in self._resources

    def knows_exam(self, code: str) -> bool:
        """Whether the policy has a range for this exam, on any resource."""
        return folded(code) in self._exams

    def is_active(self, entry: RawBooking[Any]) -> bool:
        """An unknown status counts as active, so that it refuses its day."""
        return classify_status(entry.status, self.of(entry.resource).statuses) in (None, "booked")


def within_reason(entries: Iterable[RawBooking[Source]]) -> Iterator[RawBooking[Source]]:
    """The entries, until one day is so far past the limit that the rest is not worth reading."""
    ids: defaultdict[object, set[str]] = defaultdict(set)
    for entry in entries:
        date = entry.start.date() if isinstance(entry.start, dt.datetime) else entry.date
        if date:
            day = ids[entry.resource, date]
            day.add(entry.id or entry.place)
            if len(day) > GIVE_UP_AT:
                raise InputError(TOO_MANY, entry.place)
        yield entry
