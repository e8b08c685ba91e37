"""Finds the best of a list of orders, when idle costs never fall."""

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.local.batch import Batch, batch_work
from waitbound.solvers.local.late_times import offer_timed

_SWEEPS = 6


def offer_best_of(incumbent: Incumbent, kinds: Kinds, orders: Array, latest: Array) -> None:
    """Sift the orders together, and time exactly the few that the sieve cannot rule out.

    No schedule that beats the incumbent may have a time past `latest`.
    """
    deadline = incumbent.deadline
    while orders.size:
        cost = incumbent.cost
        orders, latest = _sift(kinds, orders, latest, incumbent.cutoff, deadline)
        while orders.size and incumbent.cost == cost:
            offer_timed(incumbent, kinds.patients(orders[:, 0]))
            deadline.check()  # a timing that was cut short proves nothing
            orders, latest = orders[:, 1:], latest[:, 1:]


def _sift(
    kinds: Kinds, orders: Array, latest: Array, cap: float, deadline: Deadline
) -> tuple[Array, Array]:
    """The orders that may meet the cap, the most promising first, and their latest times."""
    batch = Batch(kinds, orders)
    for _ in range(_SWEEPS):
        deadline.check(batch_work(kinds, batch.count, passes=3))
        cost = batch.press(latest, cap)
        kept = np.flatnonzero((cost <= cap + 1e-5) & (batch.lateness == 0))
        kept = kept[np.argsort(cost[kept], kind="stable")]
        if not len(kept):
            return orders[:, :0], latest[:, :0]
        batch = Batch(kinds, batch.orders[:, kept])
        latest = batch.times_until(latest[:, kept])
    return batch.orders, latest
