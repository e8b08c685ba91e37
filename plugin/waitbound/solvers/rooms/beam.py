"""A search over orders and times, one position after another.

A label is the start of a schedule. Of two labels that have served the same jobs, one is dropped
if the other is no worse in score, time and free rooms. That loses nothing. Only when more labels
remain than the beam's width are promising ones chosen, and then the search proves nothing.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache, reduce
from itertools import accumulate, islice
from operator import add, le
from typing import NamedTuple

from waitbound.model import Schedule
from waitbound.model.rooms import Free, ready_for
from waitbound.model.waits import LatestEnds
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.move_rules import Span, is_free
from waitbound.solvers.rooms.options import Job, Options

_Filled = tuple[tuple[int, bool], ...]  # for each booking in progress: its end, and if it moved
# Nominal seconds.
_A_CHILD, _A_STEP, _A_COMPARISON = 1.2e-5, 7e-6, 8e-7


class _Label(NamedTuple):
    score: int
    time: int
    free: Free
    moves: int
    served: int  # a bit for each place in `Options.jobs`
    filled: _Filled
    moved: tuple[tuple[int, int], ...]
    parent: "_Label | None" = None
    job: int | None = None


class _Rest(NamedTuple):
    """Totals over some jobs that are still to be served."""

    lasts: tuple[int, ...] = (2**62, 2**62)  # the two soonest of their latest times
    first: float = math.inf
    forced_weight: float = 0  # of the booked jobs that cannot stay at all
    forced_moves: int = 0
    optional: int = 0
    work: int = 0

    def plus(self, other: "_Rest") -> "_Rest":
        lasts = tuple(sorted(self.lasts + other.lasts)[:2])
        return _Rest(lasts, min(self.first, other.first), *map(add, self[2:], other[2:]))


class Beam:
    """One pass of the search. Afterwards, `complete` says whether nothing was left unexplored.

    With `wanted` limits, a wait beyond them weighs more than any move. So does leaving out one of
    the `removable` jobs. `by_path` tells apart all labels that moved differently, which is exact
    even where the order of the moves rules some out. `for_cost` favours a compact day.
    """

    def __init__(
        self,
        options: Options,
        width: int,
        deadline: Deadline,
        *,
        wanted: Sequence[int] | None = None,
        removable: Collection[int] = (),
        by_path: bool = False,
        for_cost: bool = False,
    ) -> None:
        self._options, self._width, self._deadline = options, width, deadline
        self._wanted, self._removable = wanted, removable
        self._by_path, self._for_cost = by_path, for_cost
        self._jobs, self._rules, instance = options.jobs, options.rules, options.instance
        self._rooms = instance.rooms
        self._most = math.inf if self._rules.most is None else self._rules.most
        self._heavy = options.per_move * (2 + sum(b.bookings for b in self._rules.booked.values()))
        self._absences = LatestEnds(instance) if instance.no_shows.at_least else None
        self._own = [self._alone(job) for job in self._jobs]
        self._tails = [*accumulate(reversed(self._own), _Rest.plus, initial=_Rest())][::-1]
        self._untimed = (1 << sum(job.stay is None for job in self._jobs)) - 1
        self._twins = self._earlier_twins()
        self._clashes = options.clashes()
        self._rest, self._next = cache(self._rest_after), cache(self._next_after)
        self._orderable = cache(self._can_be_ordered)
        self._outlooks: dict[tuple[int, Free, _Filled], int] = {}
        self.was_cut = self.met_deadlock = False

    @property
    def complete(self) -> bool:
        """Whether the pass has shown that no schedule scores less than those it gave."""
        return not self.was_cut and (self._by_path or not self.met_deadlock)

    def run(self, bound: float = math.inf) -> list[Schedule]:
        """Valid schedules that score at most `bound`, the best first."""
        layer = [_Label(0, 0, (0,) * self._rooms, 0, 0, (), ())]
        for _ in self._jobs:
            groups = defaultdict(list)
            for label in layer:
                for child in self._children(label, bound):
                    groups[child.served, child.filled, self._by_path and child.moved].append(child)
                self._deadline.check()
            layer = self._chosen(
                [label for g in groups.values() for label in self._front(g)], bound
            )
        layer.sort(key=lambda label: label.score)
        schedules = [_schedule(label) for label in layer[: self._width]]
        valid = [each for each in schedules if self._options.accepts(each, self._deadline)]
        self.met_deadlock |= len(valid) < len(schedules)
        return valid

    def _earlier_twins(self) -> list[int]:
        """For each place, a bit for the last one before it whose job differs only in its id."""
        latest: dict[object, int] = {}
        twins = []
        for place, job in enumerate(self._jobs):
            wanted = self._wanted and self._wanted[job.index]
            key = (job.patient.model_copy(update={"id": ""}), job.booked, wanted)
            twins.append(latest.get(key, 0))
            latest[key] = 1 << place
        return twins

    def _alone(self, job: Job) -> _Rest:
        forced = job.booked if job.stay is None else None
        return _Rest(
            (job.last, 2**62),
            job.first,
            self._options.least_weight(job) if forced else 0,
            forced.bookings if forced else 0,
            job.patient.may_miss,
            job.patient.longest * (self._rooms if job.patient.all_rooms else 1),
        )

    def _unserved(self, served: int) -> Iterator[int]:
        """The places that are not served, ascending."""
        top = served.bit_length()
        skipped = ~served & (1 << top) - 1
        while skipped:
            yield (skipped & -skipped).bit_length() - 1
            skipped &= skipped - 1
        yield from range(top, len(self._jobs))

    def _rest_after(self, served: int) -> _Rest:
        top = served.bit_length()
        skipped = [
            self._own[place] for place in islice(self._unserved(served), top - served.bit_count())
        ]
        self._deadline.work += _A_STEP * (1 + len(skipped))
        return reduce(_Rest.plus, skipped, self._tails[top])

    def _next_after(self, served: int) -> list[tuple[int, int]]:
        """Each place that may come next, with the latest time that leaves the others theirs."""
        soonest, second = self._rest(served).lasts
        following: tuple[list[tuple[int, int]], ...] = ([], [])
        most = 4 + 2 * self._width.bit_length()
        for place in self._unserved(served):
            if self._tails[place].first > second or len(following[0]) > most:
                break
            self._deadline.work += _A_COMPARISON
            last = self._own[place].lasts[0]
            latest = min(last, second if last == soonest else soonest)
            if self._own[place].first <= latest and not self._twins[place] & ~served:
                following[self._jobs[place].stay is None].append((place, latest))
        self.was_cut |= max(map(len, following)) > most
        return following[0][:most] + following[1][:most]

    def _children(self, label: _Label, bound: float) -> Iterator[_Label]:
        waiting = self._rest(label.served)
        for place, latest in self._next(label.served):
            job, served = self._jobs[place], label.served | 1 << place
            if job.index in self._removable:
                score = label.score + self._heavy
                yield label._replace(score=score, served=served, parent=label, job=None)
            ready = self._ready(label.free, job, waiting.optional)
            for time, filled in self._times(label, job, ready, latest):
                self._deadline.work += _A_CHILD
                score, moves, moved = label.score, label.moves, label.moved
                if job.booked and time != job.booked.start:
                    score += self._options.weight(job, time)
                    moves, moved = moves + job.booked.bookings, (*moved, (job.index, time))
                if self._wanted:
                    score += self._heavy * max(0, ready - time - self._wanted[job.index])
                if score <= bound and moves <= self._most:
                    free = self._serve(label.free, job, time, waiting.optional)
                    yield _Label(score, time, free, moves, served, filled, moved, label, job.index)

    def _times(
        self, label: _Label, job: Job, ready: int, latest: int
    ) -> Iterator[tuple[int, _Filled]]:
        """The times worth trying. Past the booked time, the first that works beats all later."""
        low, targets = max(label.time, ready - job.patient.max_wait), job.targets
        stays = job.stay is not None and low <= job.stay <= latest
        if stays and (filled := self._fill(label.filled, job, job.stay or 0)) is not None:
            yield job.stay or 0, filled
        else:
            stays = False
        if job.booked and label.moves + job.booked.bookings > self._most:
            return
        first, stop = bisect_left(targets, low), bisect_right(targets, latest)
        enough = max(
            job.booked.start if job.booked else 0,
            ready - self._wanted[job.index] if self._wanted else 0,
        )
        split = bisect_left(targets, enough, first, max(first, stop))
        if self._by_path and job.booked:
            split = stop
        for time in self._thinned(targets[first:split]):
            if time != job.stay and (filled := self._fill(label.filled, job, time)) is not None:
                yield time, filled
        if not (stays and enough == job.stay):
            for time in targets[split:stop]:
                if time != job.stay and (filled := self._fill(label.filled, job, time)) is not None:
                    yield time, filled
                    return

    def _thinned(self, times: Sequence[int]) -> Sequence[int]:
        most = 3 + self._width // 8
        if len(times) <= most:
            return times
        self.was_cut = True
        return [times[i * (len(times) - 1) // (most - 1)] for i in range(most)]

    def _ready(self, free: Free, job: Job, optional: int) -> int:
        if self._absences:
            return self._absences.resume(free, optional).before(job.patient)
        return ready_for(free, job.patient)

    def _serve(self, free: Free, job: Job, time: int, optional: int = 0) -> Free:
        """No later job is due before `time`, so a room that is free earlier counts from then."""
        patient = job.patient
        if self._absences:
            self._absences.resume(free, optional).serve(patient, time)
            return self._absences.ends
        end = max(ready_for(free, patient), time) + patient.longest
        if patient.all_rooms or self._rooms == 1:
            return (end,) * self._rooms
        return tuple(sorted([end, *[at if at > time else time for at in free[1:]]]))

    def _fill(self, filled: _Filled, job: Job, time: int) -> _Filled | None:
        """The calendar with the job at this time; None if a moved booking then lacks a room."""
        if self._rules.taken is None:
            return filled
        self._deadline.work += _A_STEP
        now = [entry for entry in filled if entry[0] > time]
        if job.booked:
            now.append((time + job.booked.length, time != job.booked.start))
            spans: list[Span] = [*self._rules.taken, *((time, end) for end, _ in now)]
            until = max((end for end, moved in now if moved), default=time)
            if until > time and not is_free((time, until), spans, self._rooms + 1):
                return None
        return tuple(sorted(now))

    def _front(self, labels: list[_Label]) -> list[_Label]:
        """The labels that no other of their group beats."""
        kept: list[_Label] = []
        counted = self._most < math.inf
        for label in sorted(labels, key=lambda label: label[:4]):
            self._deadline.work += _A_COMPARISON * len(kept)
            for other in kept:
                if (
                    other.time <= label.time
                    and all(map(le, other.free, label.free))
                    and not (counted and other.moves > label.moves)
                ):
                    break
            else:
                kept.append(label)
        return kept

    def _can_be_ordered(self, moved: tuple[tuple[int, int], ...]) -> bool:
        found = self._rules.in_turn(dict(moved), (), self._rooms, self._deadline) is not None
        self.met_deadlock |= not found
        return found

    def _chosen(self, labels: list[_Label], bound: float) -> list[_Label]:
        """Half of the beam goes to the best labels, and half to those that trade score for time."""
        alive = []
        for label in labels:
            if (least := self._at_least(label)) < math.inf and least <= bound:
                alive.append((least, label))
            self._deadline.check()
        ordered = self._rules.taken is not None
        if len(alive) > self._width:
            self.was_cut = True
            ranked = []
            for least, label in alive:
                expected = max(least, label.score + self._outlook(label))
                lost = sum(label.free[: self._rooms]) + self._rest(label.served).work
                ranked.append((expected, lost, label))
                self._deadline.check()
            labels = _in_turns(ranked, self._options.per_move, for_cost=self._for_cost)
        else:
            labels = [label for _, label in alive]
        chosen: list[_Label] = []
        for label in labels:
            if len(chosen) < self._width and (not ordered or self._orderable(label.moved)):
                chosen.append(label)
        return chosen

    def _at_least(self, label: _Label) -> float:
        """A score below which the label cannot end; infinite if it leads nowhere."""
        waiting = self._rest(label.served)
        score, moves = label.score + waiting.forced_weight, label.moves + waiting.forced_moves
        ready = label.time if self._absences else max(label.time, label.free[0])
        untouched = label.served.bit_length()
        for place in self._unserved(label.served | self._untimed):
            job = self._jobs[place]
            if (job.stay or 0) >= ready:
                break
            self._deadline.work += _A_STEP
            if (job.stay or 0) < (low := max(label.time, ready - job.patient.max_wait)):
                score += self._options.least_weight(job, low)
                moves += job.booked.bookings if job.booked else 0
                untouched = max(untouched, place + 1)
        if self._removable:  # a job that was left out needs no move
            return label.score if label.job is None else score
        moves += self._clashes[untouched] // self._options.per_move
        return score + self._clashes[untouched] if moves <= self._most else math.inf

    def _outlook(self, label: _Label) -> int:
        """A guess at the score to come: all who can keep their time do, and the others vanish."""
        if self._absences:
            return 0
        free, filled, total, passed = label.free, label.filled, 0, []
        for place in self._unserved(label.served | self._untimed):
            job = self._jobs[place]
            time = job.stay or 0
            if time >= label.time and not label.served >> place:
                key = place, tuple([at if at > time else time for at in free]), filled
                if key in self._outlooks:
                    total += self._outlooks[key]
                    break
                passed.append((key, total))
            self._deadline.work += _A_STEP
            in_time = (
                time >= label.time and ready_for(free, job.patient) <= time + job.patient.max_wait
            )
            if in_time and (now := self._fill(filled, job, time)) is not None:
                free, filled = self._serve(free, job, time), now
            else:
                total += self._options.per_move + max(0, label.time - time)
        for key, before in passed:
            self._outlooks[key] = total - before
        return total


def _in_turns(
    ranked: list[tuple[float, int, _Label]], per_move: int, *, for_cost: bool
) -> list[_Label]:
    """By turns: the next best label, and the next that no other beats in moves and lost time."""
    depths: list[int] = []  # the least lost time on each front so far
    traded = []
    for expected, lost, label in sorted(ranked, key=lambda r: (r[0] // per_move, r[1], r[0])):
        front = bisect_right(depths, lost)
        depths[front : front + 1] = [lost]
        traded.append((front, expected, label))
    traded.sort(key=lambda each: each[:2])
    ranked.sort(key=lambda each: each[1::-1] if for_cost else each[:2])
    pairs = zip(ranked, traded, strict=True)
    return list({id(each[2]): each[2] for pair in pairs for each in pair}.values())


def _schedule(label: _Label) -> Schedule:
    steps = []
    while label.parent:
        if label.job is not None:
            steps.append((label.job, label.time))
        label = label.parent
    return Schedule(tuple(i for i, _ in reversed(steps)), tuple(t for _, t in reversed(steps)))
