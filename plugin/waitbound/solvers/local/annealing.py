"""Seeded annealing over orders. Each step judges a batch of neighbours and draws one of them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.local.batch import Batch, batch_work
from waitbound.solvers.local.late_times import offer_timed

Score = Callable[[Array], Array]
"""Orders, one in each column, to numbers: the lower the better."""

NEIGHBOURS = 192
_COOLING = 0.01
_MOST_STEPS = 150
_CELLS_IN_A_ROUND = 30_000_000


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


def round_steps(kinds: Kinds) -> int:
    """How many steps a round of annealing takes on this day."""
    cells = kinds.size * (kinds.most + kinds.least + 8) * NEIGHBOURS
    return max(2, min(_MOST_STEPS, kinds.size**2 // 3, _CELLS_IN_A_ROUND // cells))


def anneal_round(
    incumbent: Incumbent, kinds: Kinds, guide: Sequence[int], heat: float, rng: np.random.Generator
) -> None:
    """Anneal from `guide`. `heat` is a share of what one patient's range of exam lengths costs."""
    start = kinds.of_patient[list(guide)]
    rising = not kinds.instance.idle_never_rises and kinds.instance.idle_never_falls
    score = partial(_score, kinds, incumbent.cost if rising and incumbent.schedule else None)
    scale = kinds.idle.mean() * (kinds.longest - kinds.shortest).mean() + 1e-9
    work = batch_work(kinds, NEIGHBOURS, passes=6 if rising else 3)
    best = anneal(start, score, round_steps(kinds), heat * scale, rng, incumbent.deadline, work)
    offer_timed(incumbent, kinds.patients(best))


def late_start(batch: Batch) -> Array:
    """Times that no valid schedule exceeds."""
    times = np.maximum(batch.kinds.latest[batch.orders], batch.earliest)
    times[0] = batch.earliest[0]
    return np.asarray(times)


def lateness_penalty(batch: Batch) -> Array:
    """Large enough that leaving a window never pays."""
    kinds = batch.kinds
    rate = 10 * (kinds.idle.max() + kinds.instance.overtime_cost) + 1
    return np.asarray(rate * (batch.lateness + kinds.longest.max() * (batch.lateness > 0)))


def _score(kinds: Kinds, cap: float | None, orders: Array) -> Array:
    batch = Batch(kinds, orders)
    if cap is None:
        cost = batch.cost(batch.earliest)
    else:
        times = late_start(batch)
        batch.press(times, cap)
        cost = batch.press(batch.times_until(times), cap)
    return np.asarray(cost + lateness_penalty(batch))
