"""One appointment as a format states it, before it is given to a day."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Generic, TypeVar

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import StatusClass, classify_status, has_arrived, is_blocked
from waitbound.booking.policy import Policy

Source = TypeVar("Source")

TOO_MANY = f"a day has more than the limit of {MAX_BOOKINGS} bookings"
GIVE_UP_AT = 10 * MAX_BOOKINGS
SEVERAL_RESOURCES = (
    "several resources are named, and the first is used. "
    "One that is under resources in the policy would come first."
)
SEVERAL_PATIENTS = "several patients are named, and only the first is told."
REPEATS = "repeats, but only the occurrences in the input are planned: check that the day is whole."
MINUTES_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1 / 60),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 60.0),
}


@dataclass(slots=True)
class RawBooking(Generic[Source]):
    """One appointment, or one stretch of blocked time, as a format states it.

    A fault is kept, not raised: whether it matters depends on the status and the day.
    """

    place: str
    source: Source
    id: str | None = None
    status: str = "booked"
    stated_status: str | None = None
    """The input's own status, where the lack of a time has replaced it."""
    resource: str | None = None
    aliases: tuple[str, ...] = ()
    """Other names of that same resource."""
    beside: tuple[str, ...] = ()
    """The other resources that the appointment names, such as the scanner's room."""
    also_uses: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The policy's other scanners that it takes: minutes until then, and for how long or 0."""
    room: str | None = None
    """Set where the resource may be a whole department, which needs `rooms` to have several."""
    date: dt.date | None = None
    """Needed only where `start` does not give it."""
    start: dt.datetime | dt.time | None = None
    end: dt.datetime | dt.time | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """The other fields of a `Booking`."""
    scanner_start: dt.datetime | None = None
    """When the scanner is needed, where the input gives it a time of its own."""
    places: dict[str, str] = field(default_factory=dict)
    """The input's own name for `end` or `minutes`, for a message."""
    guessed_length: bool = False
    """Whether the length's unit was guessed, so that no reply may state it."""
    server_ids: tuple[str, ...] = ()
    """Which of `booking` and `patient` are ids on a FHIR server."""
    earlier: "list[RawBooking[Source]]" = field(default_factory=list)
    """The states that this one replaces. Their days must learn that the booking has left."""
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
        self._sites = {name: policy.for_resource(name) for name in policy.resources}
        default = filter(None, [policy.default_resource])
        self._exact = {folded(name): name for name in reversed(policy.resources)}
        self._loose = {loosely(name): name for name in (*default, *reversed(policy.resources))}
        hours = {(s.timezone, s.opens, s.closes): s for s in (policy, *self._sites.values())}
        self.by_hours = list(hours.values())
        """One policy for each time zone and opening hours that some resource has."""
        self._exams = {
            folded(code) for site in (policy, *self._sites.values()) for code in site.exams
        }

    def spelled(self, resource: str) -> str:
        """The policy's spelling of this name, or else its own."""
        if resource in self._sites:
            return resource
        return self._exact.get(folded(resource)) or self._loose.get(loosely(resource), resource)

    def of(self, resource: str | None) -> Policy:
        """The policy of this resource, or of the default one."""
        name = resource or self.policy.default_resource or ""
        return self._sites.get(self.spelled(name), self.policy) if self._sites else self.policy

    def knows_resource(self, name: str) -> bool:
        """Whether the policy names this resource, under `resources` or as its default."""
        return loosely(name) in self._loose

    def lists_resource(self, name: str) -> bool:
        """Whether this resource is under the policy's `resources`."""
        return self.spelled(name) in self._sites

    def other_scanners(self, names: Iterable[str], own: str | None) -> dict[str, str]:
        """Those of the names that are under `resources` and are not `own`, with their spelling."""
        listed = {name: self.spelled(name) for name in names if self.lists_resource(name)}
        return {name: known for name, known in listed.items() if known != self.spelled(own or "")}

    def first_known(self, names: Sequence[str]) -> str | None:
        """The first name that is under `resources`, or else the default resource's."""
        listed = next(filter(self.lists_resource, names), None)
        return listed or next(filter(self.knows_resource, names), None)

    def knows_exam(self, code: str) -> bool:
        """Whether the policy has a range for this exam, on any resource."""
        return folded(code) in self._exams

    def meaning(self, entry: RawBooking[Any]) -> StatusClass | None:
        """What the entry's status means on its resource. None if it is unknown."""
        return classify_status(entry.status, self.of(entry.resource).statuses)

    def is_active(self, entry: RawBooking[Any]) -> bool:
        """Whether the entry is to be planned. An unknown status is, so that it refuses its day."""
        return self.meaning(entry) in (None, "booked")

    def is_blocked(self, entry: RawBooking[Any]) -> bool:
        """Whether the entry is time to keep free."""
        return is_blocked(entry.status, self.of(entry.resource).statuses)

    def has_arrived(self, entry: RawBooking[Any]) -> bool:
        """Whether the entry's patient has arrived, begun or finished."""
        return has_arrived(entry.status, self.of(entry.resource).statuses)


@lru_cache(maxsize=1024)
def loosely(name: str) -> str:
    """The same for CT-1, ct 1 and CT1, but not for rooms 1-11 and 11-1."""
    return re.sub(r"(?<!\d)[\s_-]|[\s_-](?!\d)", "", folded(name))


def check_offset(moment: dt.datetime | dt.time) -> None:
    """Raise `InputError` for an offset that no place has: 08:00-08:20 is a span of time."""
    west = -(moment.utcoffset() or dt.timedelta()).total_seconds() / 3600
    if west > 0 and west not in (*range(1, 12), 2.5, 3.5, 9.5):
        raise InputError("has an offset that no time zone has, so it may be a span of time")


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
