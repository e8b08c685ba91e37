"""Past days as `plan` would have published them."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.planner import plan_day
from waitbound.history.past import Floats, PastDay
from waitbound.history.replay import Timetable, Track
from waitbound.history.replay.resolved_policy import ResolvedPolicy

# Only clock times matter, so every day is planned on one date, in a zone whose clocks never change.
_MIDNIGHT = dt.datetime(2001, 1, 1, tzinfo=dt.UTC)


def untracked(days: range, _task: str) -> range:
    """A `Track` that shows nothing."""
    return days


@dataclass(frozen=True)
class PastPlans:
    """What the planner made of past days."""

    planned: list[int]
    """The days that got a plan. The timetable is for these alone."""
    timetable: Timetable
    rejected: list[PastDay]
    cut_by_clock: int
    moved: int
    """The number of bookings that got another time."""


def plan_past_days(
    resolved: ResolvedPolicy,
    lengths: Floats,
    *,
    time_limit: float | None = None,
    track: Track = untracked,
) -> PastPlans:
    """Plan each day. `lengths` are the rows' booked seconds, for exams that have no range."""
    history = resolved.history
    planned, rejected, cut, moved = [], [], 0, 0
    order: list[int] = []
    times: list[float] = []
    ahead: list[bool] = []
    promises: list[float] = []
    for day in track(range(len(history.days)), "Planning"):
        opening = _MIDNIGHT + dt.timedelta(seconds=resolved.opens[day])
        try:
            bookings = tuple(_bookings(resolved, day, opening, lengths))
            name = history.days[day].resource or "scanner"
            closed = Day(resource=name, date=_MIDNIGHT.date(), timezone="UTC", bookings=bookings)
            plan = plan_day(closed, resolved.policy, time_limit=time_limit)
        except InputError as error:
            raise error.within(f"day {history.days[day].label}") from error
        cut += plan.cut_by_clock
        if plan.rejected:
            rejected.append(history.days[day])
            continue
        planned.append(day)
        first, span = len(order), history.span(day)
        order += [first + int(slot.booking) for slot in plan.slots]
        times += [(slot.start - opening).total_seconds() for slot in plan.slots]
        promises += [slot.guaranteed_max_wait_minutes * 60 for slot in plan.slots]
        moved += sum(slot.booked_start not in (None, slot.start) for slot in plan.slots)
        ahead += [
            any(i < each.position and slot.start == each.start for each in plan.breaks)
            for i, slot in enumerate(plan.slots)
        ]
        for i in np.flatnonzero(resolved.add_on[span]).tolist():
            order.append(first + i)
            times.append(resolved.due[span][i])
            ahead.append(False)
            promises.append(resolved.limits[span][i])
    timetable = Timetable(
        np.array(order, int), np.array(times), np.array(ahead, bool), np.array(promises, float)
    )
    return PastPlans(planned, timetable, rejected, cut, moved)


def _bookings(
    resolved: ResolvedPolicy, day: int, opening: dt.datetime, lengths: Floats
) -> Iterator[Booking]:
    """What was known the evening before: no add-on, no real length, nor who would come."""
    history, span = resolved.history, resolved.history.span(day)
    rows = history.rows[span][["exam", "category", "max_wait_minutes"]].tolist()
    known = zip(rows, resolved.booked[span].tolist(), lengths[span].tolist(), strict=True)
    for i, ((exam, category, limit), start, seconds) in enumerate(known):
        if resolved.add_on[span.start + i]:
            continue
        yield Booking(
            id=str(i),
            exam=history.exams[exam] or None,
            category=history.categories[category],
            max_wait_minutes=None if math.isnan(limit) else limit,
            start=None if math.isnan(start) else opening + dt.timedelta(seconds=start),
            minutes=seconds / 60,
        )
