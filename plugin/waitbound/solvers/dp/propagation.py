"""Removes from the state graph what cannot meet a cap on the cost, when idle costs never fall.

Each step has an earliest and a latest time. Later times leave less idle time to the dear end of
the day, so the latest ones bound the cost from below. That bound and the cap lower the latest times
in turn, and steps with no time left go. docs/model.md has the argument.

Rows count the no-shows so far. A *value* is the idle cost so far, less the next idle cost times
the end of the last exam; adding what is *to come* gives the cost of the day.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.state_graph import StateGraph
from waitbound.solvers.kinds import Array, Kinds

_TINY = 1e-15  # in place of a zero cost in a divisor
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Steps:
    """The steps into one position, sorted by the set that they leave."""

    source: Array
    target: Array
    kind: Array
    earliest: Array
    latest: Array
    bound: Array
    """No schedule that takes this step costs less."""

    def take(self, kept: Array) -> "_Steps":
        return _Steps(*(values[kept] for values in vars(self).values()))


@dataclass(frozen=True)
class _Sets:
    """What is known of the sets before one position, whatever the path to them."""

    optional: Array
    """How many of those not yet served may miss."""
    overrun: Array
    """The long exams that are left, less the horizon."""


class TimedGraph:
    """A state graph that holds every schedule within the caps that it was tightened to."""

    def __init__(self, kinds: Kinds, steps: list[_Steps], sets: list[_Sets]) -> None:
        self.kinds, self._steps, self._sets = kinds, steps, sets
        self.bound = 0.0
        """No schedule in the graph costs less. Infinite when there is none."""

    @classmethod
    def of(cls, graph: StateGraph, deadline: Deadline) -> Self:
        """All the schedules of a graph that has a path."""
        kinds, instance = graph.kinds, graph.kinds.instance
        owed = np.maximum(0, kinds.least - np.arange(kinds.most + 1))
        steps, sets, rest = [], [], kinds.first_ends(1)
        for layer in reversed(graph.layers):
            deadline.check(1e-4 + len(layer.kind) * (5e-8 + 2e-8 * kinds.least))
            kind, later = layer.kind, rest[:, layer.target]
            latest = kinds.round_down(kind, np.minimum(kinds.latest[kind], kinds.far))
            bound = np.zeros(len(kind))
            steps.append(_Steps(layer.source, layer.target, kind, layer.time, latest, bound))
            work = kinds.present_or_absent(later + kinds.longest[kind], later, kind)
            rest = _most(work, layer.source, len(layer.optional))
            sets.append(_Sets(layer.optional, rest[owed] - instance.horizon))
        steps[-1] = replace(steps[-1], latest=steps[-1].earliest)
        return cls(kinds, steps[::-1], sets[::-1])

    @property
    def size(self) -> int:
        """The number of steps."""
        return sum(len(steps.kind) for steps in self._steps)

    def tighten(self, cap: float, deadline: Deadline) -> None:
        """One pass forward and one back."""
        reached = self._forward(cap + _ROUNDING, deadline)
        bound = self._backward(reached, cap + _ROUNDING, deadline) if reached else np.inf
        self.bound = max(self.bound, bound)

    def best_order(self) -> tuple[int, ...]:
        """The patients along the steps with the lowest bounds."""
        node, order = 0, []
        for steps in self._steps:
            leaving = np.flatnonzero(steps.source == node)
            step = leaving[steps.bound[leaving].argmin()]
            node = steps.target[step]
            order.append(steps.kind[step])
        return self.kinds.patients(order)

    def count_orders(self) -> float:
        """The number of paths; infinite if a float cannot hold it."""
        paths: Array = np.ones(1)
        for steps, sets in zip(self._steps[::-1], self._sets[::-1], strict=True):
            paths = np.bincount(steps.source, paths[steps.target], len(sets.optional))
        return float(paths[0])

    def all_orders(self) -> tuple[Array, Array]:
        """The kinds along every path, one path in each column, and their latest times."""
        node, paths = np.zeros(1, dtype=int), np.empty((0, 1), dtype=int)
        for steps in self._steps:
            first = np.searchsorted(steps.source, node)
            counts = np.searchsorted(steps.source, node, side="right") - first
            parent = np.repeat(np.arange(len(node)), counts)
            step = np.arange(len(parent)) + (first + counts - np.cumsum(counts))[parent]
            node, paths = steps.target[step], np.vstack([paths[:, parent], step])
        taken = list(zip(self._steps, paths, strict=True))
        return np.array([s.kind[i] for s, i in taken]), np.array([s.latest[i] for s, i in taken])

    def split(self) -> list["TimedGraph"]:
        """Graphs that share out the orders, by the last position that has a choice."""
        sizes = [len(steps.kind) for steps in self._steps]
        position = max(i for i, size in enumerate(sizes) if size > 1)
        whole, parts = self._steps[position], []
        for kept in np.arange(sizes[position])[:, None]:
            steps = list(self._steps)
            steps[position] = whole.take(kept)
            parts.append(part := TimedGraph(self.kinds, steps, list(self._sets)))
            part.bound = max(self.bound, float(steps[position].bound.min()))
        return parts

    def _count(self, steps: _Steps, deadline: Deadline) -> None:
        rows = self.kinds.most + self.kinds.least
        deadline.check(3.3e-4 + len(steps.kind) * (2.5e-7 + 4e-8 * rows))

    def _forward(self, cap: float, deadline: Deadline) -> list[tuple[Array, Array]]:
        """By position and set: the least value, and the latest end of short exams. Or nothing."""
        kinds, overtime = self.kinds, self.kinds.instance.overtime_cost + _TINY
        value = np.full((kinds.most + 1, 1), -np.inf)
        value[0] = 0
        short_end, long_end, last = np.zeros(1), kinds.first_ends(1), np.zeros(1)
        reached, alive = [], np.ones(1, dtype=bool)
        for i, (steps, sets) in enumerate(zip(self._steps, self._sets, strict=True)):
            self._count(steps, deadline)
            # Sets that nothing reaches are dropped, and the others numbered anew.
            steps = steps.take(alive[steps.source])
            source, kind = (np.cumsum(alive, dtype=np.int32) - 1)[steps.source], steps.kind
            self._sets[i] = sets = _Sets(sets.optional[alive], sets.overrun[:, alive])
            now, then = kinds.idle[i : i + 2]
            spare = cap - value
            within = np.minimum(
                spare / (now + _TINY), (spare - overtime * sets.overrun) / (now + overtime)
            )
            within = np.where(sets.overrun > -np.inf, within, np.inf).min(axis=0)
            latest = kinds.round_down(kind, np.minimum(steps.latest, within[source]))
            ends = long_end[:, source]
            free = kinds.latest_end(ends, sets.optional[source] - kinds.may_miss[kind])
            earliest = np.maximum(steps.earliest, last[source])
            earliest = kinds.round_up(kind, np.maximum(earliest, free - kinds.max_wait[kind]))
            if not (fits := earliest <= latest).any():
                return []
            steps = _Steps(source, steps.target, kind, earliest, latest, steps.bound).take(fits)
            alive = np.zeros(len(self._sets[i + 1].optional) if i + 1 < kinds.size else 1, bool)
            alive[steps.target] = True
            target, count = (np.cumsum(alive, dtype=np.int32) - 1)[steps.target], int(alive.sum())
            self._steps[i] = replace(steps, target=target)
            reached.append((value, short_end))

            start = np.maximum(short_end[steps.source], steps.latest)
            shortest = kinds.shortest[steps.kind]
            absent = value[:, steps.source] - (then - now) * start
            value = kinds.present_or_absent(absent - then * shortest, absent, steps.kind)
            value = _least(value, target, count)
            short_end = _most((start + shortest)[None], target, count)[0]
            long_end = _least(kinds.serve(ends[:, fits], steps.kind, steps.earliest), target, count)
            last = _least(steps.earliest[None], target, count)[0]
        return reached

    def _backward(
        self, reached: list[tuple[Array, Array]], cap: float, deadline: Deadline
    ) -> float:
        """Lower the latest times to what later limits allow, and bound the cost of the day."""
        kinds, instance = self.kinds, self.kinds.instance
        missed = np.arange(kinds.most + 1)[:, None]
        to_come = np.where(missed >= kinds.least, kinds.idle[-1] * instance.horizon, -np.inf)
        missed = missed[: kinds.least + 1]
        due, following = np.full(missed.shape, np.inf), np.full(1, np.inf)
        for i in reversed(range(kinds.size)):
            steps, sets, (value, short_end) = self._steps[i], self._sets[i], reached[i]
            self._count(steps, deadline)
            steps = steps.take(following[steps.target] >= steps.earliest)
            source, target, kind = steps.source, steps.target, steps.kind
            optional, (now, then) = sets.optional[source], kinds.idle[i : i + 2]
            due = kinds.start_due(due[:, target], kind)
            safe = np.where(missed <= kinds.optional - optional, due, np.inf).min(axis=0)
            latest = np.minimum(np.minimum(steps.latest, following[target]), safe)
            latest = kinds.round_down(kind, latest)
            waits = missed + optional - kinds.may_miss[kind] >= kinds.least
            due = np.where(waits, np.minimum(due, latest + kinds.max_wait[kind]), due)

            after = to_come[::-1, target]  # an absence leads to the next row, so they are reversed
            onward = kinds.present_or_absent(after - then * kinds.shortest[kind], after, kind)[::-1]
            onward -= (then - now) * np.maximum(latest, short_end[source])
            overrun = sets.overrun[:, source]
            stopping = instance.overtime_cost * np.maximum(0, steps.earliest + overrun)
            stopping = np.where(overrun > -np.inf, now * steps.earliest + stopping, -np.inf)
            to_come = np.maximum(onward, stopping)
            bound = (value[:, source] + to_come).max(axis=0)
            if not (fits := (steps.earliest <= latest) & (bound <= cap)).any():
                return np.inf
            self._steps[i] = steps = replace(steps, latest=latest, bound=bound).take(fits)
            count = len(sets.optional)
            to_come = _least(to_come[:, fits], steps.source, count)
            due = _most(due[:, fits], steps.source, count)
            following = _most(steps.latest[None], steps.source, count)[0]
        return float(to_come[0, 0])


def _least(values: Array, node: Array, count: int) -> Array:
    return _by_node(np.minimum, np.inf, values, node, count)


def _most(values: Array, node: Array, count: int) -> Array:
    return _by_node(np.maximum, -np.inf, values, node, count)


def _by_node(reduce: np.ufunc, default: float, values: Array, node: Array, count: int) -> Array:
    """Combine the columns that belong to the same node."""
    combined = np.full(len(values) * count, default)
    reduce.at(
        combined, (np.arange(0, len(combined), count)[:, None] + node).ravel(), values.ravel()
    )
    return combined.reshape(-1, count)
