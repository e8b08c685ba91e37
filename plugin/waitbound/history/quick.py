"""The planner's rule, on all past days at once, so that hundreds of policies can be tried.

It gives the times that `plan` gives for bookings without windows when idle cost is constant,
no-shows are not planned for, there is no break, and lengths are whole steps of the grid.
Otherwise it keeps the same promises, but the planner may find a better order.
"""

import numpy as np

from waitbound.history.past import Floats, Ints
from waitbound.history.replay import Timetable
from waitbound.history.terms import Terms


def booked_order(terms: Terms) -> Ints:
    """By booked time. A patient without one stays behind the patient served before."""
    history = terms.history
    booked = terms.from_opening(history.rows["booked_start"])
    starts_run = ~np.isnan(booked) | (history.positions == 0)
    filled = booked[np.maximum.accumulate(np.where(starts_run, np.arange(len(booked)), 0))]
    return np.lexsort((np.nan_to_num(filled, nan=-np.inf), history.day_of))


def quick_plan(
    terms: Terms, shortest: Floats, longest: Floats, reserve: Floats, order: Ints | None = None
) -> Timetable:
    """The earliest safe times. Without an `order`, narrow ranges and short limits go first."""
    history = terms.history
    allowed = np.maximum(0, terms.limits - reserve)
    if order is None:
        key = longest - shortest + (1 + terms.overtime_cost) * allowed
        order = np.lexsort((key.round(3), history.day_of))
    shortest, longest = ((each + terms.turnaround)[order] for each in (shortest, longest))
    allowed = allowed[order]
    times = np.zeros(len(order))
    previous, earliest_end, latest_end = np.zeros((3, len(history.days)))
    untaken = np.ones(terms.breaks.shape[:2], bool)
    for days, places in history.columns:
        floor, early, late = previous[days], earliest_end[days], latest_end[days]
        safe = terms.round_up(np.maximum(floor, late - allowed[places]), days)
        for k in range(terms.breaks.shape[1]):
            begins, lasts, slip = terms.breaks[days, k].T
            overruns = np.maximum(safe, late) + longest[places] > begins + slip
            now = untaken[days, k] & (overruns | (np.maximum(safe, early) >= begins))
            untaken[days, k] &= ~now
            floor = np.where(now, np.maximum(floor, begins), floor)
            early, late = (np.where(now, np.maximum(t, begins) + lasts, t) for t in (early, late))
            safe = terms.round_up(np.maximum(floor, late - allowed[places]), days)
        # Nobody is called before the scanner could possibly be free.
        times[places] = previous[days] = np.maximum(safe, terms.round_down(early, days))
        earliest_end[days] = np.maximum(early, safe) + shortest[places]
        latest_end[days] = np.maximum(late, safe) + longest[places]
    return Timetable(order, times)
