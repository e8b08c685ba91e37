import pytest

from tests.support.days import booking, day, planned, slot_of, times, warned

CLASH = [
    booking("A", "09:00", (40, 45), pinned=True),
    booking("B", "09:05", (40, 42.5), pinned=True),
    booking("far", "14:00"),
]
LUNCH = [{"start": "12:00", "minutes": 60}]


def test_a_rejection_names_only_those_in_conflict_and_what_would_help():
    plan = planned(day(*CLASH))
    assert (plan.status, plan.slots, plan.conflicts) == ("infeasible", (), ("A", "B"))
    for words in ("A (pinned at 09:00", "release a pin", "40 minutes for B"):
        assert words in plan.reason
    assert plan.booked.broken_promises == 1


def test_a_break_is_named_in_the_reason_but_is_not_a_booking():
    plan = planned(day(booking("A", "12:10", pinned=True), breaks=LUNCH))
    assert plan.conflicts == ("A",)
    assert "the break at 12:00" in plan.reason


@pytest.mark.parametrize(
    ("stuck", "keys", "words"),
    [
        (booking("A", "06:00"), {}, "08:00 (opening time) and not after 07:00 (max_move_minutes)"),
        (booking("A", "08:00", earliest="10:00"), {}, "10:00 (its earliest time)"),
        (booking("A", earliest="15:50"), {"latest_start": "15:45"}, "15:45 (latest_start)"),
        (booking("A", earliest="09:01", latest="09:04"), {"grid_minutes": 5}, "5-minute grid"),
        (booking("A", "09:00", pinned=True, latest="08:30"), {}, "09:00 (its pin)"),
    ],
)
@pytest.mark.parametrize("when_infeasible", ["reject", "relax"])
def test_an_empty_window_is_a_rejection_that_names_both_ends(stuck, keys, words, when_infeasible):
    plan = planned(day(stuck, booking("B", "11:00")), when_infeasible=when_infeasible, **keys)
    assert (plan.status, plan.conflicts) == ("infeasible", ("A",))
    assert words in plan.reason


def test_relaxing_keeps_the_pins_and_lengthens_only_the_promise_that_must_give():
    plan = planned(day(*CLASH), when_infeasible="relax")
    assert times(plan) == {"A": "09:00", "B": "09:05", "far": "14:00"}
    assert [slot.guaranteed_max_wait_minutes for slot in plan.slots] == [30, 40, 30]
    assert [slot.requested_max_wait_minutes for slot in plan.slots] == [None, 30, None]
    assert plan.relaxed
    assert warned(plan, "B (40 minutes)")


def test_a_relaxed_promise_still_holds_the_reserve_and_is_whole_minutes():
    plan = planned(day(*CLASH), when_infeasible="relax", reserve_minutes=4.5)
    assert slot_of(plan, "B").guaranteed_max_wait_minutes == 45


def test_relaxing_lets_a_break_slip_further_only_where_no_promise_can_give():
    movable = day(booking("A", earliest="11:55", latest="12:05"), breaks=LUNCH)
    plan = planned(movable, when_infeasible="relax")
    assert plan.breaks[0].worst_case_slip_minutes == 0
    assert plan.slots[0].guaranteed_max_wait_minutes == 55
    plan = planned(day(booking("A", "11:55", pinned=True), breaks=LUNCH), when_infeasible="relax")
    assert warned(plan, "break at 12:00", "5 minutes late")


def test_relaxing_changes_nothing_when_a_plan_exists():
    given = day(booking("A", "09:00"), booking("B", "09:00"))
    assert planned(given, when_infeasible="relax") == planned(given)


def test_an_overbooked_morning_is_told_as_a_sum():
    plan = planned(day(*(booking(f"A{i}", "08:00", (5, 15)) for i in range(12))))
    assert len(plan.conflicts) == 8
    assert "8 bookings are due from 08:00 to 09:00 and can take 120 minutes in all" in plan.reason
