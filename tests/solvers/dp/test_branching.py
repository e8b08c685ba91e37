"""The search over sets for rising idle costs, against enumeration."""

import math

import pytest

from benchmarks.instances import booked_day, paper_instance
from tests.support.enumeration import least_cost, random_instance
from tests.support.solver_checks import (
    assert_proven,
    best_timed_cost,
    day,
    fresh,
    rising_day,
    seeds,
    with_and_without_windows,
)
from waitbound import solve
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp import branching
from waitbound.solvers.dp.propagation import TimedGraph
from waitbound.solvers.dp.state_graph import build_state_graph
from waitbound.solvers.kinds import Kinds


def whole_graph(instance):
    size = len(instance.patients)
    return build_state_graph(Kinds(instance), range(size), 10**6, Deadline(math.inf), whole=True)


def assert_bounds_and_finds(instance, optimum):
    """A cap at the optimum itself leaves no room for an error, and no start can hide one."""
    graph = whole_graph(instance)
    if optimum < math.inf:
        timed = TimedGraph.of(graph, Deadline(math.inf))
        for _ in range(6):
            timed.tighten(optimum, Deadline(math.inf))
            assert timed.bound <= optimum + 1e-5, instance
    branching.branch(incumbent := fresh(instance), graph)
    assert incumbent.settled, instance
    assert incumbent.cost == pytest.approx(optimum, rel=1e-4, abs=1e-6), instance
    assert incumbent.bound <= optimum + 1e-5, instance


@pytest.fixture(params=["split", "sifted"])
def _small_parts(request, monkeypatch):
    """Days small enough to enumerate would otherwise never be split."""
    if request.param == "split":
        monkeypatch.setattr(branching, "_MOST_LISTED", 8)


@pytest.mark.usefixtures("_small_parts")
@with_and_without_windows
def test_against_all_orders_times_and_scenarios(windows):
    for seed in seeds(24):
        instance = random_instance(seed, 1 + min(seed % 8, 2), "increasing", windows=windows)
        assert_bounds_and_finds(instance, least_cost(instance))


@pytest.mark.usefixtures("_small_parts")
@with_and_without_windows
def test_against_all_orders_at_their_cheapest_times(windows):
    for seed in seeds(18):
        instance = rising_day(seed, 4 + (seed % 5 == 0), windows=windows)
        assert_bounds_and_finds(instance, best_timed_cost(instance))


def test_of_two_like_patients_the_one_with_the_later_window_may_open_the_day():
    alike = [(2, 2, 9, {"earliest": opens, "latest": opens + 8}) for opens in (0, 6)]
    instance = day(*alike, horizon=10, idle_cost=[0, 1, 1])
    result = solve(instance)
    assert (result.order, result.times) == (["b", "a"], [6, 8])
    assert_bounds_and_finds(instance, 0)
    assert_proven(instance, result, 0)


def test_a_search_that_runs_out_of_memory_claims_no_proof(monkeypatch):
    monkeypatch.setattr(branching, "_MOST_LISTED", 10)
    instance = paper_instance("increasing", 20, 10, 30)
    branching.branch(unlimited := fresh(instance), whole_graph(instance))
    monkeypatch.setattr(branching, "_MOST_STEPS_HELD", 0)
    branching.branch(limited := fresh(instance), whole_graph(instance))
    assert (unlimited.settled, limited.settled) == (True, False)
    assert 0.5 * unlimited.cost < limited.bound <= unlimited.cost


def test_a_small_day_with_a_weak_bound_is_still_proven_with_little_work(monkeypatch):
    monkeypatch.setattr(Deadline, "elapsed", 0.0)
    for seed in (4, 5, 7):  # limits so long that many orders tie
        instance = rising_day(seed, 7, windows=False)
        assert solve(instance, method="search", time_limit=0.5).status == "optimal"


def test_a_graph_that_lacks_orders_gives_a_schedule_and_no_bound():
    instance = paper_instance("increasing", 20, 10, 10)
    near = build_state_graph(Kinds(instance), range(10), 2, Deadline(math.inf))
    branching.branch(incumbent := fresh(instance), near)
    assert (incumbent.cost < math.inf, incumbent.bound) == (True, 0)


@pytest.mark.parametrize(
    "instance",
    [
        booked_day("increasing", 15),
        booked_day("increasing", 15, seed=1, grid=60),
        paper_instance("increasing", 10, 20, 10),
        paper_instance("increasing", 20, 20, 10),
    ],
)
def test_days_with_far_too_many_orders_to_list_are_proven(monkeypatch, instance):
    monkeypatch.setattr(Deadline, "elapsed", 0.0)
    assert solve(instance, method="search", time_limit=5).status == "optimal"
