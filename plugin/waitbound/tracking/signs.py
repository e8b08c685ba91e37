"""The signs that a forecast goes by: a few numbers about the patient, the queue and the pace."""

from collections.abc import Iterator
from math import exp
from statistics import fmean
from typing import Literal

from waitbound.tracking.queue import Queue, Stage
from waitbound.tracking.visits import HOUR, MINUTE, Visit

Situation = Literal["arriving", "waiting", "coming"]
"""Each has a regression of its own."""
SITUATIONS: tuple[Situation, ...] = ("arriving", "waiting", "coming")

_JUST_ARRIVED = 5 * MINUTE
_FADES_IN = 90
"""Minutes. The state of the queue says ever less about a patient who is due much later."""


def signs_at(
    queue: Queue, *, coming: bool = True
) -> Iterator[tuple[Visit, Situation, list[float]]]:
    """The signs for each patient who waits and, if asked, each who is still to come.

    Those of a waiting patient depend on nobody who is still to come. A history lists only the
    bookings of patients who came, so its bookings would tell a replay more than a clinic knows.
    """
    pace = _Pace(queue)
    waiting = queue.waiting
    for place, (visit, start) in enumerate(zip(waiting, queue.by_plan(waiting), strict=True)):
        arriving = queue.now - queue.since(visit) < _JUST_ARRIVED
        yield visit, "arriving" if arriving else "waiting", pace.of_waiting(visit, place, start)
    if coming:
        for visit in queue.in_turn(Stage.LATE):
            start = queue.by_plan([*waiting, visit])[-1]
            yield visit, "arriving", pace.of_waiting(visit, len(waiting), start)
        everyone = queue.in_turn(Stage.WAITING, Stage.PREPARING, Stage.COMING)
        for visit, start in zip(everyone, queue.by_plan(everyone), strict=True):
            if queue.stages[visit.id] is not Stage.WAITING:
                yield visit, "coming", pace.of_coming(visit, start)


class _Pace:
    """What all patients share at one moment. Minutes are capped, to blunt a wrong time."""

    def __init__(self, queue: Queue) -> None:
        self._queue, now = queue, queue.now
        delays = [_minutes(at - v.due, -60, 90) for at, v in queue.begun[-3:] if v.due is not None]
        self._delay = fmean(delays) if delays else 0
        self._since_start = _minutes(now - queue.begun[-1][0], 0, 45) if queue.begun else 45
        self._recent_starts = sum(at > now - 15 * MINUTE for at, _ in queue.begun)
        self._longest_wait = max((_minutes(now - queue.turn(v)) for v in queue.waiting), default=0)

    def of_waiting(self, visit: Visit, ahead: int, by_plan: float) -> list[float]:
        queue, now = self._queue, self._queue.now
        due, turn = visit.due or queue.since(visit), queue.turn(visit)
        early, others = _minutes(due - now, 0, 480), max(0, len(queue.waiting) - 1)
        waited = _minutes(now - queue.since(visit))
        return [
            1,
            # Early patients are often taken early, but the less so the earlier they are.
            early,
            *(max(0, early - knot) for knot in (30, 60, 120)),
            _minutes(queue.since(visit) - due, 0, 60),
            visit.due is None,
            waited,
            _minutes(now - turn),
            others,
            ahead,
            min(early, 60) * others,
            self._longest_wait,
            self._delay,
            min(early, 60) * self._delay,
            self._since_start,
            self._recent_starts,
            _minutes(by_plan - max(now, turn)),
            *self._time_of_day(now),
        ]

    def of_coming(self, visit: Visit, by_plan: float) -> list[float]:
        queue = self._queue
        turn = queue.turn(visit)
        fade = exp(-_minutes(turn - queue.now, 0, 1440) / _FADES_IN)
        present = (1, len(queue.waiting), self._longest_wait, self._delay, self._since_start)
        return [
            1,
            _minutes(by_plan - turn),
            *(fade * sign for sign in present),
            *self._time_of_day(turn),
        ]

    def _time_of_day(self, moment: float) -> tuple[float, float]:
        """The hours before 09:00 and after 15:00, when fewer staff are in."""
        hour = (moment - self._queue.day.midnight) / HOUR
        return min(max(0, 9 - hour), 3), min(max(0, hour - 15), 5)


def _minutes(seconds: float, least: float = 0, most: float = 180) -> float:
    return min(max(seconds / MINUTE, least), most)
