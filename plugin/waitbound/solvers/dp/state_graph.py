"""The graph whose nodes are the sets of patients that can be served first.

An order is a path through it, one layer for each position. Each step carries a time that no path
can beat. Windows keep the graph small; without them it has up to 2^n nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.kinds import Array, Kinds


@dataclass(frozen=True)
class Layer:
    """The steps into one position, sorted by the node that they leave."""

    source: Array
    target: Array
    kind: Array
    time: Array
    optional: Array
    """By source node: how many of those not yet served may miss."""

    @cached_property
    def first(self) -> Array:
        """By source node, and one more: where its steps begin."""
        return np.searchsorted(self.source, np.arange(len(self.optional) + 1))

    def take(self, kept: Array) -> "Layer":
        """The layer with only these steps."""
        kind, time = self.kind[kept], self.time[kept]
        return Layer(self.source[kept], self.target[kept], kind, time, self.optional)

    def by_source(self, reduce: np.ufunc, values: Array, default: float) -> Array:
        """Combine the values of each node's steps, along the last axis."""
        has_steps = np.diff(self.first) > 0
        combined = np.full((*values.shape[:-1], len(has_steps)), default, dtype=float)
        combined[..., has_steps] = reduce.reduceat(values, self.first[:-1][has_steps], axis=-1)
        return combined


@dataclass(frozen=True)
class StateGraph:
    """The sets that can be served first, as one layer of steps for each position."""

    kinds: Kinds
    layers: list[Layer]
    """Empty when no path reaches the end."""
    complete: bool
    """Every feasible order is a path, or has one that is as good."""


@dataclass(frozen=True)
class _Nodes:
    left: Array  # (node, kind): how many are not yet served
    key: Array  # (word, node): the same, packed
    time: Array  # the earliest last appointment
    ends: Array  # (no-shows, node): the least latest end
    stray: Array  # how far the set is from the start of the guide

    def take(self, kept: Array) -> "_Nodes":
        key, ends = self.key[:, kept], self.ends[:, kept]
        return _Nodes(self.left[kept], key, self.time[kept], ends, self.stray[kept])


def build_state_graph(
    kinds: Kinds, guide: Sequence[int], width: int, deadline: Deadline, *, whole: bool = False
) -> StateGraph:
    """The `width` sets in each layer that are nearest to the order `guide`.

    With `whole`, give up as soon as a layer is wider.
    """
    units, places = _key_units(kinds), _guide_places(kinds, guide)
    links = np.array([link for chain in kinds.chains() for link in pairwise(chain)], dtype=int)
    reach = kinds.size if whole else 2 * width.bit_length()
    zero = np.zeros(1)
    nodes = _Nodes(
        kinds.count[None].astype(np.int16), units[:, :1] * 0, zero, kinds.first_ends(1), zero
    )
    layers: list[Layer] = []
    complete = True
    for position in range(kinds.size):
        deadline.check(3e-4 + 1.5e-8 * nodes.left.size)
        # The first time is fixed, so a chain's later window can be the better one to open with.
        anyone = position == 0 and not kinds.instance.idle_never_rises
        source, kind = _open_steps(kinds, nodes, links[:0] if anyone else links)
        stray = places[kind, nodes.left[source, kind]] - position
        near = stray <= reach
        source, kind, stray = source[near], kind[near], stray[near]
        optional = nodes.left @ kinds.may_miss.astype(np.int16)
        ends = nodes.ends[:, source]
        free = kinds.latest_end(ends, optional[source] - kinds.may_miss[kind])
        soonest = np.maximum(nodes.time[source], kinds.earliest[kind])
        time = kinds.round_up(kind, np.maximum(soonest, free - kinds.max_wait[kind]))
        fits = time <= kinds.latest[kind]
        source, kind, stray, time = source[fits], kind[fits], stray[fits], time[fits]
        complete &= bool(near.all())
        if not len(kind):
            return StateGraph(kinds, [], complete)

        deadline.check(len(kind) * (3e-7 + 4e-8 * kinds.least + 4e-9 * len(kinds.count)))
        key = nodes.key[:, source] + units[:, kind]
        by_key, heads, target = _merge(key)
        one = by_key[heads]
        left = nodes.left[source[one]]
        left[np.arange(len(one)), kind[one]] -= 1
        nodes = _Nodes(
            left,
            key[:, one],
            np.minimum.reduceat(time[by_key], heads),
            np.minimum.reduceat(kinds.serve(ends[:, fits], kind, time)[:, by_key], heads, axis=1),
            nodes.stray[source[one]] + stray[one],
        )
        kept = np.flatnonzero(_can_finish(kinds, nodes))
        if len(kept) > width:
            kept, complete = kept[np.argsort(nodes.stray[kept], kind="stable")[:width]], False
        if not len(kept) or (whole and not complete):
            return StateGraph(kinds, [], complete)
        renumbered = np.full(len(one), -1, dtype=np.int32)
        renumbered[kept] = np.arange(len(kept))
        nodes, target = nodes.take(kept), renumbered[target]
        live = target >= 0
        steps = (source[live].astype(np.int32), target[live], kind[live].astype(np.int16))
        layers.append(Layer(*steps, time[live], optional))
    return StateGraph(kinds, layers, complete)


def _key_units(kinds: Kinds) -> Array:
    """What serving one patient of each kind adds to a set's key: a mixed-radix number in words."""
    rows, unit = [[0] * len(kinds.count)], 1
    for kind, count in enumerate(kinds.count.tolist()):
        if unit * (count + 1) >= 2**63:
            rows.append([0] * len(kinds.count))
            unit = 1
        rows[-1][kind] = unit
        unit *= count + 1
    return np.array(rows, dtype=np.int64)


def _guide_places(kinds: Kinds, guide: Sequence[int]) -> Array:
    """By kind and how many of it are left: where the guide serves the next one."""
    places = np.zeros((len(kinds.count), kinds.count.max() + 1), dtype=int)
    position = np.argsort(guide)
    for chain in kinds.chains():
        taken = iter(np.sort(position[[i for kind in chain for i in kinds.members[kind]]]))
        for kind in chain:
            for left in range(kinds.count[kind], 0, -1):
                places[kind, left] = next(taken)
    return places


def _open_steps(kinds: Kinds, nodes: _Nodes, links: Array) -> tuple[Array, Array]:
    """Who can be next: the head of a chain, if their window opens before another's has closed."""
    waiting = nodes.left > 0
    if len(links):
        waiting[:, links[:, 1]] &= ~waiting[:, links[:, 0]]
    if np.isfinite(kinds.latest).any():
        closes = np.where(waiting, kinds.latest, np.inf).min(axis=1)
        waiting &= kinds.earliest <= closes[:, None]
    source, kind = np.nonzero(waiting)
    return source, kind


def _merge(key: Array) -> tuple[Array, Array, Array]:
    """The steps sorted by key, where each key's run begins, and each step's run."""
    by_key = np.lexsort(key)
    ordered = key[:, by_key]
    new = np.concatenate([[True], (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)])
    run = np.empty(len(new), dtype=np.int32)
    run[by_key] = np.cumsum(new) - 1
    return by_key, np.flatnonzero(new), run


def _can_finish(kinds: Kinds, nodes: _Nodes) -> Array:
    """False where those left cannot all meet their windows, even taken by due time."""
    bound = np.flatnonzero(np.isfinite(kinds.latest) & nodes.left.any(axis=0))
    if not len(bound):
        return np.ones(len(nodes.time), dtype=bool)
    due = (kinds.latest_start + kinds.longest)[bound]
    by_due = np.argsort(due, kind="stable")
    bound, due = bound[by_due], due[by_due]
    left = nodes.left[:, bound]
    start = nodes.ends[0] - kinds.least * kinds.longest.max()
    late = start[:, None] + np.cumsum(left * kinds.longest[bound], axis=1) > due
    late |= nodes.time[:, None] > kinds.latest[bound]
    return np.asarray(~(late & (left > 0)).any(axis=1))
