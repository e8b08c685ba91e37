"""Every method, on seeded instances. WAITBOUND_TEST_ROUNDS=20 tries twenty times as many."""

import math
import os

import numpy as np
import pytest

from tests.model.enumeration import SHAPES, least_cost, random_instance, schedules
from tests.solvers.checks import assert_holds, assert_proven, best_order_cost, fresh
from waitbound import NoShows, solve
from waitbound.model import Schedule, worst_cost
from waitbound.solvers import find_conflict, lengthen_limits
from waitbound.solvers.bounds import assignment_bound, overloaded
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.local.batch import Batch
from waitbound.solvers.milp.run import prove
from waitbound.solvers.sets.search import search_whole
from waitbound.solvers.sets.tail import search_tail, tail_search_applies
from waitbound.solvers.starts import start
from waitbound.solvers.timing import earliest_times

with_and_without_windows = pytest.mark.parametrize("windows", [False, True])


def seeds(count):
    return range(count * int(os.environ.get("WAITBOUND_TEST_ROUNDS", 1)))


@with_and_without_windows
@pytest.mark.parametrize("shape", SHAPES)
def test_every_method_finds_the_optimum_over_all_orders_times_and_scenarios(shape, windows):
    for seed in seeds(16):
        instance = random_instance(seed, (1, 2, 3, 3, 3, 3, 3, 4)[seed % 8], shape, windows=windows)
        optimum = least_cost(instance)
        for method in ("auto", "milp") if shape == "arbitrary" else ("auto", "milp", "search"):
            assert_proven(instance, solve(instance, method=method), optimum)
        unaided = fresh(instance)
        prove(unaided, None)
        assert unaided.cost == pytest.approx(optimum, abs=1e-6), instance
        assert unaided.bound == pytest.approx(optimum, rel=1e-4, abs=1e-5), instance


@with_and_without_windows
@pytest.mark.parametrize("shape", ["constant", "decreasing"])
def test_the_search_over_sets_and_the_milp_each_find_the_best_order_unaided(shape, windows):
    for seed in seeds(12):
        instance = random_instance(seed, 5 + seed % 2, shape, windows=windows, scale=7)
        optimum = best_order_cost(instance)
        for method in (lambda p: search_whole(p, Kinds(p.instance)), lambda p: prove(p, None)):
            method(progress := fresh(instance))
            assert progress.cost == pytest.approx(optimum, rel=1e-4), instance
            assert progress.settled, instance


@with_and_without_windows
def test_the_search_and_the_milp_agree_on_rising_costs(windows):
    for seed in seeds(6):
        instance = random_instance(seed, 5, "increasing", windows=windows, scale=5)
        by_milp = solve(instance, method="milp", time_limit=300)
        optimum = by_milp.worst_cost if by_milp.order else math.inf
        assert_proven(instance, solve(instance, method="search"), optimum)


def test_the_search_from_the_back_is_exact_under_its_conditions_and_a_bound_beyond():
    exact = 0
    for seed in seeds(50):
        instance = random_instance(seed, 4 + seed % 3, "constant", scale=7)
        kinds, progress, optimum = Kinds(instance), fresh(instance), best_order_cost(instance)
        assert tail_search_applies(kinds)
        progress.raise_bound = lambda bound, optimum=optimum: _assert_at_most(bound, optimum)
        search_tail(progress, kinds, most_sets=1000)
        if len(set(kinds.max_wait)) == 1 and 2 * kinds.least < kinds.size:
            search_tail(progress := fresh(instance), kinds, most_sets=1000)
            assert progress.cost == pytest.approx(optimum)
            assert progress.bound == pytest.approx(optimum)
            exact += 1
    assert exact > 10


def _assert_at_most(bound, optimum):
    assert bound <= optimum + 1e-6


@with_and_without_windows
@pytest.mark.parametrize("shape", SHAPES)
def test_no_quick_bound_is_above_the_optimum(shape, windows):
    for seed in seeds(25):
        falling = shape in ("constant", "decreasing")
        instance = random_instance(seed, 5 if falling else 3, shape, windows=windows)
        optimum = best_order_cost(instance) if falling else least_cost(instance)
        progress = fresh(instance)
        progress.raise_bound = lambda bound, optimum=optimum: _assert_at_most(bound, optimum)
        start(progress)
        assignment_bound(progress, Kinds(instance))
        assert not overloaded(Kinds(instance)) or optimum == math.inf


@pytest.mark.parametrize("shape", SHAPES)
def test_a_batch_has_the_exact_times_and_never_overstates_a_cost(shape):
    for seed in seeds(30):
        instance = random_instance(seed, 7, shape, windows=seed % 2, scale=7)
        kinds, rng = Kinds(instance), np.random.default_rng(seed)
        orders = np.array([rng.permutation(kinds.of_patient) for _ in range(20)]).T
        batch = Batch(kinds, orders)
        for i, cost in enumerate(batch.cost(batch.earliest)):
            order, times = kinds.patients(orders[:, i]), tuple(map(int, batch.earliest[:, i]))
            schedule = Schedule(order, times)
            assert earliest_times(instance, order) == (None if batch.lateness[i] else schedule)
            exact = worst_cost(instance, schedule)
            assert cost == pytest.approx(exact) if shape == "constant" else cost <= exact + 1e-9


@with_and_without_windows
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fewest_patients_move_and_then_by_the_least(shape, windows):
    for seed in seeds(12):
        instance = random_instance(seed, 3, shape, windows=windows, wishes=True)
        tolerance = (0, 0, 3)[seed % 3]
        if (cap := least_cost(instance) + tolerance + 1e-9) == math.inf:
            continue
        fewest = min(
            _moves(instance, order, row)
            for order, times, excess, costs in schedules(instance, first_is_earliest=False)
            for row in times[~excess.any(axis=1) & (costs <= cap)].tolist()
        )
        result = solve(instance, cost_tolerance=tolerance)
        assert_holds(instance, result)
        assert result.worst_cost <= cap
        found = Schedule.from_ids(instance, result.order, result.times)
        assert _moves(instance, found.order, found.times) == fewest, instance


def _moves(instance, order, times):
    wishes = (instance.patients[i].preferred for i in order)
    distances = [abs(t - wish) for t, wish in zip(times, wishes, strict=True) if wish is not None]
    return sum(map(bool, distances)), sum(distances)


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
