"""Tiny seeded days with rooms and rules on moves, against trying every order and time."""

import os
import random
from itertools import permutations, product

import pytest

from tests.support.days import booking, day, planned

ROUNDS = int(os.environ.get("WAITBOUND_TEST_ROUNDS", "1"))
OPENS = 8 * 60


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


def minute_of(moment):
    return moment.hour * 60 + moment.minute


class Case:
    """All in minutes. A break, if there is one, is the job after the last patient."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.rooms = rng.randint(1, 3)
        count = min(5, self.rooms + rng.randint(2, 3))
        self.starts = [OPENS + 5 * rng.randint(0, 7 // self.rooms) for _ in range(count)]
        self.starts[0] += rng.choice((0, 0, 0, 2))
        self.longest = [rng.choice((4, 7, 10, 10, 13, 16)) for _ in range(count)]
        self.lengths = [rng.choice((5, 5, 10)) for _ in range(count)]
        self.limits = [rng.choice((0, 3, 5, 10)) for _ in range(count)]
        self.pinned = [rng.random() < 0.1 for _ in range(count)]
        self.pause = rng.choice((None, None, (OPENS + 5 * rng.randint(3, 6), 5, 10)))
        self.closes = OPENS + rng.choice((35, 60))
        self.keys = {
            "rooms": self.rooms,
            "objective": "fewest_moves",
            "grid_minutes": 5,
            "closes": clock(self.closes),
            "max_move_minutes": rng.choice((10, 15)),
            "max_earlier_minutes": rng.choice((0, 5, None, None)),
            "max_moves": rng.choice((None, None, None, 1, 2)),
            "overlap": rng.choice(("allow", "forbid")),
        }

    def plan(self, without=(), **keys):
        bookings = [
            booking(
                str(i),
                clock(start),
                (2, self.longest[i]),
                minutes=self.lengths[i],
                max_wait_minutes=self.limits[i],
                pinned=self.pinned[i],
            )
            for i, start in enumerate(self.starts)
            if str(i) not in without
        ]
        breaks = [
            {"start": clock(start), "minutes": length, "may_slip_minutes": slip}
            for start, length, slip in filter(None, [self.pause])
        ]
        return planned(day(*bookings, breaks=breaks), **self.keys | keys)

    def choices(self, i):
        start, move, earlier = (
            self.starts[i],
            *map(self.keys.get, ("max_move_minutes", "max_earlier_minutes")),
        )
        first = max(OPENS, start - (move if earlier is None else earlier))
        paused = range(self.pause[0], self.pause[0] + self.pause[1]) if self.pause else ()
        others = [
            time
            for time in range(first, min(start + move + 1, self.closes))
            if time % 5 == 0 and time not in paused and not self.pinned[i]
        ]
        return {start, *others}

    def waits(self, order, times):
        """By job, when every exam takes its longest."""
        free, found = [OPENS] * self.rooms, {}
        for i in order:
            if i == len(self.starts):
                begins = max(self.pause[0], *free)
                found[i], free = begins - self.pause[0], [begins + self.pause[1]] * self.rooms
            else:
                room = free.index(min(free))
                found[i] = max(0, free[room] - times[i])
                free[room] = times[i] + found[i] + self.longest[i]
        return found

    def keeps_limits(self, times):
        due = [*times, *(self.pause or ())[:1]]
        limits = [*self.limits, *(self.pause or ())[2:]]
        groups = [[i for i, at in enumerate(due) if at == time] for time in sorted(set(due))]
        orders = (sum(each, ()) for each in product(*map(permutations, groups)))
        return any(all(w <= limits[i] for i, w in self.waits(o, times).items()) for o in orders)

    def works_in_turn(self, moves, times):
        now = list(self.starts)
        for i in moves:
            now[i] = times[i]
            for minute in range(now[i], now[i] + self.lengths[i]):
                here = sum(at <= minute < at + n for at, n in zip(now, self.lengths, strict=True))
                if here > self.rooms or (
                    self.pause and 0 <= minute - self.pause[0] < self.pause[1]
                ):
                    return False
        return True

    def score(self, times):
        shifts = [abs(new - old) for new, old in zip(times, self.starts, strict=True)]
        return sum(map(bool, shifts)), sum(shifts)

    def best(self):
        for times in sorted(product(*map(self.choices, range(len(self.starts)))), key=self.score):
            moved = [i for i, time in enumerate(times) if time != self.starts[i]]
            if len(moved) > (self.keys["max_moves"] or len(moved)):
                return None
            if self.keeps_limits(times) and (
                self.keys["overlap"] == "allow"
                or any(self.works_in_turn(turns, times) for turns in permutations(moved))
            ):
                return self.score(times)
        return None

    def check(self, plan):
        """Hold a plan against the rules, and return its score."""
        slots = {int(slot.booking): slot for slot in plan.slots}
        times = [minute_of(slots[i].start) for i in range(len(self.starts))]
        order = list(slots)
        for pause in plan.breaks:
            order.insert(pause.position, len(self.starts))
        waits, moves = self.waits(order, times), [*map(int, plan.moves)]
        for i, slot in slots.items():
            assert times[i] in self.choices(i)
            assert slot.worst_case_wait_minutes == waits[i]
            assert slot.guaranteed_max_wait_minutes == max(self.limits[i], waits[i])
            assert bool(slot.move_reason) == (i in moves) == (times[i] != self.starts[i])
        assert len(moves) <= (self.keys["max_moves"] or len(moves))
        assert self.keys["overlap"] == "allow" or self.works_in_turn(moves, times)
        return self.score(times)


@pytest.mark.parametrize("seed", range(150 * ROUNDS))
def test_fewest_moves_agree_with_enumeration(seed):
    case = Case(seed)
    plan, best = case.plan(), case.best()
    if best is not None:
        assert (plan.status, case.check(plan)) == ("optimal", best)
        assert not plan.take_off
        return
    assert plan.status == "infeasible"
    assert plan.conflicts
    assert not case.plan(without=plan.take_off).rejected
    relaxed = case.plan(when_infeasible="relax")
    assert not relaxed.rejected
    case.check(relaxed)


@pytest.mark.parametrize("seed", range(40 * ROUNDS))
def test_the_same_rules_bind_when_cost_comes_first(seed):
    case = Case(seed)
    case.keys |= {"closes": "08:25", "max_moves": case.keys["max_moves"] or 3}
    fewest, case.closes = case.plan(closes="10:00"), 24 * 60
    plan = case.plan(objective="least_cost")
    assert plan.rejected == fewest.rejected
    if not plan.rejected:
        case.check(plan)
        assert plan.lower_bound <= plan.worst_case_cost


@pytest.mark.parametrize("seed", range(40 * ROUNDS))
def test_without_moves_every_day_is_promised_as_booked(seed):
    case = Case(seed)
    objective = ("fewest_moves", "least_cost")[seed % 2]
    plan = case.plan(max_moves=0, when_infeasible="relax", objective=objective)
    assert case.check(plan) == (0, 0)
    on_time = not any("can start" in warning for warning in plan.warnings)
    assert (on_time and not plan.relaxed) == case.keeps_limits(case.starts)
