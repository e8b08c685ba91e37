"""Planning a day again after its patients were told."""

import random

import pytest

from tests.support.days import booking, day, planned, policy, times, warned
from waitbound import notifications_for

RELAX = {"when_infeasible": "relax", "time_limit_seconds": 3}
POLICIES = [RELAX, RELAX | {"objective": "fewest_moves"}]


def promised(name, start, minutes=30, takes=(25, 25)):
    return booking(name, start, takes, told={"start": start, "max_wait_minutes": minutes})


def promises(plan):
    return {slot.booking: slot.guaranteed_max_wait_minutes for slot in plan.slots}


@pytest.mark.parametrize("keys", [{}, {"objective": "fewest_moves"}])
@pytest.mark.parametrize(
    "heard", ["08:30", "15:00", "2027-01-11T11:00:00+01:00", "2027-01-13T11:00:00+01:00"]
)
def test_a_booking_that_staff_took_far_from_the_told_time_moves_from_where_it_is(heard, keys):
    given = day(booking("A", "11:00", earliest="11:10", told={"start": heard}))
    assert times(planned(given, **keys)) == {"A": "11:10"}


def test_a_promise_without_a_booked_time_keeps_the_told_one():
    assert times(planned(day(promised("A", "11:00") | {"start": None}))) == {"A": "11:00"}


@pytest.mark.parametrize("keys", POLICIES)
@pytest.mark.parametrize("new", "AZ")
def test_a_new_booking_takes_the_longer_promise(keys, new):
    pair = promised("M", "10:00"), promised("N", "10:00")
    plan = planned(day(*pair, booking(new, "10:00", (10, 10), pinned=True)), **keys)
    assert promises(plan) == {"M": 30, "N": 30, new: 50}
    assert warned(plan, "already told a promise were not moved")


@pytest.mark.parametrize("keys", POLICIES)
def test_a_promise_that_must_break_takes_no_others_with_it(keys):
    lost = booking("X", "08:00", (50, 50), pinned=True), promised("Y", "08:05")
    pair = promised("M", "10:00"), promised("N", "10:00")
    plan = planned(day(*lost, *pair, booking("A", "10:00", pinned=True)), **keys)
    assert promises(plan) == {"X": 30, "Y": 45, "M": 30, "N": 30, "A": 50}


@pytest.mark.parametrize("keys", POLICIES)
def test_a_promise_that_an_allowance_made_longer_is_kept_too(keys):
    given = day(booking("A", "09:50", (20, 20)), promised("M", "10:00", 45))
    assert promises(planned(given, allowance_minutes=45, **keys))["M"] == 45


@pytest.mark.parametrize("seed", range(24))
def test_an_unchanged_day_writes_to_nobody(seed):
    rng = random.Random(seed)
    keys = rng.choice(POLICIES) | {
        "rooms": rng.choice((1, 1, 2)),
        "allowance_minutes": rng.choice((0, 7, 40)),
        "max_move_minutes": rng.choice((0, 10)),
        "grid_minutes": 5,
    }
    bookings = [
        booking(f"A{n}", f"09:{rng.choice((0, 0, 20, 40)):02}", (5, rng.randint(10, 30)))
        | ({"patient": "P"} if rng.random() < 0.2 else {})
        for n in range(rng.randint(4, 8))
    ]
    first = planned(day(*bookings), **keys)
    starts, made = times(first), promises(first)
    for each in bookings:
        each["start"] = starts[each["id"]]
        each["told"] = {"start": each["start"], "max_wait_minutes": made[each["id"]]}
    again = planned(day(*bookings, revision=2, told_complete=True), **keys)
    assert (promises(again), notifications_for(again, policy(**keys))) == (made, [])
