"""When each patient's exam will start."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from waitbound.history.past import Floats
from waitbound.tracking.queue import Queue, Reports, Stage
from waitbound.tracking.signs import Situation, signs_at
from waitbound.tracking.visits import HOUR, MINUTE, LiveDay, Visit

_LEAST_MARGIN = 5 * MINUTE
"""By the plan, a free room means a start this instant, which is not true nine times in ten."""


class Forecast(NamedTuple):
    """When one exam will start."""

    expected_start: float
    """The median: it is as likely to start before as after."""
    likely_by: float
    """Nine in ten exams have begun by then."""
    learned: bool
    """False if it comes from the plan and its ranges, for want of past visits."""


@dataclass(frozen=True)
class Outlook:
    """A day at one moment, with the forecast for each patient whose exam is still to begin."""

    queue: Queue
    forecasts: dict[str, Forecast]

    @property
    def delay(self) -> float | None:
        """The longest wait to expect among those who wait, or else for the next who is due soon.

        None if the resource does not report when exams start.
        """
        queue = self.queue
        if not queue.reports.starts:
            return None
        coming = queue.in_turn(Stage.PREPARING, Stage.COMING)[:1]
        visits = [v for v in queue.waiting if v.due is not None] or queue.waiting or coming
        soon = (visit for visit in visits if queue.turn(visit) <= queue.now + HOUR)
        return max((self.forecasts[v.id].expected_start - queue.turn(v) for v in soon), default=0)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """What was learned from one resource's recent visits. With nothing, it goes by the plan."""

    reports: Reports = field(default_factory=Reports)
    coefficients: dict[Situation, Floats] = field(default_factory=dict)
    """For each situation, a row for the median and a row for the ninth decile."""

    def outlook(self, day: LiveDay, now: float, *, coming: bool = True) -> Outlook:
        """The forecasts at this moment. Without `coming`, only for those who wait."""
        queue = Queue(day, now, self.reports)
        forecasts, by_plan = {}, None
        for visit, situation, signs in signs_at(queue, coming=coming):
            if situation in self.coefficients:
                origin = origin_of(queue, visit)
                median, ninth = (origin + self.coefficients[situation] @ signs * MINUTE).tolist()
                expected = max(median, origin if situation == "coming" else now)
                # Far from what they have seen, the two regressions can cross.
                margin = max(ninth - expected, MINUTE, (expected - origin) / 4)
                forecasts[visit.id] = Forecast(expected, expected + margin, True)
            else:
                by_plan = by_plan or _by_plan(queue)
                forecasts[visit.id] = by_plan[visit.id]
        return Outlook(queue, forecasts | dict(_held_up(queue, forecasts)))


def origin_of(queue: Queue, visit: Visit) -> float:
    """The moment from which a regression counts the minutes to a start."""
    return max(queue.now, queue.turn(visit))


def _held_up(queue: Queue, forecasts: dict[str, Forecast]) -> Iterator[tuple[str, Forecast]]:
    """Later forecasts for those who would otherwise start before a room can be free.

    A regression has seen few emergencies, and makes too little of them.
    """
    free = [at + v.shortest for at, v in queue.running if queue.reports.ends or v.due is None]
    free = sorted(free + [queue.now] * (queue.day.rooms - len(free)))
    first_free = free[0]
    for visit in queue.in_turn(Stage.WAITING, Stage.PREPARING, Stage.COMING):
        if forecast := forecasts.get(visit.id):
            # Those who are here may be called in any order.
            earliest = first_free if queue.stages[visit.id] is Stage.WAITING else free[0]
            start = max(earliest, forecast.expected_start)
            heapq.heapreplace(free, max(start, free[0]) + visit.shortest)
            if forecast.learned and start > forecast.expected_start:
                yield (
                    visit.id,
                    Forecast(start, max(forecast.likely_by, start + visit.typical), True),
                )


def _by_plan(queue: Queue) -> dict[str, Forecast]:
    """Everyone in turn: expected if exams take their typical time, likely if their longest."""
    visits = queue.in_turn(Stage.WAITING, Stage.PREPARING, Stage.COMING)
    late = queue.in_turn(Stage.LATE)
    # One who is late is taken to come now, but holds up nobody, since they may never come.
    lines = [visits, *([*queue.waiting, visit] for visit in late)]
    return {
        visit.id: Forecast(expected, max(slow, expected + _LEAST_MARGIN), False)
        for line in reversed(lines)
        for visit, expected, slow in zip(
            line, queue.by_plan(line), queue.by_plan(line, slow=True), strict=True
        )
    }
