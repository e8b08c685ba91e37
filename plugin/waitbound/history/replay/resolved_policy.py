"""What a policy asks of each past day and patient, in seconds from opening time."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from waitbound.booking.policy import ExamRange, Policy, look_up
from waitbound.booking.policy.pace import pace_factor
from waitbound.history.past import Floats, History, Ints
from waitbound.history.past.cleaning import DAY, clock_seconds


class ResolvedPolicy:
    """The policy, resolved for each day's resource and each patient's category."""

    def __init__(self, history: History, policy: Policy) -> None:
        self.history, self.policy = history, policy
        resources = {name: i for i, name in enumerate({day.resource for day in history.days})}
        self._resources = list(resources)
        self._sites = [policy.for_resource(name) for name in resources]
        self._site_of_day: Ints = np.array([resources[day.resource] for day in history.days], int)
        self._site_of_row: Ints = self._site_of_day[history.day_of]

        self.opens = self._by_day(lambda site: _seconds(site.opens))
        self.horizon = self._by_day(lambda site: _after_opening(site, site.closes) or DAY)
        self.grid = self._by_day(lambda site: site.grid_minutes * 60)
        self.rooms = self._by_day(lambda site: site.rooms).astype(int)
        self.breaks = self._breaks()
        """For each day and break: its start, length, slip and rooms. Padded with some never due."""
        self.booked = self.from_opening(history.rows["booked_start"])
        self.is_booked = history.per_day(~np.isnan(self.booked)) > 0
        """The days that have booked times."""
        self.stays_as_booked = self.is_booked & (self._by_day(_limits_moves) > 0)
        """Those of them on which the planner moves few patients, or none."""
        self.add_on = self.is_booked[history.day_of] & np.isnan(self.booked)
        """The rows that such a day took on without a booking, and that no plan knew of."""
        started = self.from_opening(history.rows["start"])
        self.due = np.nan_to_num(history.filled(np.where(self.add_on, started, self.booked)))
        """The booked time. For an add-on its real start, or else the time of the row before."""
        earlier = self._by_day(_most_earlier)[history.day_of]
        self.earliest = np.fmax(0, self.booked - earlier)
        self.turnaround = self._by_day(lambda site: site.turnaround_minutes * 60)[history.day_of]
        self.overtime_cost = self._by_day(lambda site: site.overtime_cost)[history.day_of]
        self.limits = self._limits()
        self.allowance = self._by_day(lambda site: site.allowance_minutes * 60)[history.day_of]
        sizes = enumerate(history.sizes.tolist())
        factors = [pace_factor(self.site(day).pace, size) for day, size in sizes]
        self.pace = np.array(factors, float)[history.day_of]
        self._to_second = self._by_day(lambda s: s.pace_rounding == "second")[history.day_of] > 0

    def site(self, day: int) -> Policy:
        """The policy for a day's resource."""
        return self._sites[int(self._site_of_day[day])]

    def round_up(self, times: Floats, days: Ints) -> Floats:
        """Onto the grid of these days, which goes by the clock."""
        opens, grid = self.opens[days], self.grid[days]
        return np.ceil((times + opens - 1e-6) / grid) * grid - opens

    def round_down(self, times: Floats, days: Ints) -> Floats:
        """The same, downwards."""
        return self.round_up(times - self.grid[days] + 1e-3, days)

    def from_opening(self, clock: Floats) -> Floats:
        """Each row's clock time, counted from its day's opening; a night runs past midnight."""
        opens, horizon = self.opens[self.history.day_of], self.horizon[self.history.day_of]
        overnight = (opens + horizon >= DAY) & (clock < opens - (DAY - horizon) / 2)
        return clock - opens + DAY * overnight

    def ranges(self, *, own_only: bool = False) -> tuple[Floats, Floats]:
        """Each row's shortest and longest seconds by the policy; NaN where it has none.

        With `own_only`, by what the policy says of that one resource.
        """

        def ends(found: ExamRange | None) -> tuple[float, float]:
            return (found.shortest_minutes, found.longest_minutes) if found else (np.nan, np.nan)

        tables = [site.exams for site in self._sites]
        if own_only:
            owns = (look_up(self.policy.resources, name) for name in self._resources)
            tables = [own.exams if own else {} for own in owns]
        minutes = np.array(
            [[ends(look_up(t, exam)) for exam in self.history.exams] for t in tables]
        )
        return self.paced(*minutes[self._site_of_row, self.history.rows["exam"]].T)

    def ranges_or_guesses(self, lengths: Floats) -> tuple[Floats, Floats]:
        """`ranges`, with the policy's factors on each row's booked seconds where it has none."""
        factors = [(s.length_factors.shortest, s.length_factors.longest) for s in self._sites]
        guesses, known = np.array(factors)[self._site_of_row].T * lengths, self.ranges()
        shortest, longest = np.where(np.isnan(known), guesses, known)
        return shortest, longest

    def least_longest(self) -> Floats:
        """For each row, the longest seconds of its resource's quickest exam; 0 if it has none."""
        ends = [[exam.longest_minutes for exam in site.exams.values()] for site in self._sites]
        return np.array([60.0 * min(each, default=0) for each in ends])[self._site_of_row]

    def allowed(self, reserve: Floats) -> Floats:
        """Each row's worst wait that a plan may use. An allowance that cannot fit is left out."""
        spare = np.maximum(0, self.limits - reserve)
        fits = (self.allowance <= spare) & (self.allowance < self.limits)
        return spare - self.allowance * fits

    def paced(self, shortest: Floats, longest: Floats) -> tuple[Floats, Floats]:
        """From each row's range in minutes, its seconds at the day's pace, as `plan` has them."""
        longest = longest * self.pace
        longest = np.where((self.pace == 1) | self._to_second, longest, np.ceil(longest.round(6)))
        return np.floor((shortest * self.pace * 60).round(6)), np.ceil((longest * 60).round(6))

    def reserves(self, general: float) -> Floats:
        """Each row's reserve in seconds, if the general policy's were this many minutes."""
        owns = [look_up(self.policy.resources, name) for name in self._resources]
        minutes = [
            own.reserve_minutes if own and "reserve_minutes" in own.model_fields_set else general
            for own in owns
        ]
        return np.asarray(np.array(minutes, float)[self._site_of_row] * 60)

    def _by_day(self, value: Callable[[Policy], float]) -> Floats:
        return np.array([value(site) for site in self._sites], float)[self._site_of_day]

    def _limits(self) -> Floats:
        def limit(site: Policy, name: str | None) -> float:
            category = look_up(site.categories, name)
            own = category.max_wait_minutes if category else None
            return site.max_wait_minutes if own is None else own

        rows, categories = self.history.rows, self.history.categories
        table = np.array([[limit(site, name) for name in categories] for site in self._sites])
        own = rows["max_wait_minutes"]
        return np.where(np.isnan(own), table[self._site_of_row, rows["category"]], own) * 60

    def _breaks(self) -> Floats:
        most = max(len(site.breaks) for site in self._sites)
        table = np.zeros((len(self._sites), most, 4))
        table[:, :, 0] = np.inf
        for i, site in enumerate(self._sites):
            found = sorted(
                (
                    _after_opening(site, each.start),
                    each.minutes * 60,
                    each.may_slip_minutes * 60,
                    min(each.rooms or site.rooms, site.rooms),
                )
                for each in site.breaks
            )
            table[i, : len(found)] = np.reshape(found, (-1, 4))
        return table[self._site_of_day]


def _limits_moves(site: Policy) -> bool:
    return site.objective == "fewest_moves" or site.max_moves is not None


def _most_earlier(site: Policy) -> float:
    given = (site.max_earlier_minutes, site.max_move_minutes)
    return next((60 * minutes for minutes in given if minutes is not None), np.inf)


def _seconds(time: dt.time) -> float:
    return round(clock_seconds(time)) % DAY


def _after_opening(site: Policy, time: dt.time) -> float:
    return (_seconds(time) - _seconds(site.opens)) % DAY
