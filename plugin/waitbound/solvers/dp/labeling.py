"""The best path through the state graph, by extending all undominated partial schedules together.

A partial schedule's future depends only on its set, its last time, its latest ends, and its
values: for each number of no-shows and each idle cost s still to come, the most that the idle
cost so far less s times the end can be. This holds when idle costs never rise.
"""

from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from waitbound.model import Schedule
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.cost_to_go import Stage
from waitbound.solvers.kinds import Array, Kinds

_DOMINANCE_ROUNDS = 12
_CANDIDATES_PER_PLACE = 4
_CHOICES = 20_000
# Following fewer idle costs ahead only understates the cost, so bounds stay valid.
_ALL_SLOPES_UP_TO, _SLOPES_BEYOND = 24, 12


class Goal(Protocol):
    """A sum to minimise in place of the cost, which then only has to stay under the cap."""

    def choices(self, stage: Stage, step: Array, time: Array, free: Array) -> tuple[Array, ...]:
        """Times worth trying, given the earliest time and the latest end before each step.

        Returns, for each choice: which of the steps, the time, and what it adds to the sum.
        """

    def to_come(self, stage: Stage, step: Array, ends: Array) -> Array:
        """A lower bound on the rest of the sum after these steps."""


@dataclass(frozen=True)
class _Labels:
    """Partial schedules, along the last axis of each array."""

    parent: Array
    kind: Array
    node: Array
    time: Array
    bound: Array
    tally: Array
    rank: Array
    ends: Array
    values: Array

    def take(self, kept: Array) -> "_Labels":
        return _Labels(*(getattr(self, field.name)[..., kept] for field in fields(self)))


def best_path(
    stages: list[Stage], cap: float, width: int, deadline: Deadline, goal: Goal | None = None
) -> tuple[Schedule | None, float]:
    """The best schedule found with a cost up to `cap`, and a bound on all paths.

    The bound is on the cost, or on the goal's sum. Only `width` partial schedules are kept for
    each position; it takes those that were dropped into account.
    """
    kinds = stages[0].kinds
    values = np.full((kinds.most + 1, len(_slopes(kinds, 0)), 1), -np.inf)
    values[0] = 0
    root, zero = np.zeros(1, dtype=int), np.zeros(1)
    labels = _Labels(root, root, root, zero, zero, zero, zero, kinds.first_ends(1), values)
    floor, trail = np.inf if goal else cap, []
    for stage in stages:
        deadline.check(8e-4 + _branches(stage, labels) * (2e-7 + 4e-8 * kinds.most))
        labels = _extend(stage, labels, cap, goal)
        chosen = len(labels.node) if goal else 0
        labels, dropped = _narrow(labels, _CANDIDATES_PER_PLACE * width, goal)
        deadline.check(2e-6 * chosen + len(labels.node) * (1e-6 + 1.3e-7 * values[..., 0].size))
        labels = _with_values(stage, labels, values, goal)
        if not (fits := labels.bound <= cap).any():
            return None, min(floor, dropped)
        labels = _undominated(stage, labels.take(fits), goal)
        labels, dropped_later = _narrow(labels, width, goal)
        floor, values = min(floor, dropped, dropped_later), labels.values
        trail.append((labels.parent, labels.kind, labels.time))
    index = int(np.lexsort((labels.bound, labels.rank))[0])
    floor, order, times = min(floor, labels.rank[index]), [], []
    for parent, kind, time in reversed(trail):
        order.append(int(kind[index]))
        times.append(int(time[index]))
        index = parent[index]
    return Schedule(kinds.patients(order[::-1]), tuple(times[::-1])), float(floor)


def _slopes(kinds: Kinds, position: int) -> Array:
    """The distinct idle costs from this position on, the next one first."""
    ahead = np.unique(kinds.idle[position:])[::-1]
    return ahead if kinds.size <= _ALL_SLOPES_UP_TO else ahead[:_SLOPES_BEYOND]


def _branches(stage: Stage, labels: _Labels) -> int:
    return int(np.diff(stage.layer.first)[labels.node].sum())


def _extend(stage: Stage, labels: _Labels, cap: float, goal: Goal | None) -> _Labels:
    """Every way to add one appointment within the cap, as yet without values."""
    kinds, layer = stage.kinds, stage.layer
    first = layer.first
    parent, nth = _spread(np.diff(first)[labels.node])
    step = first[labels.node][parent] + nth
    kind = layer.kind[step]
    optional_after = layer.optional[layer.source[step]] - kinds.may_miss[kind]
    free = kinds.latest_end(labels.ends[:, parent], optional_after)
    soonest = np.maximum(labels.time[parent], layer.time[step])
    time = kinds.round_up(kind, np.maximum(soonest, free - kinds.max_wait[kind]))
    added = np.zeros(len(step))
    if goal:
        which, time, added = goal.choices(stage, step, time, free)
        parent, step, kind = parent[which], step[which], kind[which]
    ahead = (labels.values[:, 0, parent] + stage.bound(step, time)).max(axis=0)
    bound = np.maximum(labels.bound[parent], ahead)
    fits = (bound <= cap) & (time <= kinds.latest[kind])
    parent, step, kind, time, bound = (a[fits] for a in (parent, step, kind, time, bound))
    ends = kinds.serve(labels.ends[:, parent], kind, time)
    tally = labels.tally[parent] + added[fits]
    rank = tally + goal.to_come(stage, step, ends) if goal else bound
    extended = _Labels(parent, kind, layer.target[step], time, bound, tally, rank, ends, rank)
    return extended.take(rank < np.inf)


def _spread(counts: Array) -> tuple[Array, Array]:
    """Each index repeated by its count, and 0, 1, 2... within each run."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def times_between(
    kinds: Kinds, kind: Array, low: Array, high: Array, free: Array
) -> tuple[Array, Array]:
    """Grid points from `low` to `high` for a goal to try, each with the index it belongs to.

    All of them where that is affordable. Otherwise both ends, a few between, and the last one
    that is not after `free`, up to which a later time delays nobody.
    """
    points = np.rint((high - low) / kinds.grid[kind]).astype(int) + 1
    counts = np.minimum(points, max(3, _CHOICES // (len(low) + 1)))
    which, nth = _spread(counts)
    skipped = nth * (points[which] - 1) // np.maximum(1, counts[which] - 1)
    thinned = np.flatnonzero((counts < points) & (low < free) & (free < high))
    times = low[which] + skipped * kinds.grid[kind[which]]
    return np.append(which, thinned), np.append(
        times, kinds.round_down(kind[thinned], free[thinned])
    )


def _with_values(stage: Stage, labels: _Labels, before: Array, goal: Goal | None) -> _Labels:
    kinds, position = stage.kinds, stage.position
    old, slopes = _slopes(kinds, position), _slopes(kinds, position + 1)[:, None]
    carried = before[:, int(old[0] != slopes[0, 0]) :, labels.parent]
    # Either a busy period starts at this appointment, or an earlier one carries on.
    values = before[:, :1, labels.parent] + (old[0] - slopes) * labels.time
    shared = values[:, : carried.shape[1]]
    np.maximum(shared, carried, out=shared)
    short = values - slopes * kinds.shortest[labels.kind]
    values = kinds.present_or_absent(short, values, labels.kind)
    # One may start at the next appointment too. Counting that now makes more labels comparable.
    at_next = values[:, :1] + (slopes[0] - slopes) * stage.soonest[labels.node]
    bound = np.maximum(labels.bound, (values[:, 0] + stage.after[:, labels.node]).max(axis=0))
    rank = labels.rank if goal else bound
    return replace(labels, bound=bound, rank=rank, values=np.maximum(values, at_next))


def _undominated(stage: Stage, labels: _Labels, goal: Goal | None) -> _Labels:
    soonest = stage.soonest[labels.node]
    marks = np.vstack(
        [
            labels.tally if goal else labels.bound,
            np.maximum(labels.time, soonest),
            np.maximum(labels.ends, soonest),
            labels.values.reshape(-1, len(soonest)),
        ]
    )
    marks[marks == -np.inf] = 0  # the same rows throughout a node
    waiting = np.lexsort((marks.sum(axis=0), labels.node))
    kept = []
    for _ in range(_DOMINANCE_ROUNDS):
        leads = np.diff(labels.node[waiting], prepend=-1) != 0
        kept.append(waiting[leads])
        leader, waiting = kept[-1][np.cumsum(leads) - 1][~leads], waiting[~leads]
        waiting = waiting[(marks[:, waiting] < marks[:, leader] - 1e-7).any(axis=0)]
        if not len(waiting):
            break
    return labels.take(np.concatenate([*kept, waiting]))


def _narrow(labels: _Labels, width: int, goal: Goal | None) -> tuple[_Labels, float]:
    """The most promising labels, and the best rank among the others."""
    if len(labels.node) <= width:
        return labels, np.inf
    ranked = np.lexsort((labels.ends[0], labels.rank))
    if goal:
        # Keep some with cost and time to spare, in case all the best-ranked run out of either.
        others = ranked[width - width // 4 :]
        others[:] = others[np.lexsort((labels.ends[0, others], labels.bound[others]))]
    return labels.take(ranked[:width]), float(labels.rank[ranked[width:]].min())
