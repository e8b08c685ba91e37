"""A schedule in the terms of a plan: slots, breaks, and the figures of the booked times."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from waitbound.booking.breaks import in_breaks
from waitbound.booking.phrases import counted, listed
from waitbound.booking.placing import Placement, order_matters
from waitbound.booking.plan import BookedFigures, PlannedBreak, Slot
from waitbound.booking.problem import Pause, Problem
from waitbound.booking.visits import Visit, seconds_down, seconds_up
from waitbound.model import Schedule, earliest_starts, worst_cost, worst_overtime, worst_waits


@lru_cache(maxsize=1024, typed=True)  # rounding to decimals is slow, and waits repeat
def in_minutes(seconds: float) -> float:
    return round(seconds / 60, 4)


class AsBooked(NamedTuple):
    figures: BookedFigures | None
    waits: dict[int, int]
    """By index of the job."""


def as_booked(problem: Problem, planned_order: Sequence[int] = ()) -> AsBooked:
    """The worst case of the booked times. Those booked together are served as in the plan."""
    starts = [job.start if isinstance(job, Pause) else job.booked for job in problem.jobs]
    times = [start - problem.origin for start in starts if start is not None]
    if len(times) < len(starts) or not problem.visits:
        return AsBooked(None, {})
    # Without a plan, a break goes before a patient who is due with it.
    jobs = planned_order or sorted(
        range(len(times)), key=lambda i: isinstance(problem.jobs[i], Visit)
    )
    order = tuple(sorted(jobs, key=times.__getitem__))
    schedule = Schedule(order, tuple(sorted(times)))
    waits = dict(zip(order, worst_waits(problem.instance, schedule), strict=True))
    visits = list(enumerate(problem.visits))
    figures = BookedFigures(
        worst_case_cost=in_minutes(worst_cost(problem.instance, schedule)),
        worst_case_wait_minutes=in_minutes(max(waits[i] for i, _ in visits)),
        worst_case_overtime_minutes=in_minutes(worst_overtime(problem.instance, schedule)),
        broken_promises=sum(waits[i] > seconds_down(visit.limit_minutes) for i, visit in visits),
    )
    return AsBooked(figures, waits)


def slots_and_breaks(
    problem: Problem,
    schedule: Schedule,
    booked_waits: dict[int, int],
    language: Callable[[Visit], str],
) -> tuple[list[Slot], list[PlannedBreak]]:
    slots: list[Slot] = []
    breaks: list[PlannedBreak] = []
    local, instance = problem.hours.local, problem.instance
    waits, reached = worst_waits(instance, schedule), earliest_starts(instance, schedule)
    for position, (index, at) in enumerate(zip(schedule.order, schedule.times, strict=True)):
        job, start, wait = problem.jobs[index], problem.origin + at, waits[position]
        if isinstance(job, Pause):
            breaks.append(
                PlannedBreak(
                    start=local(start),
                    end=local(_whole(job.end)),
                    position=len(slots),
                    worst_case_slip_minutes=in_minutes(wait),
                )
            )
            continue
        end = _whole(start + (seconds_up(job.booking.minutes or 0) or job.longest))
        if problem.site.trim_slots and position + 1 < len(schedule.times):
            end = min(end, problem.origin + schedule.times[position + 1])
        relaxed, booked_wait = wait > job.planned_wait, booked_waits.get(index)
        slots.append(
            Slot(
                booking=job.booking.id,
                patient=job.booking.patient,
                start=local(start),
                end=local(end),
                booked_start=None if job.booked is None else local(job.booked),
                guaranteed_max_wait_minutes=(
                    math.ceil((wait + job.reserve) / 60) if relaxed else job.limit_minutes
                ),
                worst_case_wait_minutes=min(
                    in_minutes(wait), math.inf if relaxed else job.limit_minutes
                ),
                best_case_wait_minutes=in_minutes(min(wait, reached[position] - at)),
                booked_worst_case_wait_minutes=booked_wait and in_minutes(booked_wait),
                moved_minutes=None if job.booked is None else start // 60 - job.booked // 60,
                requested_max_wait_minutes=job.limit_minutes if relaxed else None,
                pinned=job.pinned,
                exam=job.booking.exam,
                language=language(job),
            )
        )
    return slots, breaks


def schedule_warnings(problem: Problem, placed: Placement, slots: list[Slot]) -> list[str]:
    """What staff would not expect of these times."""
    hours, closes = problem.hours, problem.hours.local(problem.hours.closes)
    schedule = placed.schedule
    jobs = [problem.jobs[index] for index in schedule.order]
    names = [job.booking.id if isinstance(job, Visit) else "the break" for job in jobs]
    notes = {
        f"Appointments at or after closing time, {hours.spell(hours.closes)}": [
            slot.booking for slot in slots if slot.start >= closes
        ],
        "Appointments during a break": [names[i] for i in in_breaks(problem, schedule)],
        "Due at the same time, but the promises need this order": [
            f"{names[i]} before {names[i + 1]} at {hours.spell(problem.origin + schedule.times[i])}"
            for i in order_matters(placed.instance, schedule)
        ],
        "No plan was found that keeps every limit, so these promises are longer": [
            f"{slot.booking} ({counted(slot.guaranteed_max_wait_minutes, 'minute')})"
            for slot in slots
            if slot.requested_max_wait_minutes is not None
        ],
        "Slots trimmed to no length, since the next starts with them": [
            slot.booking for slot in slots if problem.site.trim_slots and slot.end == slot.start
        ],
    }
    warnings = [f"{note}: {listed(who)}." for note, who in notes.items() if who]
    for job, wait in zip(jobs, worst_waits(problem.instance, schedule), strict=True):
        if isinstance(job, Pause) and wait > job.slip:
            late = counted(wait / 60, "minute")
            warnings.append(f"The break at {hours.spell(job.start)} can start {late} late.")
    return warnings


def _whole(instant: int) -> int:
    return instant + -instant % 60
