"""The searches over sets, against enumeration."""

import pytest

from tests.support.enumeration import random_instance
from tests.support.solver_checks import (
    assert_at_most,
    best_order_cost,
    fresh,
    seeds,
    with_and_without_windows,
)
from waitbound.solvers.dp.backward_search import backward_search_applies, search_backward
from waitbound.solvers.dp.search import search_whole
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.milp.run import prove


@with_and_without_windows
@pytest.mark.parametrize("shape", ["constant", "decreasing"])
def test_the_search_over_sets_and_the_milp_each_find_the_best_order_unaided(shape, windows):
    for seed in seeds(12):
        instance = random_instance(seed, 5 + seed % 2, shape, windows=windows, scale=7)
        optimum = best_order_cost(instance)
        for method in (lambda p: search_whole(p, Kinds(p.instance)), lambda p: prove(p, None)):
            method(incumbent := fresh(instance))
            assert incumbent.cost == pytest.approx(optimum, rel=1e-4), instance
            assert incumbent.settled, instance


def test_the_search_from_the_back_is_exact_under_its_conditions_and_a_bound_beyond():
    exact = 0
    for seed in seeds(50):
        instance = random_instance(seed, 4 + seed % 3, "constant", scale=7)
        kinds, incumbent, optimum = Kinds(instance), fresh(instance), best_order_cost(instance)
        assert backward_search_applies(kinds)
        incumbent.raise_bound = lambda bound, optimum=optimum: assert_at_most(bound, optimum)
        search_backward(incumbent, kinds, most_sets=1000)
        if len(set(kinds.max_wait)) == 1 and 2 * kinds.least < kinds.size:
            search_backward(incumbent := fresh(instance), kinds, most_sets=1000)
            assert incumbent.cost == pytest.approx(optimum)
            assert incumbent.bound == pytest.approx(optimum)
            exact += 1
    assert exact > 10
