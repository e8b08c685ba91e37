"""The variables of the model, and the rows that any valid schedule meets."""

import cvxpy as cp
import numpy as np

from waitbound.model import Schedule
from waitbound.solvers.bounds import most_forgiven
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.rules import grid_forces_rounding

Rows = list[cp.Constraint]


def column(vector: cp.Expression) -> cp.Expression:
    """A vector as a matrix of one column."""
    return cp.reshape(vector, (vector.size, 1), order="F")


class DayModel:
    """A day's variables: `assigned` is the paper's pi, by position and kind; `times` is A."""

    def __init__(self, kinds: Kinds, *, whole_times: bool, first_is_earliest: bool = True) -> None:
        instance, size = kinds.instance, kinds.size
        self.kinds = kinds
        self._whole_times, self.first_is_earliest = whole_times, first_is_earliest
        # SCIP's tolerances suit numbers of the size of minutes.
        self.unit = max(1.0, kinds.longest.max() / 30)
        self.horizon = instance.horizon / self.unit
        wanted = [max(p.earliest, p.preferred or 0) for p in instance.patients]
        work = kinds.count @ (kinds.longest + instance.grid)
        self.far = (max(instance.horizon, *wanted) + work) / self.unit
        """No time in some optimal schedule is later."""
        self.big = 2 * self.far + work / self.unit

        self.assigned = cp.Variable((size, len(kinds.count)), boolean=True)
        self.times = cp.Variable(size, bounds=[0, self.far])
        self.cost = cp.Variable(bounds=[0, None])
        self.shortest, self.longest = cp.Variable(size), cp.Variable(size)
        self.always_comes = self.assigned @ (~kinds.may_miss).astype(float)
        self.latest_starts = cp.Variable((size, kinds.least + 1), bounds=[-self.big, self.big])
        """By position and no-shows so far."""

    def by_position(self, durations: Array) -> cp.Expression:
        """A value of each kind, for whoever is at each position."""
        return self.assigned @ (durations / self.unit)

    def schedule(self) -> Schedule:
        """The schedule in the solution."""
        order = self.kinds.patients(self.assigned.value.argmax(axis=1))
        return Schedule(order, tuple(round(time * self.unit) for time in self.times.value))

    def rows(self) -> Rows:
        """The constraints that every variant of the model has."""
        return [*self._assignment(), *self._windows(), *self._grid(), *self._waits()]

    def _assignment(self) -> Rows:
        return [
            cp.sum(self.assigned, axis=1) == 1,
            cp.sum(self.assigned, axis=0) == self.kinds.count,
            self.shortest == self.by_position(self.kinds.shortest),
            self.longest == self.by_position(self.kinds.longest),
        ]

    def _windows(self) -> Rows:
        earliest = self.by_position(self.kinds.earliest)
        rows = [self.times >= earliest, self.times >= cp.hstack([0, self.times])[:-1]]
        if np.isfinite(self.kinds.latest).any():
            latest = np.minimum(self.kinds.latest, self.far * self.unit)
            rows.append(self.times <= self.by_position(latest))
        if self.first_is_earliest:
            rows.append(self.times[0] == earliest[0])
        return rows

    def _grid(self) -> Rows:
        instance, size = self.kinds.instance, self.kinds.size
        if not (self._whole_times or grid_forces_rounding(instance)):
            return []
        steps = cp.Variable(size, integer=True, bounds=[-1, None])
        on_grid = instance.grid_offset % instance.grid + instance.grid * steps
        exempt = self.kinds.grid < instance.grid
        if not exempt.any():
            return [self.times * self.unit == on_grid]
        extra = cp.Variable(size, integer=True, bounds=[0, instance.grid - 1])
        return [
            self.times * self.unit == on_grid + extra,
            extra <= self.assigned @ (exempt * (instance.grid - 1.0)),
        ]

    def _waits(self) -> Rows:
        """The arcs of the forward pass that finds the latest ends."""
        kinds, starts, big = self.kinds, self.latest_starts, self.big
        limit = column(self.times + self.by_position(kinds.max_wait))
        position, missed = np.indices(starts.shape)
        rows, reachable, binding = self._no_show_counts(position, missed)
        rows += [
            starts >= column(self.times) - big * (1 - reachable),
            starts <= limit + big * (1 - binding),
        ]
        if kinds.size > 1:
            rows.append(starts[1:] >= starts[:-1] + column(self.longest)[:-1])
        if kinds.size > 1 and kinds.least:
            rows.append(starts[1:, 1:] >= starts[:-1, :-1] - big * column(self.always_comes)[:-1])
            # Implied for whole assignments, but fractional ones average the absentees away.
            before = np.tri(kinds.size, k=-1) @ self.longest
            rows.append(before <= limit[:, 0] + most_forgiven(kinds) / self.unit)
        return rows

    def _no_show_counts(
        self, position: Array, missed: Array
    ) -> tuple[Rows, cp.Expression, cp.Expression]:
        """Whether so many can miss before a position, and whether the rest can miss after it."""
        kinds, size = self.kinds, self.kinds.size
        always = size - kinds.optional
        if not kinds.least:
            return [], np.ones(position.shape), np.ones(position.shape)
        too_many = position - missed + 1
        enough = kinds.least - missed - (size - 1 - position) + always
        if not always:
            return [], 1.0 * (too_many > 0), 1.0 * (enough <= 0)
        # Column c: at least c of the first i patients always come.
        counted = cp.Variable((size + 1, always + 2), boolean=True)
        rows = [
            counted[:, 0] == 1,
            counted[:, -1] == 0,
            counted[:, 1:] <= counted[:, :-1],
            cp.sum(counted[:, 1:], axis=1) == np.tri(size + 1, size, -1) @ self.always_comes,
        ]
        reachable = 1 - counted[position, np.clip(too_many, 0, always + 1)]
        return rows, reachable, counted[position + 1, np.clip(enough, 0, always + 1)]
