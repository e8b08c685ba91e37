"""A plan's moves: the order in which to make them, and the reason for each."""

from waitbound.booking.phrases import counted
from waitbound.booking.planner.problem import BreakInterval, Problem
from waitbound.booking.planner.visits import Visit
from waitbound.model import Schedule, worst_waits
from waitbound.solvers.rooms.move_rules import is_free
from waitbound.solvers.rooms.search import with_time


def moves_in_order(problem: Problem, schedule: Schedule) -> list[str]:
    """The ids of the moved bookings. Where overlaps are forbidden, they work one at a time."""
    times = dict(zip(schedule.order, schedule.times, strict=True))
    shifts = {index: _shift(problem, index, time) for index, time in times.items()}
    order: list[int] | None = [index for index, shift in shifts.items() if shift]
    if rules := problem.rules:
        moves = rules.moves(schedule)
        order = rules.in_turn(moves, rules.booked.keys() - moves.keys(), problem.site.rooms)
    if order is None:
        raise AssertionError("the solver's moves cannot be made one at a time")
    # Within a visit, the booking that leads the way goes first.
    leading = -1 if problem.site.overlap == "forbid" else 1
    return [
        booking
        for index in order
        for booking in problem.visits[index].ids[:: leading if shifts[index] > 0 else 1]
    ]


def move_reason(problem: Problem, schedule: Schedule, position: int) -> str | None:
    """What would go wrong if this one visit kept its booked time; None if it does keep it."""
    index, time = schedule.order[position], schedule.times[position]
    visit = problem.jobs[index]
    if not (shift := _shift(problem, index, time)) or not isinstance(visit, Visit):
        return None
    booked = time - shift
    return (
        _out_of_bounds(problem, visit, index, booked)
        or _longer_wait(problem, schedule, index, booked)
        or _in_the_way(problem, schedule, index, booked)
        or (
            "It makes room for the day's other moves."
            if problem.site.objective == "fewest_moves"
            else "No promise needs this move; it helps to cut idle time or overtime."
        )
    )


def _shift(problem: Problem, index: int, time: int) -> int:
    job = problem.jobs[index]
    if isinstance(job, BreakInterval) or job.booked is None:
        return 0
    return problem.origin + time - job.booked // 60 * 60


def _out_of_bounds(problem: Problem, visit: Visit, index: int, booked: int) -> str | None:
    if visit.may_stay:
        return None
    instant, spell = problem.origin + booked, problem.hours.spell
    subject = f"The booked time, {spell(instant - visit.lead)}, is"
    if problem.rules and any(a <= booked < b for a, b in problem.rules.booked[index].closed):
        return f"{subject} not free: the exam would fall into a break or blocked time."
    if instant < visit.earliest.instant:
        return f"{subject} before {visit.earliest.source}, {spell(visit.earliest.instant)}."
    if visit.latest and instant > visit.latest.instant:
        bound = visit.latest.source.replace("latest_start", "the last start of the day")
        return f"{subject} after {bound}, {spell(visit.latest.instant)}."
    if problem.instance.round_up(problem.instance.patients[index], booked) != booked:
        return f"{subject} not on the calendar's {problem.site.grid_minutes}-minute steps."
    return None


def _longer_wait(problem: Problem, schedule: Schedule, index: int, booked: int) -> str | None:
    instance, spell = problem.strict, problem.hours.spell
    now = dict(zip(schedule.order, worst_waits(instance, schedule), strict=True))

    def worst_harm(other: Schedule) -> tuple[int, int, int]:
        """The most that anyone's wait passes both their limit and their wait in the plan."""
        waits = zip(other.order, worst_waits(instance, other), strict=True)
        return max((w - max(now[i], instance.patients[i].max_wait), w, i) for i, w in waits)

    harm, wait, who = min(map(worst_harm, with_time(schedule, index, booked)))
    if harm <= 0:
        return None
    at, job = (
        f"At {spell(problem.origin + booked - problem.visits[index].lead)},",
        problem.jobs[who],
    )
    if isinstance(job, BreakInterval):
        return f"{at} this exam could delay the break or blocked time at {spell(job.start)}."
    length = counted(-(-(wait + job.margin) // 60), "minute")
    limit = f"the limit is {job.limit_minutes:g}"
    if who == index:
        return f"{at} this patient could wait up to {length}, and {limit}."
    return f"{at} this exam could make booking {job.booking.id} wait up to {length}, and {limit}."


def _in_the_way(problem: Problem, schedule: Schedule, index: int, booked: int) -> str | None:
    rules = problem.rules
    if not rules or rules.taken is None:
        return None
    old = rules.booked[index].at(booked)
    for other, time in rules.moves(schedule).items():
        if other != index and not is_free(old, [rules.booked[other].at(time)], 1):
            taker = problem.visits[other].booking.id
            return (
                f"Booking {taker} needs the time at {problem.hours.spell(problem.origin + booked)}."
            )
    return None
