"""The counterexamples behind each place where docs/model.md departs from the paper."""

import pytest

from tests.support.enumeration import judge, least_cost
from tests.support.solver_checks import day
from waitbound import NoShows, solve
from waitbound.model import Schedule, worst_cost, worst_waits
from waitbound.model.cost import worst_scenario
from waitbound.solvers.timing import earliest_times


def test_the_printed_sort_key_is_wrong_unless_idle_time_costs_one():
    instance = day((10, 12, 5), (11, 24, 0), horizon=25, idle_cost=4)
    keys = [p.longest - p.shortest + (1 + 1.25) * p.max_wait for p in instance.patients]
    printed = earliest_times(instance, sorted((0, 1), key=keys.__getitem__))
    assert worst_cost(instance, printed) == 39.5
    assert solve(instance).worst_cost == least_cost(instance) == 21.75


def test_the_lemma_on_no_shows_misses_the_worst_case_when_idle_costs_vary():
    idle = (1, 5 / 6, 2 / 3, 1 / 2)
    patients = (1, 6, 99), (13, 19, 99), (14, 27, 99)
    instance = day(*patients, horizon=41, idle_cost=idle, no_shows={"at_least": 1})
    schedule = Schedule((0, 1, 2), (0, 1, 15))
    # With short exams throughout, the lemma takes away the longest of them: the third.
    by_lemma = idle[2] * (15 - 14) + idle[3] * (41 - 15)
    worst = worst_scenario(instance, schedule)
    assert (round(by_lemma, 2), round(worst.cost, 2), worst.absent) == (13.67, 15.33, (1,))
    assert judge(instance, schedule.order, schedule.times)[1][0] == pytest.approx(worst.cost)


def test_counting_on_a_no_show_breaks_the_promise_when_everyone_comes():
    instance = day(*[(5, 10, 10)] * 3, horizon=20, no_shows={"at_least": 1})
    result = solve(instance)
    assert (result.times, max(result.worst_waits)) == ([0, 0, 5], 10)
    may_all_come = instance.model_copy(update={"no_shows": NoShows(at_most=1)})
    assert max(worst_waits(may_all_come, Schedule((0, 1, 2), (0, 0, 5)))) == 15
    assert max(solve(may_all_come).worst_waits) == 10


def test_nobody_is_called_before_the_scanner_can_be_free():
    instance = day(*[(15, 25, 30)] * 4, horizon=70)
    printed, result = earliest_times(instance, range(4)), solve(instance)
    assert (printed.times, worst_waits(instance, printed)) == ((0, 0, 20, 45), [0, 25, 30, 30])
    assert (result.times, result.worst_waits) == ([0, 15, 30, 45], [0, 10, 20, 30])
    assert result.worst_cost == worst_cost(instance, printed)


def test_times_never_go_back_for_a_patient_with_a_long_limit():
    instance = day((10, 10, 0), (10, 10, 0), (10, 10, 60), horizon=30)
    assert earliest_times(instance, range(3)).times == (0, 10, 10)


def test_the_earliest_times_are_not_the_best_when_idle_costs_rise():
    instance = day((2, 6, 4), (2, 6, 4), horizon=12, idle_cost=(0, 0.25, 1))
    assert worst_cost(instance, earliest_times(instance, (0, 1))) == 8
    assert solve(instance).worst_cost == least_cost(instance) == 4
