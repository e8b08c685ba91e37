"""The exact worst-case cost of a schedule, for any idle costs and any no-show range.

By the paper's theorem, some worst scenario has short exams up to one position and long ones
from there on. A forward pass follows every undominated way to reach each position.
"""

from bisect import insort
from dataclasses import dataclass
from operator import itemgetter

from waitbound.model.instance import Instance
from waitbound.model.schedule import Schedule

_State = tuple[int, float, int]  # completion time, idle cost so far, bit mask of absent positions


@dataclass(frozen=True)
class Scenario:
    """Short exams before `long_from` and long ones after, with these positions absent."""

    cost: float
    long_from: int
    absent: tuple[int, ...]


def worst_cost(instance: Instance, schedule: Schedule) -> float:
    """The highest cost of idle time and overtime over all exam lengths and no-shows."""
    return worst_scenario(instance, schedule).cost


def worst_scenario(instance: Instance, schedule: Schedule) -> Scenario:
    """A scenario that has the highest cost."""
    idle, count = instance.idle_costs, len(schedule.order)
    least, most, steepest = instance.no_shows.at_least, instance.most_absent, max(idle)
    rests = _long_rests(instance, schedule)
    fronts: list[list[_State]] = [[(0, 0.0, 0)]]  # by the number of no-shows so far
    worst = (-1.0, 0, 0)
    for i, (patient, time) in enumerate(schedule.appointments(instance)):
        following: list[list[_State]] = [[] for _ in range(len(fronts) + 1)]
        for missed, front in enumerate(fronts):
            owed = max(0, least - missed)
            if owed >= len(rests[i]):
                continue
            work, absent_later = rests[i][owed]
            overtime = instance.overtime_cost * max(0, time + work - instance.horizon)
            for end, before, absent in front:
                start = max(end, time)
                cost = before + idle[i] * (start - end)
                if cost + overtime > worst[0]:
                    worst = (cost + overtime, i, absent | absent_later)
                following[missed].append((start + patient.shortest, cost, absent))
                if patient.may_miss:
                    following[missed + 1].append((start, cost, absent | 1 << i))
        fronts = [_undominated(front, steepest) for front in following[: most + 1]]
    for front in fronts[least:]:
        for end, before, absent in front:
            worst = max(worst, (before + idle[-1] * max(0, instance.horizon - end), count, absent))
    return Scenario(worst[0], worst[1], tuple(i for i in range(count) if worst[2] >> i & 1))


def _long_rests(instance: Instance, schedule: Schedule) -> list[list[tuple[int, int]]]:
    """By position and absences still owed: the most work from there on, and who is absent."""
    rests, total = [], 0
    cheapest: list[tuple[int, int]] = []
    for i in reversed(range(len(schedule.order))):
        patient = instance.patients[schedule.order[i]]
        total += patient.longest
        if patient.may_miss:
            insort(cheapest, (patient.longest, i))
            del cheapest[instance.no_shows.at_least :]
        rest = [(total, 0)]
        for longest, position in cheapest:
            rest.append((rest[-1][0] - longest, rest[-1][1] | 1 << position))
        rests.append(rest)
    return rests[::-1]


def _undominated(states: list[_State], steepest: float) -> list[_State]:
    """Ending a unit earlier adds between 0 and `steepest` to the cost still to come."""
    if len(states) < 2:
        return states
    kept: list[_State] = []
    for state in sorted(states, key=itemgetter(0)):
        if kept and state[1] <= kept[-1][1]:
            continue
        while kept and state[1] - kept[-1][1] >= steepest * (state[0] - kept[-1][0]):
            kept.pop()
        kept.append(state)
    return kept
