"""How each promise stands, and when to tell a patient that it is likely to break."""

from collections.abc import Iterator, Mapping
from enum import Enum

from waitbound.tracking.forecast import Forecast, Outlook
from waitbound.tracking.queue import Stage
from waitbound.tracking.visits import HOUR, MINUTE, Visit

MOVES_A_LOT = 20 * MINUTE
"""A patient is told again only if the expected start has moved this far from what they heard."""
MOST_UPDATES = 3
LOOK_AHEAD = HOUR
"""Nobody is warned longer than this before they are asked to come: a delay may yet be made up."""
_NOTICE = 10 * MINUTE


class Risk(Enum):
    """How a promise stands before the exam begins."""

    ON_TIME = "on time"
    AT_RISK = "at risk"
    """It has more than one chance in ten of breaking."""
    LIKELY_TO_BREAK = "likely to break"
    """It is more likely to break than to hold."""
    BROKEN = "broken"


def risk_of(visit: Visit, outlook: Outlook) -> Risk | None:
    """None if no promise is owed, or if the resource does not report when exams start."""
    queue, deadline = outlook.queue, visit.deadline
    forecast = outlook.forecasts.get(visit.id)
    if deadline is None or forecast is None or queue.stages[visit.id] is Stage.LATE:
        return None
    if not queue.reports.starts:
        return None  # a patient who seems to wait may be on the table, or at home again
    if queue.now > deadline:
        return Risk.BROKEN
    if forecast.expected_start > deadline:
        return Risk.LIKELY_TO_BREAK
    return Risk.AT_RISK if forecast.likely_by > deadline else Risk.ON_TIME


def warnings_due(
    outlook: Outlook, told: Mapping[str, tuple[float, int]]
) -> Iterator[tuple[Visit, Forecast]]:
    """Whom to tell now. `told` has the start that each patient last heard, and how many times."""
    queue = outlook.queue
    for booking, forecast in outlook.forecasts.items():
        visit = queue.day.visits[booking]
        risk = risk_of(visit, outlook)
        if risk is None or (visit.due or 0) - visit.lead > queue.now + LOOK_AHEAD:
            continue
        if booking in told:
            heard, times = told[booking]
            if times < MOST_UPDATES and abs(forecast.expected_start - heard) >= MOVES_A_LOT:
                yield visit, forecast
        elif forecast.expected_start > _threshold(visit.deadline or 0, queue.now):
            yield visit, forecast


def _threshold(deadline: float, now: float) -> float:
    """While there is time to make up a delay, it takes a larger one to warn a patient."""
    return deadline + max(0, deadline - now - _NOTICE) / 2
