"""Shared by the solver tests."""

import math
import os
from itertools import permutations

import pytest

from tests.support.enumeration import judge, random_instance
from waitbound import Instance
from waitbound.model import Schedule, idle_costs, worst_cost
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.local.late_times import offer_timed
from waitbound.solvers.timing import earliest_times

with_and_without_windows = pytest.mark.parametrize("windows", [False, True])


def seeds(count):
    """WAITBOUND_TEST_ROUNDS=20 tries twenty times as many."""
    return range(count * int(os.environ.get("WAITBOUND_TEST_ROUNDS", 1)))


def assert_at_most(bound, optimum):
    assert bound <= optimum + 1e-6


def day(*patients, **fields):
    """Patients as (shortest, longest, max_wait) and optionally more fields, named a, b, c..."""
    rows = [
        dict(zip(("shortest", "longest", "max_wait"), p, strict=False), id=chr(97 + i), **more)
        for i, p in enumerate(patients)
        for more in [p[3] if len(p) > 3 else {}]
    ]
    return Instance(patients=rows, **fields)


def fresh(instance):
    return Incumbent(instance, Deadline(math.inf))


def best_order_cost(instance):
    """The optimum over all orders at their earliest times: exact if idle costs never rise."""
    found = (earliest_times(instance, o) for o in permutations(range(len(instance.patients))))
    return min((worst_cost(instance, s) for s in found if s), default=math.inf)


def best_timed_cost(instance):
    """The optimum over all orders at their cheapest times: exact if idle costs never fall."""
    incumbent = fresh(instance)
    for order in permutations(range(len(instance.patients))):
        offer_timed(incumbent, order)
    return incumbent.cost


def rising_day(seed, size, *, windows):
    """Costs that rise evenly or in steps, with limits that are short or long beside the exams."""
    instance = random_instance(
        seed, size, "increasing", windows=windows, scale=(2, 7, 40)[seed % 3]
    )
    stretch = 1 + seed // 3 % 3
    patients = tuple(
        p.model_copy(update={"max_wait": p.max_wait * stretch}) for p in instance.patients
    )
    idle = idle_costs("increasing", size) if seed % 2 else instance.idle_cost
    return instance.model_copy(update={"patients": patients, "idle_cost": idle})


def assert_proven(instance, result, optimum):
    if optimum == math.inf:
        assert (result.status, result.order) == ("infeasible", []), instance
        return
    assert result.status == "optimal", instance
    assert result.worst_cost == pytest.approx(optimum, rel=1e-4, abs=1e-6), instance
    assert result.lower_bound <= optimum + 1e-6
    assert_holds(instance, result)


def assert_holds(instance, result):
    schedule = Schedule.from_ids(instance, result.order, result.times)
    waits, cost, _, _ = judge(instance, schedule.order, schedule.times)
    assert result.worst_waits == waits[0].tolist()
    assert result.worst_cost == pytest.approx(cost[0])
    assert result.times == sorted(result.times)
    for (patient, time), wait in zip(schedule.appointments(instance), waits[0], strict=True):
        assert wait <= patient.max_wait
        assert patient.earliest <= time <= (time if patient.latest is None else patient.latest)
        assert patient.off_grid or (time - instance.grid_offset) % instance.grid == 0
