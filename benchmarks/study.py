"""The computational study of Bauerhenne, Kolisch and Schulz, on any history.

    python -m benchmarks.study [HISTORY] [--instances 100] [--model-instances 20] [--time-limit 3]

Ranges are the 5th and 90th percentiles of the first two thirds of the days. Each instance is a
run of consecutive patients from one later day. The default history is synthetic.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from benchmarks.synthetic_history import synthetic
from waitbound.booking.policy import Policy
from waitbound.cli.history_input import read_history
from waitbound.history.past import History
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Timetable, replay
from waitbound.history.replay.paper_models import sample_average, weighted_sum
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.model import IdleShape, Instance, NoShows, Patient, Schedule, idle_costs
from waitbound.solvers import solve
from waitbound.solvers.timing import earliest_times

SHAPES: tuple[IdleShape, ...] = ("constant", "decreasing", "increasing")
WAIT_COSTS = (0.00001, 0.1, 1)
COLUMNS = (
    "Instances | Proven | Kept | Mean wait | Idle before last | Total idle | Overtime | Seconds"
)

# From an instance and its exams, a schedule and whether it is proven optimal.
Scheduler = Callable[[Instance, Sequence[int]], tuple[Schedule, bool]]


@dataclass(frozen=True)
class Cell:
    """One point of the design. The defaults are the paper's base case."""

    patients: int = 10
    no_show_percent: int = 0
    max_wait: int = 30
    shape: IdleShape = "constant"

    @property
    def absent(self) -> int:
        return math.ceil(self.patients * self.no_show_percent / 100)

    def instance(self, ranges: Sequence[Sequence[int]], unit: int) -> Instance:
        """`unit` is the length of a minute. The horizon is the most work that can come, less W."""
        limit = self.max_wait * unit
        work = sum(sorted(longest for _, longest in ranges)[self.absent :])
        return Instance(
            patients=tuple(
                Patient(id=str(i), shortest=shortest, longest=longest, max_wait=limit)
                for i, (shortest, longest) in enumerate(ranges)
            ),
            horizon=max(0, work - limit),
            idle_cost=idle_costs(self.shape, self.patients),
            no_shows=NoShows(at_least=self.absent, at_most=self.absent),
        )


class Study:
    def __init__(self, history: History, time_limit: float) -> None:
        earlier, self._later = history.split()
        self._lengths, self._time_limit = Lengths(earlier), time_limit
        self._ranges = self._lengths.percentiles([5, 90]).T.round().astype(int)

    def ours(self, instance: Instance, _exams: Sequence[int]) -> tuple[Schedule, bool]:
        result = solve(instance, time_limit=self._time_limit)
        return Schedule.from_ids(instance, result.order, result.times), result.status == "optimal"

    def unraised(self, instance: Instance, exams: Sequence[int]) -> tuple[Schedule, bool]:
        """The paper's own times, which may call patients before the scanner can be free."""
        schedule, proven = self.ours(instance, exams)
        return earliest_times(instance, schedule.order) or schedule, proven

    def wsras(self, wait_cost: float) -> Scheduler:
        def schedule(instance: Instance, _exams: Sequence[int]) -> tuple[Schedule, bool]:
            found = weighted_sum(instance, wait_cost, time_limit=self._time_limit)
            return found.schedule, found.proven

        return schedule

    def saa(self, count: int) -> Scheduler:
        random = np.random.default_rng(count)

        def schedule(instance: Instance, exams: Sequence[int]) -> tuple[Schedule, bool]:
            samples = np.column_stack([self._lengths.draw(exam, count, random) for exam in exams])
            found = sample_average(instance, samples, time_limit=self._time_limit)
            return found.schedule, found.proven

        return schedule

    def row(self, label: str, cell: Cell, scheduler: Scheduler, most: int) -> str:
        runs = self._runs(cell, most)
        if runs is None:
            return f"| {label} | 0 |"
        order, times, horizons, proven, began = [], [], [], 0, time.monotonic()
        for day in range(len(runs.days)):
            exams = runs.rows["exam"][runs.span(day)]
            instance = cell.instance(self._ranges[exams].tolist(), unit=60)
            schedule, is_proven = scheduler(instance, exams)
            order += [day * cell.patients + index for index in schedule.order]
            times += schedule.times
            horizons.append(instance.horizon)
            proven += is_proven
        seconds = (time.monotonic() - began) / len(runs.days)
        resolved = ResolvedPolicy(runs, Policy(max_wait_minutes=cell.max_wait))
        outcome = replay(resolved, Timetable(np.array(order), np.array(times, float)))
        left = np.array(horizons) - outcome.length
        waits, total_idle = outcome.waits[outcome.came], outcome.idle + np.maximum(0, left)
        spans = (waits, outcome.idle, total_idle, np.maximum(0, -left))
        clocks = " | ".join("{}:{:02}".format(*divmod(round(each.mean()), 60)) for each in spans)
        counts = f"{len(runs.days)} | {proven}"
        return f"| {label} | {counts} | {outcome.kept():.2%} | {clocks} | {seconds:.2f} |"

    def _runs(self, cell: Cell, most: int) -> History | None:
        """The same runs for every cell of one size, with that cell's no-shows drawn at random."""
        later, size = self._later, cell.patients
        done = [rows[rows["came"]] for rows in np.split(later.rows, later.firsts[1:])]
        random = np.random.default_rng(size)
        days = random.permutation([day for day, rows in enumerate(done) if len(rows) >= size])
        runs = [done[day][random.integers(len(done[day]) - size + 1) :][:size] for day in days]
        if not runs:
            return None
        for run in runs:
            run["came"] = random.permutation(size) >= cell.absent
            run["max_wait_minutes"] = np.nan
        return replace(
            later,
            rows=np.concatenate(runs[:most]),
            days=tuple(later.days[day] for day in days[:most]),
            sizes=np.full(len(runs[:most]), size),
        )


def report(study: Study, instances: int, model_instances: int) -> Iterator[str]:
    def table(title: str, rows: list[tuple[str, Cell, Scheduler]], most: int) -> Iterator[str]:
        yield f"\n| {title} | {COLUMNS} |\n|{' --- |' * 9}"
        for label, cell, scheduler in rows:
            yield study.row(label, cell, scheduler, most)

    ours = study.ours
    yield from table("Patients", [(f"{n}", Cell(n), ours) for n in (5, 10, 20)], instances)
    cells = [Cell(10, *levels) for levels in product((0, 10, 20), (10, 20, 30))]
    rows = [(f"{cell.no_show_percent}%, {cell.max_wait} min", cell, ours) for cell in cells]
    yield from table("No-shows, guarantee", rows, instances)
    yield from table("Idle cost", [(s, Cell(shape=s), ours) for s in SHAPES], instances)
    models: list[tuple[str, Scheduler]] = [
        ("waitbound", ours),
        ("waitbound, the paper's times", study.unraised),
        *((f"WSRAS, waiting cost {cost:g}", study.wsras(cost)) for cost in WAIT_COSTS),
        *((f"SAA-RWTG, {count} samples", study.saa(count)) for count in (10, 25)),
    ]
    yield from table("Model", [(name, Cell(), model) for name, model in models], model_instances)
    yield from _identical_patients(study)


def _identical_patients(study: Study) -> Iterator[str]:
    yield "\n| Ten patients of 15 to 25 minutes | Minutes between appointments |\n| --- | --- |"
    cases = [
        (f"{shape}, {percent}% no-shows", Cell(10, percent, 30, shape), study.ours)
        for shape, percent in product(SHAPES, (0, 20))
    ]
    cases.append(("constant, the paper's times", Cell(), study.unraised))
    cases += [(f"WSRAS, waiting cost {cost:g}", Cell(), study.wsras(cost)) for cost in WAIT_COSTS]
    for label, cell, scheduler in cases:
        schedule, proven = scheduler(cell.instance([(15, 25)] * 10, unit=1), ())
        gaps = " ".join(str(b - a) for a, b in pairwise(schedule.times))
        yield f"| {label} | {gaps}{'' if proven else ' (not proven optimal)'} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", nargs="*", help="files of past exams")
    parser.add_argument("--instances", type=int, default=100, help="the most for each row")
    parser.add_argument("--model-instances", type=int, default=20, help="for WSRAS and SAA-RWTG")
    parser.add_argument("--time-limit", type=float, default=3, help="seconds for each instance")
    options = parser.parse_args()
    if options.history:
        history = read_history(options.history, Policy(), None, per_day=None, max_exam=None)
    else:
        history = synthetic(7745)  # as many records as the paper has
    for line in report(
        Study(history, options.time_limit), options.instances, options.model_instances
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
