"""The paper's two comparison models, WSRAS and SAA-RWTG, as CVXPY problems for SCIP.

Both assume that everyone comes, and know no windows. Both judge a schedule on a few scenarios of
exam lengths: WSRAS by the worst of them, with a price on waiting; SAA-RWTG by their mean, with
the wait limits as constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from waitbound.history.past import Floats
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Timetable, Track
from waitbound.history.replay.baselines import on_the_clock
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.model import Instance, Patient, Schedule, idle_costs
from waitbound.solvers.rules import smallest_variance_first
from waitbound.solvers.scip import run_scip
from waitbound.solvers.timing import earliest_times

_GAP = 1e-7
"""Small enough that the paper's lowest waiting cost, 0.00001, still breaks ties."""


@dataclass(frozen=True)
class Comparison:
    """A model's schedule for one instance."""

    schedule: Schedule
    cost: float
    """The model's own objective, worked out from the schedule."""
    proven: bool


def weighted_sum(instance: Instance, wait_cost: float, *, time_limit: float) -> Comparison:
    """WSRAS: the least worst-case sum of idle time, overtime and `wait_cost` times all waiting."""
    count = len(instance.patients)
    shortest, longest = np.array([(p.shortest, p.longest) for p in instance.patients], float).T
    # Scenario s has short exams before position s, and long ones from there on.
    is_long = np.arange(count) >= np.arange(count + 1)[:, None]

    def judge(schedule: Schedule) -> float:
        lengths = np.where(is_long, longest[[*schedule.order]], shortest[[*schedule.order]])
        return float(scenario_costs(instance, schedule, lengths, wait_cost).max())

    model = _Model(instance, np.column_stack([shortest, longest]))
    short, long = (cp.reshape(model.placed(each), (1, count), "C") for each in (shortest, longest))
    lengths = cp.multiply(~is_long * 1.0, short) + cp.multiply(is_long * 1.0, long)
    start = _safe_start(instance)
    found, proven = model.solve(
        model.worst(model.costs(lengths, wait_cost)), judge(start), time_limit
    )
    best = min(filter(None, (found, start)), key=judge)
    return Comparison(best, judge(best), proven)


def sample_average(instance: Instance, samples: Floats, *, time_limit: float) -> Comparison:
    """SAA-RWTG: the least mean cost over `samples` (one row each, one column a patient)."""
    longest, limits = np.array([(p.longest, p.max_wait) for p in instance.patients], float).T

    def judge(schedule: Schedule) -> float:
        return float(scenario_costs(instance, schedule, samples[:, [*schedule.order]], 0).mean())

    model = _Model(instance, np.column_stack([longest, limits, samples.T]))
    model.limit_waits(longest, limits)
    start = _safe_start(instance)
    mean = cp.sum(model.costs(model.placed(samples), 0)) / len(samples)
    found, proven = model.solve(mean, judge(start), time_limit)
    if found and instance.idle_never_rises:  # the paper breaks ties by the earliest times
        found = earliest_times(instance, found.order)
    best = min(filter(None, (found, start)), key=judge)
    return Comparison(best, judge(best), proven)


def scenario_costs(
    instance: Instance, schedule: Schedule, lengths: Floats, wait_cost: float
) -> Floats:
    """The cost in each scenario; `lengths` has a row for each, and goes by position."""
    idle = instance.idle_costs
    cost, end = np.zeros((2, len(lengths)))
    for i, time in enumerate(schedule.times):
        cost += idle[i] * np.maximum(0, time - end) + wait_cost * np.maximum(0, end - time)
        end = np.maximum(end, time) + lengths[:, i]
    left = instance.horizon - end
    return np.asarray(cost + np.maximum(idle[-1] * left, -instance.overtime_cost * left))


def _safe_start(instance: Instance) -> Schedule:
    """Feasible in both models, so that a time limit never leaves a day without a schedule."""
    schedule = earliest_times(instance, smallest_variance_first(instance))
    if schedule is None or instance.most_absent or any(p.earliest for p in instance.patients):
        raise ValueError("the comparison models take no windows and no no-shows")
    return schedule


class _Model:
    """Who goes where, and when. Patients with equal `features` are one kind, not told apart."""

    def __init__(self, instance: Instance, features: Floats) -> None:
        self._instance, count = instance, len(features)
        _, self._examples, self._kind_of, sizes = np.unique(
            features, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self._assigned = cp.Variable((count, len(sizes)), boolean=True)
        self._steps = cp.Variable(count, integer=True)
        self._times = instance.grid * self._steps
        self._span = instance.horizon + 2 * float(
            features.max(axis=1).sum() + count * instance.grid
        )
        self._rows = [
            cp.sum(self._assigned, axis=1) == 1,
            cp.sum(self._assigned, axis=0) == sizes,
            self._steps[0] == 0,
            self._times <= self._span / 2 + instance.horizon / 2,
        ]
        if count > 1:
            self._rows.append(cp.diff(self._steps) >= 0)

    def placed(self, by_patient: Floats) -> Any:
        """The same values by position."""
        return by_patient[..., self._examples] @ self._assigned.T

    def limit_waits(self, longest: Floats, limits: Floats) -> None:
        latest = cp.Variable(len(longest))
        self._rows += [latest >= self._times, latest <= self._times + self.placed(limits)]
        if len(longest) > 1:
            self._rows.append(latest[1:] >= (latest + self.placed(longest))[:-1])

    def costs(self, lengths: Any, wait_cost: float) -> Any:
        """Each scenario's cost. The end of the day is one more position, due at the horizon."""
        instance, (scenarios, count) = self._instance, lengths.shape
        due = cp.reshape(cp.hstack([self._times, instance.horizon]), (1, count + 1), "C")
        due = np.ones((scenarios, 1)) @ due
        starts = cp.Variable((scenarios, count + 1))
        idle = starts - cp.hstack([np.zeros((scenarios, 1)), starts[:, :-1] + lengths])
        late = starts - due
        self._rows += [idle >= 0, late >= 0]
        idle_costs = np.array(instance.idle_costs)
        late_costs = np.array([wait_cost] * count + [instance.overtime_cost])
        # Starting late can pay if it moves idle time away from a dearer place after it.
        rises = np.flatnonzero(np.diff(idle_costs) > wait_cost)
        tempted = np.arange(rises[-1] + 1 if len(rises) else 0)
        if len(tempted):
            on_time = cp.Variable((scenarios, len(tempted)), boolean=True)
            self._rows += [
                idle[:, tempted] <= self._span * on_time,
                late[:, tempted] <= self._span * (1 - on_time),
            ]
        return idle @ idle_costs + late @ late_costs

    def worst(self, costs: Any) -> Any:
        """Like `cp.max`, which makes NaN of the bounds of unbounded variables."""
        ceiling = cp.Variable()
        self._rows.append(ceiling >= costs)
        return ceiling

    def solve(
        self, objective: Any, known: float, time_limit: float
    ) -> tuple[Schedule | None, bool]:
        """A schedule no dearer than `known`, if one is found; and whether SCIP finished."""
        problem = cp.Problem(cp.Minimize(objective), self._rows)
        cutoff = known * (1 + 1e-6) + 1e-6
        outcome = run_scip(problem, time_limit=time_limit, gap=_GAP, cutoff=cutoff)
        if not outcome.found:
            return None, outcome.finished
        waiting = [np.flatnonzero(self._kind_of == k).tolist() for k in range(len(self._examples))]
        order = tuple(waiting[kind].pop(0) for kind in self._assigned.value.argmax(axis=1))
        times = tuple(round(step) * self._instance.grid for step in self._steps.value)
        return Schedule(order, times), outcome.finished


class PaperModels:
    """Gives the models each day with the policy's ranges, limits, costs and grid."""

    def __init__(
        self,
        resolved: ResolvedPolicy,
        ranges: tuple[Floats, Floats],
        time_limit: float,
        track: Track,
    ) -> None:
        self._resolved, self._time_limit, self._track = resolved, time_limit, track
        allowed = resolved.allowed(resolved.reserves(resolved.policy.reserve_minutes))
        columns = (ranges[0] + resolved.turnaround, ranges[1] + resolved.turnaround, allowed)
        self._patients = np.column_stack(columns).round().astype(int)

    def weighted_sum(self, wait_cost: float) -> tuple[Timetable, int]:
        """The timetable, and the number of days on which it is proven optimal."""
        return self._each_day(
            f"WSRAS {wait_cost:g}",
            lambda instance, _: weighted_sum(instance, wait_cost, time_limit=self._time_limit),
        )

    def sample_average(self, lengths: Lengths, count: int, seed: int) -> tuple[Timetable, int]:
        """The same for SAA-RWTG, with `count` samples of each length."""
        resolved, random = self._resolved, np.random.default_rng(seed)

        def solve(instance: Instance, rows: slice) -> Comparison:
            drawn = [
                lengths.draw(exam, count, random) for exam in resolved.history.rows["exam"][rows]
            ]
            samples = np.column_stack(drawn) + resolved.turnaround[rows]
            return sample_average(instance, samples, time_limit=self._time_limit)

        return self._each_day(f"SAA-RWTG {count}", solve)

    def _each_day(
        self, task: str, solve: Callable[[Instance, slice], Comparison]
    ) -> tuple[Timetable, int]:
        history = self._resolved.history
        order, times, proven = np.zeros(len(history.rows), int), np.zeros(len(history.rows)), 0
        for day in self._track(range(len(history.days)), task):
            rows = history.span(day)
            found = solve(self._instance(day), rows)
            order[rows] = rows.start + np.array(found.schedule.order)
            times[rows] = found.schedule.times
            proven += found.proven
        return on_the_clock(self._resolved, order, times), proven

    def _instance(self, day: int) -> Instance:
        resolved, site = self._resolved, self._resolved.site(day)
        patients = tuple(
            Patient(id=str(i), shortest=shortest, longest=longest, max_wait=allowed)
            for i, (shortest, longest, allowed) in enumerate(
                self._patients[resolved.history.span(day)].tolist()
            )
        )
        begins, lasts, *_ = resolved.breaks[day].T
        return Instance(
            patients=patients,
            horizon=max(
                0, round(resolved.horizon[day] - lasts[begins < resolved.horizon[day]].sum())
            ),
            idle_cost=idle_costs(site.idle_cost, len(patients)),
            overtime_cost=site.overtime_cost,
            grid=round(resolved.grid[day]),
        )
