"""The places where CVXPY's own SCIP interface gives a wrong answer or none."""

import math

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.instances import paper_instance
from benchmarks.printed_models import UNIT, printed_model
from tests.support.solver_checks import best_order_cost
from waitbound import solve
from waitbound.solvers.scip import run_scip


def market_split():
    """Far too hard for a few iterations. Its optimum is at least the constant, 7."""
    weights = np.random.default_rng(0).integers(100, size=(5, 40))
    chosen = cp.Variable(40, boolean=True)
    missed = cp.abs(weights @ chosen - weights.sum(axis=1) // 2)
    return cp.Problem(cp.Minimize(cp.sum(missed) + 7))


def test_a_row_of_zeros_that_cannot_hold_is_infeasible():
    x = cp.Variable(2, boolean=True)
    outcome = run_scip(cp.Problem(cp.Minimize(cp.sum(x)), [np.zeros(2) @ x == 1]), time_limit=60)
    assert (outcome.found, outcome.finished, outcome.bound) == (False, True, math.inf)


def test_a_work_limit_leaves_the_incumbent_and_a_bound_with_the_constant():
    problem = market_split()
    outcome = run_scip(problem, time_limit=600, iterations=50)
    assert (outcome.found, outcome.finished, outcome.cut_by_clock) == (True, False, False)
    assert 7 - 1e-6 <= outcome.bound < problem.objective.value


def test_no_time_gives_no_claim():
    outcome = run_scip(market_split(), time_limit=0)
    assert (outcome.found, outcome.finished, outcome.cut_by_clock) == (False, False, True)
    assert outcome.bound == -math.inf


def test_nothing_below_the_cutoff_proves_the_cutoff_and_no_more():
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(x + 10), [x >= 2.5])
    below = run_scip(problem, time_limit=60, cutoff=12.5)
    assert (below.found, below.finished, below.bound) == (False, True, 12.5)
    above = run_scip(problem, time_limit=60, cutoff=13.5)
    assert (above.found, above.bound, x.value) == (True, 13, 3)


@pytest.mark.parametrize(
    ("shape", "percent"), [("decreasing", 0), ("increasing", 0), ("constant", 25)]
)
def test_the_baseline_solves_the_same_problem(shape, percent):
    instance = paper_instance(shape, percent, 4, 10)
    optimum = best_order_cost(instance) if shape != "increasing" else solve(instance).worst_cost
    outcome = run_scip(printed_model(instance), time_limit=300)
    assert outcome.bound * UNIT == pytest.approx(optimum, abs=1)
