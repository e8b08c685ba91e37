"""Preferred times, and what it weighs to miss one."""

import numpy as np

from waitbound.model import Instance
from waitbound.solvers.kinds import Array, Kinds


class Wishes:
    def __init__(self, instance: Instance) -> None:
        wished = [patient.preferred for patient in instance.patients]
        self.kinds = Kinds(instance, tags=wished)
        times = [wished[group[0]] for group in self.kinds.members]
        self.has_wish = np.array([time is not None for time in times])
        self.time = np.array([time or 0 for time in times], dtype=float)
        kinds = self.kinds
        last = max(instance.horizon, self.time.max(), kinds.earliest.max())
        self.per_move = kinds.size * (last + kinds.count @ (kinds.longest + instance.grid))
        """More than any total distance, so that the number of moves counts first."""

    def penalty(self, kind: Array, time: Array) -> Array:
        distance = np.abs(time - self.time[kind]) * self.has_wish[kind]
        return np.asarray(distance + self.per_move * (distance > 0))
