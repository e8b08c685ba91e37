"""Drives the search over sets: around a good order to improve it, and whole to prove it."""

import math
from collections.abc import Sequence

import numpy as np

from waitbound.solvers.dp.branching import branch
from waitbound.solvers.dp.cost_to_go import cost_to_go
from waitbound.solvers.dp.labeling import best_path
from waitbound.solvers.dp.state_graph import StateGraph, build_state_graph
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Kinds

# Limits on work, and so on memory.
_MOST_FREE_SETS = 2**20
_MOST_CELLS_IN_A_LAYER = 1_500_000
_MOST_CELLS = 60_000_000
_MOST_VALUES = 4_000_000
_SPLITS_NEAR = 1


def search_near(incumbent: Incumbent, kinds: Kinds, guide: Sequence[int], width: int) -> None:
    """Look among the orders close to `guide`."""
    graph = build_state_graph(kinds, guide, width, incumbent.deadline)
    if kinds.instance.idle_never_rises:
        _label(incumbent, graph, width)
    else:
        branch(incumbent, graph, _SPLITS_NEAR)


def search_whole(incumbent: Incumbent, kinds: Kinds, share: float = 1) -> None:
    """Look at all orders, unless their sets need more than this share of the memory allowed."""
    if not kinds.instance.idle_never_rises:  # steps then carry times, and a row for each no-show
        share *= (
            0.5 if np.isfinite(kinds.latest).any() else 6 / max(12, 8 + kinds.most + kinds.least)
        )
    width = _MOST_FREE_SETS
    if math.prod((kinds.count + 1).tolist()) > _MOST_FREE_SETS * share:
        if np.isinf(kinds.latest).all():
            return
        cells = min(_MOST_CELLS_IN_A_LAYER, _MOST_CELLS // kinds.size)
        width = int(cells * share) // (len(kinds.count) + kinds.most)
    graph = build_state_graph(kinds, range(kinds.size), width, incumbent.deadline, whole=True)
    if kinds.instance.idle_never_rises:
        _label(incumbent, graph, math.inf)
    else:
        branch(incumbent, graph)


def _affordable_width(kinds: Kinds) -> int:
    """How many partial schedules fit the memory that one position may use."""
    slopes = min(len(set(kinds.idle)), 12)
    return _MOST_VALUES // ((kinds.most + 1) * (slopes + 12) * max(1, kinds.size // 20))


def _label(incumbent: Incumbent, graph: StateGraph, widest: float) -> None:
    stages, bound = cost_to_go(graph, incumbent.deadline)
    widest = min(widest, _affordable_width(graph.kinds))
    width = 32
    while True:
        if graph.complete:
            incumbent.raise_bound(bound)
        if bound >= incumbent.cutoff or incumbent.settled or width > 8 * widest:
            return
        # A hair under the cost and not the cutoff, so that a proof leaves no gap.
        cap = incumbent.cost * (1 - 1e-9)
        schedule, floor = best_path(stages, cap, int(min(width, widest)) + 1, incumbent.deadline)
        incumbent.offer(schedule)
        bound, width = max(bound, incumbent.cost if floor >= cap else floor), width * 8
