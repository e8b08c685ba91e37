"""Finding a day's schedule within its time limit."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from waitbound.booking.problem import Pause, Problem
from waitbound.booking.visits import Visit
from waitbound.model import (
    Instance,
    Result,
    Schedule,
    earliest_starts,
    worst_cost,
    worst_waits,
)
from waitbound.solvers import lengthen_limits, solve

_ROUNDING = 1e-6


class Budget:
    """Shares one time limit among the steps of planning a day.

    The solver sizes its work by the limit that it is given. So that a repeat gives the same plan,
    a step gets a fixed share, and less only if the clock has really run that far.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds, self._deadline = seconds, time.monotonic() + seconds
        self.cut = False

    @contextmanager
    def step(self, share: float) -> Iterator[float]:
        """The seconds for one step. Every step gets a little, even once the limit has passed."""
        started = time.monotonic()
        granted = min(share * self._seconds, max(self._deadline - started, self._seconds / 20))
        yield granted
        self.cut |= granted < share * self._seconds or time.monotonic() - started > granted


@dataclass(frozen=True)
class Placement:
    """A solver's result, and the instance that it answers, whose limits may be lengthened."""

    instance: Instance
    result: Result

    @property
    def schedule(self) -> Schedule:
        return Schedule(tuple(map(int, self.result.order)), tuple(self.result.times))


def place(problem: Problem, budget: Budget, share: float) -> Placement:
    """The best schedule that was found, with longer limits if need be and the policy allows."""
    placed = _solve(problem, problem.instance, budget, share)
    if not placed.result.has_schedule and problem.site.when_infeasible == "relax":
        longer = lengthened(problem, budget)
        if longer is not None:
            second = _solve(problem, longer, budget, 0.4)
            placed = second if second.result.has_schedule else placed
    if placed.result.has_schedule and in_breaks(problem, placed.schedule):
        placed = _after_breaks(problem, _without_ties(problem, placed, budget))
    return placed


def lengthened(problem: Problem, budget: Budget) -> Instance | None:
    """The instance with limits just long enough. Breaks slip further only if nothing else helps."""
    breaks = [str(index) for index, job in enumerate(problem.jobs) if isinstance(job, Pause)]
    for keep in (breaks, []) if breaks else ([],):
        with budget.step(0.25) as seconds:
            found = lengthen_limits(problem.instance, time_limit=seconds, keep=keep)
        if found is not None:
            return found
    return None


def keeps_every_rule(instance: Instance, schedule: Schedule) -> bool:
    """Whether each job comes once, in its window, on its grid and within its limit."""
    return (
        sorted(schedule.order) == list(range(len(instance.patients)))
        and list(schedule.times) == sorted(schedule.times)
        and all(
            patient.earliest <= at <= (at if patient.latest is None else patient.latest)
            and at == instance.round_up(patient, at)
            and wait <= patient.max_wait
            for (patient, at), wait in zip(
                schedule.appointments(instance), worst_waits(instance, schedule), strict=True
            )
        )
    )


def in_breaks(problem: Problem, schedule: Schedule) -> dict[int, Pause]:
    """The positions of patients whose appointment falls in a break, with that break."""
    pauses = [job for job in problem.jobs if isinstance(job, Pause)]
    return {
        position: pause
        for pause in pauses
        for position, (index, at) in enumerate(zip(schedule.order, schedule.times, strict=True))
        if pause.start <= problem.origin + at < pause.end and isinstance(problem.jobs[index], Visit)
    }


def order_matters(instance: Instance, schedule: Schedule) -> list[int]:
    """The positions that share their time with the next, and must not change places with it."""
    order, times = schedule.order, schedule.times
    return [
        i
        for i in range(len(order) - 1)
        if times[i] == times[i + 1]
        and not keeps_every_rule(
            instance, Schedule((*order[:i], order[i + 1], order[i], *order[i + 2 :]), times)
        )
    ]


def _solve(problem: Problem, instance: Instance, budget: Budget, share: float) -> Placement:
    tolerance = 60 * problem.site.cost_tolerance_minutes
    with budget.step(share) as seconds:
        result = solve(instance, time_limit=seconds, cost_tolerance=tolerance)
    budget.cut |= result.cut_by_clock
    return Placement(instance, result)


def _no_dearer(problem: Problem, placed: Placement, schedule: Schedule) -> Placement | None:
    """The placement with this schedule instead, if that is as good."""
    if not keeps_every_rule(placed.instance, schedule):
        return None
    cost = worst_cost(placed.instance, schedule)
    if cost > (placed.result.worst_cost or 0) + _ROUNDING:
        return None
    found = {"order": [*map(str, schedule.order)], "times": [*schedule.times], "worst_cost": cost}
    return replace(placed, result=placed.result.model_copy(update=found))


def _without_ties(problem: Problem, placed: Placement, budget: Budget) -> Placement:
    """Staff would not expect a patient due just as a break is to be served before it."""
    schedule, patients = placed.schedule, placed.instance.patients
    tied = {
        schedule.order[position]: schedule.times[position]
        for position, pause in in_breaks(problem, schedule).items()
        if position < schedule.order.index(problem.jobs.index(pause))
    }
    for end, step in (("earliest", 1), ("latest", -1)):
        narrowed = list(patients)
        for index, at in tied.items():
            if getattr(patients[index], "latest" if step > 0 else "earliest") != at:
                narrowed[index] = patients[index].model_copy(update={end: at + step})
        if narrowed != list(patients):
            instance = placed.instance.model_copy(update={"patients": tuple(narrowed)})
            other = _solve(problem, instance, budget, 0.1)
            if other.result.has_schedule and (
                better := _no_dearer(problem, placed, other.schedule)
            ):
                return better
    return placed


def _after_breaks(problem: Problem, placed: Placement) -> Placement:
    """Nobody is called in to sit out a break, where a time after it does as well."""
    instance = placed.instance
    for position, pause in sorted(in_breaks(problem, placed.schedule).items(), reverse=True):
        order, times = placed.schedule.order, placed.schedule.times
        patient = instance.patients[order[position]]
        reached = earliest_starts(instance, placed.schedule)[position]
        after = instance.round_up(patient, pause.end - problem.origin)
        for at in (max(after, instance.round_down(patient, reached)), after):
            raised = Schedule(order, (*times[:position], at, *times[position + 1 :]))
            if better := _no_dearer(problem, placed, raised):
                placed = better
                break
    return placed
