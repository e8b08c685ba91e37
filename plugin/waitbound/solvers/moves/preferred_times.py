"""Preferred times, what it weighs to miss one, and that weight as a goal for the labeling."""

import numpy as np

from waitbound.model import Instance
from waitbound.solvers.dp.cost_to_go import Stage
from waitbound.solvers.dp.labeling import times_between
from waitbound.solvers.kinds import Array, Kinds

_NEVER = -1  # before any time


class PreferredTimes:
    """The preferred times of a day, by kind of patient."""

    def __init__(self, instance: Instance) -> None:
        wished = [patient.preferred for patient in instance.patients]
        self.kinds = Kinds(instance, tags=wished)
        times = [wished[group[0]] for group in self.kinds.members]
        self.has_preference = np.array([time is not None for time in times])
        self.time = np.array([time or 0 for time in times], dtype=float)
        kinds = self.kinds
        last = max(instance.horizon, self.time.max(), kinds.earliest.max())
        self.per_move = kinds.size * (last + kinds.count @ (kinds.longest + instance.grid))
        """More than any total distance, so that the number of moves counts first."""

    def penalty(self, kind: Array, time: Array) -> Array:
        """What it weighs to give these kinds these times."""
        distance = np.abs(time - self.time[kind]) * self.has_preference[kind]
        return np.asarray(distance + self.per_move * (distance > 0))


class FewMoves:
    """The goal of few moves: how late each step can be, and which moves a set cannot avoid."""

    def __init__(self, preferred: PreferredTimes, stages: list[Stage], cap: float) -> None:
        self._preferred = preferred
        kinds = preferred.kinds
        self._latest: dict[int, Array] = {}  # by position, for each step
        self._due: dict[int, Array] = {}  # by position, for each target: the latest ends allowed
        self._penalty: dict[int, Array] = {}  # by position, for each target
        due, last, penalty = np.full((kinds.least + 1, 1), np.inf), np.full(1, np.inf), np.zeros(1)
        missed = np.arange(kinds.least + 1)[:, None]
        for stage, by_cost in zip(stages[::-1], _latest_by_cost(stages, cap)[::-1], strict=True):
            layer, kind = stage.layer, stage.layer.kind
            optional = layer.optional[layer.source]
            starts = kinds.start_due(due[:, layer.target], kind)
            by_others = np.where(missed <= kinds.optional - optional, starts, np.inf).min(axis=0)
            limits = (by_cost, by_others, last[layer.target], kinds.latest[kind])
            latest = kinds.round_down(kind, np.minimum.reduce(limits))
            self._latest[stage.position] = latest
            self._due[stage.position], self._penalty[stage.position] = due, penalty

            waits = missed + optional - kinds.may_miss[kind] >= kinds.least
            ends = np.where(waits, np.minimum(starts, latest + kinds.max_wait[kind]), starts)
            nearest = np.clip(preferred.time[kind], layer.time, latest)
            added = preferred.penalty(kind, nearest) + penalty[layer.target]
            open_ = latest >= layer.time
            due = layer.by_source(np.maximum, np.where(open_, ends, _NEVER), _NEVER)
            last = layer.by_source(np.maximum, np.where(open_, latest, _NEVER), _NEVER)
            penalty = layer.by_source(np.minimum, np.where(open_, added, np.inf), np.inf)

    def choices(self, stage: Stage, step: Array, time: Array, free: Array) -> tuple[Array, ...]:
        """The times worth trying for each step, with their penalties."""
        kinds, latest = stage.kinds, self._latest[stage.position][step]
        in_time = np.flatnonzero(time <= latest)
        kind, time, latest = stage.layer.kind[step[in_time]], time[in_time], latest[in_time]
        wished = np.clip(kinds.round_up(kind, self._preferred.time[kind]), time, latest)
        which, times = times_between(kinds, kind, time, wished, free[in_time])
        return in_time[which], times, self._preferred.penalty(kind[which], times)

    def to_come(self, stage: Stage, step: Array, ends: Array) -> Array:
        """The least penalty after each step; infinite where it leads nowhere."""
        target = stage.layer.target[step]
        in_time = (ends <= self._due[stage.position][:, target]).all(axis=0)
        return np.where(in_time, self._penalty[stage.position][target], np.inf)


def _latest_by_cost(stages: list[Stage], cap: float) -> list[Array]:
    """For each step, a time past which even the cheapest path to it exceeds the cap."""
    kinds = stages[0].kinds
    values = np.full((kinds.most + 1, 1), -np.inf)
    values[0], found = 0, []
    for stage in stages:
        layer, steps = stage.layer, np.arange(len(stage.layer.kind))
        now, then = kinds.idle[stage.position : stage.position + 2]
        before = values[:, layer.source]
        spare = cap - (before + stage.stopping(steps, layer.time)).max(axis=0)
        latest = layer.time + spare / (now + kinds.instance.overtime_cost + 1e-15)
        spare = cap - (before + stage.onward(steps, layer.time)).max(axis=0)
        found.append(np.minimum(latest, layer.time + spare / (now - then + 1e-15)))
        started = before + (now - then) * layer.time
        short = started - then * kinds.shortest[layer.kind]
        after = kinds.present_or_absent(short, started, layer.kind)
        values = np.full((kinds.most + 1, len(stage.soonest)), np.inf)
        for row, candidates in zip(values, after, strict=True):
            np.minimum.at(row, layer.target, candidates)
    return found
