"""Few moves as the model's objective, for idle costs that the search over sets cannot take."""

from collections.abc import Iterator

import cvxpy as cp

from waitbound.model import Schedule
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.milp.day import DayModel
from waitbound.solvers.milp.run import Rounds
from waitbound.solvers.moves.preferred_times import PreferredTimes


def fewest_moves_by_milp(
    preferred: PreferredTimes, cap: float, iterations: int, deadline: Deadline
) -> Iterator[Schedule]:
    """Each round's schedule. Those before the last may exceed the cap."""
    model = DayModel(preferred.kinds, whole_times=True, first_is_earliest=False)
    size = preferred.kinds.size
    moved, distance = cp.Variable(size, boolean=True), cp.Variable(size, bounds=[0, None])
    off = model.times - model.by_position(preferred.time)
    indifferent = model.far * (model.assigned @ (1.0 - preferred.has_preference))
    rows = [
        model.cost <= cap / model.unit,
        distance + indifferent >= off,
        distance + indifferent >= -off,
        distance <= model.far * moved,
    ]
    objective = size * model.far * cp.sum(moved) + cp.sum(distance)
    for outcome in Rounds(model, None, deadline, iterations).minimise(objective, rows, gap=0):
        if outcome.found:
            yield model.schedule()
