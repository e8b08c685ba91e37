"""Where a plan's times and waits lie on the page, as percentages of a row's width."""

import datetime as dt
import math

from waitbound.booking.parsing import clock
from waitbound.booking.plan import Plan

_MOST_TICKS = 10
_TICK_MINUTES = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MARGIN = 4  # percent, so that the first and last labels fit


class Timeline:
    """The day from left to right in elapsed time, with ticks on round clock times."""

    def __init__(self, plan: Plan) -> None:
        moments = [plan.opens, plan.closes]
        for slot in plan.slots:
            promised = slot.start + dt.timedelta(minutes=slot.guaranteed_max_wait_minutes)
            moments += [slot.start, slot.booked_start, promised]
        moments += [pause.end for pause in plan.breaks]
        known = [moment for moment in moments if moment]
        self._first, self._last = min(known), max(known)
        self._span = max(1.0, (self._last - self._first).total_seconds() / 60)
        self._zone = clock.zone(plan.timezone)
        waits = [slot.guaranteed_max_wait_minutes for slot in plan.slots]
        waits += [slot.booked_worst_case_wait_minutes or 0 for slot in plan.slots]
        self._longest_wait = max([1, *waits])
        self.ticks = self._ticks()

    def x(self, moment: dt.datetime, later_minutes: float = 0) -> str:
        """The place of a moment."""
        minutes = (moment - self._first).total_seconds() / 60 + later_minutes
        return f"{_MARGIN + (100 - 2 * _MARGIN) * minutes / self._span:.2f}%"

    def width(self, minutes: float) -> str:
        """The width of a length of time."""
        return f"{(100 - 2 * _MARGIN) * minutes / self._span:.2f}%"

    def between(self, start: dt.datetime, end: dt.datetime) -> str:
        """The width from one moment to another."""
        return self.width((end - start).total_seconds() / 60)

    def rest(self, start: dt.datetime) -> str:
        """The width from here to the right-hand end."""
        return self.between(start, self._last)

    def wait(self, minutes: float) -> str:
        """The width of a wait, on the scale of the longest."""
        return f"{(100 - _MARGIN) * minutes / self._longest_wait:.2f}%"

    def _ticks(self) -> list[tuple[str, str]]:
        fitting = (step for step in _TICK_MINUTES if self._span / step <= _MOST_TICKS)
        step = next(fitting, _TICK_MINUTES[-1])
        lead = -(self._first.hour * 60 + self._first.minute) % step
        ticks = []
        for minutes in range(lead, math.floor(self._span) + 1, step):
            local = clock.at(self._first.timestamp() + 60 * minutes, self._zone)
            ticks.append((self.x(local), f"{local:%H:%M}"))
        return ticks
