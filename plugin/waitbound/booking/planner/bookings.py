"""Which of a day's bookings are to be planned, and the times that they carry."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from waitbound.booking.day import Booking, Day, Moment
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import UNKNOWN_STATUS, StatusClass, classify_status
from waitbound.booking.plan import Skipped
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Policy

TIME_FIELDS = ("start", "earliest", "latest")


@dataclass(frozen=True)
class ListedBooking:
    """A booking, with its place in the day's list, its status classed, and its times as instants.

    Clock times are converted here, and not again until the plan is written.
    """

    booking: Booking
    index: int
    status: StatusClass
    start: int | None = None
    earliest: int | None = None
    latest: int | None = None
    told: int | None = None

    @property
    def skipped(self) -> Skipped:
        """The booking as a plan lists it if it is not planned."""
        return Skipped(booking=self.booking.id, reason=self.booking.status.lower())

    def fault(self, cause: str, field: str = "") -> InputError:
        """An error placed in this booking."""
        place = f"bookings[{self.index}].{field}".rstrip(".")
        return InputError(cause, place, f"booking {self.booking.id}")


def split_by_status(
    day: Day, policy: Policy, hours: Hours | None
) -> tuple[list[ListedBooking], list[ListedBooking]]:
    """The active bookings and the others. Raises `InputError` if either is in doubt."""
    active: dict[str, ListedBooking] = {}
    inactive = []
    for index, booking in enumerate(day.bookings):
        status = classify_status(booking.status, policy.statuses)
        if status is None:
            detail = f"booking {booking.id}: {booking.status}"
            raise InputError(UNKNOWN_STATUS, f"bookings[{index}].status", detail)
        entry = ListedBooking(booking, index, status)
        if hours:
            given = {field: getattr(booking, field) for field in TIME_FIELDS}
            given["told.start"] = booking.told and booking.told.start
            times = (_instant(entry, field, moment, hours) for field, moment in given.items())
            entry = ListedBooking(booking, index, status, *times)
        if status != "booked":
            inactive.append(entry)
        elif (first := active.setdefault(booking.id, entry)) is not entry:
            raise entry.fault(f"is also the id of bookings[{first.index}]", "id")
    return list(active.values()), inactive


def _instant(entry: ListedBooking, field: str, moment: Moment | None, hours: Hours) -> int | None:
    if moment is None:
        return None
    try:
        instant = hours.booking_time(moment)
    except InputError as error:
        if entry.status != "booked":
            return None
        raise entry.fault(error.cause, field) from error
    if field == "start" and entry.status == "booked" and not hours.covers(instant):
        raise entry.fault("is not on the day's date", field)
    return instant


@contextmanager
def faults_of(day: Day) -> Iterator[None]:
    """Add the day to the detail of an `InputError`, since a file can hold many."""
    try:
        yield
    except InputError as error:
        detail = ", ".join(filter(None, (error.detail, f"{day.resource} on {day.date}")))
        raise InputError(error.cause, error.place, detail) from error
