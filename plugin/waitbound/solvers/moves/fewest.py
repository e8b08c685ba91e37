"""Keeps as many patients as possible at their preferred time, then moves the rest least."""

from collections.abc import Iterator, Sequence

import numpy as np

from waitbound.model import Instance, Schedule
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.dp.cost_to_go import cost_to_go
from waitbound.solvers.dp.labeling import best_path
from waitbound.solvers.dp.state_graph import build_state_graph
from waitbound.solvers.kinds import Array, Kinds
from waitbound.solvers.local.annealing import NEIGHBOURS, anneal, late_start, round_steps
from waitbound.solvers.local.batch import Batch, batch_work
from waitbound.solvers.moves.preferred_times import FewMoves, PreferredTimes
from waitbound.solvers.moves.retiming import drawn_closer, pinned_in_turn, within

_SETS, _PATHS = 100_000, 24_000  # over all positions
_MILP_UP_TO, _MILP_ITERATIONS = 8, 30_000


def fewest_moves(
    instance: Instance, cheapest: Schedule, cap: float, seed: int, deadline: Deadline
) -> Schedule:
    """A valid schedule that costs at most `cap`, as `cheapest` does."""
    search = _Search(instance, cheapest, cap * (1 + 1e-11) + 1e-9, deadline)
    with deadline.guard():
        for candidate in search.candidates(np.random.default_rng(seed)):
            search.offer(candidate)
            if search.penalty <= search.floor:
                break
            deadline.check()
    return search.best


class _Search:
    def __init__(self, instance: Instance, start: Schedule, cap: float, deadline: Deadline) -> None:
        self._instance, self._cap, self._deadline = instance, cap, deadline
        self._preferred = PreferredTimes(instance)
        self.best, self.penalty, self.floor = start, self._penalty(start), 0.0

    def candidates(self, rng: np.random.Generator) -> Iterator[Schedule | None]:
        """Quickest first. Each is offered before the next is made."""
        instance, cap, deadline = self._instance, self._cap, self._deadline
        yield (wished := self._as_wished())
        yield self._alike_in_wished_order()
        if instance.idle_never_rises:
            yield self._by_sets(wished.order)
            yield self._by_annealing(rng)
            yield self._by_sets(self.best.order)
        elif instance.idle_never_falls:
            yield pinned_in_turn(instance, self.best, cap, deadline)
            yield pinned_in_turn(instance, wished, cap, deadline)
        yield drawn_closer(instance, self.best, cap, deadline)
        if not instance.idle_never_rises and len(instance.patients) <= _MILP_UP_TO:
            from waitbound.solvers.moves.by_milp import fewest_moves_by_milp

            yield from fewest_moves_by_milp(self._preferred, cap, _MILP_ITERATIONS, deadline)

    def _penalty(self, schedule: Schedule) -> float:
        kind = self._preferred.kinds.of_patient[list(schedule.order)]
        return float(self._preferred.penalty(kind, np.array(schedule.times)).sum())

    def offer(self, schedule: Schedule | None) -> None:
        if schedule is None or (penalty := self._penalty(schedule)) >= self.penalty:
            return
        if within(self._instance, schedule, self._cap, self._deadline):
            self.best, self.penalty = schedule, penalty

    def _as_wished(self) -> Schedule:
        """Everyone at their preferred time, and those without one where they are now."""
        wished = [
            (time if patient.preferred is None else patient.preferred, position)
            for position, (patient, time) in enumerate(self.best.appointments(self._instance))
        ]
        times, positions = zip(*sorted(wished), strict=True)
        return Schedule(tuple(self.best.order[i] for i in positions), times)

    def _alike_in_wished_order(self) -> Schedule:
        """Patients who differ only in their wish can trade places for free."""
        kinds = Kinds(self._instance)
        for group in kinds.members:
            group.sort(key=lambda i: self._instance.patients[i].preferred or 0)
        return Schedule(kinds.patients(kinds.of_patient[list(self.best.order)]), self.best.times)

    def _by_sets(self, guide: Sequence[int]) -> Schedule | None:
        kinds, deadline = self._preferred.kinds, self._deadline
        share = max(kinds.size, kinds.size**2 // 50)
        graph = build_state_graph(kinds, guide, _SETS // share + 1, deadline)
        stages, bound = cost_to_go(graph, deadline)
        if bound > self._cap:
            return None
        goal, width = FewMoves(self._preferred, stages, self._cap), _PATHS // share + 4
        schedule, floor = best_path(stages, self._cap, width, deadline, goal)
        if schedule and graph.complete:
            self.floor = floor
        return schedule and drawn_closer(self._instance, schedule, self._cap, deadline)

    def _by_annealing(self, rng: np.random.Generator) -> Schedule:
        """Reaches orders that are far from both the wished and the cheapest one."""
        kinds = self._preferred.kinds
        start = kinds.of_patient[list(self.best.order)]
        steps, heat = round_steps(kinds) // 2 + 1, self._preferred.per_move / 10
        work = batch_work(kinds, NEIGHBOURS, passes=8)
        order = anneal(
            start, lambda orders: self._timed(orders)[1], steps, heat, rng, self._deadline, work
        )
        times = self._timed(order[:, None])[0][:, 0]
        return Schedule(kinds.patients(order), tuple(map(int, times)))

    def _timed(self, orders: Array) -> tuple[Array, Array]:
        """For each order, times near the preferred that leave room for the rest, and a penalty."""
        batch = Batch(self._preferred.kinds, orders)
        latest = late_start(batch)
        latest[0] = batch.kinds.latest[orders[0]]
        batch.press(latest, self._cap)
        wished = np.minimum(self._preferred.time[orders], batch.times_until(latest))
        times = batch.times_from(np.maximum(wished, batch.earliest))
        faulty = (batch.cost(times) > self._cap) | (batch.lateness > 0)
        penalty = self._preferred.penalty(orders, times).sum(axis=0)
        return times, penalty + faulty * self._preferred.per_move * 2 * len(orders)
