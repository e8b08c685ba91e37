"""Drives the search over sets: around a good order to improve it, and whole to prove it."""

import math
from collections.abc import Sequence

import numpy as np

from waitbound.solvers.kinds import Kinds
from waitbound.solvers.progress import Progress
from waitbound.solvers.sets.lattice import Lattice, build_lattice
from waitbound.solvers.sets.outlook import look_ahead
from waitbound.solvers.sets.paths import best_path

# Limits on work, and so on memory.
_MOST_FREE_SETS = 2**20
_MOST_CELLS_IN_A_LAYER = 1_500_000
_MOST_CELLS = 60_000_000
_MOST_VALUES = 4_000_000


def search_near(progress: Progress, kinds: Kinds, guide: Sequence[int], width: int) -> None:
    """Look among the orders close to `guide`."""
    _search(progress, build_lattice(kinds, guide, width, progress.deadline), width)


def search_whole(progress: Progress, kinds: Kinds) -> None:
    """Look at all orders, unless there are too many sets."""
    width = _MOST_FREE_SETS
    if math.prod((kinds.count + 1).tolist()) > _MOST_FREE_SETS:
        if np.isinf(kinds.latest).all():
            return
        cells = min(_MOST_CELLS_IN_A_LAYER, _MOST_CELLS // kinds.size)
        width = cells // (len(kinds.count) + kinds.most)
    lattice = build_lattice(kinds, range(kinds.size), width, progress.deadline, whole=True)
    _search(progress, lattice, math.inf)


def _affordable_width(kinds: Kinds) -> int:
    """How many partial schedules fit the memory that one position may use."""
    slopes = min(len(set(kinds.idle)), 12)
    return _MOST_VALUES // ((kinds.most + 1) * (slopes + 12) * max(1, kinds.size // 20))


def _search(progress: Progress, lattice: Lattice, widest: float) -> None:
    stages, bound = look_ahead(lattice, progress.deadline)
    widest = min(widest, _affordable_width(lattice.kinds))
    width = 32
    while True:
        if lattice.complete:
            progress.raise_bound(bound)
        if bound >= progress.cutoff or progress.settled or width > 8 * widest:
            return
        # A hair under the cost and not the cutoff, so that a proof leaves no gap.
        cap = progress.cost * (1 - 1e-9)
        schedule, floor = best_path(stages, cap, int(min(width, widest)) + 1, progress.deadline)
        progress.offer(schedule)
        bound, width = max(bound, progress.cost if floor >= cap else floor), width * 8
