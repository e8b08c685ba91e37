"""Why a day has no plan, and what would help, in plain words."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from waitbound.booking.phrases import counted, listed
from waitbound.booking.planner.problem import BreakInterval, Job, Problem, build_problem
from waitbound.booking.planner.slots import PROMISED_STAY
from waitbound.booking.planner.solving import Budget, lengthened
from waitbound.booking.planner.visits import Visit
from waitbound.booking.policy import Policy
from waitbound.solvers import find_conflict
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.remedies import removals

_MOST_EXPLAINED = 5


class Rejection(NamedTuple):
    """The fields that a plan has in place of slots."""

    reason: str
    conflicts: tuple[str, ...]


def no_time_fits(problem: Problem) -> Rejection:
    """For bookings that have no possible time even on an otherwise empty day."""
    visits = problem.unplaceable
    sentences = [_empty_window(problem, visit) for visit in visits[:_MOST_EXPLAINED]]
    if others := [visit.booking.id for visit in visits[_MOST_EXPLAINED:]]:
        sentences.append(f"No time fits {listed(others)} either.")
    sentences.append("It would help to loosen one of those bounds, or to book another time.")
    return Rejection(" ".join(sentences), _ids(visits))


def no_limit_holds(problem: Problem) -> Rejection:
    """For limits that are shorter than the waits which the site really has."""
    visits = problem.over_limit
    reserve = " and the reserve" if any(visit.reserve for visit in visits) else ""
    least = counted(math.ceil(max(visit.margin for visit in visits) / 60), "minute")
    return Rejection(
        f"With the allowance of {counted(problem.site.allowance_minutes, 'minute')} for real waits"
        f"{reserve}, no move can keep the limit of {listed(_ids(visits))}. It would help to "
        f"promise at least {least}, or to set when_infeasible to relax, which promises what holds.",
        _ids(visits),
    )


def no_schedule_fits(problem: Problem, budget: Budget, *, proven: bool) -> Rejection:
    """For bookings that get in each other's way."""
    with budget.step(0.4 if proven and not problem.rules else 0.1) as seconds:
        found = find_conflict(problem.instance, time_limit=seconds, rules=problem.rules)
    jobs = sorted((problem.jobs[int(name)] for name in found), key=_due)
    visits = [job for job in jobs if isinstance(job, Visit)]
    if proven:
        sentences = ["No order of the day keeps every limit."]
    else:
        sentences = ["No plan was found within the time limit, though one may exist."]
    if len(visits) > _MOST_EXPLAINED:
        sentences.append(_overload(problem, visits))
    elif jobs:
        who = listed([_described(problem, job) for job in jobs])
        sentences.append(f"These cannot all be served in time: {who}.")
    if any(visit.booking.is_promised for visit in visits):
        sentences.append(PROMISED_STAY)
    sentences.append(
        f"It would help to {', or to '.join(_remedies(problem.site, jobs, proven=proven))}."
    )
    if proven and problem.site.when_infeasible == "reject":
        sentences += _what_relaxing_gives(problem, budget)
    return Rejection(" ".join(sentences), _ids(visits))


def take_off(problem: Problem, policy: Policy, budget: Budget) -> tuple[str, ...]:
    """A few bookings without which every limit can be kept, if there are such."""
    day, taken = problem.day, list[str]()
    beyond = sum(visit.beyond_moves for visit in problem.visits)
    if 2 * beyond > len(problem.visits):
        return ()  # the limits are at fault, and not a few bookings
    if beyond:
        day = day.model_copy(update={"when_infeasible": "reject"})  # no limit is then waived
        problem = build_problem(day, policy, joined=problem.joined)
    with budget.step(0.1) as seconds:
        deadline = Deadline(seconds)
        while True:
            hopeless = visits = list(problem.unplaceable) or problem.over_limit
            if not visits:
                removable = range(len(problem.visits))
                found = removals(
                    problem.instance, problem.rules or MoveRules(), removable, deadline
                )
                visits = [problem.visits[index] for index in found or ()]
            taken += _ids(visits)
            # A lighter day can have a slower pace, so it is judged afresh.
            if not visits or not (hopeless or problem.site.pace):
                return tuple(taken)
            rest = tuple(booking for booking in day.bookings if booking.id not in taken)
            lighter = day.model_copy(update={"bookings": rest})
            problem = build_problem(lighter, policy, joined=problem.joined)


def _ids(visits: Iterable[Visit]) -> tuple[str, ...]:
    return tuple(name for visit in visits for name in visit.ids)


def _due(job: Job) -> int:
    return job.start if isinstance(job, BreakInterval) else job.earliest.instant


def _empty_window(problem: Problem, visit: Visit) -> str:
    spell, first, last = problem.hours.spell, visit.earliest, visit.latest or visit.earliest
    bounds = (
        f"not before {spell(first.instant)} ({first.source}) "
        f"and not after {spell(last.instant)} ({last.source})"
    )
    if first.instant <= last.instant:
        bounds = f"on the {problem.site.grid_minutes}-minute grid (grid_minutes), {bounds}"
    return f"No time fits {visit.booking.id}: it must be {bounds}."


def _described(problem: Problem, job: Job) -> str:
    spell = problem.hours.spell
    if isinstance(job, BreakInterval):
        return f"the break at {spell(job.start)} (may slip {counted(job.slip / 60, 'minute')})"
    when = f"from {spell(job.earliest.instant)}"
    if job.earliest == job.latest:
        when = f"{'pinned at' if job.pinned else 'at'} {spell(job.earliest.instant)}"
    elif job.latest:
        when = f"{spell(job.earliest.instant)} to {spell(job.latest.instant)}"
    takes, waits = counted(job.longest / 60, "minute"), round(job.planned_wait / 60, 1)
    return f"{job.booking.id} ({when}, takes up to {takes}, may wait {waits:g})"


def _overload(problem: Problem, visits: list[Visit]) -> str:
    spell, ends = problem.hours.spell, [visit.latest.instant for visit in visits if visit.latest]
    when = f"from {spell(visits[0].earliest.instant)}"
    when += f" to {spell(max(ends))}" if len(ends) == len(visits) else ""
    work = sum(visit.longest / 60 + problem.site.turnaround_minutes for visit in visits)
    return (
        f"{len(visits)} bookings are due {when} and can take {counted(work, 'minute')} in all: "
        f"{listed([visit.booking.id for visit in visits])}."
    )


def _remedies(site: Policy, jobs: list[Job], *, proven: bool) -> list[str]:
    visits = [job for job in jobs if isinstance(job, Visit)]
    sources = {
        bound.source for visit in visits for bound in (visit.earliest, visit.latest) if bound
    }
    applies = {
        "raise time_limit_seconds": not proven,
        f"move {'one of them' if visits else 'a booking'} to another day or scanner": True,
        "release a pin": any(visit.pinned for visit in visits),
        "raise max_moves": site.max_moves is not None,
        "set overlap to allow": site.overlap == "forbid" and site.max_moves != 0,
        "raise max_earlier_minutes": "max_earlier_minutes" in sources,
        "raise max_move_minutes": "max_move_minutes" in sources,
        "set a later latest_start": "latest_start" in sources,
        "widen a booking's window": bool(sources & {"its earliest time", "its latest time"}),
        "let the break slip further": len(visits) < len(jobs),
        "lower reserve_minutes": any(visit.reserve for visit in visits),
    }
    return [remedy for remedy, helps in applies.items() if helps]


def _what_relaxing_gives(problem: Problem, budget: Budget) -> list[str]:
    relaxed = lengthened(problem, budget)
    longer = []
    for job, new in zip(problem.jobs, relaxed.instance.patients if relaxed else (), strict=False):
        if isinstance(job, BreakInterval) and new.max_wait > job.slip:
            name, wait = f"the break at {problem.hours.spell(job.start)}", new.max_wait
        elif isinstance(job, Visit) and new.max_wait > job.planned_wait:
            name, wait = job.booking.id, new.max_wait + job.margin
        else:
            continue
        longer.append(f"{counted(math.ceil(wait / 60), 'minute')} for {name}")
    if not longer:
        return []
    return [f"Longer waits would also do, as when_infeasible: relax allows: {listed(longer)}."]
