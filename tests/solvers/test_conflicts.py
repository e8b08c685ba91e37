"""Conflicts and longer limits, against enumeration."""

import math

from tests.support.enumeration import random_instance, schedules
from tests.support.solver_checks import (
    best_order_cost,
    day,
    seeds,
)
from waitbound import NoShows, solve
from waitbound.solvers import find_conflict, lengthen_limits


def crowded(seed, size):
    instance = random_instance(seed, size, "constant", windows=True, idle_cost=1)
    patients = [
        p.model_copy(update={"earliest": p.earliest // 3, "latest": p.earliest // 3 + 2})
        for p in instance.patients
    ]
    return instance.model_copy(update={"patients": tuple(patients)})


def test_a_conflict_is_infeasible_and_needs_each_of_its_patients():
    found = 0
    for seed in seeds(40):
        instance = crowded(seed, 5).model_copy(update={"no_shows": NoShows()})
        conflict = find_conflict(instance)
        assert bool(conflict) == (best_order_cost(instance) == math.inf)
        found += bool(conflict)
        for left_out in (None, *conflict) if conflict else ():
            some = tuple(p for p in instance.patients if p.id in conflict and p.id != left_out)
            cost = best_order_cost(instance.model_copy(update={"patients": some}))
            assert (cost == math.inf) == (left_out is None)
    assert found > 10


def test_limits_are_lengthened_by_the_least_maximum_and_then_the_least_sum():
    lengthened = 0
    for seed in seeds(40):
        instance = crowded(seed, 3)
        least = min(
            (max(row), sum(row)) for _, _, excess, _ in schedules(instance) for row in excess
        )
        longer = lengthen_limits(instance)
        pairs = zip(longer.patients, instance.patients, strict=True)
        extras = [new.max_wait - old.max_wait for new, old in pairs]
        assert (max(extras), sum(extras)) == least, instance
        assert solve(longer).status == "optimal"
        lengthened += any(extras)
    assert lengthened > 5


def test_no_limits_are_given_where_none_can_help():
    pinned = (5, 5, 0, {"earliest": 3, "latest": 3})
    clash = day(pinned, pinned, horizon=20)
    assert sorted(p.max_wait for p in lengthen_limits(clash).patients) == [0, 5]
    assert lengthen_limits(clash, keep=["a", "b"]) is None
    assert lengthen_limits(clash.model_copy(update={"grid": 2})) is None
