"""WSRAS and SAA-RWTG against enumeration of every order and every time."""

import random
from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest

from waitbound.history.replay.paper_models import sample_average, weighted_sum
from waitbound.model import Instance, Patient, idle_costs, worst_waits
from waitbound.solvers.timing import is_valid


def tiny(seed):
    rng = random.Random(seed)
    count = rng.choice([1, 2, 3, 3, 3])
    lows = [rng.randint(1, 3) for _ in range(count)]
    patients = [
        Patient(id=i, shortest=low, longest=low + rng.randint(0, 3), max_wait=rng.randint(0, 3))
        for i, low in enumerate(lows)
    ]
    shape = ("constant", "decreasing", "increasing")[seed % 3]
    costs = [rng.choice([0, 1, 3]) for _ in range(count + 1)]
    return Instance(
        patients=patients,
        horizon=rng.randint(2, 14),
        idle_cost=costs if seed % 4 == 3 else idle_costs(shape, count),
        grid=rng.choice([1, 1, 2]),
    )


def schedules(instance):
    count = len(instance.patients)
    for order in permutations(range(count)):
        for later in combinations_with_replacement(range(0, 25, instance.grid), count - 1):
            yield order, (0, *later)


def play(instance, times, lengths, wait_cost=0):
    """The cost and the waits."""
    end, cost, waits = 0, 0, []
    for time, length, idle in zip(times, lengths, instance.idle_costs, strict=False):
        cost += idle * max(0, time - end)
        waits.append(max(0, end - time))
        end = max(end, time) + length
    cost += instance.idle_costs[-1] * max(0, instance.horizon - end)
    cost += instance.overtime_cost * max(0, end - instance.horizon)
    return cost + wait_cost * sum(waits), waits


def papers_scenarios(patients):
    for first_long in range(len(patients) + 1):
        yield [p.longest if i >= first_long else p.shortest for i, p in enumerate(patients)]


@pytest.mark.parametrize("seed", range(24))
def test_wsras_finds_the_least_worst_case(seed):
    instance, wait_cost = tiny(seed), (0, 0.00001, 0.1, 1, 4)[seed % 5]

    def worst(order, times):
        scenarios = papers_scenarios([instance.patients[i] for i in order])
        return max(play(instance, times, lengths, wait_cost)[0] for lengths in scenarios)

    found = weighted_sum(instance, wait_cost, time_limit=60)
    best = min(worst(*schedule) for schedule in schedules(instance))
    assert found.proven
    assert worst(found.schedule.order, found.schedule.times) == pytest.approx(found.cost)
    assert found.cost == pytest.approx(best, abs=2e-5)


@pytest.mark.parametrize("seed", range(0, 24, 6))
def test_at_constant_cost_the_papers_scenarios_hold_the_worst_of_all(seed):
    instance = tiny(seed)
    found = weighted_sum(instance, 0.5, time_limit=60)
    patients = [instance.patients[i] for i in found.schedule.order]
    every = product(*(range(p.shortest, p.longest + 1) for p in patients))
    worst = max(play(instance, found.schedule.times, lengths, 0.5)[0] for lengths in every)
    assert worst == pytest.approx(found.cost)


@pytest.mark.parametrize("seed", range(24))
def test_saa_finds_the_least_mean_that_keeps_every_limit(seed):
    instance = tiny(seed)
    samples = np.random.default_rng(seed).integers(1, 8, (3, len(instance.patients)))

    def mean(order, times):
        return sum(play(instance, times, [s[i] for i in order])[0] for s in samples.tolist()) / 3

    def is_safe(order, times):
        patients = [instance.patients[i] for i in order]
        waits = play(instance, times, [p.longest for p in patients])[1]
        return all(wait <= p.max_wait for wait, p in zip(waits, patients, strict=True))

    found = sample_average(instance, samples.astype(float), time_limit=60)
    best = min(mean(*schedule) for schedule in schedules(instance) if is_safe(*schedule))
    assert found.proven
    assert is_safe(found.schedule.order, found.schedule.times)
    assert mean(found.schedule.order, found.schedule.times) == pytest.approx(found.cost)
    assert found.cost == pytest.approx(best, abs=2e-5)


def test_out_of_time_there_is_still_a_safe_schedule_but_no_proof():
    patients = [Patient(id=i, shortest=5, longest=10 + i, max_wait=7) for i in range(12)]
    instance = Instance(patients=patients, horizon=150)
    samples = np.random.default_rng(0).uniform(5, 20, (10, 12))
    for found in (
        sample_average(instance, samples, time_limit=1e-6),
        weighted_sum(instance, 0.1, time_limit=1e-6),
    ):
        assert not found.proven
        assert is_valid(instance, found.schedule)
        assert max(worst_waits(instance, found.schedule)) == 7
