"""Which moves a day allows, and an order in which a booking system can take them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from waitbound.model import Instance, Schedule
from waitbound.solvers.deadline import Deadline

Span = tuple[int, int]
"""From a time up to, but not including, another."""


class Booked(NamedTuple):
    """The place in the calendar of a job that can be moved."""

    start: int
    length: int = 0
    bookings: int = 1
    """The number of moves that moving this job counts as."""
    may_stay: bool = False
    """It may keep `start` even outside its window, off the grid or in `closed`."""
    closed: tuple[Span, ...] = ()
    """It is never moved to a time in these."""

    def at(self, time: int) -> Span:
        """The time that it fills if it starts then."""
        return time, time + self.length


@dataclass(frozen=True)
class MoveRules:
    """What binds the moves of a day. Pins, and jobs without a booked time, are never moves."""

    booked: Mapping[int, Booked] = field(default_factory=dict)
    """By index in the instance's patients."""
    fewest: bool = False
    """Moves and their distance count before the cost."""
    most: int | None = None
    taken: tuple[Span, ...] | None = None
    """Where a move needs a free room: what pins and breaks fill, a span for each room."""

    @classmethod
    def preferred(cls, instance: Instance) -> Self:
        """No rule but that preferred times break ties."""
        wishes = enumerate(patient.preferred for patient in instance.patients)
        return cls({index: Booked(time) for index, time in wishes if time is not None})

    def moves(self, schedule: Schedule) -> dict[int, int]:
        """The new time of each job that is moved, in order of service."""
        times = zip(schedule.order, schedule.times, strict=True)
        return {i: time for i, time in times if i in self.booked and time != self.booked[i].start}

    def pinned(self, instance: Instance, schedule: Schedule) -> Instance:
        """The instance with each booked job fixed at its time in the schedule."""
        times = zip(schedule.order, schedule.times, strict=True)
        return pinned_at(instance, {i: time for i, time in times if i in self.booked})

    def in_turn(
        self,
        moves: Mapping[int, int],
        staying: Iterable[int],
        rooms: int,
        deadline: Deadline | None = None,
    ) -> list[int] | None:
        """The moves in an order in which each finds a room free, or None if there is none."""
        if self.taken is None:
            return list(moves)
        fixed = [*self.taken, *(self.booked[i].at(self.booked[i].start) for i in staying)]
        order: list[int] = []
        for group, (first, last) in self._groups(moves):
            near = [span for span in fixed if span[0] < last and span[1] > first]
            turns = _Turns(self.booked, group, near, rooms, deadline or Deadline(math.inf))
            if (found := turns.order()) is None:
                return None
            order += found
        return order

    def _groups(self, moves: Mapping[int, int]) -> Iterator[tuple[dict[int, int], Span]]:
        """Moves in separate parts of the day do not bear on each other."""
        group: dict[int, int] = {}
        first = last = 0
        for begins, i in sorted((min(t, self.booked[i].start), i) for i, t in moves.items()):
            if group and begins >= last:
                yield group, (first, last)
                group = {}
            first = first if group else begins
            last = max(last, max(moves[i], self.booked[i].start) + self.booked[i].length)
            group[i] = moves[i]
        if group:
            yield group, (first, last)


def pinned_at(instance: Instance, times: Mapping[int, int]) -> Instance:
    """The instance with these patients, by index, fixed at these times."""
    patients = list(instance.patients)
    for i, time in times.items():
        pin = {"earliest": time, "latest": time, "off_grid": True, "preferred": None}
        patients[i] = patients[i].model_copy(update=pin)
    return instance.model_copy(update={"patients": tuple(patients)})


def is_free(span: Span, others: Iterable[Span], rooms: int) -> bool:
    """Whether the others leave a room free at every moment of the span."""
    start, end = span
    near = [other for other in others if other[0] < end and other[1] > start]
    return len(near) < rooms or all(
        sum(a <= max(start, moment) < b for a, b in near) < rooms for moment, _ in near
    )


class _Turns:
    """A depth-first search for the order of one group of moves."""

    def __init__(
        self,
        booked: Mapping[int, Booked],
        moves: Mapping[int, int],
        fixed: Sequence[Span],
        rooms: int,
        deadline: Deadline,
    ) -> None:
        self._old = {i: booked[i].at(booked[i].start) for i in moves}
        self._new = {i: booked[i].at(time) for i, time in moves.items()}
        # Moves that all go one way always work with the leading one first.
        self._jobs = sorted(
            moves, key=lambda i: moves[i] * (1 if moves[i] < booked[i].start else -1)
        )
        self._fixed, self._rooms, self._deadline = fixed, rooms, deadline

    def order(self) -> list[int] | None:
        if not all(self._lands(i, self._new.keys()) for i in self._jobs):
            return None
        seen, stack = set[frozenset[int]](), [(list[int](), self._next([]))]
        while stack:
            done, choices = stack[-1]
            if len(done) == len(self._jobs):
                return done
            if (job := next(choices, None)) is None:
                stack.pop()
            elif (reached := frozenset((*done, job))) not in seen:
                seen.add(reached)
                stack.append(([*done, job], self._next([*done, job])))
        return None

    def _next(self, done: list[int]) -> Iterator[int]:
        moved = set(done)
        pending = [i for i in self._jobs if i not in moved]
        for job in pending:
            if self._lands(job, moved):
                yield job
                if is_free(self._new[job], (self._new[i] for i in pending if i != job), 1):
                    return  # it was in nobody's way, so putting it off cannot help

    def _lands(self, job: int, moved: Iterable[int]) -> bool:
        self._deadline.check(5e-6 + 3e-7 * len(self._jobs))
        others = self._old | {i: self._new[i] for i in moved}
        del others[job]
        return is_free(self._new[job], (*self._fixed, *others.values()), self._rooms)
