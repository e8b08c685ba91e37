"""An instance as arrays, with patients who are alike in every respect merged into one kind."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from waitbound.model import Instance

Array = NDArray[Any]


class Kinds:
    """A day's patients by kind. Times are whole floats, so that infinities can mark a dead end."""

    def __init__(self, instance: Instance, tags: Sequence[Hashable] | None = None) -> None:
        """Patients with different `tags` are never merged."""
        groups = defaultdict(list)
        for i, p in enumerate(instance.patients):
            exam = (p.shortest, p.longest, p.max_wait, p.may_miss, p.off_grid, tags and tags[i])
            groups[exam, p.earliest, p.latest].append(i)
        self._exams = [exam for exam, _, _ in groups]
        self.instance, self.members = instance, list(groups.values())
        self.size = len(instance.patients)
        self.least, self.most = instance.no_shows.at_least, instance.most_absent
        self.idle = np.array(instance.idle_costs)
        self.count = np.array([len(group) for group in self.members])
        self.of_patient = np.empty(self.size, dtype=int)
        for kind, group in enumerate(self.members):
            self.of_patient[group] = kind

        ones = [instance.patients[group[0]] for group in self.members]
        self.shortest = np.array([p.shortest for p in ones], dtype=float)
        self.longest = np.array([p.longest for p in ones], dtype=float)
        self.max_wait = np.array([p.max_wait for p in ones], dtype=float)
        self.may_miss = np.array([p.may_miss for p in ones])
        self.optional = int(self.count @ self.may_miss)
        self.if_absent = np.where(self.may_miss, 0, -np.inf)
        self.grid = np.array([1 if p.off_grid else instance.grid for p in ones], dtype=float)
        every = np.arange(len(ones))
        self.earliest = self.round_up(every, np.array([p.earliest for p in ones], dtype=float))
        latest = np.array([np.inf if p.latest is None else p.latest for p in ones], dtype=float)
        self.latest = self.round_down(every, latest)
        # When all who may miss must miss, none of them ever waits.
        comes = ~self.may_miss | (self.optional > self.least)
        self.latest_start = np.where(comes, self.latest + self.max_wait, np.inf)

    @property
    def far(self) -> float:
        """No time in some cheapest schedule is later."""
        work = self.count @ (self.longest + self.instance.grid)
        return float(max(self.instance.horizon, self.earliest.max()) + work)

    def chains(self) -> list[list[int]]:
        """Kinds that differ only in their windows, each opening and closing after the last.

        Serving a chain in its order loses nothing: two of its patients can always trade places.
        """
        by_exam: dict[Hashable, list[list[int]]] = defaultdict(list)
        for kind in np.lexsort((self.latest, self.earliest)).tolist():
            chains = by_exam[self._exams[kind]]
            chain = next((c for c in chains if self.latest[c[-1]] <= self.latest[kind]), None)
            if chain is None:
                chains.append([kind])
            else:
                chain.append(kind)
        return [chain for chains in by_exam.values() for chain in chains]

    def round_up(self, kind: Array, time: Array) -> Array:
        """The first times on each kind's grid from these."""
        if self.instance.grid == 1:
            return np.asarray(np.ceil(time))
        grid, offset = self.grid[kind], self.instance.grid_offset
        return np.asarray(offset + np.ceil((time - offset) / grid) * grid)

    def round_down(self, kind: Array, time: Array) -> Array:
        """The last times on each kind's grid up to these."""
        if self.instance.grid == 1:
            return np.asarray(np.floor(time))
        grid, offset = self.grid[kind], self.instance.grid_offset
        return np.asarray(offset + np.floor((time - offset) / grid) * grid)

    def patients(self, order: Iterable[int]) -> tuple[int, ...]:
        """An order of kinds as an order of patients."""
        waiting = [iter(group) for group in self.members]
        return tuple(next(waiting[kind]) for kind in order)

    def first_ends(self, count: int) -> Array:
        """The latest ends at opening: a row for each number of no-shows, `count` columns."""
        ends = np.full((self.least + 1, count), -np.inf)
        ends[0] = 0
        return ends

    def latest_end(self, ends: Array, optional_after: Array) -> Array:
        """The latest end that a patient can meet, given how many after them may miss."""
        if not self.least:
            return np.asarray(ends[0])
        missed = np.maximum(0, self.least - optional_after)
        return np.asarray(ends[missed, np.arange(len(missed))])

    def serve(self, ends: Array, kind: Array, time: Array) -> Array:
        """The latest ends after one more appointment."""
        starts = np.maximum(ends, time)
        if not self.least:
            return np.asarray(starts + self.longest[kind])
        starts[ends == -np.inf] = -np.inf
        return self.present_or_absent(starts + self.longest[kind], starts, kind)

    def start_due(self, end_due: Array, kind: Array) -> Array:
        """The reverse of `serve`: the latest starts that keep the ends within `end_due`."""
        due = end_due - self.longest[kind]
        np.minimum(due[:-1], end_due[1:] - self.if_absent[kind], out=due[:-1])
        return np.asarray(due)

    def present_or_absent(self, present: Array, absent: Array, kind: Array) -> Array:
        """The worse of the two for each number of no-shows, written into `present`."""
        np.maximum(present[1:], absent[:-1] + self.if_absent[kind], out=present[1:])
        return present
