"""Finding a day's schedule within its time limit."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from waitbound.booking.planner.problem import BreakInterval, Problem
from waitbound.model import Instance, Result, Schedule
from waitbound.solvers import lengthen_limits, solve
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rescheduling import reschedule
from waitbound.solvers.rooms.move_rules import MoveRules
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
    if problem.rules is not None:
        return _solve_by_rules(problem, problem.rules, budget, share)
    solved = attempt(problem, problem.instance, budget, share)
    if not solved.result.has_schedule and problem.site.when_infeasible == "relax":
        longer = lengthened(problem, budget)
        if longer is not None:
            second = attempt(problem, longer, budget, 0.4)
            solved = second if second.result.has_schedule else solved
    return solved


def _solve_by_rules(problem: Problem, rules: MoveRules, budget: Budget, share: float) -> SolvedDay:
    def run(instance: Instance, share: float, start: Schedule | None = None) -> SolvedDay:
        tolerance = 60 * problem.site.cost_tolerance_minutes
        seconds = budget.take(share)
        result = reschedule(
            instance, rules, time_limit=seconds, cost_tolerance=tolerance, start=start
        )
        budget.cut |= result.cut_by_clock
        solved = SolvedDay(instance, result)
        return replace(solved, instance=rules.pinned(instance, solved.schedule))

    solved = run(problem.instance, share * 0.6)
    relax = not solved.result.has_schedule and problem.site.when_infeasible == "relax"
    if relax and (start := _gentlest(problem, rules, budget)):
        return run(with_limits(problem.instance, overruns(problem.instance, start)), 0.1, start)
    return solved


def _gentlest(problem: Problem, rules: MoveRules, budget: Budget) -> Schedule | None:
    for keep in _kept_in_turn(problem):
        with budget.step(0.15) as seconds:
            found = gentlest_schedule(problem.instance, rules, Deadline(seconds), keep)
        if found is not None:
            return found
    return None


def _kept_in_turn(problem: Problem) -> list[list[str]]:
    """The jobs whose limits stay. Breaks slip further only if nothing else helps."""
    breaks = [
        str(index) for index, job in enumerate(problem.jobs) if isinstance(job, BreakInterval)
    ]
    return [breaks, []] if breaks else [[]]


def lengthened(problem: Problem, budget: Budget) -> Instance | None:
    """The instance with limits just long enough."""
    if problem.rules is not None:
        schedule = _gentlest(problem, problem.rules, budget)
        if schedule is None:
            return None
        return with_limits(problem.instance, overruns(problem.instance, schedule))
    for keep in _kept_in_turn(problem):
        with budget.step(0.25) as seconds:
            found = lengthen_limits(problem.instance, time_limit=seconds, keep=keep)
        if found is not None:
            return found
    return None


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


def attempt(problem: Problem, instance: Instance, budget: Budget, share: float) -> SolvedDay:
    """One run of the solver, on the day's instance or a variant of it."""
    tolerance = 60 * problem.site.cost_tolerance_minutes
    result = solve(instance, time_limit=budget.take(share), cost_tolerance=tolerance)
    budget.cut |= result.cut_by_clock
    return SolvedDay(instance, result)
