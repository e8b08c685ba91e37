from tests.support.days import booking, day, planned, slot_of, times, warned


def pause(start, minutes=30, slip=0):
    return {"start": start, "minutes": minutes, "may_slip_minutes": slip}


def spans(plan):
    return [f"{item.start:%H:%M}-{item.end:%H:%M}" for item in plan.breaks]


def test_a_break_may_slip_by_its_stated_amount_and_no_further():
    for slip, start in ((15, "11:55"), (5, "11:45")):
        plan = planned(
            day(booking("A", "11:55", (20, 20)), breaks=[pause("12:00", slip=slip)]),
            max_wait_minutes=0,
        )
        assert times(plan) == {"A": start}
        assert (plan.breaks[0].position, plan.breaks[0].worst_case_slip_minutes) == (1, slip)


def test_a_slipping_break_counts_in_the_next_patients_wait():
    given = day(booking("A", "11:55"), booking("B", "12:30"), breaks=[pause("12:00", slip=15)])
    assert slot_of(planned(given), "B").worst_case_wait_minutes == 5


def test_nobody_is_called_in_to_sit_out_a_break():
    plan = planned(day(booking("A", "12:10"), booking("B", "12:20"), breaks=[pause("12:00")]))
    assert all(start >= "12:30" for start in times(plan).values())
    assert plan.warnings == ()


def test_a_patient_due_with_the_break_does_not_push_it_back():
    plan = planned(day(booking("A", "12:00"), breaks=[pause("12:00", slip=15)]))
    assert not "12:00" <= times(plan)["A"] < "12:30"


def test_an_appointment_that_cannot_leave_a_break_is_warned_about():
    plan = planned(day(booking("A", "12:10", pinned=True), breaks=[pause("12:00")]))
    assert plan.slots[0].best_case_wait_minutes == 20
    assert warned(plan, "during a break", "A")


def test_a_days_breaks_replace_the_policys():
    general = {"breaks": [pause("12:00")]}
    assert spans(planned(day(), **general)) == ["12:00-12:30"]
    assert spans(planned(day(breaks=[pause("13:00")]), **general)) == ["13:00-13:30"]
    assert spans(planned(day(breaks=[]), **general)) == []


def test_breaks_are_cut_to_opening_time_and_joined_where_they_overlap():
    breaks = [pause("12:15"), pause("06:00"), pause("07:45"), pause("12:00"), pause("14:00", 0)]
    assert spans(planned(day(breaks=breaks))) == ["08:00-08:15", "12:00-12:45"]


def test_a_break_after_closing_counts_only_if_overtime_can_reach_it():
    breaks = [pause("16:10")]
    assert planned(day(booking("A", "15:45"), breaks=breaks)).worst_case_overtime_minutes == 0
    late = planned(day(booking("A", earliest="16:15"), breaks=breaks))
    assert (spans(late), times(late)) == (["16:10-16:40"], {"A": "16:40"})


def test_a_break_on_another_date_is_warned_about():
    plan = planned(day(breaks=[pause("2027-01-11T12:00")]))
    assert spans(plan) == []
    assert warned(plan, "12:00 on 2027-01-11")


def test_a_window_that_ends_in_a_break_gives_a_time_before_it():
    given = day(booking("A", "12:10", latest="12:15"), breaks=[pause("12:00")])
    assert times(planned(given)) == {"A": "11:50"}
