"""The planner's rule, on all past days at once, so that hundreds of policies can be tried.

It gives the times that `plan` gives for bookings without windows when idle cost is constant,
no-shows are not planned for, there is one room and no break, and lengths are whole steps of the
grid. Otherwise it keeps the same promises, but the planner may find a better order.
"""

from dataclasses import replace

import numpy as np

from waitbound.history.past import Floats, Ints
from waitbound.history.replay import Timetable, after_break, empty_rooms, worst_waits
from waitbound.history.replay.resolved_policy import ResolvedPolicy


def booked_order(resolved: ResolvedPolicy) -> Ints:
    """By booked time, or else as served. Add-ons come last, so that they take nobody's slot."""
    return np.lexsort((resolved.due, resolved.add_on, resolved.history.day_of))


def as_booked(resolved: ResolvedPolicy) -> Timetable:
    """The booked times. On a day without any, patients are due when they really started."""
    history, order = resolved.history, booked_order(resolved)
    started = np.nan_to_num(history.filled(resolved.from_opening(history.rows["start"])))
    times = np.where(resolved.is_booked[history.day_of], resolved.due, started)
    return Timetable(order, times[order])


def plan_in_booked_order(
    resolved: ResolvedPolicy, shortest: Floats, longest: Floats, reserve: Floats
) -> Timetable:
    """The earliest safe times; or where the policy spares moves, what holds as booked."""
    stays, booked = resolved.stays_as_booked[resolved.history.day_of], as_booked(resolved)
    times = booked.times
    if not stays.all():
        moved = quick_plan(resolved, shortest, longest, reserve, booked.order, resolved.earliest)
        times = np.where(stays, times, moved.times)
    return promise_what_holds(resolved, Timetable(booked.order, times), longest, reserve)


def quick_plan(
    resolved: ResolvedPolicy,
    shortest: Floats,
    longest: Floats,
    reserve: Floats,
    order: Ints | None = None,
    earliest: Floats | None = None,
) -> Timetable:
    """The earliest safe times. Without an `order`, narrow ranges and short limits go first."""
    history = resolved.history
    allowed = resolved.allowed(reserve)
    if order is None:
        key = longest - shortest + (1 + resolved.overtime_cost) * allowed
        order = np.lexsort((key.round(3), resolved.add_on, history.day_of))
    shortest, longest = ((each + resolved.turnaround)[order] for each in (shortest, longest))
    allowed = allowed[order]
    times, floor = np.zeros(len(order)), np.zeros(len(history.days))
    # When each room is free if all exams take their shortest time, and their longest.
    early, late = empty_rooms(resolved), empty_rooms(resolved)
    untaken = np.ones(resolved.breaks.shape[:2], bool)

    def earliest_safe(days: Ints, places: Ints) -> Floats:
        safe = np.maximum(floor[days], late[days].min(axis=1) - allowed[places])
        return resolved.round_up(safe, days)

    for days, places in history.columns:
        if earliest is not None:
            floor[days] = np.maximum(floor[days], earliest[order[places]])
        safe = earliest_safe(days, places)
        for k in range(resolved.breaks.shape[1]):
            begins, lasts, slip, rooms = resolved.breaks[days, k].T
            # The break goes first if this patient could hold it up, or cannot start before it.
            held = np.sort(_occupied(late[days], safe, longest[places]))
            overruns = held[np.arange(len(days)), rooms.astype(int) - 1] > begins + slip
            reached = np.maximum(safe, early[days].min(axis=1)) >= begins
            now = untaken[days, k] & (overruns | reached)
            untaken[days[now], k] = False
            floor[days[now]] = np.maximum(floor[days[now]], begins[now])
            for free in (early, late):
                free[days[now]] = after_break(free[days[now]], begins[now], lasts[now], rooms[now])
            safe = earliest_safe(days, places)
        # Nobody is called before a room could possibly be free.
        soonest = resolved.round_down(early[days].min(axis=1), days)
        times[places] = floor[days] = np.maximum(safe, soonest)
        early[days] = _occupied(early[days], safe, shortest[places])
        late[days] = _occupied(late[days], safe, longest[places])
    return Timetable(order, times)


def promise_what_holds(
    resolved: ResolvedPolicy, timetable: Timetable, longest: Floats, reserve: Floats
) -> Timetable:
    """The timetable with `relax`'s promises: the limit, or worst wait, reserve and allowance."""
    limits = resolved.limits[timetable.order]
    held = (np.minimum(reserve, resolved.limits) + resolved.allowance)[timetable.order]
    needed = worst_waits(resolved, timetable, longest) + held
    promises = np.where(needed > limits + 1e-6, np.ceil(needed / 60 - 1e-6) * 60, limits)
    return replace(timetable, promises=promises)


def _occupied(free: Floats, due: Floats, length: Floats) -> Floats:
    """When each room is free, once one more patient has taken the first."""
    free, room = free.copy(), (np.arange(len(free)), free.argmin(axis=1))
    free[room] = np.maximum(free[room], due) + length
    return free
