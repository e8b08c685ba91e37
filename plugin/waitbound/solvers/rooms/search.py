"""Runs the beam search and SCIP in turn, and keeps what exact evaluation accepts."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Literal, NamedTuple

from waitbound.model import Instance, Result, Schedule, worst_cost, worst_waits
from waitbound.model.result import OPTIMALITY_GAP
from waitbound.solvers.deadline import Deadline
from waitbound.solvers.rooms.beam import Beam
from waitbound.solvers.rooms.move_rules import MoveRules
from waitbound.solvers.rooms.options import Options
from waitbound.solvers.timing import is_valid, judging_work, without_needless_waits

_QUICK_WIDTHS, _WIDE_WIDTHS = (4, 32), (128, 512, 2048, 8192)
_MOST_COLUMNS, _MOST_KINDS, _FEW_JOBS = 15_000, 3, 12
_SECONDS_TO_COMPILE = 2.0


class _Found(NamedTuple):
    score: int
    cost: float
    schedule: Schedule


class Search:
    """The schedules found for one day, with bounds on the score and on the cost."""

    def __init__(
        self, instance: Instance, rules: MoveRules, deadline: Deadline, tolerance: float = 0.0
    ) -> None:
        self.options, self.deadline, self._tolerance = Options(instance, rules), deadline, tolerance
        self._later_only = _later_only(self.options)
        self._kinds = len({(p.longest, p.max_wait) for p in instance.patients if not p.all_rooms})
        self._found: list[_Found] = []
        self.least_score = math.inf if any(job.last < 0 for job in self.options.jobs) else 0
        """No schedule scores less. Infinite once it is proven that there is none."""
        self.least_cost = cost_floor(instance)
        self.method: Literal["search", "milp"] = "search"

    @property
    def best(self) -> Schedule | None:
        """The schedule that the rules prefer."""
        return self._best().schedule if self._found else None

    def offer(self, schedule: Schedule | None) -> bool:
        """Keep the schedule if it is valid, and say whether it is now the best."""
        if schedule is None or not self.options.accepts(schedule, self.deadline):
            return False
        instance, before = self.options.instance, self._found and self._best()
        self.deadline.work += judging_work(instance) * 2
        cost = round(worst_cost(instance, schedule), 6)
        self._found.append(_Found(self.options.score(schedule), cost, schedule))
        return not before or self._best()[:2] != before[:2]

    def run(
        self, starts: Iterable[Schedule | None] = (), *, milp: bool = True, wide: bool = True
    ) -> None:
        """Find the fewest moves, and then, if the cost comes first, a cheaper day."""
        with self.deadline.guard():
            for schedule in (*starts, self.options.as_booked()):
                self.offer(schedule)
            if self.options.rules.fewest:
                self._fewest(milp=milp, wide=wide)
                return
            self._passes(_QUICK_WIDTHS)
            if not self._found:
                self._fewest(milp=milp, wide=wide, any_will_do=True)
            if self._found and not self._is_cheap():
                self._cheapen(milp=milp)

    def find_any(self, *, thorough: bool = False) -> Schedule | None:
        """Some valid schedule. If there is none, `least_score` tells whether that is proven."""
        self._passes(_QUICK_WIDTHS, any_will_do=True)
        if thorough:
            self._fewest(milp=True, wide=True, any_will_do=True)
        return self.best

    def result(self) -> Result:
        """The best schedule, verified once more, or the reason that there is none."""
        deadline, rules = self.deadline, self.options.rules
        if not self._found:
            return Result(
                status="infeasible" if self.least_score == math.inf else "unknown",
                method=self.method,
                seconds=deadline.elapsed,
                cut_by_clock=deadline.was_reached,
            )
        score, _, schedule = self._best()
        instance = rules.pinned(self.options.instance, schedule)
        schedule = without_needless_waits(instance, schedule)
        if not (
            is_valid(instance, schedule) and self.options.accepts(schedule, Deadline(math.inf))
        ):
            raise RuntimeError("a schedule failed its final check; this is a fault in waitbound")
        cost = worst_cost(instance, schedule)
        proven = score <= self.least_score if rules.fewest else self._is_least(cost)
        return Result(
            status="optimal" if proven else "feasible",
            method=self.method,
            order=[instance.patients[i].id for i in schedule.order],
            times=list(schedule.times),
            worst_waits=worst_waits(instance, schedule),
            worst_cost=cost,
            lower_bound=min(cost, self.least_cost),
            seconds=deadline.elapsed,
            cut_by_clock=deadline.was_reached,
        )

    def _best(self) -> _Found:
        cap = math.inf
        if not self.options.rules.fewest:
            cap = min(found.cost for found in self._found) + self._tolerance + 1e-6
        return min((found for found in self._found if found.cost <= cap), key=lambda f: f[:2])

    def _lowest_score(self) -> float:
        return min((found.score for found in self._found), default=math.inf)

    def _is_least(self, cost: float) -> bool:
        return self.least_cost >= cost * (1 - OPTIMALITY_GAP) - 1e-9

    def _is_cheap(self) -> bool:
        return self._is_least(min(found.cost for found in self._found))

    def _is_done(self, any_will_do: bool) -> bool:
        return self._lowest_score() <= self.least_score or (any_will_do and bool(self._found))

    def _fewest(self, *, milp: bool, wide: bool, any_will_do: bool = False) -> None:
        if not any_will_do:
            self._passes(_QUICK_WIDTHS)
        # SCIP's model is exact for one kind of patient. For several, the beam does better.
        if wide and self._kinds > 1:
            self._passes(_WIDE_WIDTHS, any_will_do=any_will_do)
        if milp and not self._is_done(any_will_do) and self._milp_fits():
            from waitbound.solvers.rooms.milp import fewest_moves

            schedule, bound = fewest_moves(self.options, self._lowest_score(), self.deadline)
            self.least_score = max(self.least_score, bound)
            if self.offer(schedule) or self._is_done(False):
                self.method = "milp"
        if wide and self._kinds == 1:
            self._passes(_WIDE_WIDTHS, any_will_do=any_will_do)

    def _passes(self, widths: Sequence[int], *, any_will_do: bool = False) -> None:
        """Ever wider beams, for as long as the next is likely to fit in the time."""
        deadline, by_path = self.deadline, False
        for width in widths:
            if self._is_done(any_will_do):
                return
            before = deadline.work
            if self._later_only and not by_path:
                # This search is far smaller, and what it finds prunes the whole one.
                for schedule in Beam(self._later_only, width, deadline).run(self._lowest_score())[
                    :1
                ]:
                    self.offer(schedule)
            beam = Beam(self.options, width, deadline, by_path=by_path)
            improved = [self.offer(each) for each in beam.run(self._lowest_score())[:8]]
            if beam.complete:
                self.least_score = self._lowest_score()
            elif any(improved) and not any_will_do:
                self._draw_closer()
            if any(improved):
                self.method = "search"
            by_path |= not beam.was_cut
            if deadline.work + 4 * (deadline.work - before) > deadline.seconds:
                return

    def _cheapen(self, *, milp: bool) -> None:
        instance = self.options.instance
        for width in (8, 32, 128):
            schedules = Beam(self.options, width, self.deadline, for_cost=True).run()
            improved = [self.offer(schedule) for schedule in schedules]
            if self._is_cheap() or (width > 8 and not any(improved)):
                break
        self._draw_closer()
        if milp and instance.rooms > 1 and not self._is_cheap() and self._milp_fits():
            from waitbound.solvers.rooms.milp import least_overtime

            schedule, late = least_overtime(self.options, self.deadline)
            self.least_cost = cost_floor(instance, late)
            if self.offer(schedule):
                self.method = "milp"
                self._draw_closer()

    def _milp_fits(self) -> bool:
        """The model has everyone come, and is slow and weak for a large day of many kinds."""
        options, deadline = self.options, self.deadline
        columns = sum(len(job.targets) + 1 for job in options.jobs)
        if options.instance.no_shows.at_least or columns > _MOST_COLUMNS:
            return False
        if self._kinds > _MOST_KINDS and len(options.jobs) > _FEW_JOBS:
            return False
        if deadline.seconds - deadline.work < _SECONDS_TO_COMPILE:
            return False
        deadline.require(_SECONDS_TO_COMPILE)
        return True

    def _draw_closer(self) -> None:
        """Put each moved job back at its booked time, or nearer to it, where all else allows."""
        for back_only in (True, False):
            for index in self.options.rules.moves(self._best().schedule):
                for schedule in self._closer(self._best().schedule, index, back_only):
                    self.deadline.check()
                    if self.offer(schedule):
                        break

    def _closer(self, schedule: Schedule, index: int, back_only: bool) -> Iterator[Schedule]:
        job, now = self.options.by_index[index], schedule.times[schedule.order.index(index)]
        booked = self.options.rules.booked[index].start
        reach = abs(now - booked)
        near = job.targets[
            bisect_right(job.targets, booked - reach) : bisect_left(job.targets, booked + reach)
        ]
        times = [] if back_only else near[:: 1 + len(near) // 24]
        for time in sorted({booked, *times} - {now}, key=lambda time: abs(time - booked)):
            yield from with_time(schedule, index, time)


def _later_only(options: Options) -> Options | None:
    """The same day with nobody moved earlier, or None if nobody can be."""
    limited = copy(options)
    limited.jobs = [
        replace(job, targets=job.targets[bisect_left(job.targets, job.stay) :])
        if job.booked and job.stay is not None
        else job
        for job in options.jobs
    ]
    return None if limited.jobs == options.jobs else limited


def with_time(schedule: Schedule, index: int, time: int) -> list[Schedule]:
    """The schedule with one job at another time: last and first among those due then."""
    place = schedule.order.index(index)
    order, times = (
        (*each[:place], *each[place + 1 :]) for each in (schedule.order, schedule.times)
    )
    places = dict.fromkeys((bisect_right(times, time), bisect_left(times, time)))
    return [
        Schedule((*order[:at], index, *order[at:]), (*times[:at], time, *times[at:]))
        for at in places
    ]


def cost_floor(instance: Instance, overtime: float = 0.0) -> float:
    """A cost below every schedule's, given the least overtime when all exams take their longest.

    Three scenarios are priced: all long; all short; and long only for the last in each room, who
    are due at most their limit before their latest start.
    """
    rooms, patients = instance.rooms, instance.patients
    taken = [rooms if patient.all_rooms else 1 for patient in patients]
    short = [n * patient.shortest for n, patient in zip(taken, patients, strict=True)]
    long = [n * patient.longest for n, patient in zip(taken, patients, strict=True)]
    optional = sorted((s for s, p in zip(short, patients, strict=True) if p.may_miss), reverse=True)
    hours = rooms * instance.horizon

    def cost(work: float, late: float) -> float:
        late = max(0, late, work - hours)
        return min(instance.idle_costs) * (hours + late - work) + instance.overtime_cost * late

    lightest = cost(sum(short) - sum(optional[: instance.most_absent]), 0)
    if instance.no_shows.at_least:
        return lightest
    overtime = max(overtime, sum(long) - hours)
    ranges = sorted((b - a for a, b in zip(short, long, strict=True)), reverse=True)
    late = overtime - rooms * max((patient.max_wait for patient in patients), default=0)
    mixed = min(instance.idle_costs) * (hours + late - sum(short) - sum(ranges[:rooms]))
    mixed += instance.overtime_cost * late
    return max(lightest, cost(sum(short), 0), cost(sum(long), overtime), mixed if late > 0 else 0)
