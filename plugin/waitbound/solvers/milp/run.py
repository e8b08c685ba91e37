"""Hands the model to SCIP, to prove the best schedule so far or to improve on it."""

import math
from collections.abc import Callable, Iterator

import cvxpy as cp

from waitbound.model import Schedule
from waitbound.model.cost import worst_scenario
from waitbound.model.result import OPTIMALITY_GAP
from waitbound.solvers.bounds import costliest_absentees
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.incumbent import Incumbent
from waitbound.solvers.kinds import Kinds
from waitbound.solvers.local.late_times import offer_timed
from waitbound.solvers.milp.cost_rows import (
    absent_position_rows,
    busy_period_rows,
    everyone_comes_rows,
    named_absentee_rows,
    starts_can_be_times,
)
from waitbound.solvers.milp.day import DayModel, Rows
from waitbound.solvers.scip import Outcome, run_scip

# The assignment polytope gives cuts, restarts and probing little to work with.
_PARAMS = {
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "misc/usesymmetry": 0,
    "branching/relpscost/sbiterofs": 5000,  # the work limit is not checked during strong branching
}
_NAMED_SCENARIOS = 4
_ITERATIONS_TO_BUILD = 500
"""As many take about as long as building the model again."""


def prove(incumbent: Incumbent, iterations: int | None, *, heuristics: bool = True) -> None:
    """Look below the best cost so far, for about this many simplex iterations."""
    instance = incumbent.instance
    model = DayModel(Kinds(instance), whole_times=not instance.idle_never_rises)
    rounds = Rounds(
        model, incumbent.schedule, incumbent.deadline, iterations, heuristics=heuristics
    )
    for outcome in rounds.minimise(
        model.cost, [], OPTIMALITY_GAP / 2, lambda: incumbent.cutoff / model.unit
    ):
        if outcome.found:
            incumbent.offer(model.schedule())
            incumbent.offer_order(model.schedule().order)
        incumbent.raise_bound(outcome.bound * model.unit)
        if outcome.found and not incumbent.settled:
            offer_timed(incumbent, model.schedule().order)
        if incumbent.settled:
            return


class Rounds:
    """Solves the model again with each worst scenario that it lacked, until none is missing."""

    def __init__(
        self,
        model: DayModel,
        known: Schedule | None,
        deadline: Deadline,
        iterations: int | None,
        *,
        heuristics: bool = True,
    ) -> None:
        self._model, self._deadline = model, deadline
        self._left, self._heuristics = iterations, heuristics
        self._rows, self._seen = model.rows(), set[tuple[int, ...]]()
        kinds = model.kinds
        self._exact = True
        if starts_can_be_times(kinds) and model.first_is_earliest:
            self._rows += everyone_comes_rows(model)
            return
        if kinds.instance.idle_never_rises:
            self._rows += busy_period_rows(model)
        else:
            self._exact = False
        for patients in _named_scenarios(kinds, known):
            self._rows += named_absentee_rows(model, patients)

    def minimise(
        self,
        objective: cp.Expression,
        rows: Rows,
        gap: float,
        cutoff: Callable[[], float] = lambda: math.inf,
    ) -> Iterator[Outcome]:
        """Each outcome of solving the model, which gains rows from round to round."""
        while True:
            self._deadline.check()
            outcome = run_scip(
                cp.Problem(cp.Minimize(objective), self._rows + rows),
                time_limit=self._deadline.left * 0.97,
                iterations=self._left,
                heuristics=self._heuristics,
                gap=gap,
                cutoff=cutoff(),
                params=_PARAMS,
            )
            self._deadline.was_reached |= outcome.cut_by_clock
            yield outcome
            if self._left is not None:
                self._left = max(0, self._left - outcome.iterations - _ITERATIONS_TO_BUILD)
            if self._exact or not (outcome.found and outcome.finished) or self._left == 0:
                return
            absent = worst_scenario(self._model.kinds.instance, self._model.schedule()).absent
            if absent in self._seen:
                return
            self._seen.add(absent)
            self._rows += absent_position_rows(self._model, absent)


def _named_scenarios(kinds: Kinds, known: Schedule | None) -> list[tuple[int, ...]]:
    """The costliest absentees, the same with one replaced, and the worst for a known schedule."""
    ranked = costliest_absentees(kinds).tolist()[: kinds.most + 1]
    chosen = [ranked[: kinds.most]]
    if known:
        chosen.append([known.order[i] for i in worst_scenario(kinds.instance, known).absent])
    if len(ranked) > kinds.most:
        chosen += [ranked[:i] + ranked[i + 1 :] for i in range(kinds.most)]
    distinct = {tuple(sorted(kinds.of_patient[patients])): tuple(patients) for patients in chosen}
    return list(distinct.values())[:_NAMED_SCENARIOS]
