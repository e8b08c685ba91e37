"""Exact cost rows for idle costs that never rise: the arcs of a longest path over busy periods.

They add no binary variable. `values` has the meaning that it has in the search over sets.
"""

import cvxpy as cp
import numpy as np

from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.milp.day import DayModel, Rows, column


def busy_period_rows(model: DayModel) -> Rows:
    kinds, size = model.kinds, model.kinds.size
    slopes, next_slope = np.unique(kinds.idle, return_inverse=True)
    exists = _states(kinds, slopes)
    index = np.cumsum(exists).reshape(exists.shape) - 1
    big = (slopes[-1] + kinds.instance.overtime_cost + 1) * 2 * model.big
    values = cp.Variable(int(exists.sum()), bounds=[-2 * big, None])
    rows = [values[index[0][exists[0]]] == 0]

    def paid(i: Array, k: Array) -> cp.Expression:
        """The idle cost up to position i, if a busy period starts there."""
        return values[index[i, k, next_slope[i]]] + cp.multiply(kinds.idle[i], model.times[i])

    for absent in (0, 1)[: kinds.most + 1]:
        arrives = exists[1:, absent:] & exists[:-1, : kinds.most + 1 - absent]
        i, k, s = np.nonzero(arrives)
        if not absent:
            lost = cp.multiply(slopes[s], model.shortest[i])
        elif kinds.least:
            lost = big * model.always_comes[i]
        else:  # nobody has to miss, so an absence that is not allowed can count as an exam
            lost = cp.multiply(slopes[s], model.by_position(kinds.shortest * ~kinds.may_miss)[i])
        after = values[index[i + 1, k + absent, s]] + lost
        rows.append(after >= values[index[i, k, s]])
        rows.append(after >= paid(i, k) - cp.multiply(slopes[s], model.times[i]))

    rest_rows, rest = _long_rests(model)
    i, k = np.nonzero(exists[:size].any(axis=2))
    owed = np.maximum(0, kinds.least - k)
    i, k, owed = (a[owed <= size - i] for a in (i, k, owed))
    overrun = model.times[i] + rest[i, owed] - model.horizon
    return [
        *rows,
        *rest_rows,
        model.cost >= paid(i, k) + kinds.instance.overtime_cost * overrun,
        model.cost >= values[index[size, kinds.least :, 0]] + slopes[0] * model.horizon,
    ]


def _states(kinds: Kinds, slopes: Array) -> Array:
    """Which triples of position, no-shows so far and idle cost to come exist."""
    position, missed, slope = np.indices((kinds.size + 1, kinds.most + 1, len(slopes)))
    return np.asarray((missed <= position) & (slopes[slope] <= kinds.idle[position]))


def _long_rests(model: DayModel) -> tuple[Rows, cp.Variable]:
    """By position and absences still owed: the long exams from there on."""
    rest = cp.Variable((model.kinds.size + 1, model.kinds.least + 1), bounds=[-3 * model.big, None])
    rows = [rest[-1, 0] == 0, rest[:-1] >= rest[1:] + column(model.longest)]
    if model.kinds.least:
        rows.append(rest[:-1, 1:] >= rest[1:, :-1] - 2 * model.big * column(model.always_comes))
    return rows, rest
