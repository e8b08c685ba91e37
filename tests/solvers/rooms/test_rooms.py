"""Several rooms, against the model's definition on tiny seeded instances."""

import math
import os
import random
from itertools import combinations_with_replacement, permutations, product

import pytest
from pydantic import ValidationError

from tests.support.enumeration import SHAPES, random_instance
from waitbound import Instance, solve
from waitbound.model import Schedule, earliest_starts, worst_cost, worst_overtime, worst_waits
from waitbound.solvers import find_conflict, lengthen_limits
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms import milp
from waitbound.solvers.rooms.beam import Beam
from waitbound.solvers.rooms.move_rules import Booked, MoveRules
from waitbound.solvers.rooms.options import Options
from waitbound.solvers.timing import earliest_times, is_valid

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("WAITBOUND_TEST_ROUNDS", "1"))


def with_rooms(seed, size, shape, **keys):
    rng = random.Random(seed)
    given = random_instance(seed, size, shape, **keys).model_dump()
    given["patients"][0]["all_rooms"] = rng.random() < 0.4
    given["no_shows"]["at_least"] = 0
    rooms = rng.randint(2, 3)
    return Instance(**given | {"rooms": rooms, "horizon": given["horizon"] // rooms})


def scenarios(instance, schedule):
    """The starts, overtime and cost for every whole length and every set of no-shows."""
    patients = [instance.patients[i] for i in schedule.order]
    choices = [[*range(p.shortest, p.longest + 1), *[None] * p.may_miss] for p in patients]
    for lengths in product(*choices):
        if lengths.count(None) > instance.no_shows.at_most:
            continue
        free, starts, cost = [0] * instance.rooms, [], 0
        for i, (patient, time) in enumerate(zip(patients, schedule.times, strict=True)):
            taken = range(instance.rooms) if patient.all_rooms else [free.index(min(free))]
            starts.append(max(time, *(free[room] for room in taken)))
            for room in taken:
                cost += instance.idle_costs[i] * (starts[-1] - free[room])
                free[room] = starts[-1] + (lengths[i] or 0)
        late = sum(max(0, end - instance.horizon) for end in free)
        idle = sum(max(0, instance.horizon - end) for end in free)
        yield starts, late, cost + instance.idle_costs[-1] * idle + instance.overtime_cost * late


@pytest.mark.parametrize("shape", SHAPES)
def test_waits_are_exact_and_the_cost_is_safe(shape):
    for seed in range(60 * ROUNDS):
        instance, rng = with_rooms(seed, 4, shape), random.Random(seed)
        schedule = Schedule(
            tuple(rng.sample(range(4), 4)), tuple(sorted(rng.choices(range(7), k=4)))
        )
        starts, late, costs = zip(*scenarios(instance, schedule), strict=True)
        by_position = list(zip(*starts, strict=True))
        latest = [
            time + wait
            for time, wait in zip(schedule.times, worst_waits(instance, schedule), strict=True)
        ]
        assert latest == [*map(max, by_position)]
        assert all(
            a <= min(b)
            for a, b in zip(earliest_starts(instance, schedule), by_position, strict=True)
        )
        assert worst_overtime(instance, schedule) == max(late)
        assert worst_cost(instance, schedule) >= max(costs) - 1e-9
        if shape == "constant" and not max(late):
            assert worst_cost(instance, schedule) == pytest.approx(max(costs))


@pytest.mark.parametrize("shape", SHAPES)
def test_solve_brackets_the_true_optimum(shape):
    for seed in range(12 * ROUNDS):
        instance = with_rooms(seed, 3, shape, windows=seed % 2)
        every = product(permutations(range(3)), combinations_with_replacement(range(20), 3))
        valid = [s for s in (Schedule(*each) for each in every) if is_valid(instance, s)]
        result = solve(instance, time_limit=10)
        assert result.has_schedule == bool(valid)
        if not valid:
            assert result.status == "infeasible"
            assert find_conflict(instance)
            continue
        # A bound above the optimum would show in the schedules that look cheapest.
        valid.sort(key=lambda schedule: worst_cost(instance, schedule))
        best = min(max(cost for *_, cost in scenarios(instance, s)) for s in valid[:40])
        found = Schedule.from_ids(instance, result.order, result.times)
        assert is_valid(instance, found)
        assert result.lower_bound <= best + 1e-9
        assert result.worst_cost >= max(cost for *_, cost in scenarios(instance, found)) - 1e-9
        assert result.status == "feasible" or result.worst_cost <= best * 1.0001 + 1e-9


def crowded(seed, *, alike):
    rng = random.Random(seed)
    rooms, starts = rng.randint(1, 3), sorted(rng.choices(range(0, 50, 5), k=7))
    patients = [
        {
            "id": str(i),
            "shortest": 3,
            "longest": 9 * rooms if alike else rng.randint(4, 12) * rooms,
            "max_wait": 8 if alike else rng.choice((4, 8)),
            "earliest": start,
            "latest": start + 25,
        }
        for i, start in enumerate(starts)
    ]
    booked = {i: Booked(start, 5 * rooms, may_stay=True) for i, start in enumerate(starts)}
    rules = MoveRules(booked, True, rng.choice((None, 3)), None if alike or seed % 2 else ())
    return Options(Instance(patients=patients, horizon=60, grid=5, rooms=rooms), rules)


@pytest.mark.parametrize("alike", [True, False])
def test_the_grid_model_is_exact_for_one_kind_and_a_bound_otherwise(alike):
    for seed in range(15 * ROUNDS):
        options, clock = crowded(seed, alike=alike), Deadline(1e5)
        beam = Beam(options, 10**6, clock)
        best = min(map(options.score, beam.run()), default=math.inf)
        assert beam.complete
        schedule, bound = milp.fewest_moves(options, math.inf, clock)
        assert bound == best if alike else bound <= best
        if alike and schedule:
            assert options.accepts(schedule, clock)
            assert options.score(schedule) == best
        if best < math.inf:
            assert milp.fewest_moves(options, best, clock).bound <= best


def test_one_room_may_count_on_no_shows():
    for seed in range(40 * ROUNDS):
        instance = random_instance(seed, 4, "constant", windows=True)
        found = Beam(Options(instance, MoveRules()), 10**6, Deadline(1e5)).run()
        assert bool(found) == any(earliest_times(instance, o) for o in permutations(range(4)))


def test_limits_are_lengthened_for_the_third_patient_in_two_rooms():
    patient = {"shortest": 5, "longest": 20, "max_wait": 5, "latest": 0}
    instance = Instance(patients=[patient | {"id": n} for n in "abc"], horizon=60, rooms=2)
    assert sorted(p.max_wait for p in lengthen_limits(instance).patients) == [5, 5, 20]


def test_several_rooms_cannot_count_on_no_shows():
    patient = {"id": "a", "shortest": 1, "longest": 2, "max_wait": 0}
    with pytest.raises(ValidationError, match=r"no_shows\.at_least must be 0"):
        Instance(patients=[patient], horizon=9, rooms=2, no_shows={"at_least": 1})
