"""Lower bounds that hold for days of any size."""

import numpy as np

from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Array, Kinds

_ROUNDS = 150


def overloaded(kinds: Kinds) -> list[int]:
    """The fewest patients whose long exams overfill the stretch that their windows leave them."""
    due = kinds.latest_start + kinds.longest
    if (closed := np.flatnonzero(kinds.latest < kinds.earliest)).size:
        return kinds.members[closed[0]][:1]
    by_due = np.argsort(due, kind="stable")
    opens = np.unique(kinds.earliest)[:, None]
    inside = (kinds.earliest[by_due] >= opens) * kinds.count[by_due]
    work = np.cumsum(inside * kinds.longest[by_due], axis=1) - kinds.least * kinds.longest.max()
    sizes = np.where((inside > 0) & (opens + work > due[by_due]), np.cumsum(inside, axis=1), np.inf)
    if sizes.min() == np.inf:
        return []
    row, last = divmod(int(sizes.argmin()), len(due))
    return [i for k in by_due[: last + 1][inside[row, : last + 1] > 0] for i in kinds.members[k]]


def most_forgiven(kinds: Kinds) -> Array:
    """By position: how much earlier certain no-shows can make its time, in any order (g).

    Every time is at least the long exams before it, less the patient's limit, less this.
    """
    size, least = kinds.size, kinds.least
    longest = np.sort(np.repeat(kinds.longest, kinds.count))
    limits = np.sort(np.repeat(kinds.max_wait, kinds.count))[::-1]
    if least and least == kinds.optional:
        return np.full(size, longest.sum())
    forgiven = np.zeros(size)
    for position in range(size):
        later = size - 1 - position
        missed = min(least, least - later + size - kinds.optional)
        if missed > 0 and kinds.optional < size:
            forgiven[position] = longest[-missed:].sum()
        elif missed > 0:
            forgiven[position] = longest[later + 1 : later + 1 + missed].sum()
            # The absences may all fall before someone whose own time had to allow for none.
            if (between := size - least - missed) > 0:
                forgiven[position] = min(forgiven[position], limits[between - 1])
    return forgiven


def costliest_absentees(kinds: Kinds) -> Array:
    """Patients who may miss, those whose absence leaves the most idle time first."""
    kind = kinds.of_patient
    ranked = np.argsort(-kinds.shortest[kind], kind="stable")
    return np.asarray(ranked[kinds.may_miss[kind[ranked]]])


def assignment_bound(incumbent: Incumbent, kinds: Kinds) -> None:
    """Bound the cost by mixtures of scenarios, and try the order that answers the best mixture.

    With named absentees and a fixed start of the long exams, a scenario's cost is at least a sum
    of one number for each patient and position. The least such sum is an assignment problem.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    size = kinds.size
    stops = range(max(0, size - min(kinds.least, 12) - 2), size + 1)
    tables, constants = map(np.array, zip(*(_scenario(kinds, stop) for stop in stops), strict=True))
    weights, best, answer = np.full(len(stops), 1 / len(stops)), -np.inf, np.arange(size)
    for done in range(min(_ROUNDS, 3000 // size)):
        incumbent.deadline.check(1e-4 + 5e-7 * size**2)
        positions, order = linear_sum_assignment(np.tensordot(weights, tables, 1))
        costs = tables[:, positions, order].sum(axis=1) + constants
        if weights @ costs > best:
            best, answer = float(weights @ costs), order
            incumbent.raise_bound(best)
        weights *= np.exp((costs - costs.max()) / (np.ptp(costs) + 1e-9) * 3 / np.sqrt(done + 1))
        weights /= weights.sum()
    incumbent.offer_order(answer.tolist())


def _scenario(kinds: Kinds, stop: int) -> tuple[Array, float]:
    """A table by position and patient, and a constant, for long exams from `stop` on."""
    size, kind, instance = kinds.size, kinds.of_patient, kinds.instance
    longest, limit = kinds.longest[kind], kinds.max_wait[kind]
    ranked, comes = costliest_absentees(kinds), np.ones(size)
    comes[ranked[: kinds.most]] = 0
    # Lower idle costs keep the bound valid. Level them over the opening, where nothing is idle.
    idle = np.minimum.accumulate(kinds.idle)
    ranges = np.cumsum(np.sort(longest - kinds.shortest[kind]))
    idle = np.minimum(idle, idle[np.searchsorted(ranges, limit.min())])
    overtime = instance.overtime_cost * (stop < size)
    on_time = np.append(-np.diff(idle[: stop + 1]), idle[stop] + overtime)[:size]
    on_time = np.pad(on_time, (0, size - len(on_time)))
    before = np.arange(size) < stop
    when_long = overtime * longest * comes
    if kinds.most and (stand_ins := ranked[kinds.most + size - stop - 1 :]).size:
        # A named absentee among the long exams comes after all, and someone earlier stays away.
        when_long = overtime * longest + idle[stop] * kinds.shortest[kind[stand_ins[0]]] * (
            1 - comes
        )
    table = (
        np.outer(on_time.sum() - np.cumsum(on_time), longest)
        - np.outer(on_time, limit)
        - np.outer(idle[1:] * before, kinds.shortest[kind] * comes)
        + np.outer(~before, when_long)
    )
    on_horizon = idle[-1] if stop == size else -overtime
    return table, float(on_horizon * instance.horizon - on_time @ most_forgiven(kinds))
