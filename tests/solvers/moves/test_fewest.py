"""The fewest moves, against enumeration."""

import math

import pytest

from tests.support.enumeration import SHAPES, least_cost, random_instance, schedules
from tests.support.solver_checks import (
    assert_holds,
    seeds,
    with_and_without_windows,
)
from waitbound import solve
from waitbound.model import Schedule

pytestmark = pytest.mark.slow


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
    preferred = (instance.patients[i].preferred for i in order)
    distances = [
        abs(t - wish) for t, wish in zip(times, preferred, strict=True) if wish is not None
    ]
    return sum(map(bool, distances)), sum(distances)
