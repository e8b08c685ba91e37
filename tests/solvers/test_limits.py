"""What `solve` promises on days that it cannot finish."""

import subprocess
import sys

import pytest

from benchmarks.instances import free_day, paper_instance
from tests.support.solver_checks import day, fresh
from waitbound import Instance, solve
from waitbound.model import Schedule, worst_cost
from waitbound.solvers import dispatch, search
from waitbound.solvers.construction import construct
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.milp import run
from waitbound.solvers.timing import is_valid


def schedule_of(instance, result):
    return Schedule.from_ids(instance, result.order, result.times)


@pytest.fixture
def counted_clock(monkeypatch):
    """A second passes at each look at the clock, so that a limit cuts at the same step each run."""

    def elapsed(deadline):
        deadline.looks = getattr(deadline, "looks", 0) + 1
        return deadline.looks

    monkeypatch.setattr(Deadline, "elapsed", property(elapsed))


@pytest.mark.usefixtures("counted_clock")
@pytest.mark.parametrize("shape", ["decreasing", "increasing"])
def test_wherever_the_clock_cuts_the_result_is_valid_and_more_time_is_never_worse(shape):
    instance = paper_instance(shape, 20, 8, 10)
    best = solve(instance, method="search", time_limit=10**9)
    assert (best.status, best.cut_by_clock) == ("optimal", False)
    results = [solve(instance, method="search", time_limit=2**power) for power in range(10)]
    assert (results[0].status, results[0].cut_by_clock) == ("feasible", True)
    for result in results:
        assert is_valid(instance, schedule_of(instance, result))
        assert result.worst_cost == worst_cost(instance, schedule_of(instance, result))
        assert result.lower_bound <= best.worst_cost + 1e-6
    costs = [result.worst_cost for result in results]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("method", ["auto", "search", "milp"])
def test_500_patients_get_a_valid_schedule_with_no_time_at_all(method):
    instance = free_day("increasing", 500)
    result = solve(instance, method=method, time_limit=1e-3)
    assert result.status == "feasible"
    assert is_valid(instance, schedule_of(instance, result))
    assert 0 < result.lower_bound < result.worst_cost


def test_the_milp_has_a_schedule_to_fall_back_on_where_the_first_orders_fail(monkeypatch):
    monkeypatch.setattr(dispatch, "_prove", lambda *_, **__: None)
    instance = day(
        (9, 9, 0, {"latest": 14}),
        (5, 5, 0, {"latest": 22}),
        (5, 9, 0, {"earliest": 5, "latest": 5}),
        horizon=30,
    )
    construct(incumbent := fresh(instance))
    assert incumbent.schedule is None
    assert solve(instance, method="milp", time_limit=600).has_schedule


@pytest.mark.parametrize(("left", "compiled"), [(0.01, False), (300, True)])
def test_a_model_is_compiled_only_if_the_clock_leaves_time_for_it(monkeypatch, left, compiled):
    calls = []
    monkeypatch.setattr(run, "prove", lambda *given, **_: calls.append(given))
    monkeypatch.setattr(Deadline, "elapsed", 600 - left)
    result = solve(free_day("increasing", 60), method="milp", time_limit=600)
    assert (result.status, bool(calls), result.cut_by_clock) == ("feasible", compiled, not compiled)


@pytest.mark.parametrize("shape", ["decreasing", "increasing"])
def test_the_work_ends_a_long_search_without_any_clock(monkeypatch, shape):
    monkeypatch.setattr(Deadline, "elapsed", 0.0)
    instance = free_day(shape, 150)
    short, again, longer = (solve(instance, time_limit=limit) for limit in (0.5, 0.5, 2))
    assert (short.status, short.cut_by_clock) == ("feasible", False)
    assert short == again
    assert longer.worst_cost <= short.worst_cost


def test_a_run_that_ends_at_scips_work_limit_repeats_exactly(monkeypatch):
    monkeypatch.setattr(dispatch, "_affordable_iterations", lambda *_: 3000)
    monkeypatch.setattr(search, "_HEATS", (0.01,))
    monkeypatch.setattr(search, "search_whole", lambda *_: None)  # it would leave SCIP nothing
    instance = paper_instance("increasing", 20, 14, 10)
    first, second = (solve(instance, time_limit=600) for _ in range(2))
    assert (first.status, first.cut_by_clock) == ("feasible", False)
    assert first.model_dump(exclude={"seconds"}) == second.model_dump(exclude={"seconds"})


@pytest.mark.parametrize("method", ["auto", "rule", "search", "milp"])
def test_an_empty_day_is_idle_throughout(method):
    result = solve(Instance(patients=[], horizon=40, idle_cost=2), method=method)
    assert (result.status, result.order, result.worst_cost) == ("optimal", [], 80)


def test_a_schedule_that_fails_the_final_check_never_leaves(monkeypatch):
    monkeypatch.setattr(dispatch, "without_needless_waits", lambda *_: Schedule((0, 1), (0, 0)))
    with pytest.raises(RuntimeError, match="final check"):
        solve(day((5, 9, 3), (5, 9, 3), horizon=20))


@pytest.mark.parametrize(
    "option", [{"method": "best"}, {"time_limit": 0}, {"cost_tolerance": float("nan")}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(day((5, 9, 3), horizon=20), **option)


def test_a_rule_loads_no_numerical_library():
    code = (
        "import sys, waitbound as w;"
        "p = dict(id='a', shortest=1, longest=2, max_wait=0);"
        "print(w.solve(w.Instance(patients=[p], horizon=5)).status, 'numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "optimal False\n"
