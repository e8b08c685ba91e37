"""Each rule is exact under its conditions, and is not used outside them."""

import pytest

from tests.support.enumeration import random_instance
from tests.support.solver_checks import assert_proven, best_order_cost, day
from waitbound import Instance, solve
from waitbound.model import worst_cost
from waitbound.solvers.dp.backward_search import backward_search_applies
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.rules import RULES, rule_for
from waitbound.solvers.timing import earliest_times


def changed(instance, each=lambda i, patient: {}, **fields):
    patients = [p.model_dump() | each(i, p) for i, p in enumerate(instance.patients)]
    return Instance(**instance.model_dump() | {"patients": patients} | fields)


def all_come(seed):
    return random_instance(seed, 5, "constant", no_shows=False, scale=7)


def equal_limits(seed):
    instance = random_instance(seed, 5, "decreasing", no_shows=False, scale=7)
    return changed(instance, lambda *_: {"max_wait": seed % 30})


def some_may_miss(seed):
    return changed(
        all_come(seed),
        lambda i, _: {"may_miss": (seed >> i) % 4 > 0 or i == 0},
        no_shows={"at_most": 1 + seed % 4},
    )


SUITED = {
    "smallest variance first": all_come,
    "narrowest range first": equal_limits,
    "cheapest last": some_may_miss,
}
DEPARTURES = {
    "a window that opens late": lambda x: changed(x, lambda i, _: {"earliest": 60 * (i == 2)}),
    "a window that closes": lambda x: changed(x, lambda i, _: {"latest": 0} if i == 2 else {}),
    "a grid that rounds": lambda x: changed(x, grid=43),
    "a certain no-show": lambda x: changed(x, no_shows={"at_least": 1, "at_most": 2}),
    "rising costs": lambda x: changed(x, idle_cost=[0, 0, 0, 4, 9, 9]),
    "falling costs and mixed limits": lambda x: changed(
        x, lambda i, _: {"max_wait": 4 * i}, idle_cost=[9, 9, 9, 1, 0, 0]
    ),
    "falling costs and a possible no-show": lambda x: changed(
        x, idle_cost=[9, 9, 9, 1, 0, 0], no_shows={"at_most": 1}
    ),
}
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)


def cost_by(rule, instance):
    schedule = earliest_times(instance, rule.order(instance))
    return worst_cost(instance, schedule) if schedule else float("inf")


@each_rule
def test_a_rule_finds_the_best_order(rule):
    for seed in range(60):
        instance = SUITED[rule.name](seed)
        assert rule.suits(instance)
        optimum = best_order_cost(instance)
        assert cost_by(rule, instance) == pytest.approx(optimum), instance
        result = solve(instance)
        assert result.method == "rule"
        assert_proven(instance, result, optimum)


@each_rule
@pytest.mark.parametrize("departure", DEPARTURES)
def test_a_rule_is_not_used_where_it_would_be_wrong(rule, departure):
    instances = [DEPARTURES[departure](SUITED[rule.name](seed)) for seed in range(60)]
    assert any(cost_by(rule, each) > best_order_cost(each) + 1e-6 for each in instances)
    for instance in instances:
        assert rule_for(instance) is None
        assert solve(instance, method="rule").status == "unknown"


def test_a_grid_that_never_rounds_does_not_stop_a_rule():
    assert solve(day((3, 10, 5), (4, 15, 0), horizon=20, grid=5)).method == "rule"
    assert solve(day((3, 10, 5), (4, 15, 0), horizon=20, grid=5, grid_offset=1)).method != "rule"


@pytest.mark.parametrize("departure", sorted(DEPARTURES.keys() - {"a certain no-show"}))
def test_the_search_from_the_back_needs_a_free_day_and_a_constant_cost(departure):
    suited = changed(all_come(0), no_shows={"at_least": 1})
    assert backward_search_applies(Kinds(suited))
    assert not backward_search_applies(Kinds(DEPARTURES[departure](suited)))


def test_the_search_from_the_back_needs_everyone_to_be_able_to_miss():
    instance = changed(all_come(0), lambda i, _: {"may_miss": i > 0}, no_shows={"at_least": 1})
    assert not backward_search_applies(Kinds(instance))
