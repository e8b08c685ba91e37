"""Blocked time, and visits that need the scanner only later."""

import pytest

from tests.support.days import booking, day, planned, policy, slot_of, times
from waitbound import notifications_for

BLOCK = [{"start": "09:00", "minutes": 60}]


@pytest.mark.parametrize("objective", ["least_cost", "fewest_moves"])
def test_nobody_is_moved_into_blocked_time_and_the_policys_break_stays(objective):
    given = day(booking("A", "08:50", (10, 15), minutes=20), blocked=BLOCK)
    plan = planned(given, objective=objective, breaks=[{"start": "12:00", "minutes": 30}])
    assert times(plan) == {"A": "08:40"}
    assert [f"{each.start:%H:%M}" for each in plan.breaks] == ["09:00", "12:00"]
    assert "blocked time" in plan.slots[0].move_reason


def test_blocked_time_takes_one_of_several_rooms():
    given = day(booking("A", "09:10", (20, 20)), booking("B", "09:10", (20, 20)), blocked=BLOCK)
    plan = planned(given, rooms=2, objective="fewest_moves")
    assert [slot.worst_case_wait_minutes for slot in plan.slots] == [0, 20]


def test_the_scanners_own_time_counts_and_the_patient_is_told_the_visits():
    visit = booking("PET", "08:00", (15, 15), minutes=80, lead_minutes=60, pinned=True)
    given = day(visit, booking("A", "08:00", (15, 15)), booking("B", "09:05", (15, 15)))
    plan = planned(given, max_wait_minutes=5, objective="fewest_moves", max_earlier_minutes=0)
    assert times(plan) == {"A": "08:00", "PET": "08:00", "B": "09:10"}
    slot = slot_of(plan, "PET")
    assert (f"{slot.end:%H:%M}", slot.moved_minutes, slot.lead_minutes) == ("09:20", 0, 60)
    message = notifications_for(plan, policy())[1].message
    assert all(words in message for words in ("at 08:00", "due at 09:00", "begin by 09:05"))
