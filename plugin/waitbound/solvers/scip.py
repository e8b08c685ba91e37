"""Runs a CVXPY problem on SCIP, with limits, and reports what was really proven.

CVXPY's own SCIP interface drops all-zero rows, raises at a node limit and leaves loading out of
the time limit. So CVXPY compiles the problem, and this module hands the matrices to SCIP.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt


@dataclass(frozen=True)
class Outcome:
    """What a run of SCIP found and proved."""

    found: bool
    """The problem's variables hold a solution."""
    bound: float
    """No solution is below this; infinite when there is none at all."""
    finished: bool
    """SCIP ended by proof, and not at a limit."""
    cut_by_clock: bool
    iterations: int = 0


def run_scip(
    problem: cp.Problem,
    *,
    time_limit: float,
    iterations: int | None = None,
    heuristics: bool = True,
    gap: float = 0.0,
    cutoff: float = math.inf,
    params: Mapping[str, Any] | None = None,
) -> Outcome:
    """Minimise a linear problem, looking only below `cutoff`. The time limit includes compiling.

    `iterations` of the simplex method bound the work. Nodes would not: one can outlast the clock.
    """
    ends = time.monotonic() + time_limit
    data, _, inverse = problem.get_problem_data(cp.SCIP)
    offset = float(inverse[-1]["offset"])
    model = pyscipopt.Model()
    model.hideOutput()
    columns = _add_columns(model, data)
    if not _add_rows(model, columns, data, ends):
        return Outcome(found=False, bound=-math.inf, finished=False, cut_by_clock=True)
    model.addObjoffset(offset)
    if cutoff < math.inf:
        model.setObjlimit(cutoff)
    if not heuristics:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    if iterations is not None:
        _stop_after(model, iterations)
    model.setParams(
        {
            "limits/time": min(max(0.0, ends - time.monotonic()), 1e9),
            "limits/gap": gap,
            **(params or {}),
        }
    )
    model.optimizeNogil()
    status = model.getStatus()
    done = _iterations(model) if model.getNTotalNodes() else 0
    if status == "userinterrupt" and (iterations is None or done < iterations):
        raise KeyboardInterrupt
    found = model.getNSols() > 0 and model.getSolObjVal(model.getBestSol()) <= cutoff
    if found:
        best = model.getBestSol()
        _store(problem, data, np.array([best[column] for column in columns]))
    bound = math.inf if status == "infeasible" else model.getDualbound()
    return Outcome(
        found=found,
        bound=-math.inf if bound <= -model.infinity() else min(bound, cutoff),
        finished=status in ("optimal", "gaplimit", "infeasible"),
        cut_by_clock=status == "timelimit",
        iterations=done,
    )


def _iterations(model: pyscipopt.Model) -> int:
    return int(model.getNLPIterations() + model.getNStrongbranchLPIterations())


def _stop_after(model: pyscipopt.Model, iterations: int) -> None:
    def check(model: pyscipopt.Model, _event: object) -> None:
        if _iterations(model) >= iterations:
            model.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(check, [events.LPSOLVED, events.NODESOLVED])


def _add_columns(model: pyscipopt.Model, data: dict[str, Any]) -> list[Any]:
    count = len(data["c"])
    low, high = data.get("lower_bounds"), data.get("upper_bounds")
    low = np.full(count, -np.inf) if low is None else low
    high = np.full(count, np.inf) if high is None else high
    kinds = dict.fromkeys(data["int_vars_idx"], "I") | dict.fromkeys(data["bool_vars_idx"], "B")
    return [
        model.addVar(
            vtype=kinds.get(i, "C"),
            obj=cost,
            lb=max(low[i], 0 if kinds.get(i) == "B" else -model.infinity()),
            ub=min(high[i], 1 if kinds.get(i) == "B" else model.infinity()),
        )
        for i, cost in enumerate(data["c"])
    ]


def _add_rows(
    model: pyscipopt.Model, columns: list[Any], data: dict[str, Any], ends: float
) -> bool:
    """Whether every row was loaded in time."""
    matrix, equalities = data["A"].tocsr(), data["dims"].zero
    terms = [pyscipopt.scip.Term(column) for column in columns]
    indices, values = matrix.indices.tolist(), matrix.data.tolist()
    for row, (start, stop) in enumerate(pairwise(matrix.indptr.tolist())):
        if time.monotonic() > ends:
            return False
        side = float(data["b"][row])
        entries = {terms[indices[i]]: values[i] for i in range(start, stop) if values[i]}
        left = side if row < equalities else None
        model.addCons(pyscipopt.ExprCons(pyscipopt.Expr(entries), lhs=left, rhs=side))
    return time.monotonic() < ends


def _store(problem: cp.Problem, data: dict[str, Any], values: Any) -> None:
    first_column = data["param_prob"].var_id_to_col
    for variable in problem.variables():
        if variable.size:
            start = first_column[variable.id]
            flat = values[start : start + variable.size]
            variable.save_value(flat.reshape(variable.shape, order="F"))
