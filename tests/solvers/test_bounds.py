"""No bound is above the optimum that enumeration finds."""

import math

import pytest

from tests.support.enumeration import SHAPES, least_cost, random_instance
from tests.support.solver_checks import (
    assert_at_most,
    best_order_cost,
    fresh,
    seeds,
    with_and_without_windows,
)
from waitbound.solvers.bounds import assignment_bound, overloaded
from waitbound.solvers.construction import construct
from waitbound.solvers.kinds import Kinds


@with_and_without_windows
@pytest.mark.parametrize("shape", SHAPES)
def test_no_quick_bound_is_above_the_optimum(shape, windows):
    for seed in seeds(25):
        falling = shape in ("constant", "decreasing")
        instance = random_instance(seed, 5 if falling else 3, shape, windows=windows)
        optimum = best_order_cost(instance) if falling else least_cost(instance)
        incumbent = fresh(instance)
        incumbent.raise_bound = lambda bound, optimum=optimum: assert_at_most(bound, optimum)
        construct(incumbent)
        assignment_bound(incumbent, Kinds(instance))
        assert not overloaded(Kinds(instance)) or optimum == math.inf
