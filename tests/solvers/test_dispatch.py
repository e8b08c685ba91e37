"""`solve` and each method, against enumeration."""

import math

import pytest

from tests.support.enumeration import SHAPES, least_cost, random_instance
from tests.support.solver_checks import (
    assert_proven,
    fresh,
    seeds,
    with_and_without_windows,
)
from waitbound import solve
from waitbound.solvers.milp.run import prove

pytestmark = pytest.mark.slow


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
def test_the_search_and_the_milp_agree_on_rising_costs(windows):
    for seed in seeds(6):
        instance = random_instance(seed, 5, "increasing", windows=windows, scale=5)
        by_milp = solve(instance, method="milp", time_limit=300)
        optimum = by_milp.worst_cost if by_milp.order else math.inf
        assert_proven(instance, solve(instance, method="search"), optimum)
