"""Finding a day's schedule within its time limit."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from waitbound.booking.planner.problem import BreakInterval, Problem
from waitbound.model import Instance, Result, Schedule
from waitbound.solvers import lengthen_limits, solve
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rescheduling import reschedule
from waitbound.solvers.rooms.remedies import gentlest_schedule, overruns, with_limits
from waitbound.solvers.timing import is_valid


class Budget:
    """Shares one time limit among the steps of planning a day.

    The solver sizes its work by the limit that it is given. So that a repeat gives the same plan,
    a step gets a fixed share, and less only if the clock has really run that far.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds, self._deadline = seconds, time.monotonic() + seconds
        self.cut = False

    def take(self, share: float) -> float:
        """The seconds for one step. Every step gets a little, even once the limit has passed."""
        left = max(self._deadline - time.monotonic(), self._seconds / 20)
        self.cut |= left < share * self._seconds
        return min(left, share * self._seconds)

    @contextmanager
    def step(self, share: float) -> Iterator[float]:
        """The seconds for a step that does not say whether it ran out of them."""
        started, granted = time.monotonic(), self.take(share)
        yield granted
        self.cut |= time.monotonic() - started > granted


@dataclass(frozen=True)
class SolvedDay:
    """A solver's result, and the instance that it answers, whose limits may be lengthened."""

    instance: Instance
    result: Result

    @cached_property
    def schedule(self) -> Schedule:
        """The result's order and times."""
        return Schedule(tuple(map(int, self.result.order)), tuple(self.result.times))


def solve_day(problem: Problem, budget: Budget, share: float) -> SolvedDay:
    """The best schedule that was found, with longer limits if need be and the policy allows."""
    by_rules = problem.rules is not None
    share *= 0.6 if by_rules else 1
    solved = attempt(problem, problem.strict, budget, share)
    if solved.result.has_schedule:
        return solved
    if problem.site.when_infeasible != "relax":
        same = problem.strict is problem.instance
        return solved if same else attempt(problem, problem.instance, budget, share / 2)
    if (longer := lengthened(problem, budget)) is None:
        return solved
    second = attempt(problem, longer.instance, budget, 0.1 if by_rules else 0.4, longer.start)
    return second if second.result.has_schedule else solved


class Lengthened(NamedTuple):
    """An instance with limits just long enough, and a schedule for it if one is at hand."""

    instance: Instance
    start: Schedule | None = None


def lengthened(problem: Problem, budget: Budget) -> Lengthened | None:
    """Longer limits: first for new bookings, then for promises made, and only then for breaks."""
    everyone, promised = range(len(problem.jobs)), problem.promised
    breaks = [i for i in everyone if isinstance(problem.jobs[i], BreakInterval)]
    as_made = with_limits(problem.instance, [promised.get(i, 0) for i in everyone])
    endless = sum(patient.longest for patient in as_made.patients)
    for keep in [breaks, []] if breaks else [[]]:
        kept = [*keep, *promised]
        free = with_limits(as_made, [endless * bool(promised and i not in kept) for i in everyone])
        if (found := _lengthen(problem, free, keep, budget)) is None:
            continue
        if not promised or len(kept) == len(everyone):
            return found
        pairs = zip(found.instance.patients, free.patients, strict=True)
        needed = with_limits(as_made, [new.max_wait - old.max_wait for new, old in pairs])
        return _lengthen(problem, needed, kept, budget) or found
    return None


def _lengthen(
    problem: Problem, instance: Instance, keep: list[int], budget: Budget
) -> Lengthened | None:
    ids = [*map(str, keep)]
    if problem.rules is None:
        with budget.step(0.25) as seconds:
            longer = lengthen_limits(instance, time_limit=seconds, keep=ids)
        return Lengthened(longer) if longer else None
    with budget.step(0.15) as seconds:
        start = gentlest_schedule(instance, problem.rules, Deadline(seconds), ids)
    if start is None:
        return None
    return Lengthened(with_limits(instance, overruns(instance, start)), start)


def order_matters(instance: Instance, schedule: Schedule) -> list[int]:
    """The positions that share their time with the next, and must not change places with it."""
    order, times = schedule.order, schedule.times
    return [
        i
        for i in range(len(order) - 1)
        if times[i] == times[i + 1]
        and not is_valid(
            instance, Schedule((*order[:i], order[i + 1], order[i], *order[i + 2 :]), times)
        )
    ]


def attempt(
    problem: Problem,
    instance: Instance,
    budget: Budget,
    share: float,
    start: Schedule | None = None,
) -> SolvedDay:
    """One run of the solver, on the day's instance or a variant of it."""
    rules, seconds = problem.rules, budget.take(share)
    tolerance = 60 * problem.site.cost_tolerance_minutes
    if rules is None:
        result = solve(instance, time_limit=seconds, cost_tolerance=tolerance)
    else:
        result = reschedule(
            instance, rules, time_limit=seconds, cost_tolerance=tolerance, start=start
        )
    budget.cut |= result.cut_by_clock
    solved = SolvedDay(instance, result)
    return replace(solved, instance=rules.pinned(instance, solved.schedule)) if rules else solved
