"""Each field of the day, the booking and the policy does what it says."""

import random

import pytest

from tests.support.days import booking, day, planned, policy, times, warned
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.plan import Skipped
from waitbound.booking.planner import plan_day, solving
from waitbound.booking.planner.problem import build_problem
from waitbound.model import Result

LUNCH = [{"start": "12:00", "minutes": 30, "may_slip_minutes": 15}]


def instance_of(given, **keys):
    return build_problem(Day.model_validate(given), policy(**keys)).instance


def test_an_empty_day_costs_its_idle_time():
    plan = planned(day(breaks=LUNCH))
    assert (plan.status, plan.slots, plan.worst_case_cost, plan.warnings) == (
        "optimal",
        (),
        450,
        (),
    )


def test_a_day_without_the_bookings_field_is_warned_about():
    assert warned(planned({"resource": "CT-1", "date": "2027-01-12", "Bookings": []}), "bookings")


def test_one_patient_without_a_time_comes_at_opening():
    plan = planned(day(booking("A", takes=(6, 14.5))))
    (slot,) = plan.slots
    assert slot.start.isoformat() == "2027-01-12T08:00:00+01:00"
    assert slot.end.isoformat() == "2027-01-12T08:15:00+01:00"
    assert (slot.guaranteed_max_wait_minutes, slot.worst_case_wait_minutes) == (30, 0)
    assert (plan.worst_case_cost, plan.booked) == (474, None)


def test_a_day_without_windows_is_planned_by_the_rule():
    plan = planned(day(*(booking(f"A{i}", takes=(5, 10 + i)) for i in range(20))))
    assert (plan.status, plan.method) == ("optimal", "rule")


def test_a_limit_comes_from_the_booking_then_its_category_day_resource_and_policy():
    keys = {
        "max_wait_minutes": 50,
        "categories": {"child": {"max_wait_minutes": 20}},
        "resources": {"CT-2": {"max_wait_minutes": 40}},
    }
    own = booking("own", category="child", max_wait_minutes=10)
    plan = planned(
        day(own, booking("kid", category="Child"), booking("A"), max_wait_minutes=30), **keys
    )
    limits = {slot.booking: slot.guaranteed_max_wait_minutes for slot in plan.slots}
    assert limits == {"own": 10, "kid": 20, "A": 30}
    for resource, limit in (("CT-2", 40), ("CT-1", 50)):
        (slot,) = planned(day(booking("A"), resource=resource), **keys).slots
        assert slot.guaranteed_max_wait_minutes == limit


def test_an_unknown_category_gets_the_general_limit_and_a_warning():
    plan = planned(day(booking("A", category="chlid")))
    assert plan.slots[0].guaranteed_max_wait_minutes == 30
    assert warned(plan, "chlid", "A")


@pytest.mark.parametrize(
    ("fields", "seconds"),
    [
        ({"exam": "THORAX"}, (360, 840)),
        ({"exam": "thorax", "minutes": 60}, (360, 840)),
        ({"exam": "THORAX", "longest_minutes": 5}, (300, 300)),
        ({"exam": "THORAX", "shortest_minutes": 20}, (1200, 1200)),
        ({"exam": "OTHER", "minutes": 10}, (300, 900)),
        ({"longest_minutes": 15}, (300, 900)),
        ({"shortest_minutes": 0.1 * 3, "longest_minutes": 0.1 * 3}, (18, 18)),
        ({"shortest_minutes": 6.01, "longest_minutes": 6.01}, (360, 361)),
    ],
)
def test_a_range_comes_from_the_booking_then_its_exam_then_its_length(fields, seconds):
    (patient,) = instance_of(
        day(booking("A", takes=None, **fields)),
        exams={"THORAX": {"shortest_minutes": 6, "longest_minutes": 14}},
        length_factors={"shortest": 0.5, "longest": 1.5},
    ).patients
    assert (patient.shortest, patient.longest) == seconds


def test_a_range_from_the_booked_length_is_warned_about_once_for_each_exam():
    plan = planned(day(*(booking(name, takes=None, exam="NEW", minutes=10) for name in "AB")))
    assert len(plan.warnings) == 1
    assert warned(plan, "NEW", "A and B")


def test_turnaround_lengthens_exams_and_the_reserve_shortens_limits_but_not_for_breaks():
    given = day(booking("A"), breaks=LUNCH)
    patient, pause = instance_of(given, turnaround_minutes=2, reserve_minutes=10).patients
    assert (patient.shortest, patient.longest, patient.max_wait) == (720, 720, 1200)
    assert (pause.longest, pause.max_wait, pause.may_miss) == (1800, 900, False)


def test_a_reserve_above_a_limit_is_capped_with_a_warning():
    plan = planned(day(booking("A", "08:00"), booking("B", "08:00")), reserve_minutes=45)
    assert [slot.worst_case_wait_minutes for slot in plan.slots] == [0, 0]
    assert [slot.guaranteed_max_wait_minutes for slot in plan.slots] == [30, 30]
    assert warned(plan, "reserve", "A and B")


@pytest.mark.parametrize(
    ("fields", "rate", "counts"),
    [
        ({}, {"at_least": 0.19, "at_most": 0.21}, (1, 3)),
        ({}, {"at_least": 0.3, "at_most": 0.1 + 0.2}, (3, 3)),
        ({"no_shows": {"at_most": 2}}, {"at_most": 0.9}, (0, 2)),
        ({"no_shows": {"at_least": 12, "at_most": 99}}, {}, (10, 10)),
    ],
)
def test_no_shows_round_outwards_and_count_only_those_who_may_miss(fields, rate, counts):
    bookings = [booking(str(i), may_miss=i < 10) for i in range(15)]
    no_shows = instance_of(day(*bookings, **fields), no_show_rate=rate).no_shows
    assert (no_shows.at_least, no_shows.at_most) == counts


def test_the_grid_follows_the_clock_and_pins_keep_their_own_times():
    given = day(booking("A", "07:53"), booking("B", "09:07", pinned=True), opens="07:52")
    assert times(planned(given, grid_minutes=15)) == {"A": "08:00", "B": "09:07"}


def test_a_window_of_one_moment_is_a_pin():
    (slot,) = planned(day(booking("A", earliest="09:07", latest="09:07")), grid_minutes=5).slots
    assert (f"{slot.start:%H:%M}", slot.pinned) == ("09:07", True)


def test_a_category_can_pin_and_a_booking_can_undo_that():
    given = day(
        booking("A", "09:07", category="ward"), booking("B", "10:06", category="ward", pinned=False)
    )
    plan = planned(given, grid_minutes=5, categories={"ward": {"pinned": True}})
    assert times(plan) == {"A": "09:07", "B": "10:05"}


def test_a_pin_outside_the_hours_stays_and_nobody_else_comes_before_opening():
    given = day(
        booking("A", "07:30", pinned=True), booking("B"), booking("C", "16:30", pinned=True)
    )
    plan = planned(given, latest_start="15:45")
    assert times(plan) == {"A": "07:30", "B": "08:00", "C": "16:30"}
    assert warned(plan, "before opening", "A")
    assert warned(plan, "after closing", "C")
    assert plan.worst_case_overtime_minutes == 40


def test_a_booking_before_opening_moves_to_opening():
    plan = planned(day(booking("A", "07:30")))
    assert (times(plan), plan.slots[0].moved_minutes) == ({"A": "08:00"}, 30)
    assert plan.slots[0].booked_worst_case_wait_minutes == 30


def test_slots_overlap_unless_the_policy_trims_them():
    given = day(booking("A", "08:00", minutes=30), booking("B", "08:10", minutes=30))
    for trim, ends in ((False, ["08:30", "08:40"]), (True, ["08:10", "08:40"])):
        assert [f"{slot.end:%H:%M}" for slot in planned(given, trim_slots=trim).slots] == ends


def test_staff_are_told_when_the_order_of_two_equal_times_matters():
    given = day(booking("A", "09:00", pinned=True), booking("B", "09:00", max_wait_minutes=0))
    assert warned(planned(given), "B before A")
    assert planned(day(booking("A", "09:00"), booking("B", "09:00"))).warnings == ()


def test_inactive_bookings_are_listed_beside_what_the_adapter_skipped():
    given = day(
        booking("A", "09:00"),
        booking("A", "08:00", status="Cancelled"),
        booking("B", "not a time", takes=None, status="No-Show"),
        booking("C", status="STO"),
    )
    plan = plan_day(
        Day.model_validate(given),
        policy(statuses={"sto": "cancelled"}),
        skipped=[Skipped(booking="row 9", reason="a total")],
        warnings=["From the adapter."],
    )
    assert times(plan) == {"A": "09:00"}
    reasons = [(entry.booking, entry.reason) for entry in plan.skipped]
    assert reasons == [("A", "cancelled"), ("B", "no-show"), ("C", "sto"), ("row 9", "a total")]
    assert plan.warnings == ("From the adapter.",)


@pytest.mark.parametrize(
    ("faulty", "place", "cause"),
    [
        (booking("SECRET", takes=None), "bookings[1]", "no known duration"),
        (booking("SECRET", takes=None, minutes=0), "bookings[1]", "no known duration"),
        (booking("SECRET", takes=(9, 8)), "bookings[1].shortest_minutes", "above"),
        (booking("SECRET", pinned=True), "bookings[1].start", "needs a start"),
        (booking("SECRET", status="maybe"), "bookings[1].status", "statuses"),
        (booking("SECRET", "2027-01-13T09:00"), "bookings[1].start", "date"),
        (booking("SECRET", "08:00-08:15"), "bookings[1].start", "span"),
        (booking("SECRET", earliest="10:00", latest="09:00"), "bookings[1].latest", "before"),
    ],
)
def test_a_booking_that_cannot_be_understood_refuses_its_day_by_name(faulty, place, cause):
    with pytest.raises(InputError, match=cause) as raised:
        planned(day(booking("A"), faulty))
    assert raised.value.place == place
    assert "SECRET, CT-1 on 2027-01-12" in str(raised.value).replace(": maybe", "")
    assert "SECRET" not in raised.value.redacted


def test_two_active_bookings_cannot_share_an_id():
    with pytest.raises(InputError, match=r"bookings\[1\].id: is also the id of bookings\[0\]"):
        planned(day(booking("A"), booking("A")))


def test_the_plan_does_not_depend_on_the_order_in_which_bookings_are_listed():
    bookings = [booking(f"A{i}", f"08:{i * 5:02}", takes=(5, 10 + i)) for i in range(8)]
    plan = planned(day(*bookings))
    random.Random(0).shuffle(bookings)
    assert any(slot.moved for slot in plan.slots)
    assert planned(day(*bookings)).model_dump_json() == plan.model_dump_json()


def test_the_booked_times_are_judged_as_the_plan_is():
    given = day(*(booking(name, "08:00", takes=(10, 20)) for name in "ABC"), closes="08:50")
    plan = planned(given)
    assert plan.booked.model_dump() == {
        "worst_case_cost": 20,
        "worst_case_wait_minutes": 40,
        "worst_case_overtime_minutes": 10,
        "broken_promises": 1,
        "over_limit": (plan.slots[-1].booking,),
    }
    assert max(slot.worst_case_wait_minutes for slot in plan.slots) <= 30
    assert plan.slots[-1].booked_worst_case_wait_minutes == 40


def test_the_largest_day_is_planned_with_its_breaks():
    bookings = [booking(f"A{i}", takes=(0.5, 1)) for i in range(500)]
    plan = planned(day(*bookings, breaks=LUNCH, closes="20:00"))
    assert (len(plan.slots), len(plan.breaks)) == (500, 1)


def test_a_schedule_that_breaks_a_promise_is_never_published(monkeypatch):
    wrong = Result(status="optimal", method="rule", order=["0", "1"], times=[0, 0])
    monkeypatch.setattr(solving, "solve", lambda *_, **__: wrong)
    with pytest.raises(AssertionError):
        planned(day(booking("A"), booking("B")), max_wait_minutes=5)


def test_a_plan_says_when_the_clock_cut_its_search():
    bookings = [booking(f"A{i}", f"{8 + i // 6}:{i % 6}0", (4, 8 + i % 7)) for i in range(45)]
    assert planned(day(*bookings), time_limit_seconds=1e-4).cut_by_clock
    assert not planned(day(*bookings[:2])).cut_by_clock
