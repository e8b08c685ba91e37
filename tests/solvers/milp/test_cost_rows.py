"""The cost rows, against exact evaluation."""

import cvxpy as cp
import numpy as np
import pytest

from tests.support.enumeration import random_instance
from waitbound.model import Schedule, worst_cost
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.milp.cost_rows import named_absentee_rows
from waitbound.solvers.milp.day import DayModel
from waitbound.solvers.scip import run_scip
from waitbound.solvers.timing import earliest_times


@pytest.mark.parametrize("shape", ["constant", "decreasing", "increasing", "arbitrary"])
def test_rows_that_name_the_absentees_never_overstate_a_schedules_cost(shape):
    tight = 0
    for seed in range(40):
        instance = random_instance(seed, 5, shape, windows=seed % 2, scale=5)
        kinds, rng = Kinds(instance), np.random.default_rng(seed)
        order = kinds.patients(rng.permutation(kinds.of_patient))
        if not (earliest := earliest_times(instance, order)):
            continue
        model = DayModel(kinds, whole_times=True)
        optional = [i for i, patient in enumerate(instance.patients) if patient.may_miss]
        fixed = [
            model.assigned == np.eye(len(kinds.count))[kinds.of_patient[list(order)]],
            model.times * model.unit == earliest.times,
        ]
        rows = named_absentee_rows(model, rng.permutation(optional)[: kinds.most].astype(int))
        problem = cp.Problem(cp.Minimize(model.cost), model.rows() + fixed + rows)
        bound = run_scip(problem, time_limit=60).bound * model.unit
        exact = worst_cost(instance, Schedule(order, earliest.times))
        assert bound <= exact + 1e-4, instance
        tight += 0 < exact <= bound + 1e-4
    assert tight >= 3
