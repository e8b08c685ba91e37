"""From a day to its plan."""

from collections.abc import Sequence
from typing import Any

from waitbound.booking.day import Day
from waitbound.booking.plan import Plan, Skipped, plan_id_of
from waitbound.booking.planner.bookings import faults_of
from waitbound.booking.planner.breaks import clear_of_breaks
from waitbound.booking.planner.languages import Languages
from waitbound.booking.planner.moves import moves_in_order
from waitbound.booking.planner.problem import Problem, build_problem
from waitbound.booking.planner.rejection import (
    no_limit_holds,
    no_schedule_fits,
    no_time_fits,
    take_off,
)
from waitbound.booking.planner.slots import (
    as_booked,
    in_minutes,
    schedule_warnings,
    slots_and_breaks,
)
from waitbound.booking.planner.solving import Budget, SolvedDay, solve_day
from waitbound.booking.planner.visits import Visit
from waitbound.booking.planner.withdrawals import withdrawals
from waitbound.booking.policy import Policy
from waitbound.model import Result, Schedule, worst_overtime, worst_waits
from waitbound.solvers.timing import is_valid


def plan_day(
    day: Day,
    policy: Policy,
    *,
    skipped: Sequence[Skipped] = (),
    warnings: Sequence[str] = (),
    time_limit: float | None = None,
) -> Plan:
    """Order and time a day so that nobody waits longer than their limit.

    Args:
        day: One resource's bookings on one date.
        policy: The site's rules, which supply whatever the day leaves out.
        skipped: What the reader skipped, to be passed on. By default, the day's own notes.
        warnings: What the reader warned of, likewise.
        time_limit: Seconds, in place of the policy's `time_limit_seconds`.

    Returns:
        The plan, or a rejection with its reason. The same input gives the same plan, unless the
        plan says `cut_by_clock`.

    Raises:
        InputError: If the day cannot be understood, as when an exam has no known length.

    Example:
        >>> policy = waitbound.load_policy("examples/policy.yaml")
        >>> [day] = waitbound.read_days("examples/day.json", policy)
        >>> plan = waitbound.plan_day(day, policy)
        >>> plan.status, plan.moves
        ('optimal', ('A3',))
    """
    skipped, warnings = skipped or day.notes[0], warnings or day.notes[1]
    with faults_of(day):
        problem = build_problem(day, policy)
    budget = Budget(time_limit or problem.site.time_limit_seconds)
    problem, solved = _settle(problem, policy, budget)
    languages = Languages(problem.site, day.language)
    if solved.result.has_schedule:
        outcome, own_warnings = _scheduled(problem, solved, languages)
    else:
        outcome, own_warnings = _rejected(problem, solved, budget), []
    if outcome.get("relaxed", True):
        outcome["take_off"] = take_off(problem, policy, budget)
    withdrawn = withdrawals(problem, languages, rejected=not solved.result.has_schedule)
    plan = Plan(
        plan_id="unhashed",
        resource=day.resource,
        date=day.date,
        revision=day.revision,
        status=solved.result.status,
        method=solved.result.method,
        timezone=problem.hours.zone.key,
        opens=problem.hours.local(problem.hours.opens),
        closes=problem.hours.local(problem.hours.closes),
        rooms=problem.site.rooms,
        objective=problem.site.objective,
        allowance_minutes=problem.site.allowance_minutes,
        told_complete=day.told_complete,
        cut_by_clock=budget.cut,
        skipped=(*(entry.skipped for entry in problem.inactive), *skipped),
        withdrawn=withdrawn,
        server_ids=day.server_ids,
        warnings=(*warnings, *problem.warnings, *own_warnings, *languages.warnings),
        **outcome,
    )
    return plan.model_copy(update={"plan_id": plan_id_of(plan)})


def _settle(problem: Problem, policy: Policy, budget: Budget) -> tuple[Problem, SolvedDay]:
    """Place the day, and again if overtime reaches a break, or a patient would be in two rooms."""
    if problem.unplaceable or _refuses_allowance(problem):
        return problem, SolvedDay(problem.instance, Result(status="infeasible", method="rule"))
    solved = solve_day(problem, budget, 0.8)
    ends = 0
    while solved.result.has_schedule:
        joined, late = _in_two_rooms(problem, solved.schedule), problem.late_breaks
        if late:
            overtime = worst_overtime(problem.instance, solved.schedule)
            ends = max(ends, problem.hours.closes + overtime)
        if not joined and not (late and ends > late[0].start):
            break
        problem = build_problem(
            problem.day, policy, runs_until=ends, joined=problem.joined | joined
        )
        solved = solve_day(problem, budget, 0.3)
    if solved.result.has_schedule and problem.rules is None:
        solved = clear_of_breaks(problem, solved, budget)
    return problem, solved


def _in_two_rooms(problem: Problem, schedule: Schedule) -> set[str]:
    """The bookings that would begin while the same patient's exam before is still running."""
    if problem.site.rooms == 1:
        return set()
    found, free = set(), dict[str, int]()
    waits = worst_waits(problem.instance, schedule)
    for index, at, wait in zip(schedule.order, schedule.times, waits, strict=True):
        job = problem.jobs[index]
        if isinstance(job, Visit) and job.booking.patient and job.booked is not None:
            if at + wait < free.get(job.booking.patient, 0):
                found.add(job.booking.id)
            free[job.booking.patient] = at + wait + job.longest
    return found - problem.joined


def _refuses_allowance(problem: Problem) -> bool:
    return problem.site.when_infeasible == "reject" and bool(problem.over_limit)


def _scheduled(
    problem: Problem, solved: SolvedDay, languages: Languages
) -> tuple[dict[str, Any], list[str]]:
    schedule = solved.schedule
    if not is_valid(solved.instance, schedule):
        raise AssertionError("the solver's schedule breaks a rule of the day")
    booked = as_booked(problem, schedule.order)
    slots, breaks = slots_and_breaks(problem, schedule, booked.waits, languages.of)
    cost = solved.result.worst_cost or 0
    outcome = {
        "slots": slots,
        "breaks": breaks,
        "moves": moves_in_order(problem, schedule),
        "worst_case_cost": in_minutes(cost),
        "lower_bound": in_minutes(min(cost, solved.result.lower_bound or 0)),
        "worst_case_overtime_minutes": in_minutes(worst_overtime(problem.instance, schedule)),
        "booked": booked.figures,
        "relaxed": any(slot.requested_max_wait_minutes is not None for slot in slots),
    }
    return outcome, schedule_warnings(problem, solved, slots)


def _rejected(problem: Problem, solved: SolvedDay, budget: Budget) -> dict[str, Any]:
    if problem.unplaceable:
        rejection = no_time_fits(problem)
    elif _refuses_allowance(problem):
        rejection = no_limit_holds(problem)
    else:
        rejection = no_schedule_fits(problem, budget, proven=solved.result.status == "infeasible")
    return {**rejection._asdict(), "booked": as_booked(problem).figures}
