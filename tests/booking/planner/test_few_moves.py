import json
import random

import pytest

from tests.support.days import booking, day, planned, times
from waitbound.booking import sample
from waitbound.booking.day import Day
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import load_policy


def clock(minutes):
    return f"{8 + minutes // 60:02}:{minutes % 60:02}"


def moves(plan):
    return {slot.booking: slot.moved_minutes for slot in plan.slots if slot.moved}


def thirty(seed):
    rng = random.Random(seed)
    ranges = [rng.choice([(5, 9), (6, 14), (6, 14), (10, 19), (14, 25)]) for _ in range(30)]
    return [booking(f"A{i}", clock(15 * i), takes) for i, takes in enumerate(ranges)]


def rebooked(bookings, plan, move=60):
    """The bookings at their planned times, with the windows that they had before."""
    found = []
    for given in bookings:
        hours, minutes = map(int, given["start"].split(":"))
        booked = (hours - 8) * 60 + minutes
        window = {"earliest": clock(max(0, booked - move)), "latest": clock(booked + move)}
        found.append(given | window | {"start": times(plan)[given["id"]]})
    return found


def test_nobody_moves_on_a_light_day_that_keeps_every_promise():
    plan = planned(day(*(booking(f"A{i}", clock(20 + 40 * i), (6, 14)) for i in range(10))))
    assert (plan.status, moves(plan)) == ("optimal", {})
    assert plan.worst_case_cost == plan.booked.worst_case_cost


def test_one_patient_moves_as_little_as_their_promise_needs():
    plan = planned(day(booking("A", "09:00", (40, 40), pinned=True), booking("B", "09:05")))
    assert moves(plan) == {"B": 5}


def test_a_tolerance_gives_up_cost_to_keep_booked_times():
    given = day(booking("A", "08:55", (10, 10)), closes="09:00")
    assert moves(planned(given)) == {"A": -5}
    assert moves(planned(given, cost_tolerance_minutes=12)) == {}


@pytest.mark.parametrize("seed", range(2))
def test_a_planned_day_of_thirty_stays_put_and_a_cancellation_moves_only_who_it_must(seed):
    keys = {"grid_minutes": 5, "max_move_minutes": None}
    first = planned(day(*thirty(seed)), grid_minutes=5)
    assert first.status == "optimal"
    bookings = rebooked(thirty(seed), first)
    assert moves(planned(day(*bookings), **keys)) == {}

    bookings[12]["status"] = "cancelled"
    second = planned(day(*bookings, revision=2), **keys)
    assert second.booked.broken_promises == 0
    assert bool(moves(second)) == (second.worst_case_cost < second.booked.worst_case_cost)
    # Each move is needed: putting that patient back, with the rest as planned, does worse.
    for name in moves(second):
        starts = {b["id"]: b["start"] for b in bookings} | times(second)
        starts[name] = times(first)[name]
        undone = planned(
            day(*(b | {"start": starts[b["id"]], "pinned": True} for b in bookings)), **keys
        )
        assert undone.rejected or undone.worst_case_cost > second.worst_case_cost


def test_the_sample_day_mends_its_broken_promises_by_moving_few():
    given, policy = json.loads(sample.DAY.read_text()), load_policy(sample.POLICY)
    plan = plan_day(Day.model_validate(given), policy)
    assert (plan.status, len(plan.slots), len(plan.breaks)) == ("optimal", 25, 1)
    assert plan.booked.broken_promises == 7
    assert 0 < len(moves(plan)) <= 3
    assert [slot.booking for slot in plan.slots if slot.pinned] == ["A10"]
    assert {slot.guaranteed_max_wait_minutes for slot in plan.slots} == {15, 30}
    assert {slot.start.minute % 5 for slot in plan.slots} == {0}
