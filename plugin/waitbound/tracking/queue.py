"""Where each patient is at one moment, although some events never come."""

import heapq
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple, Self

from waitbound.tracking.visits import HOUR, MINUTE, LiveDay, Visit

_LONGEST_WAIT = 3 * HOUR
"""After this, the start has more likely gone unreported than the patient still waits."""
_LONGEST_OVERRUN = 3 * HOUR
_OVERTAKEN_BY = 2
"""For each room. Once so many who were due later have begun, a patient may not be there at all."""


class Stage(Enum):
    """Where a patient is."""

    COMING = "coming"
    LATE = "late"
    """Due, and not here."""
    PREPARING = "preparing"
    """Here, and in the lead time before the exam."""
    WAITING = "waiting"
    OVERTAKEN = "overtaken"
    """Arrived, but several later patients have begun, so the start may have gone unreported."""
    IN_EXAM = "in exam"
    DONE = "done"
    NO_SHOW = "no-show"
    CANCELLED = "cancelled"
    UNKNOWN = "unknown"
    """Nothing has been heard for too long."""


class Reports(NamedTuple):
    """The kinds of event that a resource sends."""

    arrivals: bool = False
    starts: bool = False
    ends: bool = False

    def with_those_of(self, visits: Iterable[Visit], now: float) -> Self:
        """These kinds, and those that the visits have shown by now."""
        arrivals, starts, ends = self
        for visit in visits:
            arrivals = arrivals or (visit.arrived is not None and visit.arrived <= now)
            starts = starts or _before(visit.started, now)
            ends = ends or _before(visit.finished, now)
        return type(self)(arrivals, starts, ends)


class Queue:
    """A day at one moment. It ignores later events, so a past day can be seen as it was.

    An arrival counts from its own moment on, and any other event only after its moment: in records
    to the minute, a start at the minute of an arrival may have come second.
    """

    def __init__(self, day: LiveDay, now: float, usual: Reports) -> None:
        self.day, self.now = day, now
        visits = day.visits.values()
        self.reports = usual.with_those_of(visits, now)
        begun = ((self._start(visit), visit) for visit in visits)
        self.begun = sorted(
            ((at, visit) for at, visit in begun if at is not None), key=lambda b: (b[0], b[1].id)
        )
        """The exams that have begun, with their starts, oldest first."""
        self.stages = {visit.id: Stage.DONE for _, visit in self.begun}
        self.running = self._running()
        """Those of them that hold a room."""
        self.stages |= {visit.id: Stage.IN_EXAM for _, visit in self.running}
        self.stages |= {v.id: self._stage(v) for v in visits if v.id not in self.stages}
        self.waiting = self.in_turn(Stage.WAITING)

    def in_turn(self, *stages: Stage) -> list[Visit]:
        """The visits at these stages, in the order in which they are expected to be called."""
        found = (visit for visit in self.day.visits.values() if self.stages[visit.id] in stages)
        return sorted(found, key=lambda v: (self.turn(v), v.position, self.since(v), v.id))

    def turn(self, visit: Visit) -> float:
        """The earliest that the plan has a patient start: when due, or when ready if later."""
        stage = self.stages[visit.id]
        if stage in (Stage.COMING, Stage.LATE):
            return max(visit.due or 0, self.now + visit.lead)
        return visit.waits_from or self.now

    def since(self, visit: Visit) -> float:
        """Since when a patient has been ready, or is taken to have been."""
        here = visit.arrived is not None and visit.arrived <= self.now
        return (visit.ready if here else visit.due) or self.now

    def by_plan(self, visits: list[Visit], *, slow: bool = False) -> list[float]:
        """When these would start, in this order, if exams took their typical or longest time."""

        def length(visit: Visit) -> float:
            return visit.longest if slow else visit.typical

        def end(start: float, visit: Visit) -> float:
            # An exam that is past its range is likely to go on for longer, the further past it is.
            overrun = max(0, self.now - start - visit.longest)
            left = max(MINUTE, (length(visit) + overrun) / (2 if slow else 5))
            return max(start + length(visit), self.now + left)

        free = [end(*each) for each in self.running]
        free += [self.now] * (self.day.rooms - len(free))
        heapq.heapify(free)
        breaks = sorted((each for each in self.day.breaks if each.end > self.now), reverse=True)
        starts = []
        for visit in visits:
            while breaks and breaks[-1].start <= max(free[0], self.turn(visit)):
                taken = breaks.pop()
                for room in [heapq.heappop(free) for _ in range(min(taken.rooms, len(free)))]:
                    heapq.heappush(free, max(room, taken.end))
            starts.append(max(free[0], self.turn(visit)))
            heapq.heapreplace(free, starts[-1] + length(visit))
        return starts

    def _start(self, visit: Visit) -> float | None:
        if _before(visit.started, self.now):
            return visit.started
        if visit.finished is not None and visit.finished < self.now:
            return visit.finished - visit.typical
        return None

    def _running(self) -> list[tuple[float, Visit]]:
        """An exam whose end is not reported is over when its room is taken, or its time is up."""
        running: list[tuple[float, Visit]] = []
        for start, visit in self.begun:
            if len(running) == self.day.rooms:
                ended = (r for r in running if (r[1].finished or self.now) <= start + MINUTE)
                running.remove(next(ended, running[0]))
            running.append((start, visit))
        slack = _LONGEST_OVERRUN if self.reports.ends else 0
        return [
            (start, visit)
            for start, visit in running
            if not _before(visit.finished, self.now)
            and not ((visit.cancelled or 0) > start and _before(visit.cancelled, self.now))
            and self.now < start + visit.longest + slack
        ]

    def _stage(self, visit: Visit) -> Stage:
        now = self.now
        arrived = visit.arrived if visit.arrived is not None and visit.arrived <= now else None
        for left, stage in ((visit.cancelled, Stage.CANCELLED), (visit.no_show, Stage.NO_SHOW)):
            if left is not None and (arrived or 0) <= left < now:
                return stage
        if arrived is not None:
            if now < arrived + visit.lead:
                return Stage.PREPARING
            turn = visit.waits_from or now
            if now > turn + _LONGEST_WAIT:
                return Stage.UNKNOWN
            # Whoever was taken early, before this patient's turn, did not pass them over.
            overtaken = sum(at >= turn and (other.due or 0) > turn for at, other in self.begun)
            return Stage.OVERTAKEN if overtaken >= _OVERTAKEN_BY * self.day.rooms else Stage.WAITING
        if visit.due is None or now > visit.due + _LONGEST_WAIT:
            return Stage.UNKNOWN
        if self.reports.arrivals:
            return Stage.COMING if now <= visit.due - visit.lead else Stage.LATE
        if now < visit.due:
            return Stage.COMING
        overtaken = sum((other.due or 0) > visit.due for _, other in self.begun)
        return Stage.UNKNOWN if overtaken >= _OVERTAKEN_BY * self.day.rooms else Stage.WAITING


def _before(moment: float | None, now: float) -> bool:
    return moment is not None and moment < now
