import random

import pytest

from tests.support.enumeration import SHAPES, judge, random_instance
from waitbound.model import Schedule, earliest_starts, worst_cost, worst_overtime, worst_waits
from waitbound.model.cost import worst_scenario


def random_schedules(shape):
    for seed in range(120):
        rng = random.Random(seed)
        size = rng.randint(1, 6)
        instance = random_instance(seed, size, shape, windows=seed % 2, scale=3)
        times = sorted(rng.randint(0, 12 * size) for _ in range(size))
        yield instance, Schedule(tuple(rng.sample(range(size), size)), tuple(times))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_evaluator_agrees_with_enumeration_of_all_scenarios(shape):
    for instance, schedule in random_schedules(shape):
        waits, cost, overtime, starts = judge(instance, schedule.order, schedule.times)
        assert worst_waits(instance, schedule) == waits[0].tolist()
        assert worst_cost(instance, schedule) == pytest.approx(cost[0])
        assert worst_overtime(instance, schedule) == overtime[0]
        assert earliest_starts(instance, schedule) == starts[0].tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_worst_scenario_can_happen_and_costs_what_it_says(shape):
    for instance, schedule in random_schedules(shape):
        scenario = worst_scenario(instance, schedule)
        assert instance.no_shows.at_least <= len(scenario.absent) <= instance.no_shows.at_most
        end = cost = 0
        for i, (patient, time) in enumerate(schedule.appointments(instance)):
            assert patient.may_miss or i not in scenario.absent
            cost += instance.idle_costs[i] * max(0, time - end)
            length = patient.shortest if i < scenario.long_from else patient.longest
            end = max(end, time) + length * (i not in scenario.absent)
        late = end - instance.horizon
        cost += max(-instance.idle_costs[-1] * late, instance.overtime_cost * late)
        assert cost == pytest.approx(scenario.cost)
