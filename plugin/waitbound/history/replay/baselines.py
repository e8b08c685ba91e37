"""Other ways to schedule a day. They keep the booked order, and promise nothing."""

import numpy as np

from waitbound.history.past import Floats, Ints
from waitbound.history.replay import Timetable, empty_rooms
from waitbound.history.replay.resolved_policy import ResolvedPolicy
from waitbound.history.replay.vectorized import booked_order


def fixed_slots(
    resolved: ResolvedPolicy, means: Floats, factor: float, *, paced: bool = False
) -> Timetable:
    """Each exam gets `factor` times the mean length of its kind; `means` goes by exam."""
    order, pace = booked_order(resolved), resolved.pace if paced else 1
    slots = factor * pace * means[resolved.history.rows["exam"][order]] + resolved.turnaround
    return on_the_clock(resolved, order, _one_after_another(resolved, slots))


def bailey_welch(resolved: ResolvedPolicy, means: Floats) -> Timetable:
    """Slots of mean length, but with two patients a room at opening: all come a slot early."""
    history, order = resolved.history, booked_order(resolved)
    slots = means[history.rows["exam"][order]] + resolved.turnaround
    rooms, times = resolved.rooms[history.day_of], _one_after_another(resolved, slots)
    early = times[np.maximum(0, np.arange(len(order)) - rooms)]
    return on_the_clock(resolved, order, np.where(history.positions < rooms, 0, early))


def on_the_clock(resolved: ResolvedPolicy, order: Ints, working_times: Floats) -> Timetable:
    """Put off what is due after a break by its length, and round to the nearest grid point.

    A break that blocks some of the rooms costs that share of its length.
    """
    days, times = resolved.history.day_of, working_times

    def rounded(exact: Floats) -> Floats:
        return resolved.round_up(np.maximum(0, exact - resolved.grid[days] / 2), days)

    for k in range(resolved.breaks.shape[1]):
        begins, lasts, _, rooms = resolved.breaks[days, k].T
        times = times + lasts * rooms / resolved.rooms[days] * (rounded(times) >= begins)
    return Timetable(order, rounded(times))


def _one_after_another(resolved: ResolvedPolicy, slots: Floats) -> Floats:
    """When each slot begins, in the room whose slots end first."""
    free, times = empty_rooms(resolved), np.zeros(len(slots))
    for days, places in resolved.history.columns:
        room = days, free[days].argmin(axis=1)
        times[places] = free[room]
        free[room] += slots[places]
    return times
