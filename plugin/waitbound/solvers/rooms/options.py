"""The times that each job of a day can take, and what it weighs to take one."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from waitbound.model import Instance, Patient, Schedule, worst_waits
from waitbound.model.rooms import Free, after, ready_for
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.move_rules import Booked, MoveRules, Span, is_free

_MOST_SIFTED = 5000  # steps of the grid; a day and its overtime have far fewer


@dataclass(frozen=True, slots=True)
class Job:
    """A patient of the instance, with the times open to them."""

    index: int
    patient: Patient
    booked: Booked | None
    stay: int | None
    """The booked or pinned time, if it can be kept."""
    targets: Sequence[int]
    """The other times, ascending."""

    @property
    def first(self) -> float:
        """The earliest time open."""
        return min((*self.targets[:1], math.inf if self.stay is None else self.stay))

    @property
    def last(self) -> int:
        """The latest time open, or -1."""
        return max((*self.targets[-1:], -1 if self.stay is None else self.stay))

    def allows(self, time: int) -> bool:
        """Whether the job can take this time."""
        place = bisect_left(self.targets, time)
        return time == self.stay or time in self.targets[place : place + 1]


class Options:
    """A day's jobs: first those with no time to keep, then the others by that time."""

    def __init__(self, instance: Instance, rules: MoveRules) -> None:
        self.instance, self.rules = instance, rules
        patients = instance.patients
        starts = (*(p.earliest for p in patients), *(b.start for b in rules.booked.values()))
        end = max((instance.horizon, *starts, *(end for _, end in rules.taken or ())))
        end += sum(p.longest + instance.grid for p in patients)
        end += sum(booked.length for booked in rules.booked.values())
        full = _full(rules.taken or (), instance.rooms)
        self.by_index = [self._job(index, end, full) for index in range(len(patients))]
        self.jobs = sorted(self.by_index, key=_rank)
        self.per_move = 1 + sum(
            job.booked.bookings * max(job.booked.start, job.last) for job in self.jobs if job.booked
        )
        """More than any total distance, so that the number of moves counts first."""

    def as_booked(self) -> Schedule | None:
        """Every job at the time that it has, if all have one. It may break limits."""
        times = tuple(job.stay for job in self.jobs if job.stay is not None)
        order = tuple(job.index for job in self.jobs)
        return Schedule(order, times) if len(times) == len(order) else None

    def weight(self, job: Job, time: int) -> int:
        """What this time adds to a schedule's score."""
        if job.booked is None or time == job.booked.start:
            return 0
        return job.booked.bookings * (self.per_move + abs(time - job.booked.start))

    def least_weight(self, job: Job, low: int = 0) -> float:
        """The least that moving the job to `low` or later weighs; infinite if it cannot be."""
        place = bisect_left(job.targets, max(low, job.booked.start if job.booked else 0))
        near = (t for t in job.targets[max(0, place - 1) : place + 2] if t >= low and t != job.stay)
        return min((self.weight(job, time) for time in near), default=math.inf)

    def score(self, schedule: Schedule) -> int:
        """The number of moves and then their distance, as one number."""
        times = zip(schedule.order, schedule.times, strict=True)
        return sum(self.weight(self.by_index[index], time) for index, time in times)

    def accepts(self, schedule: Schedule, deadline: Deadline) -> bool:
        """Whether the jobs of a schedule keep every limit, window and rule, by exact evaluation."""
        instance, rules = self.instance, self.rules
        deadline.work += 6e-6 * len(schedule.order)
        jobs = [self.by_index[index] for index in schedule.order]
        waits = zip(jobs, worst_waits(instance, schedule), strict=True)
        if (
            any(wait > job.patient.max_wait for job, wait in waits)
            or any(a > b for a, b in pairwise(schedule.times))
            or not all(map(Job.allows, jobs, schedule.times))
        ):
            return False
        moves = rules.moves(schedule)
        if rules.most is not None and sum(rules.booked[i].bookings for i in moves) > rules.most:
            return False
        staying = (i for i in schedule.order if i in rules.booked and i not in moves)
        return rules.in_turn(moves, staying, instance.rooms, deadline) is not None

    def clashes(self) -> list[int]:
        """For each place in `jobs`: the least weight that the jobs from there on must add.

        Each run of jobs that cannot all keep their times needs a move of its own.
        """
        found = [0] * (len(self.jobs) + 1)
        for place in reversed(range(len(self.jobs))):
            found[place] = found[place + 1]
            if run := self._first_clash(place):
                weight = min(self.least_weight(job) for job in self.jobs[place : place + run])
                found[place] = max(found[place], int(min(weight, 2**62)) + found[place + run])
        return found

    def _first_clash(self, place: int) -> int:
        """The length of the shortest such run from this place, or 0."""
        if self.jobs[place].stay is None or self.instance.no_shows.at_least:
            return 0
        free: Free = (0,) * self.instance.rooms
        count = 0
        for time, together in groupby(self.jobs[place:], key=lambda job: job.stay or 0):
            if count and free[-1] <= time:
                break  # the rooms are empty again, so a run that starts here does as well
            patients = [job.patient for job in together]
            count += len(patients)
            # Their order is open, so each is given the kindest length and limit among them.
            kind = min(patients, key=lambda patient: patient.all_rooms)
            length, limit = min(p.longest for p in patients), max(p.max_wait for p in patients)
            for _ in patients:
                if ready_for(free, kind) > time + limit:
                    return count
                free = after(free, kind, time, length)
        return 0

    def _job(self, index: int, end: int, full: Sequence[Span]) -> Job:
        instance, rules = self.instance, self.rules
        patient, booked = instance.patients[index], rules.booked.get(index)
        last = end if patient.latest is None else patient.latest
        step = 1 if patient.off_grid else instance.grid
        times: Sequence[int] = range(instance.round_up(patient, patient.earliest), last + 1, step)
        if booked is None:
            pinned = len(times) == 1
            return Job(index, patient, None, times[0] if pinned else None, () if pinned else times)
        is_open = booked.start in times and not any(a <= booked.start < b for a, b in booked.closed)
        stay = booked.start if booked.may_stay or is_open else None
        barred = [*booked.closed, *((start - booked.length + 1, stop) for start, stop in full)]
        if rules.most is not None and booked.bookings > rules.most:
            times = ()
        elif barred := [(a, b) for a, b in barred if a <= last and b > patient.earliest]:
            times = [t for t in times[:_MOST_SIFTED] if not any(a <= t < b for a, b in barred)]
        return Job(index, patient, booked, stay, times)


def _rank(job: Job) -> tuple[float, ...]:
    patient = job.patient
    due = job.stay if job.stay is not None else job.booked.start if job.booked else job.last
    return job.stay is not None, due, patient.max_wait + patient.longest - patient.shortest


def _full(taken: Sequence[Span], rooms: int) -> list[Span]:
    """The spans in which no room is free, whatever is moved."""
    edges = sorted({edge for span in taken for edge in span})
    return [span for span in pairwise(edges) if not is_free(span, taken, rooms)]
