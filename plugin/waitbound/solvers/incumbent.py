"""The best schedule and the best bound so far, which all methods share."""

import math
from collections.abc import Callable, Sequence

from waitbound.model import Instance, Schedule, worst_cost
from waitbound.model.result import OPTIMALITY_GAP
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.timing import earliest_times, is_valid, judging_work

Step = Callable[[], object]


class Incumbent:
    """The best schedule so far. Each offer is judged exactly, so none can make it worse."""

    def __init__(self, instance: Instance, deadline: Deadline) -> None:
        self.instance, self.deadline = instance, deadline
        self.schedule: Schedule | None = None
        self.cost = math.inf
        self.bound = 0.0
        """No schedule costs less. Infinite once it is proven that there is none."""

    def offer(self, schedule: Schedule | None) -> bool:
        """Keep the schedule if it is valid and cheaper, and say whether it was."""
        if schedule is None or not is_valid(self.instance, schedule):
            return False
        self.deadline.work += judging_work(self.instance)
        cost = worst_cost(self.instance, schedule)
        if cost >= self.cost * (1 - 1e-12):
            return False
        self.schedule, self.cost = schedule, cost
        return True

    def offer_order(self, order: Sequence[int]) -> bool:
        """Offer this order with its earliest safe times."""
        return self.offer(earliest_times(self.instance, order))

    def raise_bound(self, bound: float) -> None:
        """Take a valid lower bound, if it is higher."""
        self.bound = max(self.bound, min(bound, self.cost))

    @property
    def cutoff(self) -> float:
        """Showing that nothing is cheaper than this proves the schedule optimal."""
        return self.cost * (1 - OPTIMALITY_GAP / 2)

    @property
    def settled(self) -> bool:
        """Proven optimal, or proven infeasible."""
        return self.bound >= self.cost * (1 - OPTIMALITY_GAP) - 1e-9
