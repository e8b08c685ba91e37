"""The exact worst-case cost of a schedule, for any idle costs and any no-show range.

By the paper's theorem, some worst scenario has short exams up to one position and long ones
from there on. A forward pass follows every undominated way to reach each position.
"""

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from waitbound.model.instance import Instance
from waitbound.model.rooms import cost_ceiling
from waitbound.model.schedule import Schedule

_State = tuple[int, float, int]  # completion time, idle cost so far, bit mask of absent positions


@dataclass(frozen=True)
class Scenario:
    """Short exams before `long_from` and long ones after, with these positions absent."""

    cost: float
    long_from: int
    absent: tuple[int, ...]


def worst_cost(instance: Instance, schedule: Schedule) -> float:
    """The highest cost of idle time and overtime over all exam lengths and no-shows.

    It is exact for one room. For several, it is an upper bound.
    """
    if instance.rooms > 1:
        return cost_ceiling(instance, schedule)
    return worst_scenario(instance, schedule).cost


def worst_scenario(instance: Instance, schedule: Schedule) -> Scenario:
    """A scenario that has the highest cost, for one room."""
    if not instance.no_shows.at_most:
        return _worst_when_all_come(instance, schedule)
    adversary = Adversary(instance, schedule.order)
    for time in schedule.times:
        adversary.serve(time)
    return adversary.worst()


def _worst_when_all_come(instance: Instance, schedule: Schedule) -> Scenario:
    """There is then only one way to reach each position."""
    idle, overtime = instance.idle_costs, instance.overtime_cost
    overrun = sum(instance.patients[i].longest for i in schedule.order) - instance.horizon
    end, paid, worst = 0, 0.0, (-1.0, 0)
    for i, (patient, time) in enumerate(schedule.appointments(instance)):
        if time > end:
            paid += idle[i] * (time - end)
            end = time
        if (cost := paid + overtime * max(0, time + overrun)) > worst[0]:
            worst = (cost, i)
        end += patient.shortest
        overrun -= patient.longest
    all_short = paid + idle[-1] * max(0, instance.horizon - end), len(schedule.order)
    return Scenario(*max(worst, all_short), absent=())


class Adversary:
    """Follows an order one appointment at a time, keeping every scenario that could be worst."""

    def __init__(self, instance: Instance, order: Sequence[int]) -> None:
        self._instance, self._order, self._idle = instance, order, instance.idle_costs
        self._most, self._steepest = instance.most_absent, max(self._idle)
        self._rests = _long_rests(instance, order)
        self._fronts: list[list[_State]] = [[(0, 0.0, 0)]]  # by the number of no-shows so far
        self._worst = (-1.0, 0, 0)
        self._position = 0

    def _viable(self) -> Iterator[tuple[int, list[_State], int, int]]:
        """No-shows so far, their states, the long exams left less the horizon, later absentees."""
        rests = self._rests[self._position]
        for missed, front in enumerate(self._fronts):
            if (owed := max(0, self._instance.no_shows.at_least - missed)) < len(rests):
                yield missed, front, rests[owed][0] - self._instance.horizon, rests[owed][1]

    def threats(self) -> Iterator[tuple[int, float, int]]:
        """Each scenario's end, its cost so far, and the long exams left less the horizon."""
        for _, front, overrun, _ in self._viable():
            for end, paid, _ in front:
                yield end, paid, overrun

    def serve(self, time: int) -> None:
        """Go on to the next patient of the order, who is due at this time."""
        i = self._position
        patient, idle = self._instance.patients[self._order[i]], self._idle[i]
        following: list[list[_State]] = [[] for _ in range(len(self._fronts) + 1)]
        for missed, front, overrun, absent_later in self._viable():
            overtime = self._instance.overtime_cost * max(0, time + overrun)
            for end, paid, absent in front:
                start = max(end, time)
                cost = paid + idle * (start - end)
                if cost + overtime > self._worst[0]:
                    self._worst = (cost + overtime, i, absent | absent_later)
                following[missed].append((start + patient.shortest, cost, absent))
                if patient.may_miss:
                    following[missed + 1].append((start, cost, absent | 1 << i))
        self._fronts = [_undominated(s, self._steepest) for s in following[: self._most + 1]]
        self._position += 1

    def worst(self) -> Scenario:
        """The worst scenario, once every appointment is served."""
        worst, count, horizon = self._worst, len(self._order), self._instance.horizon
        for front in self._fronts[self._instance.no_shows.at_least :]:
            for end, paid, absent in front:
                worst = max(worst, (paid + self._idle[-1] * max(0, horizon - end), count, absent))
        return Scenario(worst[0], worst[1], tuple(i for i in range(count) if worst[2] >> i & 1))


def _long_rests(instance: Instance, order: Sequence[int]) -> list[list[tuple[int, int]]]:
    """By position and absences still owed: the most work from there on, and who is absent."""
    rests, total = [], 0
    cheapest: list[tuple[int, int]] = []
    for i in reversed(range(len(order))):
        patient = instance.patients[order[i]]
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
