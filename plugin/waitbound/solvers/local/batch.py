"""Times and costs for many orders at once. Arrays have a row for each position.

The adversary here follows one scenario for each number of no-shows. That is exact for a constant
idle cost; otherwise it can fall a little short, and never overstates the cost.
"""

import numpy as np

from waitbound.solvers.kinds import Array, Kinds

_TINY = 1e-15  # in place of a zero cost in a divisor
_ROUNDING = 1e-6


def batch_work(kinds: Kinds, orders: int, passes: int) -> float:
    """The nominal seconds that so many passes over a batch take."""
    return passes * kinds.size * (5e-5 + 3.5e-9 * orders * (kinds.most + kinds.least + 8))


class Batch:
    """Many orders of the same patients, with their earliest safe times."""

    def __init__(self, kinds: Kinds, orders: Array) -> None:
        """`orders` holds kinds, one order in each column."""
        self.kinds, self.orders, self.count = kinds, orders, orders.shape[1]
        self._optional_after = kinds.optional - np.cumsum(kinds.may_miss[orders], axis=0)
        self._overrun = self._overruns()
        self.earliest = self.times_from(kinds.earliest[orders])
        self.lateness = np.maximum(0, self.earliest - kinds.latest[orders]).sum(axis=0)

    def _overruns(self) -> list[Array]:
        """By position and no-shows so far: the long exams from there on, less the horizon."""
        kinds = self.kinds
        owed = np.maximum(0, kinds.least - np.arange(kinds.most + 1 if kinds.least else 1))
        rest, overruns = kinds.first_ends(self.count) - kinds.instance.horizon, []
        for kind in self.orders[::-1]:
            rest = kinds.present_or_absent(rest + kinds.longest[kind], rest, kind)
            overruns.append(rest[owed])
        return overruns[::-1]

    def times_from(self, wanted: Array) -> Array:
        """The earliest safe times that are not before `wanted`."""
        kinds, times = self.kinds, np.empty_like(wanted)
        ends, time = kinds.first_ends(self.count), np.zeros(self.count)
        for i, kind in enumerate(self.orders):
            safe = kinds.latest_end(ends, self._optional_after[i]) - kinds.max_wait[kind]
            times[i] = time = kinds.round_up(kind, np.maximum(np.maximum(time, wanted[i]), safe))
            ends = kinds.serve(ends, kind, time)
        return times

    def times_until(self, wanted: Array) -> Array:
        """The latest safe times that are not after `wanted`."""
        kinds, times = self.kinds, np.empty_like(wanted)
        missed = np.arange(kinds.least + 1)[:, None]
        due, time = np.full((kinds.least + 1, self.count), np.inf), np.full(self.count, np.inf)
        for i in reversed(range(kinds.size)):
            kind, after = self.orders[i], self._optional_after[i]
            due = kinds.start_due(due, kind)
            possible = missed <= kinds.optional - after - kinds.may_miss[kind]
            safe = np.where(possible, due, np.inf).min(axis=0)
            times[i] = time = kinds.round_down(kind, np.minimum(np.minimum(time, wanted[i]), safe))
            waits = missed + after >= kinds.least
            due = np.where(waits, np.minimum(due, time + kinds.max_wait[kind]), due)
        return times

    def cost(self, times: Array) -> Array:
        """Each order's worst-case cost at these times."""
        return self._sweep(times, None)

    def press(self, times: Array, cap: float) -> Array:
        """Lower `times` in place until long exams from any position cost at most `cap`.

        Returns the cost that no lowering removes. When idle costs never fall and the times were
        the latest possible, a result above `cap` proves that the order cannot meet it.
        """
        return self._sweep(times, cap)

    def _sweep(self, times: Array, cap: float | None) -> Array:
        kinds, overtime = self.kinds, self.kinds.instance.overtime_cost
        paid = np.full((kinds.most + 1, self.count), -np.inf)
        paid[0] = 0
        ends, worst = np.zeros_like(paid), np.zeros(self.count)
        for i, kind in enumerate(self.orders):
            idle, time = kinds.idle[i], times[i]
            if cap is not None:
                np.minimum(time, self._latest_within(cap, i, paid, ends), out=time)
                np.maximum(time, self.earliest[i], out=time)
            judged = time if cap is None else self.earliest[i]
            overrun = overtime * np.maximum(0, judged + self._overrun[i])
            term = paid + idle * np.maximum(0, judged - ends) + overrun
            np.maximum(worst, term.max(axis=0), out=worst)
            starts = np.maximum(ends, time)
            paid += idle * (starts - ends)
            ends = starts + kinds.shortest[kind]
            if kinds.most:
                rate = kinds.idle[i + 1] + _TINY
                absent = paid[:-1] + kinds.if_absent[kind]
                worse = absent - rate * starts[:-1] > paid[1:] - rate * ends[1:]
                np.copyto(paid[1:], absent, where=worse)
                np.copyto(ends[1:], starts[:-1], where=worse)
        closing = paid + kinds.idle[-1] * np.maximum(0, kinds.instance.horizon - ends)
        return np.asarray(np.maximum(worst, closing.max(axis=0)))

    def _latest_within(self, cap: float, i: int, paid: Array, ends: Array) -> Array:
        """A time with no idle before it is always allowed: an earlier position answers for it."""
        idle, overtime = self.kinds.idle[i] + _TINY, self.kinds.instance.overtime_cost + _TINY
        spare = cap + _ROUNDING - paid + idle * ends
        with_overtime = (spare - overtime * self._overrun[i]) / (idle + overtime)
        latest = np.maximum(ends, np.minimum(spare / idle, with_overtime))
        return self.kinds.round_down(self.orders[i], latest.min(axis=0))
