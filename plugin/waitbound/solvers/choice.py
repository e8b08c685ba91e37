"""`solve`: chooses the methods, and verifies what they found."""

import math
from typing import Literal, get_args

from waitbound.model import Instance, Result, Schedule, worst_cost, worst_waits
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.progress import Progress
from waitbound.solvers.rules import is_free, rule_for
from waitbound.solvers.starts import start
from waitbound.solvers.timing import is_valid, without_needless_waits

Method = Literal["auto", "rule", "search", "milp"]
_Used = Literal["rule", "search", "milp"]

_SHARE_FOR_MOVES = 0.25
# What SCIP gets through in a second on a slow core. They turn a time limit into a work limit.
_ROWS_AT_THE_ROOT, _ROWS_IN_NODES = 400, 40_000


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
    has_wishes = any(patient.preferred is not None for patient in instance.patients)
    deadline = Deadline(time_limit * (1 - _SHARE_FOR_MOVES * has_wishes))
    progress = Progress(instance, deadline)
    used = _minimise(progress, method, seed)
    schedule = progress.schedule
    if schedule is None:
        return Result(
            status="infeasible" if progress.settled else "unknown",
            method=used,
            seconds=deadline.elapsed,
            cut_by_clock=deadline.was_reached,
        )
    if has_wishes:
        from waitbound.solvers.moves.fewest import fewest_moves

        deadline.seconds = time_limit
        schedule = fewest_moves(instance, schedule, progress.cost + cost_tolerance, seed, deadline)
    return _verified(progress, without_needless_waits(instance, schedule), used)


def _minimise(progress: Progress, method: Method, seed: int) -> _Used:
    instance = progress.instance
    rule = rule_for(instance)
    if rule and (method in ("auto", "rule") or not instance.patients):
        progress.offer_order(rule.order(instance))
        progress.raise_bound(progress.cost)
        return "rule"
    if method == "rule":
        return "rule"
    start(progress)
    used: _Used = "milp" if method == "milp" else "search"
    # Imports are late throughout: a rule needs neither numpy nor CVXPY.
    with progress.deadline.guard():
        milp_is_quick = not instance.idle_never_rises and is_free(instance)
        if method == "auto" and milp_is_quick and not instance.most_absent:
            used = "milp"
            _prove(progress, by_work=True)
        if method != "milp" and not progress.settled:
            from waitbound.solvers.search import search

            used = "search"
            search(progress, seed)
        if method != "search" and not progress.settled:
            cost = progress.cost
            _prove(progress, by_work=method == "auto")
            used = "milp" if progress.settled or progress.cost < cost else used
    return used


def _prove(progress: Progress, *, by_work: bool) -> None:
    """Run SCIP, unless the model is too large to get anywhere in the time."""
    instance, seconds = progress.instance, min(progress.deadline.seconds, 1e6)
    size, most = len(instance.patients), instance.most_absent
    slopes = len(set(instance.idle_costs)) if instance.idle_never_rises and most else 1
    rows = size * (size + 2 * (most + 1) * slopes)
    if rows > seconds * _ROWS_AT_THE_ROOT * (1 if by_work else 10):
        return
    progress.deadline.check()
    from waitbound.solvers.milp.run import prove

    prove(progress, int(seconds * _ROWS_IN_NODES / rows) if by_work else None)


def _verified(progress: Progress, schedule: Schedule, used: _Used) -> Result:
    instance = progress.instance
    if not is_valid(instance, schedule):
        raise RuntimeError("a schedule failed its final check; this is a fault in waitbound")
    progress.cost = worst_cost(instance, schedule)
    return Result(
        status="optimal" if progress.settled else "feasible",
        method=used,
        order=[instance.patients[i].id for i in schedule.order],
        times=list(schedule.times),
        worst_waits=worst_waits(instance, schedule),
        worst_cost=progress.cost,
        lower_bound=min(progress.bound, progress.cost),
        seconds=progress.deadline.elapsed,
        cut_by_clock=progress.deadline.was_reached,
    )
