"""The linear relaxation for rising idle costs is never above the optimum, and is near it."""

import math
import random

import pytest

from benchmarks.instances import booked_day, free_day
from tests.support.enumeration import least_cost, random_instance
from tests.support.solver_checks import (
    best_timed_cost,
    fresh,
    rising_day,
    seeds,
    with_and_without_windows,
)
from waitbound import NoShows, solve
from waitbound.solvers import linear_bound as module
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.search import search_whole
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.linear_bound import linear_bound


def is_tight(instance, optimum):
    if optimum == math.inf:
        return False
    bound, order = linear_bound(Kinds(instance), Deadline(math.inf))
    assert bound <= optimum, instance
    assert sorted(order) == list(range(len(instance.patients)))
    return bound > 0.97 * optimum


@with_and_without_windows
def test_against_all_orders_times_and_scenarios(windows):
    days = [random_instance(s, 1 + s % 3, "increasing", windows=windows) for s in seeds(24)]
    assert sum(is_tight(each, least_cost(each)) for each in days) >= 4


def test_against_all_orders_at_their_cheapest_times():
    days = [rising_day(seed, 4, windows=seed % 4 > 1) for seed in seeds(24)]
    assert sum(is_tight(each, best_timed_cost(each)) for each in days) >= 1


def likely_day(seed, size):
    """A day like a scanner's. The bound is close on these, so a small error in it would show."""
    rng = random.Random(seed)
    instance = rng.choice((free_day, booked_day))("increasing", size, seed)
    stretch, comes = rng.choice((0, 0.2, 0.5, 1)), rng.choice((0, 0, 0.3))
    patients = tuple(
        p.model_copy(
            update={"max_wait": int(p.max_wait * stretch), "may_miss": rng.random() >= comes}
        )
        for p in instance.patients
    )
    least = min(sum(p.may_miss for p in patients), rng.choice((0, 1, 2, size // 3)))
    changes = {
        "patients": patients,
        "no_shows": NoShows(at_least=least, at_most=least + rng.choice((0, 0, 2))),
        "horizon": int(instance.horizon * rng.uniform(0.6, 1.3)),
    }
    return instance.model_copy(update=changes)


def test_with_positions_pooled_against_the_search_over_sets(monkeypatch):
    tight = 0
    for seed in seeds(24):
        monkeypatch.setattr(module, "_MOST_BLOCKS", 2 + seed % 4)
        monkeypatch.setattr(module, "_FURTHEST_STOP", 1 + seed % 3)
        instance = likely_day(seed, 8)
        search_whole(incumbent := fresh(instance), Kinds(instance))
        assert incumbent.settled
        tight += is_tight(instance, incumbent.cost)
    assert tight >= 3


@pytest.mark.parametrize("make", [free_day, booked_day])
def test_a_day_of_100_is_within_five_percent_after_little_work(monkeypatch, make):
    monkeypatch.setattr(Deadline, "elapsed", 0.0)
    assert solve(make("increasing", 100), method="search", time_limit=3).gap < 0.05
