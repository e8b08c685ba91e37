"""The rows that hold the cost variable above the cost of the scenarios."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.milp.day import DayModel, Rows, column
from waitbound.solvers.rules import grid_forces_rounding


def starts_can_be_times(kinds: Kinds) -> bool:
    """Whether times can be raised to the starts under short exams, which makes idle time linear."""
    instance = kinds.instance
    on_grid = not grid_forces_rounding(instance) and not (kinds.shortest % instance.grid).any()
    return kinds.most == 0 and bool(np.isinf(kinds.latest).all()) and on_grid


def everyone_comes_rows(model: DayModel) -> Rows:
    """Exact, with no binary variable, where `starts_can_be_times`."""
    return _cost_rows(model, model.times, model.shortest, model.longest, 0)[0]


def named_absentee_rows(model: DayModel, patients: Sequence[int]) -> Rows:
    """A valid bound with no binary variable, which fractional assignments cannot average away.

    Where only some of a kind are absent, it is the mean of the scenarios that choose them.
    """
    kinds = model.kinds
    absent = np.bincount(kinds.of_patient[list(patients)], minlength=len(kinds.count))
    comes = 1 - absent / kinds.count
    short, long = (model.by_position(comes * work) for work in (kinds.shortest, kinds.longest))
    return _cost_rows(model, cp.Variable(kinds.size), short, long, 0, stand_ins=True)[0]


def absent_position_rows(model: DayModel, positions: Sequence[int]) -> Rows:
    """Exact for any idle costs: a binary variable says whether the scanner idles at a position."""
    kinds, size = model.kinds, model.kinds.size
    absent = np.isin(np.arange(size), positions).astype(float)
    short, long = (
        model.by_position(work) - cp.multiply(absent, model.by_position(work * kinds.may_miss))
        for work in (kinds.shortest, kinds.longest)
    )
    # With too few absentees the scenario is not one that can happen.
    void = absent @ model.always_comes if kinds.least and kinds.optional < size else 0
    starts, idles = cp.Variable(size), cp.Variable(size, boolean=True)
    rows, idle = _cost_rows(model, starts, short, long, void)
    return [
        *rows,
        idle <= model.far * idles,
        starts <= model.times + model.big * (1 - idles),
        idle <= cp.diff(cp.hstack([0, model.times])),
    ]


def _cost_rows(
    model: DayModel,
    starts: cp.Expression,
    short: cp.Expression,
    long: cp.Expression,
    void: cp.Expression | int,
    *,
    stand_ins: bool = False,
) -> tuple[Rows, cp.Expression]:
    """The rows, and the idle time before each position, given the starts under short exams."""
    kinds, size, overtime = model.kinds, model.kinds.size, model.kinds.instance.overtime_cost
    ends = cp.hstack([0, starts + short])
    idle, paid, rest = starts - ends[:-1], cp.Variable(size), cp.Variable(size + 1)
    cost = model.cost + overtime * model.big * void
    rows = [
        idle >= 0,
        starts >= model.times,
        starts <= model.latest_starts[:, 0],
        starts[0] == model.times[0],
        cp.diff(cp.hstack([0, paid])) == cp.multiply(kinds.idle[:-1], idle),
        rest[:-1] == rest[1:] + long,
        rest[-1] == 0,
        cost >= paid + overtime * (starts + rest[:-1] - model.horizon),
        model.cost >= paid[-1] + kinds.idle[-1] * (model.horizon - ends[-1]),
        model.cost >= paid[-1],
    ]
    first = kinds.least + size - kinds.optional if kinds.least else 0
    if stand_ins and first < size:
        # Absentees among the long exams come after all, once enough before them can stay away
        # in their place. That only adds to the idle time.
        everyone = np.tri(size).T[first:] @ model.longest
        overrun = model.times[first:] + everyone - model.horizon
        rows.append(model.cost >= paid[first:] + overtime * overrun)
    return rows, idle


def busy_period_rows(model: DayModel) -> Rows:
    """Exact for idle costs that never rise: the arcs of a longest path over busy periods.

    They add no binary variable. `values` has the meaning that it has in the labeling.
    """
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
