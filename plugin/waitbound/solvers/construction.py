"""First schedules and a first bound, at next to no cost."""

import math

from waitbound.model import Instance, NoShows, worst_cost
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.rules import cheapest_last, narrowest_range_first
from waitbound.solvers.timing import earliest_times


def construct(incumbent: Incumbent) -> None:
    """Offer three quick orders, and bound the cost by a rule."""
    instance = incumbent.instance
    for order in (by_window, cheapest_last, narrowest_range_first):
        incumbent.offer_order(order(instance))
    incumbent.raise_bound(_rule_bound(instance))


def by_window(instance: Instance) -> list[int]:
    """Patients by the middle of their windows, and those who can come at any later time last."""

    def middle(index: int) -> tuple[float, ...]:
        patient = instance.patients[index]
        latest = math.inf if patient.latest is None else patient.latest
        return (patient.earliest + latest, patient.earliest, patient.max_wait + patient.longest)

    return sorted(range(len(instance.patients)), key=middle)


def costless(instance: Instance) -> Instance:
    """The same constraints, with every schedule as good as another."""
    no_shows = NoShows(at_least=instance.no_shows.at_least, at_most=instance.no_shows.at_least)
    return instance.model_copy(update={"idle_cost": 0, "overtime_cost": 0, "no_shows": no_shows})


def _rule_bound(instance: Instance) -> float:
    """The optimum at the lowest idle cost, with neither windows nor grid."""
    rate = min(instance.idle_costs)
    if instance.no_shows.at_least:
        lost = sorted(p.shortest for p in instance.patients if p.may_miss)[-instance.most_absent :]
        return rate * (instance.horizon - sum(p.shortest for p in instance.patients) + sum(lost))
    free = tuple(p.model_copy(update={"earliest": 0, "latest": None}) for p in instance.patients)
    relaxed = instance.model_copy(update={"patients": free, "grid": 1, "idle_cost": rate})
    schedule = earliest_times(relaxed, cheapest_last(relaxed))
    assert schedule is not None  # only a window can rule an order out
    return worst_cost(relaxed, schedule)
