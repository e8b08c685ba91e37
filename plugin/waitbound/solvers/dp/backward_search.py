"""Best-first search from the back of the day, for a constant idle cost.

The cost is then the largest of one term for each position, and a term depends only on who is
there and on the set before. The terms are exact on a free day with equal limits and fewer than
half certain to miss; otherwise they are lower bounds. Everyone must be allowed to miss.
"""

import heapq

import numpy as np

from waitbound.solvers.bounds import most_forgiven
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.rules import has_constant_cost, is_free


def backward_search_applies(kinds: Kinds) -> bool:
    """Whether the day is free, has a constant idle cost, and everyone may miss."""
    day = kinds.instance
    return has_constant_cost(day) and is_free(day) and kinds.least < kinds.optional == kinds.size


def search_backward(incumbent: Incumbent, kinds: Kinds, most_sets: int) -> None:
    """Raise the bound until an order is complete, or `most_sets` have been expanded."""
    least_work = np.sort(np.repeat(kinds.shortest, kinds.count))[: kinds.size - kinds.most].sum()
    level = float(kinds.idle[0] * (kinds.instance.horizon - least_work))
    forgiven = most_forgiven(kinds)
    # The largest term so far, how many are left, the last term, and the end of the day backwards.
    heap: list[tuple[float, int, float, tuple[int, ...]]] = [(level, kinds.size, 0.0, ())]
    seen: set[tuple[int, ...]] = set()
    while heap and len(seen) < most_sets:
        level, size, _, tail = heapq.heappop(heap)
        incumbent.raise_bound(level)
        if not size:
            incumbent.offer_order(kinds.patients(tail[::-1]))
            return
        if (members := tuple(sorted(tail))) in seen:
            continue
        seen.add(members)
        incumbent.deadline.check(1e-4 + 2e-6 * len(kinds.count))
        left = kinds.count - np.bincount(np.array(tail, dtype=int), minlength=len(kinds.count))
        terms = _terms(kinds, left, forgiven[size - 1])
        for kind in np.flatnonzero((left > 0) & (terms < incumbent.cost)).tolist():
            term = float(terms[kind])
            heapq.heappush(heap, (max(level, term), size - 1, term, (*tail, kind)))
    incumbent.raise_bound(heap[0][0] if heap else incumbent.cost)


def _terms(kinds: Kinds, left: Array, forgiven: float) -> Array:
    """By kind: the cost when it is the last of those left, and the long exams start with it."""
    shortest, longest = kinds.shortest, kinds.longest
    shorts, longs = np.sort(np.repeat(shortest, left)), np.sort(np.repeat(longest, left))
    before = len(longs) - 1
    missed = max(0, kinds.least - (kinds.size - 1 - before))
    spared = np.maximum(longs[:missed].sum(), longs[: missed + 1].sum() - longest)
    time = np.maximum(0, longs.sum() - longest - kinds.max_wait - np.minimum(spared, forgiven))
    come = max(0, before - kinds.most)
    work = np.maximum(shorts[:come].sum(), shorts[: come + 1].sum() - shortest)
    later = np.sort(np.repeat(longest, kinds.count - left))
    rest = later.sum() + longest
    if (owed := kinds.least - before) > 0:
        rest -= np.minimum(later[:owed].sum(), later[: owed - 1].sum() + longest)
    overtime = kinds.instance.overtime_cost * (time + rest - kinds.instance.horizon)
    return np.asarray(kinds.idle[0] * (time - work) + overtime)
