"""A schedule in the terms of a plan: slots, breaks, and the figures of the booked times."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple

from waitbound.booking.day import Booking
from waitbound.booking.phrases import counted, listed
from waitbound.booking.plan import BookedFigures, PlannedBreak, Slot
from waitbound.booking.planner.breaks import in_breaks
from waitbound.booking.planner.moves import move_reason
from waitbound.booking.planner.problem import BreakInterval, Problem
from waitbound.booking.planner.solving import SolvedDay, order_matters
from waitbound.booking.planner.visits import Exam, Visit, seconds_down, seconds_up
from waitbound.model import Schedule, earliest_starts, worst_cost, worst_overtime, worst_waits
from waitbound.model.rooms import room_numbers

PROMISED_STAY = "Patients who were already told a promise were not moved."


def in_minutes(seconds: float) -> float:
    """A time as plans give it."""
    return round(seconds / 60, 4)


class AsBooked(NamedTuple):
    """The worst case of the booked times."""

    figures: BookedFigures | None
    waits: dict[int, int]
    """By index of the job."""


def as_booked(problem: Problem, planned_order: Sequence[int] = ()) -> AsBooked:
    """The worst case of the booked times. Those booked together are served as in the plan."""
    starts = [job.start if isinstance(job, BreakInterval) else job.booked for job in problem.jobs]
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
        broken_promises=sum(waits[i] > visit.spare + visit.reserve for i, visit in visits),
        over_limit=tuple(
            exam.alone.booking.id
            for i, visit in visits
            for exam in visit.parts
            if min(waits[i], max(0, waits[i] + exam.ahead[1] - exam.offset)) > visit.spare
        ),
    )
    return AsBooked(figures, waits)


def slots_and_breaks(
    problem: Problem,
    schedule: Schedule,
    booked_waits: dict[int, int],
    language: Callable[[Booking], str],
) -> tuple[list[Slot], list[PlannedBreak]]:
    """The schedule's patients and its breaks, each in order of service."""
    slots: list[Slot] = []
    breaks: list[PlannedBreak] = []
    local, instance = problem.hours.local, problem.instance
    waits, reached = worst_waits(instance, schedule), earliest_starts(instance, schedule)
    rooms, cuts = room_numbers(instance, schedule), _next_in_room(problem, schedule)
    for position, (index, at) in enumerate(zip(schedule.order, schedule.times, strict=True)):
        job, start, wait = problem.jobs[index], problem.origin + at, waits[position]
        room = rooms[position] if instance.rooms > 1 else None
        if isinstance(job, BreakInterval):
            breaks.append(
                PlannedBreak(
                    start=local(start),
                    end=local(_whole(job.end)),
                    position=len(slots),
                    worst_case_slip_minutes=in_minutes(wait),
                    room=room,
                )
            )
            continue
        timing = _Timing(start, min(wait, reached[position] - at), wait, booked_waits.get(index))
        shared = {"room": room, "move_reason": move_reason(problem, schedule, position)}
        for exam in job.parts:
            fields = _slot_fields(problem, job, exam, timing, cuts[position])
            slots.append(Slot(**fields, **shared, language=language(exam.alone.booking)))
    return slots, breaks


class _Timing(NamedTuple):
    """A visit's start, and its waits."""

    start: int
    best: int
    worst: int
    worst_as_booked: int | None


def _slot_fields(
    problem: Problem, visit: Visit, exam: Exam, timing: _Timing, cut: float
) -> dict[str, Any]:
    local, booking, booked = problem.hours.local, exam.alone.booking, exam.alone.booked
    start, first = timing.start + exam.offset, exam is visit.parts[0] or not visit.exams
    lead, told = exam.alone.lead, exam.alone.told
    end = _whole(max(start + exam.alone.length, start - lead + seconds_up(booking.minutes or 0)))
    relaxed, limit = timing.worst > visit.spare, visit.limit_minutes

    def own(wait: int, ahead: int = exam.ahead[1]) -> int:
        """A later exam also starts late by what the earlier ones run past its time."""
        return max(0, wait + ahead - exam.offset)

    worst = own(timing.worst)
    longer, made = worst > visit.spare, exam.alone.promise
    promise = math.ceil((worst + visit.margin) / 60) if longer else limit
    # A longer promise that still holds is not worth a new message.
    if made and (longer or not first) and seconds_down(made) >= worst + visit.margin:
        promise = max(made, limit)
    return {
        "booking": booking.id,
        "patient": booking.patient,
        "start": local(start - lead),
        "end": local(end if start + exam.alone.length <= cut else max(cut, start + 60)),
        "booked_start": None if booked is None else local(booked - lead),
        "lead_minutes": lead // 60 or None,
        "told_start": None if told is None else local(told - lead),
        "told_max_wait_minutes": booking.told and booking.told.max_wait_minutes,
        "guaranteed_max_wait_minutes": promise,
        "worst_case_wait_minutes": min(in_minutes(worst), math.inf if longer else limit),
        "best_case_wait_minutes": in_minutes(own(timing.best, exam.ahead[0])),
        "booked_worst_case_wait_minutes": (
            None if timing.worst_as_booked is None else in_minutes(own(timing.worst_as_booked))
        ),
        "moved_minutes": None if booked is None else start // 60 - booked // 60,
        "requested_max_wait_minutes": limit if relaxed and longer else None,
        "pinned": visit.pinned,
        "exam": booking.exam,
        "follows": None if first else visit.booking.id,
    }


def _next_in_room(problem: Problem, schedule: Schedule) -> list[float]:
    """By position: the instant at which `trim_slots` ends the slot, since its room is needed."""
    cuts = [math.inf] * len(schedule.order)
    held: list[tuple[int, int]] = []  # the end in the calendar, and the position
    for position, (index, at) in enumerate(zip(schedule.order, schedule.times, strict=True)):
        job, start = problem.jobs[index], problem.origin + at
        all_rooms = isinstance(job, BreakInterval) and job.all_rooms
        while problem.site.trim_slots and len(held) > (0 if all_rooms else problem.site.rooms - 1):
            cuts[heappop(held)[1]] = start
        heappush(held, (job.end if isinstance(job, BreakInterval) else start + job.span, position))
    return cuts


def schedule_warnings(problem: Problem, solved: SolvedDay, slots: list[Slot]) -> list[str]:
    """What staff would not expect of these times."""
    hours, closes = problem.hours, problem.hours.local(problem.hours.closes)
    schedule = solved.schedule
    jobs = [problem.jobs[index] for index in schedule.order]
    names = [job.booking.id if isinstance(job, Visit) else "the break" for job in jobs]
    allowance, reserve = problem.site.allowance_minutes, problem.site.reserve_minutes
    margin = f"With the reserve of {counted(reserve, 'minute')}, the" if reserve else "The"
    margin += f" allowance of {counted(allowance, 'minute')}"
    beyond = {name for visit in problem.visits if visit.beyond_moves for name in visit.ids}
    longer = {
        slot.booking: f"{slot.booking} ({counted(slot.guaranteed_max_wait_minutes, 'minute')})"
        for slot in slots
        if slot.requested_max_wait_minutes is not None
    }
    notes = {
        f"Appointments at or after closing time, {hours.spell(hours.closes)}": [
            slot.booking for slot in slots if slot.start >= closes
        ],
        "Appointments after latest_start, as they were booked": [
            job.booking.id
            for job, at in zip(jobs, schedule.times, strict=True)
            if isinstance(job, Visit) and job.latest and problem.origin + at > job.latest.instant
        ],
        "Appointments during a break": [names[i] for i in in_breaks(problem, schedule)],
        "Due at the same time, but the promises need this order": [
            f"{names[i]} before {names[i + 1]} at {hours.spell(problem.origin + schedule.times[i])}"
            for i in order_matters(solved.instance, schedule)
        ],
        "No plan was found that keeps every limit, so these promises are longer": [
            text for booking, text in longer.items() if booking not in beyond
        ],
        f"{margin} leaves no room in the limit, so these promises are longer": [
            text for booking, text in longer.items() if booking in beyond
        ],
        "Slots trimmed to a minute, which still overlap since the next starts with them": [
            names[i]
            for i, cut in enumerate(_next_in_room(problem, schedule))
            if cut == problem.origin + schedule.times[i] and isinstance(jobs[i], Visit)
        ],
    }
    warnings = [f"{note}: {listed(who)}." for note, who in notes.items() if who]
    held = problem.site.max_moves != 0 and any(v.booking.is_promised for v in problem.visits)
    if held and longer.keys() - beyond:
        warnings.append(PROMISED_STAY)
    for job, wait in zip(jobs, worst_waits(problem.instance, schedule), strict=True):
        if isinstance(job, BreakInterval) and wait > job.slip:
            late = counted(wait / 60, "minute")
            warnings.append(f"The break at {hours.spell(job.start)} can start {late} late.")
    return warnings


def _whole(instant: int) -> int:
    return instant + -instant % 60
