"""When days close, and what a revision carries."""

import datetime as dt
import random

import pytest

from tests.support.bridge import DATE, EVENING
from tests.support.bridge_days import at, booking, policy
from waitbound.booking.day import Booking, Day
from waitbound.booking.errors import InputError
from waitbound.booking.notifier import notifications_due
from waitbound.booking.planner import plan_day
from waitbound.bridge.connector import Snapshot
from waitbound.bridge.days import plans
from waitbound.bridge.days.calendar import due_dates, times_of
from waitbound.bridge.revisions import as_seen, content, next_revision, sort_out
from waitbound.store.days import Heard, StoredDay

SITE = policy()
NIGHTS = 'opens: "22:00"\ncloses: "06:00"\n'


def day(*bookings, resource="CT-1", **more):
    return Day(resource=resource, date=DATE, bookings=bookings, **more)


def seen(*days, stored=None, site=SITE, **more):
    reading = sort_out(Snapshot(days, **more), DATE, site)
    return as_seen(reading, stored or StoredDay(DATE, "CT-1"), site)


def revision(held, mode="apply", frozen=EVENING, **stored):
    return next_revision(
        StoredDay(DATE, "CT-1", **stored), held, SITE, mode, frozen=frozen, attempts=3
    )


@pytest.mark.parametrize(
    ("keys", "now", "dates"),
    [
        ("", "2027-01-11T17:59+01:00", []),
        ("", "2027-01-11T18:00+01:00", [12]),
        ("", "2027-01-12T15:59+01:00", [12]),
        ("close_days_ahead: 3", "2027-01-15T18:00+01:00", [16, 17, 18]),
        ('close_days_ahead: 0\nclose_at: "06:00"', "2027-01-12T06:00+01:00", [12]),
        ('close_at: "24:00"', "2027-01-11T23:59+01:00", []),
        (NIGHTS, "2027-01-12T05:00+01:00", [11, 12]),
        ("", "2027-03-28T16:00+00:00", [29]),
        ("", "2027-10-31T16:59+00:00", []),
        ('close_at: "02:30"', "2027-03-28T03:30+02:00", [28, 29]),
        ('close_at: "02:30"', "2027-10-31T02:10+01:00", [31, 1]),
    ],
)
def test_the_dates_that_are_due(keys, now, dates):
    assert [date.day for date in due_dates(policy(keys), dt.datetime.fromisoformat(now))] == dates


def test_a_day_begins_with_a_booking_before_opening_time():
    assert times_of(DATE, SITE, seen(day(booking("A", "06:30")))).begins == at("06:30")


def test_a_night_shifts_clock_times_reach_into_the_next_date():
    [found] = seen(day(Booking(id="A", start="01:00")), site=policy(NIGHTS)).bookings
    assert found.start == at("01:00", DATE + dt.timedelta(1))


def test_a_patient_with_another_appointment_is_pinned_unless_it_is_cancelled():
    elsewhere = [booking("X", "14:00", patient="P-A")]
    elsewhere.append(booking("Y", "15:00", patient="P-B", status="cancelled"))
    own = day(booking("A", "09:00"), booking("B", "10:00"), resource="ct-1")
    found = seen(own, day(*elsewhere, resource="MR"))
    assert (found.resource, [each.pinned for each in found.bookings]) == ("CT-1", [True, None])


def test_bookings_that_have_gone_stay_with_their_status():
    stored = StoredDay(DATE, "CT-1", seen=seen(day(booking("A", "09:00"), booking("B", "10:00"))))
    stored.seen = seen(stored=stored, cancelled={"A"})
    assert [each.status for each in seen(stored=stored).bookings] == ["cancelled", "moved"]
    stored.seen = seen(day(booking("A", "09:00", status="noshow")))
    assert [each.status for each in seen(stored=stored).bookings] == ["noshow"]


def test_a_missing_resource_is_not_empty_if_it_may_be_unread():
    stored = StoredDay(DATE, "CT-1", seen=seen(day(booking("A", "09:00"))))
    with pytest.raises(InputError, match="row 3"):
        seen(stored=stored, refused=[InputError("is bad", "row 3")])
    assert seen(stored=stored, keeps_missing=True).bookings[0].status == "booked"


def test_order_spelling_and_arrival_are_no_change_but_blocked_time_is():
    a, b = booking("A", "09:00"), booking("B", "10:00")
    respelt = Booking(id="A", patient="P-A", exam="CT", start="08:00Z", status="arrived")
    first = content(seen(day(a, b)), SITE)
    assert content(seen(day(b, respelt)), SITE) == first
    assert content(seen(day(a, b, blocked=[{"start": "12:00", "minutes": 5}])), SITE) != first


def test_a_booking_without_a_time_is_told_none():
    plan = plan_day(revision(seen(day(booking("A", None), booking("B", "09:00")))), SITE)
    assert [slot.booking for slot in plan.slots] == ["B"]


def test_nobody_is_moved_into_the_next_hours():
    published = revision(
        seen(day(booking("A", "09:00"), booking("B", "10:05"))), frozen=at("10:00")
    )
    assert [(each.pinned, each.earliest) for each in published.bookings] == [
        (True, None),
        (None, at("10:00")),
    ]


def test_a_plan_for_another_senders_day_is_no_answer():
    ours, theirs = (revision(seen(day(booking("A", start)))) for start in ("09:00", "10:00"))
    stored = StoredDay(DATE, "CT-1", 1, published=ours, answers=[plan_day(theirs, SITE)])
    assert plans.answer_to(stored, SITE) is None
    stored.answers.insert(0, plan_day(ours, SITE))
    assert plans.answer_to(stored, SITE) is stored.answers[0]


@pytest.mark.parametrize("seed", range(15))
def test_shadow_tells_nobody_and_promise_moves_nobody_whatever_the_day(seed):
    rng = random.Random(seed)
    bookings = [
        booking(
            str(n),
            f"09:{rng.randrange(60):02}",
            status=rng.choice(["booked"] * 3 + ["cancelled"]),
            pinned=rng.random() < 0.5,
        )
        for n in range(5)
    ]
    heard = {b.id: Heard(b.id, b.patient, at("08:00"), rng.choice([None, 10])) for b in bookings}
    held = seen(day(*bookings))
    shadow = plan_day(revision(held, "shadow", revision=1, heard=heard), SITE)
    assert notifications_due(shadow, SITE).notifications == []
    promise = plan_day(revision(held, "promise", revision=1, heard=heard), SITE)
    booked = {each.id: each.start for each in bookings if each.status == "booked"}
    assert {slot.booking: slot.start for slot in promise.slots} == booked
