"""Past days as the paper's comparison models would have scheduled them."""

from collections.abc import Callable

import numpy as np

from waitbound.history.backtesting.planning import Track
from waitbound.history.past import Floats
from waitbound.history.past.lengths import Lengths
from waitbound.history.replay import Timetable
from waitbound.history.replay.baselines import on_the_clock
from waitbound.history.replay.paper_models import Comparison, sample_average, weighted_sum
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.model import Instance, Patient, idle_costs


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
        allowed = np.maximum(
            0, resolved.limits - resolved.reserves(resolved.policy.reserve_minutes)
        )
        columns = (ranges[0] + resolved.turnaround, ranges[1] + resolved.turnaround, allowed)
        self._patients = np.column_stack(columns).round().astype(int)

    def weighted_sum(self, wait_cost: float) -> tuple[Timetable, int]:
        """The timetable, and the number of days on which it is proven optimal."""
        return self._each_day(
            f"WSRAS {wait_cost:g}",
            lambda instance, _: weighted_sum(instance, wait_cost, time_limit=self._time_limit),
        )

    def sample_average(self, lengths: Lengths, count: int, seed: int) -> tuple[Timetable, int]:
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
