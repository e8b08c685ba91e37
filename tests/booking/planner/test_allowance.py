"""The allowance for real waits, in plans and in what patients and staff are told."""

import pytest

from tests.support.days import booking, day, planned, policy, times, warned
from waitbound.booking.notifier import notifications_for
from waitbound.report.html import plans_page
from waitbound.report.summary import figures

RELAX = {"objective": "fewest_moves", "max_earlier_minutes": 0, "when_infeasible": "relax"}
# As booked, B can wait 20 minutes and C 40.
TIGHT = day(*(booking(n, f"08:{10 * i:02}", (10, 30)) for i, n in enumerate("ABC")))


def promises(plan):
    return [slot.guaranteed_max_wait_minutes for slot in plan.slots]


def test_an_allowance_within_the_limit_is_made_room_for():
    plan = planned(TIGHT, allowance_minutes=12, reserve_minutes=3, **RELAX)
    assert (promises(plan), plan.relaxed, plan.allowance_minutes) == ([30] * 3, False, 12)
    assert times(plan) == {"A": "08:00", "C": "08:20", "B": "08:45"}
    assert max(slot.worst_case_wait_minutes for slot in plan.slots) == 30 - 12 - 3
    assert plan.booked.broken_promises == 2


def test_as_booked_it_is_added_to_each_worst_case():
    plan = planned(TIGHT, allowance_minutes=12, reserve_minutes=3, max_moves=0, **RELAX)
    assert promises(plan) == [30, 35, 55]
    assert [slot.worst_case_wait_minutes for slot in plan.slots] == [0, 20, 40]


@pytest.mark.parametrize(("allowance", "reserve"), [(30, 0), (50, 0), (8, 25)])
@pytest.mark.parametrize("keys", [RELAX, RELAX | {"rooms": 2}, {"when_infeasible": "relax"}])
def test_one_that_fills_the_limit_moves_nobody_more_and_is_never_capped(allowance, reserve, keys):
    plan, without = (
        planned(TIGHT, allowance_minutes=minutes, reserve_minutes=reserve, **keys)
        for minutes in (allowance, 0)
    )
    assert times(plan) == times(without)
    assert promises(plan) == [s.worst_case_wait_minutes + allowance + reserve for s in plan.slots]
    assert (plan.relaxed, plan.take_off) == (True, ())
    assert warned(plan, f"allowance of {allowance} minutes leaves no room")


def test_without_relax_a_limit_below_the_allowance_rejects_the_day():
    child = booking("A", "08:00", max_wait_minutes=10)
    plan = planned(day(child, booking("B", "09:00")), allowance_minutes=15)
    assert (plan.status, plan.conflicts) == ("infeasible", ("A",))
    assert "at least 15 minutes" in plan.reason
    exactly = planned(TIGHT, allowance_minutes=30)
    assert [slot.worst_case_wait_minutes for slot in exactly.slots] == [0, 0, 0]


def test_a_days_allowance_replaces_its_resources_and_that_the_sites():
    keys = {"allowance_minutes": 40, "when_infeasible": "relax"}
    own = keys | {"resources": {"ct-1": {"allowance_minutes": 50}}}
    given = day(booking("A", "08:00"))
    plans = (
        planned(given, **keys),
        planned(given, **own),
        planned(given | {"allowance_minutes": 0}, **own),
    )
    assert list(map(promises, plans)) == [[40], [50], [30]]


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", "you should wait no longer than 45 minutes. Now and then it takes longer."),
        ("de", "warten Sie voraussichtlich höchstens 45 Minuten. Gelegentlich dauert es länger."),
    ],
)
def test_patients_are_told_that_a_fitted_promise_can_break_and_staff_see_why(language, words):
    keys = RELAX | {"allowance_minutes": 45, "language": language}
    plan = planned(day(booking("A", "08:00")), **keys)
    (told,) = notifications_for(plan, policy(**keys))
    assert told.message.endswith(words)
    assert "Allowance" in plans_page([plan])


@pytest.mark.parametrize("keys", [{}, RELAX])
def test_take_off_names_a_limit_below_the_allowance_with_the_overload(keys):
    crowd = (booking(name, "10:00", (15, 15), pinned=True) for name in "ABC")
    child = booking("K", "08:00", max_wait_minutes=5)
    child_first, other = planned(day(child, *crowd), allowance_minutes=6, **keys).take_off
    assert (child_first, other in "ABC") == ("K", True)


@pytest.mark.parametrize("keys", [{}, RELAX])
def test_an_exact_fit_with_the_reserve_leaves_a_worst_case_of_nothing(keys):
    plan = planned(TIGHT, allowance_minutes=18, reserve_minutes=12, **keys)
    assert {(s.worst_case_wait_minutes, s.guaranteed_max_wait_minutes) for s in plan.slots} == {
        (0, 30)
    }


@pytest.mark.parametrize(("allowance", "reserve", "over"), [(0, 15, 2), (4, 3, 1), (9, 25, 3)])
def test_a_day_that_stays_as_booked_has_as_many_over_their_limit_as_booked(
    allowance, reserve, over
):
    plan = planned(
        TIGHT, allowance_minutes=allowance, reserve_minutes=reserve, max_moves=0, **RELAX
    )
    assert figures(plan)[0][1:] == (str(over), "of 3", f"as booked: {over}")
    assert warned(plan, "With the reserve of 25 minutes, the allowance of 9") == (over == 3)
