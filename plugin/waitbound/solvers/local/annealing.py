"""Seeded annealing over orders. Each step judges a batch of neighbours and draws one of them."""

from collections.abc import Callable

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.kinds import Array

Score = Callable[[Array], Array]
"""Orders, one in each column, to numbers: the lower the better."""

NEIGHBOURS = 192
_COOLING = 0.01


def anneal(
    start: Array,
    score: Score,
    steps: int,
    heat: float,
    rng: np.random.Generator,
    deadline: Deadline,
    work: float,
) -> Array:
    """The best order seen.

    `heat` is the worsening that is readily accepted at first, and `work` that of one step.
    """
    current = best = start
    lowest = np.inf
    neighbours = min(NEIGHBOURS, 2 * len(start) ** 2)
    for temperature in heat * _COOLING ** np.linspace(0, 1, steps):
        if not deadline.allows(work):
            break  # the caller still gets the best so far
        orders = current[_moves(len(start), neighbours, rng)]
        scores = score(orders)
        if scores.min() < lowest:
            best, lowest = orders[:, scores.argmin()], scores.min()
        # Moves among patients of one kind change nothing, and would crowd out the real ones.
        scores[1:][(orders[:, 1:] == current[:, None]).all(axis=0)] = np.inf
        current = orders[:, (scores - temperature * rng.gumbel(size=neighbours)).argmin()]
    return best


def _moves(size: int, count: int, rng: np.random.Generator) -> Array:
    """Permutations of positions, one in each column: none, then swaps and insertions."""
    first = rng.integers(size, size=count)
    near = first + rng.geometric(0.3, size=count) * rng.choice((-1, 1), size=count)
    second = np.where(rng.random(count) < 0.5, near, rng.integers(size, size=count)) % size
    second[0] = first[0]
    swaps = rng.random(count) < 0.5
    position = np.arange(size)[:, None]
    between = (np.minimum(first, second) <= position) & (position <= np.maximum(first, second))
    shifted = position + (between & ~swaps) * np.sign(second - first)
    shifted = np.where(swaps & (position == first), second, shifted)
    return np.where(position == second, first, shifted)
