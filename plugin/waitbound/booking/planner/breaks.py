"""Keeping appointments out of breaks.

To the solver a break is one more job, so it may call a patient in to sit out the end of it, or
serve one who is due just as it starts. Both keep every promise, but staff would expect neither.
"""

from dataclasses import replace

from waitbound.booking.planner.problem import BreakInterval, Problem
from waitbound.booking.planner.solving import Budget, SolvedDay, attempt
from waitbound.booking.planner.visits import Visit
from waitbound.model import Instance, Schedule, earliest_starts, worst_cost
from waitbound.model.instance import MAX_TIME
from waitbound.solvers.timing import is_valid

_ROUNDING = 1e-6


def in_breaks(problem: Problem, schedule: Schedule) -> dict[int, BreakInterval]:
    """The positions of patients whose appointment falls in a break, with that break."""
    pauses = [job for job in problem.jobs if isinstance(job, BreakInterval) and job.all_rooms]
    return {
        position: pause
        for pause in pauses
        for position, (index, at) in enumerate(zip(schedule.order, schedule.times, strict=True))
        if pause.start <= problem.origin + at < pause.end and isinstance(problem.jobs[index], Visit)
    }


def clear_of_breaks(problem: Problem, solved: SolvedDay, budget: Budget) -> SolvedDay:
    """The placement with fewer appointments in breaks, as far as that costs nothing."""
    solved = _raised(problem, solved)
    tried = [solved.instance]
    for later in (True, False):
        inside = in_breaks(problem, solved.schedule)
        offenders = {solved.schedule.order[position]: pause for position, pause in inside.items()}
        narrowed = _narrowed(problem, solved.instance, offenders, later=later) if inside else None
        if narrowed is None or narrowed in tried:
            continue
        tried.append(narrowed)
        other = attempt(problem, narrowed, budget, 0.1)
        if other.result.has_schedule and (better := _no_dearer(solved, other.schedule)):
            better = _raised(problem, better)
            solved = better if len(in_breaks(problem, better.schedule)) < len(inside) else solved
    return solved


def _raised(problem: Problem, solved: SolvedDay) -> SolvedDay:
    """Whoever is served after a break anyway gets a time after it."""
    instance = solved.instance
    for position, pause in sorted(in_breaks(problem, solved.schedule).items(), reverse=True):
        order, times = solved.schedule.order, solved.schedule.times
        patient = instance.patients[order[position]]
        reached = earliest_starts(instance, solved.schedule)[position]
        after = instance.round_up(patient, pause.end - problem.origin)
        for at in (max(after, instance.round_down(patient, reached)), after):
            raised = Schedule(order, (*times[:position], at, *times[position + 1 :]))
            if better := _no_dearer(solved, raised):
                solved = better
                break
    return solved


def _narrowed(
    problem: Problem, instance: Instance, offenders: dict[int, BreakInterval], *, later: bool
) -> Instance | None:
    """Windows that reach into a break stop short of it, and offenders go to one side of it."""
    patients, helps = list(instance.patients), False
    for pause in (job for job in problem.jobs if isinstance(job, BreakInterval)):
        start, end = pause.start - problem.origin, pause.end - problem.origin
        for index, patient in enumerate(patients):
            first = instance.round_up(patient, patient.earliest)
            last = instance.round_down(
                patient, MAX_TIME if patient.latest is None else patient.latest
            )
            fits_before, fits_after = first < start <= last, first < end <= last
            offends = offenders.get(index) == pause
            if fits_before and (not fits_after or (offends and not later)):
                patients[index] = patient.model_copy(update={"latest": start - 1})
            elif fits_after and (not fits_before or offends):
                patients[index] = patient.model_copy(update={"earliest": end})
            helps |= offends and patients[index] is not patient
    return instance.model_copy(update={"patients": tuple(patients)}) if helps else None


def _no_dearer(solved: SolvedDay, schedule: Schedule) -> SolvedDay | None:
    """The placement with this schedule instead, if that is as good."""
    if not is_valid(solved.instance, schedule):
        return None
    cost = worst_cost(solved.instance, schedule)
    if cost > (solved.result.worst_cost or 0) + _ROUNDING:
        return None
    found = {"order": [*map(str, schedule.order)], "times": [*schedule.times], "worst_cost": cost}
    return replace(solved, result=solved.result.model_copy(update=found))
