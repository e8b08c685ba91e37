"""A planned or rejected day."""

import datetime as dt
import hashlib
import json
from typing import Any, Literal

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.fields import (
    Count,
    Date,
    Figure,
    Message,
    Objective,
    ServerIds,
    Timestamp,
    ZoneName,
)

WithdrawalReason = Literal["cancelled", "moved", "rejected", "unconfirmed"]


class Document(Message):
    """Text in a hospital's own format."""

    content_type: str
    """The media type of `body`."""
    body: str = ""
    """The text."""


class Skipped(Message):
    """An entry that was not planned."""

    booking: str = ""
    """Its id, or else its place in the input."""
    reason: str
    """Its status, or why it is not a booking."""


class Slot(Message):
    """One patient's appointment, with the promise."""

    booking: str
    """The booking's id."""
    patient: str | None = None
    """The booking's patient."""
    start: Timestamp
    """The appointment time."""
    end: Timestamp
    """`start` plus the booked length, or else the longest time. Slots can overlap."""
    booked_start: Timestamp | None = None
    """The time that the booking carried."""
    guaranteed_max_wait_minutes: Figure
    """The promise: the exam starts at most this long after `start` and any `lead_minutes`."""
    worst_case_wait_minutes: Figure
    """The longest wait while every exam stays in its range. Patients are not told it."""
    best_case_wait_minutes: Figure = 0
    """The shortest wait while every exam stays in its range."""
    booked_worst_case_wait_minutes: Figure | None = None
    """The longest wait if everyone had kept their booked time."""
    moved_minutes: Figure | None = None
    """`start` less `booked_start`: negative for an earlier time."""
    requested_max_wait_minutes: Figure | None = None
    """The patient's limit, where `when_infeasible: relax` made the promise longer than it."""
    pinned: bool = False
    """Whether the time was fixed."""
    exam: str | None = None
    """The booking's exam."""
    language: str | None = None
    """The language of the patient's messages."""
    move_reason: str | None = None
    """For staff: why this booking moves."""
    room: Count | None = None
    """With several rooms: the one, from 1, that is free first if all exams take their longest."""
    follows: str | None = None
    """For a later exam of one visit: the id of the visit's first booking."""
    lead_minutes: Figure | None = None
    """How long after `start` the exam itself is due. Waits and the promise count from then."""
    told_start: Timestamp | None = None
    """The time that the patient last heard, if the booking said."""
    told_max_wait_minutes: Figure | None = None
    """The promise that they last heard, if any."""

    @property
    def time_changed(self) -> bool:
        """Whether `start` is news to the patient."""
        return _differ(self.start, self.told_start) if self.told_start else self.moved

    @property
    def already_told(self) -> bool:
        """Whether the patient has heard this very time and promise."""
        same_promise = self.told_max_wait_minutes == self.guaranteed_max_wait_minutes
        return same_promise and not self.time_changed

    @property
    def moved(self) -> bool:
        """Whether `start` differs from the booked time."""
        return bool(self.moved_minutes)


class PlannedBreak(Message):
    """A break, and its place in the order of service."""

    start: Timestamp
    """When it is due."""
    end: Timestamp
    """When it ends, if it starts on time."""
    position: Count = 0
    """The number of slots that are served before it."""
    worst_case_slip_minutes: Figure = 0
    """How late it can start."""
    room: Count | None = None
    """Set for blocked time that takes one of several rooms, counted as for a slot."""


class BookedFigures(Message):
    """The booked times, judged as the plan is."""

    worst_case_cost: Figure
    """In minutes."""
    worst_case_wait_minutes: Figure
    """The longest wait of any patient."""
    worst_case_overtime_minutes: Figure
    """How far the day could run past closing."""
    broken_promises: Count
    """The number of patients who could wait longer than their limit, even with no reserve."""
    over_limit: tuple[str, ...] | None = None
    """The bookings that could not be promised their limit, with the reserve and the allowance."""


class Withdrawn(Message):
    """A booking that has lost an earlier promise, or has a new time but no plan."""

    booking: str
    """The booking's id."""
    patient: str | None = None
    """The booking's patient."""
    reason: WithdrawalReason
    """It was cancelled; it has left the day; its time stands without a plan; or it is in doubt."""
    booked_start: Timestamp | None = None
    """The time that the booking carried."""
    language: str | None = None
    """The language of the patient's messages."""
    told_start: Timestamp | None = None
    """The time that the patient last heard, if the booking said."""

    @property
    def time_changed(self) -> bool:
        """Whether the appointment stands, at another time than the patient knows."""
        return self.reason == "rejected" and _differ(self.booked_start, self.told_start)


def _differ(one: dt.datetime | None, other: dt.datetime | None) -> bool:
    return bool(one and other and one.timestamp() // 60 != other.timestamp() // 60)


class Plan(Message):
    """A day's appointment times and promises, or the reason that there are none."""

    plan_id: str
    """A hash of the plan's content, apart from `reply`."""
    resource: str
    """The scanner or room."""
    date: Date
    """The local date on which the day opens."""
    revision: Count
    """The day's revision. The highest counts, and within it the last plan."""
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    """`optimal` and `infeasible` are proven. `infeasible` and `unknown` are rejections."""
    method: str
    """`rule`, `search` or `milp`."""
    timezone: ZoneName = "UTC"
    """The zone in which patients are told their times."""
    opens: Timestamp | None = None
    """Opening time."""
    closes: Timestamp | None = None
    """Closing time."""
    rooms: Count = 1
    """The number of rooms that share the day's queue."""
    objective: Objective = "least_cost"
    """What `optimal` speaks of: the cost, or the number of moves and their minutes."""
    allowance_minutes: Figure = 0
    """What every promise allows, beyond the worst case, for waits that no exam's range explains."""
    told_complete: bool = False
    """As the day said: a slot without `told_start` is for a patient who has heard nothing yet."""
    slots: tuple[Slot, ...] = ()
    """The patients, in order of service."""
    moves: tuple[str, ...] = ()
    """The moved bookings. With `overlap: forbid`, each target is free when its turn comes."""
    breaks: tuple[PlannedBreak, ...] = ()
    """The breaks, in order."""
    worst_case_cost: Figure | None = None
    """Idle time plus weighted overtime in the worst case, in minutes."""
    lower_bound: Figure | None = None
    """No plan costs less."""
    worst_case_overtime_minutes: Figure | None = None
    """How far the day can run past closing."""
    booked: BookedFigures | None = None
    """The same figures for the booked times, if every booking has one."""
    relaxed: bool = False
    """Whether some promises are longer than the patients' limits."""
    cut_by_clock: bool = False
    """Whether the time limit ended the search, so that planning again may give another plan."""
    skipped: tuple[Skipped, ...] = ()
    """The entries that were not planned."""
    withdrawn: tuple[Withdrawn, ...] = ()
    """The earlier promises that this revision voids."""
    warnings: tuple[str, ...] = ()
    """What staff should know, in plain words. These can name bookings."""
    reason: str | None = None
    """For a rejection: why there is no plan, and what would help."""
    conflicts: tuple[str, ...] = ()
    """For a rejection: a small set of bookings that cannot all be served."""
    take_off: tuple[str, ...] = ()
    """For a rejected or relaxed day: a few bookings without which every limit could be kept."""
    server_ids: ServerIds | None = None
    """Which of `booking` and `patient` are ids on a FHIR server, and not identifiers."""
    reply: Document | None = None
    """The new times in the format that the day came in."""

    @property
    def rejected(self) -> bool:
        """Whether the day has no plan."""
        return self.status in ("infeasible", "unknown")

    @property
    def slots_to_apply(self) -> list[Slot]:
        """The slots in the order for a booking system: the moved ones follow `moves`."""
        turn = {booking: number for number, booking in enumerate(self.moves)}
        moved = iter(
            sorted((s for s in self.slots if s.moved), key=lambda s: turn.get(s.booking, 0))
        )
        return [next(moved) if slot.moved else slot for slot in self.slots]

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most."""
        if self.worst_case_cost is None or self.lower_bound is None:
            return None
        return max(0, 1 - self.lower_bound / self.worst_case_cost) if self.worst_case_cost else 0.0


# `plan_id` is taken over values, not their spelling, so key order, 30 or 30.0, and the offset of a
# timestamp do not matter. Only the fields listed here count, and only where they hold something.
# These lists must never change: stored plans, and replicas of different releases, rely on them.
_HASHED: dict[type, list[str]] = {
    kind: names.split()
    for kind, names in {
        Plan: "resource date revision status method timezone opens closes slots breaks "
        "worst_case_cost lower_bound worst_case_overtime_minutes booked relaxed cut_by_clock "
        "skipped withdrawn warnings reason conflicts",
        Slot: "booking patient start end booked_start guaranteed_max_wait_minutes "
        "worst_case_wait_minutes best_case_wait_minutes booked_worst_case_wait_minutes "
        "moved_minutes requested_max_wait_minutes pinned exam language",
        PlannedBreak: "start end position worst_case_slip_minutes",
        BookedFigures: "worst_case_cost worst_case_wait_minutes worst_case_overtime_minutes "
        "broken_promises",
        Skipped: "booking reason",
        Withdrawn: "booking patient reason booked_start language",
    }.items()
}


def plan_id_of(plan: Plan) -> str:
    """The id that this plan's content gives."""
    text = json.dumps(_canonical(plan), separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def check_plan_id(plan: Plan) -> None:
    """Raise `InputError` unless the plan is the one that its `plan_id` names."""
    if plan.plan_id != plan_id_of(plan):
        raise InputError("does not match the plan's content, which has been changed", "plan_id")


def _canonical(value: Any) -> Any:
    match value:
        case str():
            return value
        case int() | float():
            return round(value * 10_000)
        case dt.datetime():
            return value.timestamp()
        case dt.date():
            return value.isoformat()
        case tuple() | list():
            return [_canonical(item) for item in value]
    fields = {name: getattr(value, name) for name in _HASHED[type(value)]}
    return {name: _canonical(field) for name, field in fields.items() if field}
