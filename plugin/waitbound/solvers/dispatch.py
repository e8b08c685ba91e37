"""`solve`: chooses the methods, and verifies what they found."""

import math
from functools import partial
from typing import Literal, get_args

from waitbound.model import Instance, Result, Schedule, worst_cost, worst_waits
from waitbound.solvers.construction import construct
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.search import Search
from waitbound.solvers.rules import is_free, rule_for
from waitbound.solvers.timing import is_valid, without_needless_waits

Method = Literal["auto", "rule", "search", "milp"]
_Used = Literal["rule", "search", "milp"]

_SHARE_FOR_MOVES = 0.25
_QUICK_PATIENTS, _QUICK_ITERATIONS, _QUICK_SIZE = 40, 20_000, 2500
# Nominal seconds. The last three are for each unit of the model's size.
_SECONDS_TO_LOAD, _SECONDS_AN_ITERATION = 2, 2e-4
_SECONDS_TO_COMPILE, _SECONDS_AT_THE_ROOT, _MORE_SECONDS_AN_ITERATION = 1e-4, 2e-3, 1.5e-7


def solve(
    instance: Instance,
    *,
    method: Method = "auto",
    time_limit: float = 30.0,
    seed: int = 0,
    cost_tolerance: float = 0.0,
) -> Result:
    """Order and time a day so that nobody waits past their limit, at the least worst-case cost.

    `auto` takes a rule if one applies; otherwise it searches, then has SCIP prove or improve the
    result. `rule` gives the status `unknown` where none applies. Among schedules that cost at
    most `cost_tolerance` more than the best, as many as possible keep their `preferred` time.
    """
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}")
    if not time_limit > 0:
        raise ValueError("time_limit must be above 0")
    if not 0 <= cost_tolerance < math.inf:
        raise ValueError("cost_tolerance must be a number from 0 up")
    if instance.rooms > 1:
        return _solve_rooms(instance, method, Deadline(time_limit), cost_tolerance)
    has_preference = any(patient.preferred is not None for patient in instance.patients)
    deadline = Deadline(time_limit * (1 - _SHARE_FOR_MOVES * has_preference))
    incumbent = Incumbent(instance, deadline)
    used = _minimise(incumbent, method, seed)
    schedule = incumbent.schedule
    if schedule is None:
        return Result(
            status="infeasible" if incumbent.settled else "unknown",
            method=used,
            seconds=deadline.elapsed,
            cut_by_clock=deadline.was_reached,
        )
    if has_preference:
        from waitbound.solvers.moves.fewest import fewest_moves

        deadline.seconds = time_limit
        schedule = fewest_moves(instance, schedule, incumbent.cost + cost_tolerance, seed, deadline)
    return _verified(incumbent, without_needless_waits(instance, schedule), used)


def _solve_rooms(
    instance: Instance, method: Method, deadline: Deadline, tolerance: float
) -> Result:
    if method == "rule":
        return Result(status="unknown", method="rule")
    search = Search(instance, MoveRules.preferred(instance), deadline, tolerance)
    search.run(milp=method != "search", wide=method != "milp")
    return search.result()


def _minimise(incumbent: Incumbent, method: Method, seed: int) -> _Used:
    instance = incumbent.instance
    rule = rule_for(instance)
    if rule and (method in ("auto", "rule") or not instance.patients):
        incumbent.offer_order(rule.order(instance))
        incumbent.raise_bound(incumbent.cost)
        return "rule"
    if method == "rule":
        return "rule"
    construct(incumbent)
    used: _Used = "milp" if method == "milp" else "search"
    # Imports are late throughout: a rule needs neither numpy nor CVXPY.
    with incumbent.deadline.guard():
        if method == "auto" and _milp_is_quick(instance) and not incumbent.settled:
            used = "milp"
            _prove(incumbent, _QUICK_ITERATIONS)
        if method != "milp" and not incumbent.settled:
            from waitbound.solvers.search import search

            used = "search"
            small = method == "auto" and _model_size(instance) <= _QUICK_SIZE
            search(incumbent, seed, partial(_relax, incumbent) if small else None)
        iterations = _affordable_iterations(instance, incumbent.deadline)
        if method == "milp" and not incumbent.schedule:
            from waitbound.solvers.search import find_any

            find_any(incumbent, thorough=False)  # SCIP may reach its limit with nothing
        if method == "milp" and not incumbent.settled:
            _prove(incumbent, None)
        elif method == "auto" and iterations and not incumbent.settled:
            cost = incumbent.cost
            # When idle costs rise, the schedules that SCIP guesses lead to missing scenarios.
            _prove(incumbent, iterations, heuristics=not instance.idle_never_rises)
            used = "milp" if incumbent.settled or incumbent.cost < cost else used
    return used


def _milp_is_quick(instance: Instance) -> bool:
    """With no no-shows, only the assignment is binary and the root's bound is close."""
    small = len(instance.patients) <= _QUICK_PATIENTS
    return small and not (instance.idle_never_rises or instance.most_absent) and is_free(instance)


def _model_size(instance: Instance) -> int:
    """About how many variables and rows the model has."""
    size, most = len(instance.patients), instance.most_absent
    slopes = len(set(instance.idle_costs)) if instance.idle_never_rises and most else 1
    return size * (size + 2 * (most + 1) * slopes)


def _affordable_iterations(instance: Instance, deadline: Deadline) -> int:
    """A work limit for SCIP that ordinarily ends it before the clock does, so that runs repeat."""
    size = _model_size(instance) + 1
    spare = min(deadline.seconds, 1e6) - deadline.work - _SECONDS_TO_LOAD
    if spare < size * _SECONDS_AT_THE_ROOT:
        return 0
    return int(spare / (_SECONDS_AN_ITERATION + size * _MORE_SECONDS_AN_ITERATION))


def _relax(incumbent: Incumbent) -> None:
    """Solve the linear relaxation alone, for its bound."""
    incumbent.deadline.check(_model_size(incumbent.instance) * _SECONDS_AT_THE_ROOT)
    _prove(incumbent, 1, heuristics=False)


def _prove(incumbent: Incumbent, iterations: int | None, *, heuristics: bool = True) -> None:
    compiling = _model_size(incumbent.instance) * _SECONDS_TO_COMPILE
    incumbent.deadline.check(compiling)
    from waitbound.solvers.milp.run import prove

    incumbent.deadline.require(compiling)  # a slow machine, or that import, may have used the time
    prove(incumbent, iterations, heuristics=heuristics)


def _verified(incumbent: Incumbent, schedule: Schedule, used: _Used) -> Result:
    instance = incumbent.instance
    if not is_valid(instance, schedule):
        raise RuntimeError("a schedule failed its final check; this is a fault in waitbound")
    incumbent.cost = worst_cost(instance, schedule)
    return Result(
        status="optimal" if incumbent.settled else "feasible",
        method=used,
        order=[instance.patients[i].id for i in schedule.order],
        times=list(schedule.times),
        worst_waits=worst_waits(instance, schedule),
        worst_cost=incumbent.cost,
        lower_bound=min(incumbent.bound, incumbent.cost),
        seconds=incumbent.deadline.elapsed,
        cut_by_clock=incumbent.deadline.was_reached,
    )
