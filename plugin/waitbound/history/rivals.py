"""Other ways to schedule a day. They keep the booked order, and promise nothing."""

import numpy as np

from waitbound.history.past import Floats, Ints
from waitbound.history.quick import booked_order
from waitbound.history.replay import Timetable, replay
from waitbound.history.target import Target, least
from waitbound.history.terms import Terms

_FACTORS = np.arange(50, 1001) / 100


def has_booked_times(terms: Terms) -> bool:
    return bool(np.isnan(terms.history.rows["booked_start"]).mean() < 0.5)


def as_booked(terms: Terms) -> Timetable:
    """The booked times. A patient without one, such as a walk-in, is due when really started."""
    history = terms.history
    booked, started = (terms.from_opening(history.rows[name]) for name in ("booked_start", "start"))
    order = booked_order(terms)
    times = np.where(np.isnan(booked), started, booked)[order]
    times[history.firsts] = np.nan_to_num(times[history.firsts])
    for _, places in history.columns[1:]:
        times[places] = np.where(np.isnan(times[places]), times[places - 1], times[places])
    by_time = np.lexsort((times, history.day_of))
    return Timetable(order[by_time], times[by_time])


def fixed_slots(terms: Terms, means: Floats, factor: float, *, paced: bool = False) -> Timetable:
    """Each exam gets `factor` times the mean length of its kind; `means` goes by exam."""
    order, pace = booked_order(terms), terms.pace if paced else 1
    slots = factor * pace * means[terms.history.rows["exam"][order]] + terms.turnaround
    return on_the_clock(terms, order, _sum_before(terms, slots))


def bailey_welch(terms: Terms, means: Floats) -> Timetable:
    """Slots of mean length, but with two patients at opening: everyone comes one slot early."""
    history, order = terms.history, booked_order(terms)
    slots = means[history.rows["exam"][order]] + terms.turnaround
    early = np.roll(_sum_before(terms, slots), 1)
    return on_the_clock(terms, order, np.where(history.positions == 0, 0, early))


def least_padding(terms: Terms, means: Floats, target: Target, *, paced: bool = False) -> float:
    """The smallest factor, in steps of 0.01, with which fixed slots meet the target."""

    def suffices(step: int) -> bool:
        timetable = fixed_slots(terms, means, _FACTORS[step], paced=paced)
        return target.is_met(terms.history, replay(terms, timetable))

    return float(_FACTORS[least(len(_FACTORS), suffices)])


def on_the_clock(terms: Terms, order: Ints, working_times: Floats) -> Timetable:
    """Put off what is due after a break by its length, and round to the nearest grid point."""
    days, times = terms.history.day_of, working_times

    def rounded(exact: Floats) -> Floats:
        return terms.round_up(np.maximum(0, exact - terms.grid[days] / 2), days)

    for k in range(terms.breaks.shape[1]):
        times = times + terms.breaks[days, k, 1] * (rounded(times) >= terms.breaks[days, k, 0])
    return Timetable(order, rounded(times))


def _sum_before(terms: Terms, values: Floats) -> Floats:
    """Within each day."""
    before = np.cumsum(values) - values
    return before - before[terms.history.firsts][terms.history.day_of]
