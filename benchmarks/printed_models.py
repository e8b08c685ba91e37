"""The paper's two mixed-integer models as printed, as a baseline. They work in minutes.

Four misprints in RASWTG are mended, each marked below. Without that it has no solution, or
chooses other absentees than the paper's lemma describes.
"""

import cvxpy as cp
import numpy as np

from waitbound import Instance

UNIT = 60


def printed_model(instance: Instance) -> cp.Problem:
    """RASWTG-0 without no-shows, and RASWTG with an exact number of them."""
    model = _Model(instance)
    rows = model.shared() + (model.with_no_shows() if model.k < model.n else model.all_come())
    return cp.Problem(cp.Minimize(model.cost), rows)


def _column(vector):
    return cp.reshape(vector, (vector.size, 1), order="F")


def _row(vector):
    return cp.reshape(vector, (1, vector.size), order="F")


class _Model:
    def __init__(self, instance):
        patients = instance.patients
        self.n, self.k = len(patients), len(patients) - instance.no_shows.at_least
        self.low = np.array([p.shortest for p in patients]) / UNIT
        self.high = np.array([p.longest for p in patients]) / UNIT
        self.limits = np.array([p.max_wait for p in patients]) / UNIT
        self.idle, self.overtime = np.array(instance.idle_costs), instance.overtime_cost
        self.horizon = instance.horizon / UNIT
        self.big = max(self.horizon, self.high.sum())
        self.pi = cp.Variable((self.n, self.n), boolean=True)
        self.times, self.cost = cp.Variable(self.n, nonneg=True), cp.Variable()

    def shared(self):
        """The assignment, and the wait guarantees with the duals of the adversary's problem."""
        pi, times, n, k = self.pi, self.times, self.n, self.k
        rows = [cp.sum(pi, axis=0) == 1, cp.sum(pi, axis=1) == 1, times[0] == 0]
        longest, limits = pi @ self.high, pi @ self.limits
        for i in range(1, n):
            for first in range(i):
                work = cp.sum(longest[first:i])
                if i - first > k - 1:
                    alpha, excess = cp.Variable(nonneg=True), cp.Variable(i - first, nonneg=True)
                    rows.append(alpha + excess >= longest[first:i])
                    work = (k - 1) * alpha + cp.sum(excess)
                rows.append(times[first] + work - times[i] <= limits[i])
        return rows

    def all_come(self):
        rows, idle = self._idle_times(self.pi)
        for stop in range(self.n + 1):
            rows += self._cost(stop, self.pi, idle)
        return rows

    def with_no_shows(self):
        rows = []
        for stop in range(self.n + 1):
            shows = cp.Variable((self.n, self.n), boolean=True)
            idle_rows, idle = self._idle_times(shows)
            rows += [shows <= self.pi, cp.sum(shows) == self.k, *idle_rows]
            rows += self._cost(stop, shows, idle) + self._absentees(stop, shows, idle)
        return rows

    def _idle_times(self, shows):
        """Completion times under short exams, their maximum linearised with binaries."""
        starts, waits = cp.Variable(self.n, nonneg=True), cp.Variable(self.n, boolean=True)
        ends, idle = cp.hstack([0, starts + shows @ self.low]), cp.Variable(self.n + 1, nonneg=True)
        return [
            starts >= self.times,
            starts >= ends[:-1],
            starts <= self.times + self.big * waits,
            starts <= ends[:-1] + self.big * (1 - waits),
            idle >= cp.hstack([self.times, self.horizon]) - ends,
        ], idle

    def _cost(self, stop, shows, idle):
        over = cp.Variable(nonneg=True)
        rows = [self.cost >= self.idle[: stop + 1] @ idle[: stop + 1] + self.overtime * over]
        if stop < self.n:
            rows.append(over >= self.times[stop] + cp.sum(shows[stop:] @ self.high) - self.horizon)
        return rows

    def _absentees(self, stop, shows, idle):
        """The rows that pick the scenario of the paper's lemma."""
        n, late = self.n, stop >= self.n - self.k
        comes, pair = cp.sum(shows, axis=0), cp.Variable((n, n), boolean=True)
        # Mended: a pair counts only if both are on the compared side of i*, as the text says.
        side = (np.arange(n) < stop if late else np.arange(n) >= stop).astype(float) @ self.pi
        rows = [
            _row(comes + side) - _column(comes - side) - 2 <= pair,
            pair <= 1 - _column(comes),
            pair <= _row(comes),
        ]
        rate_rows, rates = self._idle_rates(idle)
        if late:
            worth = cp.multiply(rates, self.low)
            rows.append(_row(worth) - _column(worth) <= self.big * (1 - pair))
            if stop < n:
                rows.append(cp.sum(shows[stop:], axis=1) == 1)
        else:
            # Mended: the absent patient has the shorter exam, not the longer.
            rows.append(self.high[:, None] - self.high <= self.big * (1 - pair))
            if stop:  # Mended: nobody comes before i*, not after it.
                rows.append(shows[:stop] == 0)
        return rows + rate_rows

    def _idle_rates(self, idle):
        """Each patient's c(i): the cost of the next idle time."""
        n = self.n
        gamma, rate = cp.Variable((n, n + 1), boolean=True), cp.Variable((n, n + 1), boolean=True)
        before = np.tri(n + 1, k=-1) @ idle
        position, patient, cost = (index.ravel() for index in np.indices((n, n, n + 1)))
        rows = [
            gamma[:, :n] <= UNIT * _row(idle[:n]),
            _row(before) - _column(before[:n]) <= self.big * (1 - gamma),
            cp.sum(cp.multiply(np.tri(n, n + 1, -1), gamma), axis=1) == 0,
            cp.sum(gamma, axis=1) == 1,
            self.pi[position, patient] + gamma[position, cost] - 1 <= rate[patient, cost],
            cp.sum(rate, axis=1) == 1,  # Mended: one cost for each patient.
        ]
        return rows, rate @ np.append(self.idle[:n], self.idle[:n].max())
