"""Rooms, rules on moves, and patients with several bookings, as a clinic meets them."""

import json

import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from tests.support.days import booking, day, planned, policy, slot_of, times, warned
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import notifications_for
from waitbound.cli.app import app

FEW = {"objective": "fewest_moves", "grid_minutes": 5, "max_wait_minutes": 10}
AS_BOOKED = {"max_moves": 0, "when_infeasible": "relax"}


def at(*starts, takes=(10, 20), **fields):
    return [booking(f"A{n}", start, takes, **fields) for n, start in enumerate(starts, 1)]


def test_three_rooms_take_three_patients_at_once():
    plan = planned(day(*at("08:00", "08:00", "08:00", "08:15"), rooms=3), **FEW)
    assert (plan.status, plan.rooms, plan.moves) == ("optimal", 3, ())
    assert [slot.room for slot in plan.slots] == [1, 2, 3, 1]
    assert [slot.worst_case_wait_minutes for slot in plan.slots] == [0, 0, 0, 5]
    assert plan.worst_case_cost == plan.lower_bound == 3 * 480 - 40


def test_a_break_waits_for_every_room_and_they_resume_together():
    pause = {"start": "09:00", "minutes": 30, "may_slip_minutes": 15}
    plan = planned(day(*at("08:50", "09:30", "09:30"), breaks=[pause]), rooms=2, **FEW)
    assert plan.breaks[0].worst_case_slip_minutes == 10
    assert [slot.worst_case_wait_minutes for slot in plan.slots] == [0, 10, 10]


def test_blocked_time_takes_one_room_and_gives_way_to_a_break():
    pauses = [{"start": "09:00", "minutes": 120, "rooms": 1}, {"start": "10:00", "minutes": 15}]
    plan = planned(day(*at("09:10", "09:10", "11:00", "11:00"), breaks=pauses), rooms=2, **FEW)
    assert sorted(times(plan).values()) == ["09:10", "09:20", "11:00", "11:00"]
    spans = [(f"{b.start:%H:%M}-{b.end:%H:%M}", b.room is None) for b in plan.breaks]
    assert spans == [("09:00-10:00", False), ("10:00-10:15", True), ("10:15-11:00", False)]


def test_several_rooms_refuse_to_count_on_no_shows():
    with pytest.raises(InputError, match=r"no_shows\.at_least: must be 0"):
        planned(day(*at("08:00", "09:00"), no_shows={"at_least": 1}), rooms=2)
    with pytest.raises(InputError, match=r"no_show_rate\.at_least: must be 0"):
        planned(day(*at("08:00"), rooms=2), no_show_rate={"at_least": 0.1, "at_most": 0.1})
    with pytest.raises(ValidationError, match=r"no_show_rate\.at_least must be 0"):
        policy(no_show_rate={"at_least": 0.1, "at_most": 0.1}, resources={"US": {"rooms": 2}})


def test_one_room_that_counts_on_a_no_show_needs_no_move():
    given = day(*at("08:00", "08:00", takes=(20, 20)))
    assert planned(given, **FEW).moves
    assert not planned(given | {"no_shows": {"at_least": 1}}, **FEW).moves


def test_slots_are_trimmed_only_when_every_room_is_taken():
    given = day(*at("08:00", "08:05", "08:15", takes=(5, 10), minutes=20))
    plan = planned(given, rooms=2, trim_slots=True, **FEW)
    assert [f"{slot.end:%H:%M}" for slot in plan.slots] == ["08:15", "08:25", "08:35"]


def test_the_grid_and_the_hours_alone_move_nobody():
    plan = planned(day(*at("07:40", "09:07", "15:50", "16:30")), latest_start="15:30", **FEW)
    assert list(times(plan).values()) == ["07:40", "09:07", "15:50", "16:30"]
    assert warned(plan, "before opening time", "A1")
    assert warned(plan, "latest_start", "A3 and A4")


def test_a_bookings_own_window_does_move_it_unless_no_move_is_allowed():
    given = day(*at("09:00", earliest="09:20"))
    slot = planned(given, **FEW).slots[0]
    assert slot.move_reason == "The booked time, 09:00, is before its earliest time, 09:20."
    assert times(planned(given, **AS_BOOKED)) == {"A1": "09:00"}


def test_a_category_may_be_asked_to_come_earlier():
    given = day(booking("A1", "09:00", (10, 30), category="ward"), booking("A2", "09:15"))
    keys = FEW | {"max_earlier_minutes": 0}
    given["bookings"][1]["pinned"] = True
    assert times(planned(given, **keys))["A1"] == "09:15"
    plan = planned(given, **keys, categories={"ward": {"max_earlier_minutes": 30}})
    assert times(plan)["A1"] == "08:55"
    assert slot_of(plan, "A1").move_reason == (
        "At 09:00, this exam could make booking A2 wait up to 15 minutes, and the limit is 10."
    )


def test_relaxing_moves_nobody_past_closing_time():
    given = day(*at("15:50", "15:50", "15:55", takes=(20, 20)))
    plan = planned(given, when_infeasible="relax", max_earlier_minutes=0, **FEW)
    assert max(times(plan).values()) == "15:55"
    assert [slot.guaranteed_max_wait_minutes for slot in plan.slots] == [10, 15, 35]
    assert len(plan.take_off) == 2


def test_a_bare_swap_does_not_count():
    first = booking("A1", "08:00", (15, 15), minutes=15, earliest="08:15", latest="08:15")
    second = booking("A2", "08:15", (15, 15), minutes=15, latest="08:05")
    first |= {"earliest": "08:10"}
    assert sorted(planned(day(first, second), **FEW).moves) == ["A1", "A2"]
    assert planned(day(first, second), overlap="forbid", **FEW).status == "infeasible"


def test_a_chain_of_moves_starts_at_its_free_end():
    given = at("08:00", "08:15", "08:30", takes=(15, 15), minutes=15)
    given[0]["earliest"] = "08:10"
    keys = FEW | {"overlap": "forbid", "max_move_minutes": 10, "max_earlier_minutes": 0}
    plan = planned(day(*given), **keys)
    assert plan.moves == ("A3", "A2", "A1")
    assert [slot.booking for slot in plan.slots_to_apply] == ["A3", "A2", "A1"]
    assert slot_of(plan, "A2").move_reason


def test_take_off_allows_for_the_slower_pace_of_a_lighter_day():
    keys = AS_BOOKED | {
        "max_wait_minutes": 0,
        "exams": {"X": {"shortest_minutes": 5, "longest_minutes": 10}},
        "pace": [{"bookings": 3, "factor": 1.5}, {"bookings": 4, "factor": 1}],
    }
    bookings = at("08:00", "08:00", "09:00", "09:10", takes=None, exam="X")
    off = planned(day(*bookings), **keys).take_off
    assert len(off) == 2
    assert not planned(day(*(each for each in bookings if each["id"] not in off)), **keys).relaxed


def test_touching_bookings_of_one_patient_are_one_visit():
    own = [booking(n, start, (10, 25), minutes=15) for n, start in (("B", "08:15"), ("A", "08:00"))]
    plan = planned(
        day(*(each | {"patient": "P"} for each in own)), rooms=2, **FEW | {"max_wait_minutes": 5}
    )
    first, second = plan.slots
    assert (first.booking, first.follows, second.follows) == ("A", None, "A")
    assert first.room == second.room
    assert (second.worst_case_wait_minutes, second.guaranteed_max_wait_minutes) == (10, 10)
    assert not plan.relaxed
    told = [each.message for each in notifications_for(plan, policy())]
    assert "no longer than 5 minutes" in told[0]
    assert "will begin by 08:25" in told[1]
    assert "no longer than" not in told[1]


@pytest.mark.parametrize("keys", [FEW | {"overlap": "forbid"}, {"max_wait_minutes": 10}])
def test_a_visit_moves_as_a_whole(keys):
    visit = at("08:10", "08:25", takes=(15, 15), minutes=15, patient="P")
    plan = planned(day(booking("X", "08:00", (30, 30), minutes=10, pinned=True), *visit), **keys)
    one, two = slot_of(plan, "A1"), slot_of(plan, "A2")
    assert one.moved_minutes == two.moved_minutes >= 10
    assert plan.moves == (("A2", "A1") if "overlap" in keys else ("A1", "A2"))


def test_a_visit_counts_each_of_its_bookings_as_a_move():
    visit = at("08:10", "08:25", takes=(15, 15), minutes=15, patient="P")
    plan = planned(day(booking("X", "08:00", (30, 30), pinned=True), *visit), max_moves=1, **FEW)
    assert plan.rejected
    assert set(plan.conflicts) == {"X", "A1", "A2"}


def test_a_patient_who_comes_twice_is_not_moved():
    given = day(*at("08:07", "11:03", patient="P"), booking("B", "09:02"))
    assert times(planned(given, grid_minutes=5)) == {"A1": "08:07", "B": "09:00", "A2": "11:03"}


@pytest.mark.parametrize("status", ["arrived", "Checked-In", "in progress", "COMPLETE", "da"])
def test_whoever_is_here_is_not_moved(status):
    plan = planned(day(*at("09:02", status=status)), grid_minutes=5, statuses={"DA": "arrived"})
    assert times(plan) == {"A1": "09:02"}


def test_a_patient_on_two_scanners_is_not_moved(tmp_path):
    (tmp_path / "policy.yaml").write_text("timezone: Europe/Berlin\ngrid_minutes: 5\n")
    days = [
        day(*at("09:02")),
        day(*at("10:02"), resource="MR-1"),
        day(*at("11:02"), date="2027-01-13"),
        day(*at("12:02", status="cancelled"), resource="MR-1", date="2027-01-13"),
    ]
    arguments = ["plan", "-", "--json", "--policy", str(tmp_path / "policy.yaml")]
    lines = CliRunner().invoke(app, arguments, json.dumps(days)).stdout.splitlines()
    starts = [slot["start"][11:16] for line in lines for slot in json.loads(line)["slots"]]
    assert starts == ["09:02", "10:02", "11:00"]


def test_a_patient_is_never_planned_into_two_rooms():
    own = at("10:00", "10:20", takes=(10, 32), minutes=15, patient="P")
    plan = planned(day(*own), rooms=2, max_wait_minutes=5)
    later = slot_of(plan, "A2")
    assert (later.follows, later.guaranteed_max_wait_minutes, plan.moves) == ("A1", 12, ())


def test_an_exam_that_waits_for_a_room_delays_the_same_patients_next():
    ahead = (booking(name, "09:55", (30, 30), pinned=True) for name in "XY")
    own = at("10:00", "10:30", takes=(20, 20), patient="P")
    plan = planned(day(*ahead, *own), rooms=2)
    assert slot_of(plan, "A2").worst_case_wait_minutes >= 15
    assert slot_of(planned(day(*own), rooms=2), "A2").follows is None
