"""Best-first branch and bound over a state graph, when idle costs never fall."""

import heapq
import itertools
import math

from waitbound.solvers.dp.propagation import TimedGraph
from waitbound.solvers.dp.state_graph import StateGraph
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.local.late_times import offer_timed
from waitbound.solvers.local.sifting import offer_best_of

_MOST_STEPS_HELD = 4_000_000
_MOST_LISTED = 100_000
"""Orders times patients. A part this small is sifted sooner than it is split."""
# Another pass is worth more than a split while it removes this much of the steps, or of the gap.
_SHRINKING, _CLOSING = 0.2, 0.15


def branch(incumbent: Incumbent, graph: StateGraph, most_splits: float = math.inf) -> None:
    """Look for the best schedule in the graph. If that is complete, raise the bound too."""
    search, count = _Search(incumbent, graph.complete), itertools.count()
    # The bound, the newest first, and the part's share of the steps that it holds in memory.
    heap = [(0.0, 0, 0.0, TimedGraph.of(graph, incumbent.deadline))] if graph.layers else []
    splits, held = 0, 0.0
    while heap and heap[0][0] < incumbent.cutoff:
        _, _, share, part = heapq.heappop(heap)
        held -= share
        if not search.remains_open(part, heap[0][0] if heap else math.inf, is_root=not splits):
            continue
        splits, held = splits + 1, held + part.size
        if incumbent.settled or splits > most_splits or held > _MOST_STEPS_HELD:
            return
        for each in (parts := part.split()):
            heapq.heappush(heap, (each.bound, -next(count), part.size / len(parts), each))
    search.raise_bound(math.inf)


class _Search:
    def __init__(self, incumbent: Incumbent, complete: bool) -> None:
        self._incumbent, self._complete = incumbent, complete
        self._tried: set[tuple[int, ...]] = set()

    def raise_bound(self, bound: float) -> None:
        if self._complete:
            self._incumbent.raise_bound(min(bound, self._incumbent.cutoff))

    def remains_open(self, part: TimedGraph, others: float, *, is_root: bool) -> bool:
        """Tighten a part while that pays, and try its best order. `others` bounds the rest."""
        incumbent = self._incumbent
        while True:
            bound, size, cost = part.bound, part.size, incumbent.cost
            part.tighten(incumbent.cutoff, incumbent.deadline)
            self.raise_bound(min(part.bound, others))
            if part.bound >= incumbent.cutoff:
                return False
            if part.count_orders() * part.kinds.size <= _MOST_LISTED:
                offer_best_of(incumbent, part.kinds, *part.all_orders())
                return False
            shrinks = part.size < size * (1 - _SHRINKING)
            stalled = not shrinks and part.bound - bound < _CLOSING * (cost - bound)
            if (is_root or stalled) and (order := part.best_order()) not in self._tried:
                self._tried.add(order)
                offer_timed(incumbent, order, roughly=True)
            if stalled and incumbent.cost == cost:
                return True
