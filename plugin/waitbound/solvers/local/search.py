"""One round of local search from the best order so far."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.local.annealing import NEIGHBOURS, anneal
from waitbound.solvers.local.batch import Batch, batch_work
from waitbound.solvers.local.late_times import cheapest_times, nudged
from waitbound.solvers.progress import Progress
from waitbound.solvers.timing import earliest_times

_MOST_STEPS = 150
_CELLS_IN_A_ROUND = 30_000_000


def round_steps(kinds: Kinds) -> int:
    cells = kinds.size * (kinds.most + kinds.least + 8) * NEIGHBOURS
    return max(2, min(_MOST_STEPS, kinds.size**2 // 3, _CELLS_IN_A_ROUND // cells))


def anneal_round(
    progress: Progress, kinds: Kinds, guide: Sequence[int], heat: float, rng: np.random.Generator
) -> None:
    """`heat` is a share of what one patient's range of exam lengths costs."""
    start = kinds.of_patient[list(guide)]
    rising = not kinds.instance.idle_never_rises and kinds.instance.idle_never_falls
    score = partial(_score, kinds, progress.cost if rising and progress.schedule else None)
    scale = kinds.idle.mean() * (kinds.longest - kinds.shortest).mean() + 1e-9
    work = batch_work(kinds, NEIGHBOURS, passes=6 if rising else 3)
    best = anneal(start, score, round_steps(kinds), heat * scale, rng, progress.deadline, work)
    offer_timed(progress, kinds.patients(best))


def offer_timed(progress: Progress, order: Sequence[int]) -> None:
    """Offer an order with the best times that we can find for it."""
    instance = progress.instance
    earliest = earliest_times(instance, order)
    progress.offer(earliest)
    if earliest is None or instance.idle_never_rises:
        return
    if instance.idle_never_falls:
        progress.offer(cheapest_times(instance, earliest, progress.cost, progress.deadline))
    else:
        progress.offer(nudged(instance, earliest, progress.deadline))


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
