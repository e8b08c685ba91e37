"""A proof for short days with rising idle costs: show that no order meets a lower cost."""

import math
from collections.abc import Iterator

import numpy as np

from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.local.annealing import late_start
from waitbound.solvers.local.batch import Batch, batch_work
from waitbound.solvers.local.late_times import cheapest_times
from waitbound.solvers.timing import earliest_times

_MOST_ORDERS = math.factorial(10)
_BATCH = 4096
_SWEEPS = 6


def _count_orders(left: Array) -> int:
    return math.factorial(left.sum()) // math.prod(map(math.factorial, left.tolist()))


def enumeration_applies(kinds: Kinds) -> bool:
    """Whether idle costs never fall, and the orders are few enough to list."""
    work = _count_orders(kinds.count) * kinds.size
    return kinds.instance.idle_never_falls and work <= _MOST_ORDERS * 10


def enumerate_orders(incumbent: Incumbent, kinds: Kinds) -> None:
    """Sift all orders in batches, and time exactly the few that the sieve cannot rule out."""
    if incumbent.schedule is None:
        return
    instance, deadline = kinds.instance, incumbent.deadline
    for orders in _all_orders(kinds.count, ()):
        while (orders := _sift(kinds, orders, incumbent.cutoff, deadline)).shape[1]:
            for done, order in enumerate(orders.T, 1):
                deadline.check()
                earliest = earliest_times(instance, kinds.patients(order))
                assert earliest is not None  # the sieve drops orders that miss a window
                if incumbent.offer(cheapest_times(instance, earliest, incumbent.cutoff, deadline)):
                    orders = orders[:, done:]
                    break
            else:
                break
    deadline.check()  # a timing that was cut short proves nothing
    incumbent.raise_bound(incumbent.cutoff)


def _sift(kinds: Kinds, orders: Array, cap: float, deadline: Deadline) -> Array:
    """The orders that may meet the cap, the most promising first."""
    batch = Batch(kinds, orders)
    times = late_start(batch)
    for _ in range(_SWEEPS):
        deadline.check(batch_work(kinds, batch.count, passes=3))
        cost = batch.press(times, cap)
        kept = np.flatnonzero((cost <= cap + 1e-5) & (batch.lateness == 0))
        kept = kept[np.argsort(cost[kept], kind="stable")]
        batch = Batch(kinds, batch.orders[:, kept])
        if not len(kept):
            break
        times = batch.times_until(times[:, kept])
    return batch.orders


def _all_orders(left: Array, prefix: tuple[int, ...]) -> Iterator[Array]:
    if _count_orders(left) > 2 * _BATCH:
        for kind in np.flatnonzero(left).tolist():
            yield from _all_orders(left - (np.arange(len(left)) == kind), (*prefix, kind))
        return
    orders, rest = np.array(prefix, dtype=int).reshape(-1, 1), left[None]
    for _ in range(left.sum()):
        parent, last = np.nonzero(rest)
        orders, rest = np.vstack([orders[:, parent], last]), rest[parent]
        rest[np.arange(len(last)), last] -= 1
    yield orders
