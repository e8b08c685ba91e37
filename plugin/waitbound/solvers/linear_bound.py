"""A linear relaxation that bounds a day of any size, when idle costs never fall.

A scenario's idle cost falls as its short exams start later, and the wait limits bound how late that
can be. The assignment is fractional, and on a large day neighbouring positions share a block.
docs/model.md has the argument.

An expression is a sparse matrix, with a row for each entry and a column for each variable. That
saves importing CVXPY, which takes longer than solving this.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from waitbound.solvers.bounds import most_forgiven
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.kinds import Array, Kinds

_Expression: TypeAlias = sparse.csr_array

_FEWEST_BLOCKS, _MOST_BLOCKS, _MOST_CELLS = 8, 80, 6000
_FEWEST_STOPS, _STOPS_BY_KINDS, _FURTHEST_STOP = 3, 1500, 40
_TOLERANCE = 1e-6


def linear_bound(kinds: Kinds, deadline: Deadline) -> tuple[float, tuple[int, ...]] | None:
    """A cost that no schedule is below, and the order nearest to the fractional one."""
    model = _Relaxation(kinds)
    deadline.check(0.1 + 2.5e-4 * model.cost.shape[1])
    equal = sparse.vstack(model.sums())
    below = sparse.vstack([*model.time_rows(), *model.cost_rows()])
    solved = linprog(
        model.cost.toarray()[0],
        A_ub=below,
        b_ub=np.zeros(below.shape[0]),
        A_eq=equal,
        b_eq=np.zeros(equal.shape[0]),
        bounds=model.bounds,
        method="highs-ipm",
        options={"time_limit": min(max(deadline.left, 0), 1e9)},
    )
    deadline.check()
    if not solved.success:
        return None
    return (solved.fun * (1 - _TOLERANCE) - _TOLERANCE) * model.unit, model.order(solved.x)


class _Relaxation:
    def __init__(self, kinds: Kinds) -> None:
        self.kinds, size, count = kinds, kinds.size, len(kinds.count)
        self.unit = max(1.0, kinds.longest.max() / 30)  # the solver's tolerances suit minutes
        # From this position on, all the certain absences can lie earlier in the day.
        self._first = kinds.least + size - kinds.optional if kinds.least else 0
        # Long exams cost most when they start late, so the stops thin out towards the front.
        stops = np.geomspace(1, _FURTHEST_STOP, max(_FEWEST_STOPS, _STOPS_BY_KINDS // count))
        stops = size - np.unique(stops.astype(int))
        stops = stops[stops >= self._first]
        before = kinds.latest < kinds.earliest[:, None]
        soonest, last = before @ kinds.count, size - 1 - kinds.count @ before
        blocks = _MOST_CELLS * size // (last - soonest + 1).sum()
        cuts = np.linspace(0, size, np.clip(blocks, _FEWEST_BLOCKS, _MOST_BLOCKS) + 1).astype(int)
        cuts = np.unique([1, *cuts, *stops, *(stops + 1)])
        self._begin, self._end, self._length = cuts[:-1], cuts[1:], np.diff(cuts)
        self._stops = np.searchsorted(cuts, stops)
        self._block, self._kind = np.nonzero(
            (soonest < self._end[:, None]) & (self._begin[:, None] <= last)
        )

        scenarios = 2 * len(stops) + 1
        widths = [1, 1, len(self._kind), scenarios, scenarios * count, count, count]
        widths += [len(cuts) - 1] * 2 + [len(cuts)] * 4
        every, ends = sparse.eye_array(sum(widths), format="csr"), np.cumsum(widths)
        variables = [every[end - width : end] for width, end in zip(widths, ends, strict=True)]
        self._one, self.cost, self._assigned, self._threshold, self._excess = variables[:5]
        self._lost = variables[5:7]
        # A block's mean appointment, and its first start when all come and are short.
        self._time, self._start = variables[7:9]
        # Before each block and after the last: the start after long exams when all come, the same
        # when the certain absences lie earlier, the long exams so far, and the value.
        self._long, self._due, self._work, self._value = variables[9:]
        self.bounds = np.tile([0, np.inf], (sum(widths), 1))
        self.bounds[0], self.bounds[ends[9] :, 0] = 1, -np.inf

    def sums(self) -> list[_Expression]:
        """Expressions that are 0: the assignment, its running sums, and the first time."""
        kinds, ones = self.kinds, np.full(len(self._kind), self.unit)
        return [
            self._by_block(ones) - self._constant(self._length * self.unit),
            self._by_kind(ones) - self._constant(kinds.count * self.unit),
            self._work[:1],
            self._work[1:] - self._work[:-1] - self._total(kinds.longest),
            self._value[:1],
            self._value[1:] - self._value[:-1] - self._added_value(),
            *(self._lost[capped] - self._lost_from(0, capped) for capped in (False, True)),
            self._time[:1] - self._total(kinds.earliest)[:1],
            self._start[:1] - self._time[:1],
        ]

    def _added_value(self) -> _Expression:
        """What a block adds at least to the idle cost so far, less the next cost times the end."""
        kinds, idle = self.kinds, self.kinds.idle
        opening, second, closing = idle[self._begin], idle[self._begin + 1], idle[self._end]
        alone = _times(opening - second, self._start) - _times(second, self._total(kinds.shortest))
        # In a longer block, each start is taken back from its end, and what a range has over the
        # narrowest is priced at the block's lowest rate.
        ranges = kinds.longest - kinds.shortest
        narrowest = (np.add.reduceat(idle[1:], self._begin) - second * self._length) * ranges.min()
        headroom = np.add.reduceat(np.diff(idle) * self._headroom(), self._begin)
        pooled = (
            _times(opening - closing, self._due[1:])
            + _times(second, self._total(ranges))
            - _times(opening, self._total(kinds.longest))
            + self._constant(narrowest - headroom)
        )
        return _times(self._length == 1, alone) + _times(self._length > 1, pooled)

    def time_rows(self) -> list[_Expression]:
        """Expressions that are at most 0: windows, order and wait limits."""
        kinds, time, start, long, due = self.kinds, self._time, self._start, self._long, self._due
        share, longest = 1 / self._length, self._total(kinds.longest)
        # No time is past the same rank among the windows' ends, whoever has it.
        latest = np.minimum(kinds.latest, kinds.far)
        ranked = np.sort(np.repeat(latest, kinds.count))[self._end - 1]
        latest = self._by_block(np.minimum(latest[self._kind], ranked[self._block]))
        # A block's mean start after long exams is at least this far from both of its ends.
        inside = self._constant((self._length - 1) / 2 * kinds.longest.min())
        limit = time + _times(share, self._total(kinds.max_wait)) - inside
        headroom = self._constant(self._headroom()[self._begin])
        forgiven = self._constant(np.maximum.reduceat(most_forgiven(kinds), self._begin))
        return [
            _times(share, self._total(kinds.earliest)) - time,
            time - _times(share, latest),
            time[:-1] - time[1:],
            (time - start)[np.flatnonzero(self._length == 1)],
            (start + self._total(kinds.shortest))[:-1] - start[1:],
            start - long[:-1],
            long[:-1] + longest - long[1:],
            (long[:-1] - limit)[np.flatnonzero(self._end <= kinds.size - self._first)],
            start - due[:-1] - headroom,
            time + inside + _times(share, longest) - due[1:] - headroom,
            (time - due[:-1])[self._stops],
            due[:-1] + longest - due[1:],
            (due[:-1] - limit)[np.flatnonzero(self._begin >= self._first)],
            self._work[:-1] - limit - forgiven,
        ]

    def cost_rows(self) -> Iterator[_Expression]:
        """Expressions that are at most 0: no scenario costs more than `cost`."""
        count = self.kinds.count
        for i, (block, capped, last) in enumerate(self._scenarios()):
            # The costliest absences are worth a threshold each, and their excess over it.
            threshold = self._threshold[i : i + 1]
            excess = self._excess[i * len(count) : (i + 1) * len(count)]
            lost = self._lost[capped] - self._lost_from(block, capped)
            yield lost - sparse.csr_array(count[:, None]) @ threshold - excess
            absences = self.kinds.most * threshold + sparse.csr_array([count * 0 + 1]) @ excess
            yield self._value[block : block + 1] + absences + last - self.cost

    def _scenarios(self) -> Iterator[tuple[int, bool, _Expression]]:
        """Where the short exams end, whether absences are capped, and the cost from there on."""
        kinds, instance = self.kinds, self.kinds.instance
        horizon = self._constant(instance.horizon)
        yield len(self._begin), False, kinds.idle[-1] * horizon
        # A busy period that began before `_first` may lose the certain absences from its overtime.
        may_miss = np.repeat(kinds.longest, kinds.count * kinds.may_miss)
        spared = self._headroom(np.sort(may_miss)[: kinds.least].sum())
        for block in self._stops:
            at, position = slice(block, block + 1), self._begin[block]
            rate = kinds.idle[position] + instance.overtime_cost
            overrun = self._work[-1:] - self._work[at] - horizon
            yield block, False, rate * self._time[at] + instance.overtime_cost * overrun
            overrun -= self._constant(spared[max(0, position - max(0, kinds.most - 1))])
            yield block, True, rate * self._start[at] + instance.overtime_cost * overrun

    def order(self, solution: Array) -> tuple[int, ...]:
        """Each patient at the mean position of their share of their kind."""
        assigned, middle = self._assigned @ solution, (self._begin + self._end) / 2
        place = np.empty(self.kinds.size)
        for kind, members in enumerate(self.kinds.members):
            cells = self._kind == kind
            shares = np.maximum(0, assigned[cells])
            sums = [np.cumsum([0, *a]) for a in (shares, shares * middle[self._block[cells]])]
            place[members] = np.diff(np.interp(range(len(members) + 1), sums[0], sums[1]))
        return tuple(np.argsort(place, kind="stable").tolist())

    def _headroom(self, at_most: float = np.inf) -> Array:
        """By position: how far past `_due` a busy period from before `_first` can push a start."""
        kinds, first = self.kinds, self._first
        most = kinds.max_wait.max() if 2 * first < kinds.size else kinds.count @ kinds.longest
        ranges = np.sort(np.repeat(kinds.longest - kinds.shortest, kinds.count))
        used = np.concatenate([np.zeros(first + 1), np.cumsum(ranges)])[: kinds.size]
        return np.asarray(np.maximum(0, min(most, at_most) - used) * (first > 0))

    def _lost_from(self, block: int, capped: bool) -> _Expression:
        """By kind: what it adds to the cost if all of them from this block on stay away.

        `capped` counts no more than a long exam would add in overtime, should they come instead.
        """
        kinds, rate = self.kinds, self.kinds.idle[self._begin + 1][self._block]
        lost = rate * (kinds.shortest * kinds.may_miss)[self._kind] * (self._block >= block)
        overtime = kinds.instance.overtime_cost * (kinds.longest - kinds.shortest)[self._kind]
        return self._by_kind(np.minimum(lost, overtime) if capped else lost)

    def _constant(self, values: Array | float) -> _Expression:
        return sparse.csr_array(np.reshape(values, (-1, 1)) / self.unit) @ self._one

    def _total(self, by_kind: Array) -> _Expression:
        return self._by_block(by_kind[self._kind])

    def _by_block(self, by_cell: Array) -> _Expression:
        return self._grouped(by_cell, self._block, len(self._begin))

    def _by_kind(self, by_cell: Array) -> _Expression:
        return self._grouped(by_cell, self._kind, len(self.kinds.count))

    def _grouped(self, by_cell: Array, group: Array, count: int) -> _Expression:
        entries = (by_cell / self.unit, (group, np.arange(len(group))))
        return sparse.csr_array(entries, shape=(count, len(group))) @ self._assigned


def _times(factors: Array, rows: _Expression) -> _Expression:
    return sparse.csr_array(sparse.diags_array(factors.astype(float)) @ rows)
