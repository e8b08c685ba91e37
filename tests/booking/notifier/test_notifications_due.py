"""When patients are told, and when it is too late."""

import datetime as dt

import pytest

from tests.support.days import booking, day, planned, policy
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import notifications_due
from waitbound.booking.planner import plan_day

PLAN = plan_day(
    Day.model_validate(
        day(
            booking("early", "08:00", pinned=True),
            booking("late", "10:00", pinned=True),
            booking("cancelled", "09:00", status="cancelled"),
            {"id": "no time", "status": "cancelled"},
            revision=2,
            closes="12:00",
        )
    ),
    policy(),
)


@pytest.mark.parametrize(("notify", "counts"), [("on_publish", [4, 0]), ("on_accept", [0, 4])])
def test_patients_are_told_at_one_of_the_two_moments(notify, counts):
    due = [notifications_due(PLAN, policy(notify=notify), accepted=a) for a in (False, True)]
    assert [len(each.notifications) for each in due] == counts


def test_a_changed_plan_tells_nobody():
    changed = PLAN.model_copy(update={"slots": PLAN.slots[1:]})
    with pytest.raises(InputError, match="plan_id"):
        notifications_due(changed, policy(notify="on_accept"), accepted=True)


@pytest.mark.parametrize("accepted", [False, True])
@pytest.mark.parametrize(
    ("utc", "told"),
    [
        ("07:00", {"early", "cancelled", "late", "no time"}),
        ("07:01", {"cancelled", "late", "no time"}),
        ("08:01", {"late", "no time"}),
        ("09:01", {"no time"}),
        ("11:01", set()),
    ],
)
def test_nobody_is_told_of_an_appointment_that_has_passed(accepted, utc, told):
    rules = policy(notify="on_accept" if accepted else "on_publish")
    now = dt.datetime.fromisoformat(f"2027-01-12T{utc}Z")
    due = notifications_due(PLAN, rules, accepted=accepted, now=now)
    assert ({each.booking for each in due.notifications}, due.past) == (told, 4 - len(told))


def test_a_plan_that_moves_a_coming_patient_into_the_past_promises_nothing():
    given = day(
        booking("early", "11:00", latest="10:40"),
        booking("promised", "11:00", told={"start": "11:00", "max_wait_minutes": 30}),
        booking("later", "12:00", earliest="12:15"),
        booking("new", "13:00"),
        revision=2,
        told_complete=True,
    )
    plan = planned(given, objective="fewest_moves")
    in_time, late = (
        notifications_due(plan, policy(), now=dt.datetime.fromisoformat(f"2027-01-12T{utc}Z"))
        for utc in ("09:40", "09:41")
    )
    assert (len(in_time.notifications), in_time.overtaken) == (3, False)
    assert (late.overtaken, late.past) == (True, 1)
    kept, retimed = late.notifications
    assert (kept.booking, kept.reason, kept.promised) == ("promised", "rejected", ())
    assert "at 12:15, instead of 12:00. We are sorry that we cannot promise" in retimed.message
