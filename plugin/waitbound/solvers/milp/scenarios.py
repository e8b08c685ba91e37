"""Cost rows for one set of absentees, with the long exams starting at any position."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from waitbound.solvers.kinds import Kinds
from waitbound.solvers.milp.day import DayModel, Rows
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
