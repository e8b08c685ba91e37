"""Other ways to schedule a day. They keep the booked order, and promise nothing."""

import numpy as np

from waitbound.history.past import Floats, Ints
from waitbound.history.quick import booked_order
from waitbound.history.replay import Timetable, empty_rooms, replay
from waitbound.history.target import Target, least
from waitbound.history.terms import Terms

_FACTORS = np.arange(50, 1001) / 100


def has_booked_times(terms: Terms) -> bool:
    return bool(np.isnan(terms.history.rows["booked_start"]).mean() < 0.5)


def fixed_slots(terms: Terms, means: Floats, factor: float, *, paced: bool = False) -> Timetable:
    """Each exam gets `factor` times the mean length of its kind; `means` goes by exam."""
    order, pace = booked_order(terms), terms.pace if paced else 1
    slots = factor * pace * means[terms.history.rows["exam"][order]] + terms.turnaround
    return on_the_clock(terms, order, _one_after_another(terms, slots))


def bailey_welch(terms: Terms, means: Floats) -> Timetable:
    """Slots of mean length, but with two patients a room at opening: all come a slot early."""
    history, order = terms.history, booked_order(terms)
    slots = means[history.rows["exam"][order]] + terms.turnaround
    rooms, times = terms.rooms[history.day_of], _one_after_another(terms, slots)
    early = times[np.maximum(0, np.arange(len(order)) - rooms)]
    return on_the_clock(terms, order, np.where(history.positions < rooms, 0, early))


def least_padding(terms: Terms, means: Floats, target: Target, *, paced: bool = False) -> float:
    """The smallest factor, in steps of 0.01, with which fixed slots meet the target."""

    def suffices(step: int) -> bool:
        timetable = fixed_slots(terms, means, _FACTORS[step], paced=paced)
        return target.is_met(terms.history, replay(terms, timetable))

    return float(_FACTORS[least(len(_FACTORS), suffices)])


def on_the_clock(terms: Terms, order: Ints, working_times: Floats) -> Timetable:
    """Put off what is due after a break by its length, and round to the nearest grid point.

    A break that blocks some of the rooms costs that share of its length.
    """
    days, times = terms.history.day_of, working_times

    def rounded(exact: Floats) -> Floats:
        return terms.round_up(np.maximum(0, exact - terms.grid[days] / 2), days)

    for k in range(terms.breaks.shape[1]):
        begins, lasts, _, rooms = terms.breaks[days, k].T
        times = times + lasts * rooms / terms.rooms[days] * (rounded(times) >= begins)
    return Timetable(order, rounded(times))


def _one_after_another(terms: Terms, slots: Floats) -> Floats:
    """When each slot begins, in the room whose slots end first."""
    free, times = empty_rooms(terms), np.zeros(len(slots))
    for days, places in terms.history.columns:
        room = days, free[days].argmin(axis=1)
        times[places] = free[room]
        free[room] += slots[places]
    return times
