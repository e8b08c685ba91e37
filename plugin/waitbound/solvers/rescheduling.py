"""`reschedule`: solving a booked day under rules on its moves."""

import math

from waitbound.model import Instance, Result, Schedule
from waitbound.solvers.construction import construct
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dispatch import solve
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.search import Search

_SHARE_FOR_COST = 0.35


def reschedule(
    instance: Instance,
    rules: MoveRules,
    *,
    time_limit: float,
    cost_tolerance: float = 0.0,
    start: Schedule | None = None,
) -> Result:
    """The best schedule that keeps the rules. It is never worse than a valid `start`.

    One room has exact methods for the cost, which are used wherever the rules leave them room.
    """
    one_room = instance.rooms == 1
    unbooked = any(
        i not in rules.booked and p.earliest != p.latest for i, p in enumerate(instance.patients)
    )
    cost_before = one_room and not rules.fewest and bool(rules.booked)
    cost_after = one_room and (unbooked or not (rules.fewest or rules.booked))
    own_seconds = time_limit * (1 - _SHARE_FOR_COST * (cost_before + cost_after))

    def cheapest(variant: Instance) -> tuple[Schedule | None, Result]:
        found = solve(
            variant, time_limit=_SHARE_FOR_COST * time_limit, cost_tolerance=cost_tolerance
        )
        schedule = Schedule.from_ids(instance, found.order, found.times)
        return schedule if found.has_schedule else None, found

    unruled, first = cheapest(instance) if cost_before else (None, None)
    search = Search(instance, rules, Deadline(own_seconds), cost_tolerance)
    search.run([start, unruled])
    if one_room:
        construct(incumbent := Incumbent(instance, Deadline(math.inf)))
        search.least_cost = max(search.least_cost, incumbent.bound)
    cut = search.deadline.was_reached or bool(first and first.cut_by_clock)
    if cost_after and search.best:
        schedule, last = cheapest(rules.pinned(instance, search.best))
        search.deadline = Deadline(math.inf)
        search.offer(schedule)
        cut |= last.cut_by_clock
        first = first if rules.booked else last
    stays = (_in_window(instance, i, b.start) for i, b in rules.booked.items() if b.may_stay)
    if first and all(stays):
        search.least_cost = max(search.least_cost, first.lower_bound or 0)
    return search.result().model_copy(update={"cut_by_clock": cut})


def _in_window(instance: Instance, index: int, time: int) -> bool:
    patient = instance.patients[index]
    in_time = patient.latest is None or time <= patient.latest
    return in_time and patient.earliest <= time == instance.round_up(patient, time)
