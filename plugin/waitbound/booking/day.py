"""A scanner's day as the booking system closed it."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from waitbound.booking.parsing.fields import (
    Count,
    Date,
    Factor,
    Figure,
    GridMinutes,
    Message,
    Minutes,
    Moment,
    Name,
    Objective,
    Rooms,
    ServerIds,
    ZoneName,
)
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.plan import Skipped
from waitbound.model import IdleShape

__all__ = ["MAX_BREAKS", "Booking", "Break", "Day", "Moment", "NoShowCount", "Told"]

MAX_BREAKS = 50


class Told(Message):
    """What a patient last heard about their appointment."""

    start: Moment
    """The time that they were told."""
    max_wait_minutes: Annotated[Figure, Field(ge=0)] | None = None
    """The wait that they were promised, if they were."""


class Booking(Message):
    """One patient's appointment. The day and the policy supply whatever it leaves out."""

    id: Name
    """Unique among the day's active bookings."""
    patient: Name | None = None
    """The booking system's reference to the patient. Bookings that share it are one person's."""
    exam: Name | None = None
    """The code under which the policy's `exams` has the range of durations."""
    start: Moment | None = None
    """The booked time: a timestamp, or a clock time on the day's date."""
    minutes: Minutes | None = None
    """The booked length."""
    lead_minutes: Minutes | None = None
    """How long after `start` the scanner is needed, as when the visit begins with an injection."""
    scanner_minutes: Minutes | None = None
    """How long the scanner is booked for, where that is not all of `minutes`."""
    shortest_minutes: Minutes | None = None
    """The least that the exam takes."""
    longest_minutes: Minutes | None = None
    """The most that the exam takes."""
    max_wait_minutes: Minutes | None = None
    """The wait to promise this patient."""
    earliest: Moment | None = None
    """No appointment before this."""
    latest: Moment | None = None
    """No appointment after this."""
    language: Name | None = None
    """The language of the patient's messages, such as `de`."""
    status: Name = "booked"
    """`cancelled`, `noshow`, `waitlist`, `proposed` and the like are skipped."""
    pinned: bool | None = None
    """Whether the booked time must stay. False unless the category says otherwise."""
    may_miss: bool | None = None
    """False for someone who always comes. True unless the category says otherwise."""
    category: Name | None = None
    """An entry of the policy's `categories`. An unknown one gets a warning."""
    told: Told | None = None
    """What the patient last heard. With a promise, the booking stays, and hears only of changes."""

    @property
    def is_promised(self) -> bool:
        """Whether the patient is known to hold a promise."""
        return self.told is not None and self.told.max_wait_minutes is not None

    @model_validator(mode="wrap")
    @classmethod
    def _spare_the_inactive(
        cls, given: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """A fault in a booking that will be skipped is no reason to refuse its day.

        Readers pass the policy's `statuses` as the context `{"statuses": ...}`.
        """
        try:
            return validate(given)
        except ValidationError as error:
            status = given.get("status") if isinstance(given, dict) else None
            if classify_status(str(status), (info.context or {}).get("statuses")) in (
                None,
                "booked",
            ):
                raise
            faulty = {fault["loc"][0] for fault in error.errors() if fault["loc"]} - {"id"}
            return validate({key: value for key, value in given.items() if key not in faulty})


class Break(Message):
    """A time in which the scanner serves nobody."""

    start: Moment
    """When the break is due."""
    minutes: Minutes
    """Its length, however late it starts."""
    may_slip_minutes: Minutes = 0
    """How late it may start, so that earlier exams can finish."""
    rooms: Rooms | None = None
    """The number of rooms that it blocks, while the others go on. By default it stops all."""


class NoShowCount(Message):
    """The range in which the number of patients who stay away lies."""

    at_least: Count = 0
    """Above 0, the promises hold only if this many do stay away."""
    at_most: Count | None = None
    """Bears on the cost alone. The default is `at_least`."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most")
        return self


class Day(Message):
    """One scanner's bookings on one date. The policy supplies whatever it leaves out."""

    resource: Name
    """The scanner or room."""
    date: Date
    """The local date on which the day opens."""
    timezone: ZoneName | None = None
    """An IANA zone, such as `Europe/Berlin`."""
    revision: Annotated[Count, Field(ge=1)] = 1
    """Rises each time that the day is closed again."""
    opens: Moment | None = None
    """Opening time."""
    closes: Moment | None = None
    """Closing time. A clock time that is not after `opens` is on the next date."""
    breaks: Annotated[tuple[Break, ...], Field(max_length=MAX_BREAKS)] | None = None
    """These replace the policy's breaks."""
    blocked: Annotated[tuple[Break, ...], Field(max_length=MAX_BREAKS)] | None = None
    """Time to keep free besides the breaks. Each takes one room, unless its `rooms` says more."""
    no_shows: NoShowCount | None = None
    """Replaces the policy's `no_show_rate`."""
    max_wait_minutes: Minutes | None = None
    """The wait to promise patients who have no limit of their own or of their category."""
    reserve_minutes: Minutes | None = None
    """Replaces the policy's key of this name."""
    allowance_minutes: Minutes | None = None
    """Replaces the policy's key of this name."""
    grid_minutes: GridMinutes | None = None
    """Replaces the policy's key of this name."""
    turnaround_minutes: Minutes | None = None
    """Replaces the policy's key of this name."""
    max_move_minutes: Minutes | None = None
    """Replaces the policy's key of this name."""
    max_earlier_minutes: Minutes | None = None
    """Replaces the policy's key of this name."""
    max_moves: Count | None = None
    """Replaces the policy's key of this name."""
    objective: Objective | None = None
    """Replaces the policy's key of this name."""
    overlap: Literal["allow", "forbid"] | None = None
    """Replaces the policy's key of this name."""
    rooms: Rooms | None = None
    """Replaces the policy's key of this name."""
    latest_start: Moment | None = None
    """Replaces the policy's key of this name."""
    idle_cost: IdleShape | None = None
    """Replaces the policy's key of this name."""
    overtime_cost: Factor | None = None
    """Replaces the policy's key of this name."""
    when_infeasible: Literal["reject", "relax"] | None = None
    """Replaces the policy's key of this name."""
    language: Name | None = None
    """The language for bookings that name none."""
    server_ids: ServerIds | None = None
    """Which of `booking` and `patient` are ids on a FHIR server, and not identifiers."""
    told_complete: bool = False
    """True if every booking whose patient was told anything carries `told`."""
    bookings: tuple[Booking, ...] = Field(default=(), json_schema_extra={"maxItems": MAX_BOOKINGS})
    """Every booking of the day, cancelled ones too, so that their promises can be withdrawn."""

    _notes: tuple[tuple[Skipped, ...], tuple[str, ...]] = ((), ())

    @property
    def notes(self) -> tuple[tuple[Skipped, ...], tuple[str, ...]]:
        """What the day's reader skipped and warned of, if `read_days` gave it."""
        return self._notes

    def with_notes(self, skipped: tuple[Skipped, ...], warnings: tuple[str, ...]) -> Self:
        """The day with these notes, which are no part of its data."""
        noted = self.model_copy()
        noted._notes = skipped, warnings
        return noted

    def with_pins(self, ids: Collection[str]) -> Self:
        """The day with these bookings pinned, as far as they have a booked time."""
        if not ids:
            return self
        bookings = (
            each.model_copy(update={"pinned": True}) if each.id in ids and each.start else each
            for each in self.bookings
        )
        return self.model_copy(update={"bookings": tuple(bookings)})

    @field_validator("bookings", mode="before")
    @classmethod
    def _within_limit(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) > MAX_BOOKINGS:
            raise ValueError(
                f"{len(given)} bookings are more than the limit of {MAX_BOOKINGS} a day"
            )
        return given
