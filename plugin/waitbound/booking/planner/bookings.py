"""Which of a day's bookings are to be planned, and the times that they carry."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import UNKNOWN_STATUS, Standing, classify_status
from waitbound.booking.plan import Skipped
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Policy


@dataclass(frozen=True)
class Entry:
    """A booking, with its place in the day's list and the meaning of its status."""

    booking: Booking
    index: int
    status: Standing

    @property
    def skipped(self) -> Skipped:
        return Skipped(booking=self.booking.id, reason=self.booking.status.lower())

    def fault(self, cause: str, field: str = "") -> InputError:
        place = f"bookings[{self.index}].{field}".rstrip(".")
        return InputError(cause, place, f"booking {self.booking.id}")

    def instant(self, field: str, hours: Hours) -> int | None:
        """The booking's `start`, `earliest` or `latest`."""
        if (moment := getattr(self.booking, field)) is None:
            return None
        try:
            instant = hours.booking_time(moment)
        except InputError as error:
            if self.status != "booked":
                return None
            raise self.fault(error.cause, field) from error
        if field == "start" and self.status == "booked" and not hours.covers(instant):
            raise self.fault("is not on the day's date", field)
        return instant


def roster(day: Day, policy: Policy) -> tuple[list[Entry], list[Entry]]:
    """The active bookings and the others. Raises `InputError` if either is in doubt."""
    active: dict[str, Entry] = {}
    inactive = []
    for index, booking in enumerate(day.bookings):
        status = classify_status(booking.status, policy.statuses)
        if status is None:
            detail = f"booking {booking.id}: {booking.status}"
            raise InputError(UNKNOWN_STATUS, f"bookings[{index}].status", detail)
        entry = Entry(booking, index, status)
        if status != "booked":
            inactive.append(entry)
        elif (first := active.setdefault(booking.id, entry)) is not entry:
            raise entry.fault(f"is also the id of bookings[{first.index}]", "id")
    return list(active.values()), inactive


@contextmanager
def faults_of(day: Day) -> Iterator[None]:
    """Add the day to the detail of an `InputError`, since a file can hold many."""
    try:
        yield
    except InputError as error:
        detail = ", ".join(filter(None, (error.detail, f"{day.resource} on {day.date}")))
        raise InputError(error.cause, error.place, detail) from error
