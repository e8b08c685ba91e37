"""Running past days again, with other appointment times and the real exam lengths.

Patients come on time and are served in the order planned. A break starts when it is due or
when the scanner falls free, and goes before everyone whose appointment is not before it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waitbound.history.past import Flags, Floats, Ints
from waitbound.history.terms import Terms

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Timetable:
    """Appointments for all the days of a history, laid out like its rows."""

    order: Ints
    """The row that is served at each place."""
    times: Floats
    """In seconds from opening time."""
    ahead_of_break: Flags | bool = False
    """Those who go before a break that is due at their own time."""


@dataclass(frozen=True, eq=False)
class Replay:
    """What happened, in seconds. The first four go by place in the timetable, the rest by day."""

    came: Flags
    limits: Floats
    waits: Floats
    gaps: Floats
    """Idle time just before each patient who came."""
    idle: Floats
    """From the first appointment until the last patient starts."""
    length: Floats
    """From the first appointment until the last exam ends."""
    overtime: Floats

    @cached_property
    def broken(self) -> Flags:
        return self.waits > self.limits + _ROUNDING

    def kept(self, among: Flags | bool = True) -> float:
        """The share of promises kept, among the patients who came; 1 if there were none."""
        return float(1 - (self.broken & among).sum() / max(1, (self.came & among).sum()))


def replay(terms: Terms, timetable: Timetable) -> Replay:
    history, order, times = terms.history, timetable.order, timetable.times
    came = history.rows["came"][order]
    work = (history.rows["seconds"] + terms.turnaround)[order]
    ahead = np.broadcast_to(timetable.ahead_of_break, len(order))
    first = times[history.firsts]
    free = first.copy()
    untaken = np.ones(terms.breaks.shape[:2], bool)
    waits, gaps = np.zeros(len(order)), np.zeros(len(order))
    for all_days, all_places in history.columns:
        days, places = all_days[came[all_places]], all_places[came[all_places]]
        due, start, paused = times[places], free[days], np.zeros(len(days))
        for k in range(terms.breaks.shape[1]):
            begins, lasts = terms.breaks[days, k, 0], terms.breaks[days, k, 1]
            now = untaken[days, k] & (begins <= due - ahead[places])
            untaken[days, k] &= ~now
            now &= begins + lasts > first[days]
            resumes = np.where(begins < first[days], begins, np.maximum(start, begins)) + lasts
            paused += np.where(now, np.minimum(lasts, resumes - start), 0)
            start = np.where(now, resumes, start)
        start = np.maximum(start, due)
        waits[places], gaps[places] = start - due, start - free[days] - paused
        free[days] = start + work[places]
    return Replay(
        came=came,
        limits=terms.limits[order],
        waits=waits,
        gaps=gaps,
        idle=history.per_day(gaps),
        length=free - first,
        overtime=np.maximum(0, free - terms.horizon),
    )
