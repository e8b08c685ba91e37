"""Learning a forecaster from a resource's recent days."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from waitbound.history.past import Floats
from waitbound.tracking.forecast import Forecaster, origin_of
from waitbound.tracking.queue import Queue, Reports, Stage
from waitbound.tracking.regression import fit_quantile
from waitbound.tracking.signs import SITUATIONS, Situation, signs_at
from waitbound.tracking.visits import HOUR, MINUTE, LiveDay

LEARN_DAYS = 180
"""How far back visits count."""
MOST_VISITS = 3000
"""No further days are used once the newer ones hold so many."""
FEWEST_VISITS = 100
"""With fewer, the forecast goes by the plan."""
_HALF_LIFE_DAYS = 60
_LIKELY = 0.9
_RECENT_VISITS = 400
_DAYS_THAT_SHOW_HABITS = 5
_LOOK_EVERY: dict[Situation, float] = {"waiting": 17 * MINUTE, "coming": 173 * MINUTE}
"""How often a past day is looked at. Odd, so that the looks do not keep step with the bookings."""


class Learner:
    """Learns from the days of one resource. It remembers what each day taught, for the next fit."""

    def __init__(self, situations: Sequence[Situation] = SITUATIONS) -> None:
        self._situations = situations
        self._examples: dict[tuple[dt.date, Situation], Floats] = {}

    def learn(self, past: Sequence[LiveDay], date: dt.date) -> Forecaster:
        """The forecaster for a date, from days that are over, given oldest first."""
        days, visits = [], 0
        for day in reversed(past):
            if visits >= MOST_VISITS or (date - day.date).days > LEARN_DAYS:
                break
            days.append(day)
            visits += sum(visit.started is not None for visit in day.visits.values())
        known, self._examples = self._examples, {}
        coefficients = {}
        for situation in self._situations if visits >= FEWEST_VISITS else ():
            for day in days:
                key = day.date, situation
                found = known[key] if key in known else np.array([*_examples(day, situation)])
                self._examples[key] = found
            taught = [(day.date, self._examples[day.date, situation]) for day in days]
            if sum(len(examples) for _, examples in taught) >= FEWEST_VISITS:
                coefficients[situation] = _fit([each for each in taught if len(each[1])], visits)
        return Forecaster(_usual_reports(days[:_DAYS_THAT_SHOW_HABITS]), coefficients)


def _fit(taught: list[tuple[dt.date, Floats]], visits: int) -> Floats:
    """The two rows of coefficients, from each day's examples, newest day first."""
    table = np.concatenate([examples for _, examples in taught])
    minutes, signs = table[:, 0], table[:, 1:]
    ages = np.repeat(
        [(taught[0][0] - date).days for date, _ in taught], [len(e) for _, e in taught]
    )
    weights = 0.5 ** (ages / _HALF_LIFE_DAYS)
    # A fitted quantile covers less of new visits than of those it was fitted to, by about this.
    likely = _LIKELY + (_LIKELY - 0.5) * signs.shape[1] / min(visits, len(table))
    rows = np.array([fit_quantile(signs, minutes, each, weights) for each in (0.5, likely)])
    # A site's waits drift with its staff and the season, so the latest visits set the level.
    recent = max(FEWEST_VISITS, len(table) * _RECENT_VISITS // visits)
    rows[1, 0] += np.quantile(minutes[:recent] - signs[:recent] @ rows[1], likely)
    return rows


def _examples(day: LiveDay, wanted: Situation) -> Iterator[list[float]]:
    """The minutes until a start and the signs of it, at moments of a past day."""
    usual = _usual_reports([day])
    for now, whom in _looks(day, wanted):
        queue = Queue(day, now, usual)
        for visit, situation, signs in signs_at(queue, coming=wanted == "coming"):
            if situation != wanted or visit.started is None or (whom and visit.id not in whom):
                continue
            # The forecast for one who is to come holds if they come on time.
            late = queue.stages[visit.id] is Stage.COMING and visit.waits_from != visit.due
            minutes = (visit.started - origin_of(queue, visit)) / MINUTE
            if not late and abs(minutes) < 12 * 60:
                yield [minutes, *signs]


def _looks(day: LiveDay, situation: Situation) -> list[tuple[float, set[str]]]:
    """When to look at a day, and at whom; no ids stand for everyone."""
    arrivals: dict[float, set[str]] = {}
    for visit in day.visits.values():
        if visit.started is not None:
            arrivals.setdefault(visit.ready or visit.due or visit.started, set()).add(visit.id)
    if situation == "arriving" or not arrivals:
        return sorted(arrivals.items())
    step, first = _LOOK_EVERY[situation], max(min(arrivals), day.midnight)
    last = min(max(arrivals) + 2 * HOUR, day.midnight + 48 * HOUR)
    return [(now, set()) for now in np.arange(first - first % step, last, step).tolist()]


def _usual_reports(days: Sequence[LiveDay]) -> Reports:
    """The kinds of event that came for most of the visits that had any."""
    seen = [
        times
        for day in days
        for visit in day.visits.values()
        if any(times := (visit.arrived, visit.started, visit.finished))
    ]
    return Reports(*(2 * sum(t[i] is not None for t in seen) > len(seen) for i in range(3)))
