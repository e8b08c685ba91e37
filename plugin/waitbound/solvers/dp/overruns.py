"""The least total excess over the wait limits, as a goal for the search over sets."""

from collections.abc import Sequence

import numpy as np

from waitbound.model import Instance, Schedule
from waitbound.solvers.construction import costless
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.cost_to_go import Stage, cost_to_go
from waitbound.solvers.dp.labeling import best_path, times_between
from waitbound.solvers.dp.state_graph import build_state_graph
from waitbound.solvers.kinds import Array, Kinds

_WIDTH = 40_000  # over all positions


def least_overruns(
    strict: Instance, longer: Instance, guide: Sequence[int], deadline: Deadline
) -> Schedule | None:
    """A schedule that is valid under the longer limits and exceeds the strict ones least."""
    limits = [patient.max_wait for patient in strict.patients]
    kinds = Kinds(costless(longer), tags=limits)
    width = _WIDTH // kinds.size + 1
    stages, _ = cost_to_go(build_state_graph(kinds, guide, width, deadline), deadline)
    goal = _Overruns(np.array([limits[group[0]] for group in kinds.members]))
    return best_path(stages, np.inf, width, deadline, goal)[0] if stages else None


class _Overruns:
    def __init__(self, limits: Array) -> None:
        self._limits = limits

    def choices(self, stage: Stage, step: Array, time: Array, free: Array) -> tuple[Array, ...]:
        kinds, kind = stage.kinds, stage.layer.kind[step]
        safe = free - self._limits[kind]
        latest = np.maximum(time, np.minimum(kinds.round_up(kind, safe), kinds.latest[kind]))
        which, times = times_between(kinds, kind, time, latest, free)
        return which, times, np.maximum(0, safe[which] - times)

    def to_come(self, stage: Stage, step: Array, ends: Array) -> Array:
        return np.zeros(len(step))
