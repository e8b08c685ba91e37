"""The day on a time grid, as a CVXPY problem for SCIP.

Binaries give each job its appointment time. For each kind of job, running totals count those who
are due and those who have begun when all exams take their longest. Nobody begins early or past
their limit, and no more run at once than there are rooms.

With one kind of job and no rounding, that is exact. Otherwise it is a relaxation, since one kind
may overtake another: its bound is true, and its schedule is only a candidate.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from waitbound.model import Schedule
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.options import Job, Options
from waitbound.solvers.scip import run_scip

_MOST_STEPS, _MOST_TOTALS = 1000, 2500
_SECONDS_TO_LOAD, _SECONDS_AN_ITERATION = 1.0, 4e-4  # nominal
_MOST_ITERATIONS = 20_000


class Answer(NamedTuple):
    """SCIP's schedule, if it found one below the cutoff, and a bound on the objective."""

    schedule: Schedule | None
    bound: float


def fewest_moves(options: Options, below: float, deadline: Deadline) -> Answer:
    """Minimise the score. The bound is infinite if the day has no schedule at all."""
    model = _Model(options)
    weights = np.array([options.weight(job, time) for job, time in model.columns])
    moves, distances = np.divmod(weights, options.per_move)
    # The same order of scores in small whole numbers, which SCIP's tolerances cannot blur.
    unit = int(np.gcd.reduce(distances)) or 1
    per_move = 1 + int(np.maximum.reduceat(distances, model.firsts).sum()) // unit
    cutoff = below
    if below < math.inf:
        cutoff = below // options.per_move * per_move + below % options.per_move // unit - 0.5
    schedule, bound = model.solve(
        (moves * per_move + distances // unit) @ model.at, cutoff, deadline
    )
    if math.isfinite(bound):
        count, rest = divmod(max(0, math.ceil(bound - 0.01)), per_move)
        bound = count * options.per_move + rest * unit
    return Answer(schedule, bound)


def least_overtime(options: Options, deadline: Deadline) -> Answer:
    """Minimise the work past the horizon when all exams take their longest."""
    model = _Model(options)
    first_late = max(0, -((model.origin - options.instance.horizon) // model.step))
    if first_late >= model.steps:
        return Answer(None, 0.0)
    schedule, bound = model.solve(cp.sum(model.running[first_late:]), math.inf, deadline)
    return Answer(schedule, max(0.0, bound - 0.01) * model.step)


class _Model:
    def __init__(self, options: Options) -> None:
        self._options, jobs = options, options.jobs
        times = [sorted({*job.targets, *([] if job.stay is None else [job.stay])}) for job in jobs]
        self.columns = [(job, time) for job, own in zip(jobs, times, strict=True) for time in own]
        self.firsts = np.cumsum([0, *map(len, times)])[:-1]
        self._times = np.array([time for _, time in self.columns])
        self.at = cp.Variable(len(self.columns), boolean=True)
        owners = np.repeat(np.arange(len(jobs)), [*map(len, times)])
        self._rows = [self._sums(owners, len(jobs)) == 1]

        kinds = sorted({_kind(job) for job in jobs})
        self.origin = int(self._times.min())
        span = max(job.last + job.patient.max_wait + job.patient.longest for job in jobs) + 1
        span -= self.origin
        exact = math.gcd(*(self._times - self.origin).tolist(), *(n for k in kinds for n in k[:2]))
        exact = exact or 1
        self.step = exact * math.ceil(span / exact / min(_MOST_STEPS, _MOST_TOTALS / len(kinds)))
        self.steps = span // self.step + 2
        self.running: Any = sum(map(self._running, kinds))
        self._rows.append(self.running <= options.instance.rooms)
        self._limit_moves()

    def _sums(self, rows: Any, count: int, weights: Any = 1.0, columns: Any = None) -> Any:
        columns = np.arange(len(rows)) if columns is None else columns
        entries = np.broadcast_to(weights, len(rows)) * 1.0, (rows, columns)
        return sparse.csr_array(entries, shape=(count, len(self.columns))) @ self.at

    def _running(self, kind: tuple[int, int, bool]) -> Any:
        """The rooms that this kind fills at each step. All rounding is in the schedule's favour."""
        longest, limit, all_rooms = kind
        own = np.array([_kind(job) == kind for job, _ in self.columns])
        arrivals = self._sums((self._times - self.origin) // self.step, self.steps, own)
        due, begun = cp.Variable(self.steps, nonneg=True), cp.Variable(self.steps, nonneg=True)

        def earlier(totals: Any, steps: int) -> Any:
            return sparse.eye_array(self.steps, k=-steps, format="csr") @ totals

        self._rows += [
            due == earlier(due, 1) + arrivals,
            begun >= earlier(begun, 1),
            begun <= due,
            begun >= earlier(due, -(-limit // self.step)),
        ]
        taken = self._options.instance.rooms if all_rooms else 1
        return taken * (begun - earlier(begun, longest // self.step))

    def _limit_moves(self) -> None:
        options, rules = self._options, self._options.rules
        if rules.most is not None:
            moves = [options.weight(job, time) // options.per_move for job, time in self.columns]
            self._rows.append(np.array(moves) @ self.at <= rules.most)
        if rules.taken is None:
            return
        moments = np.unique(self._times)

        def covering(spans: Any) -> Any:
            return sum((start <= moments) & (moments < end) for start, end in spans) + 0 * moments

        # Where the day is overbooked, those who stay may go on sharing a room.
        spare = options.instance.rooms - covering(rules.taken)
        staying = covering(booked.at(booked.start) for booked in rules.booked.values())
        lengths = np.array([job.booked.length if job.booked else 0 for job, _ in self.columns])
        starts, stops = np.searchsorted(moments, [self._times, self._times + lengths])
        rows = np.concatenate([np.arange(a, b) for a, b in zip(starts, stops, strict=True)])
        columns = np.repeat(np.arange(len(starts)), stops - starts)
        filled = self._sums(rows, len(moments), columns=columns)
        self._rows.append(filled <= np.maximum(spare, staying))

    def solve(self, objective: Any, cutoff: float, deadline: Deadline) -> Answer:
        spare = min(deadline.seconds, 1e6) - deadline.work - _SECONDS_TO_LOAD
        outcome = run_scip(
            cp.Problem(cp.Minimize(objective), self._rows),
            time_limit=deadline.left,
            iterations=min(_MOST_ITERATIONS, max(1, int(spare / 2 / _SECONDS_AN_ITERATION))),
            cutoff=cutoff,
            params={"presolving/maxrounds": 0},  # it takes ten times as long as solving
        )
        deadline.work += _SECONDS_TO_LOAD + outcome.iterations * _SECONDS_AN_ITERATION
        deadline.was_reached |= outcome.cut_by_clock
        if not outcome.found:
            return Answer(None, outcome.bound)
        chosen = [self.columns[column] for column in np.flatnonzero(self.at.value > 0.5)]
        chosen.sort(key=lambda each: (each[1], each[0].patient.max_wait, each[0].patient.longest))
        order, times = tuple(job.index for job, _ in chosen), tuple(time for _, time in chosen)
        return Answer(Schedule(order, times), outcome.bound)


def _kind(job: Job) -> tuple[int, int, bool]:
    return job.patient.longest, job.patient.max_wait, job.patient.all_rooms
