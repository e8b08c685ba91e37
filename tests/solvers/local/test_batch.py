"""Batches of orders, against exact evaluation."""

import numpy as np
import pytest

from tests.support.enumeration import SHAPES, random_instance
from tests.support.solver_checks import seeds
from waitbound.model import Schedule, worst_cost
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.local.batch import Batch
from waitbound.solvers.timing import earliest_times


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
