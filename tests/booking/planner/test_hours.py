"""Days that cross midnight or a clock change are right in elapsed time."""

import datetime as dt
import pickle

import pytest

from tests.support.days import booking, day, planned, warned
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock


def starts(plan):
    return [slot.start.isoformat(timespec="minutes") for slot in plan.slots]


@pytest.mark.parametrize(
    ("date", "opens", "closes", "minutes"),
    [
        ("2027-01-12", "22:00", "06:00", 480),
        ("2027-03-27", "22:00", "06:00", 420),
        ("2027-10-30", "22:00", "06:00", 540),
        ("2027-01-12", "00:00", "24:00", 1440),
        ("2027-01-12", "07:00", "07:00", 1440),
        ("2027-01-12", "2027-01-12T07:00:00Z", "16:00", 480),
    ],
)
def test_a_day_lasts_its_elapsed_time(date, opens, closes, minutes):
    assert planned(day(date=date, opens=opens, closes=closes)).worst_case_cost == minutes


def test_clock_times_after_midnight_belong_to_the_night_shift():
    given = day(booking("A", "01:00"), booking("B", "23:00"), booking("C", "21:30"))
    assert starts(planned(given, opens="22:00", closes="06:00")) == [
        "2027-01-12T22:00+01:00",
        "2027-01-12T23:00+01:00",
        "2027-01-13T01:00+01:00",
    ]


@pytest.mark.parametrize(
    ("date", "opens", "expected"),
    [
        ("2027-03-28", "01:40", ["01:40+01:00", "03:10+02:00", "03:40+02:00"]),
        ("2027-10-31", "01:55", ["01:55+02:00", "02:25+02:00", "02:55+02:00", "02:25+01:00"]),
    ],
)
def test_appointments_keep_their_distance_across_a_clock_change(date, opens, expected):
    bookings = [booking(str(i), takes=(30, 30)) for i in range(len(expected))]
    plan = planned(day(*bookings, date=date, opens=opens), max_wait_minutes=0)
    assert starts(plan) == [f"{date}T{time}" for time in expected]
    assert {slot.end - slot.start for slot in plan.slots} == {dt.timedelta(minutes=30)}


@pytest.mark.parametrize(("date", "cause"), [("2027-03-28", "not exist"), ("2027-10-31", "twice")])
def test_a_booking_in_a_gap_or_overlap_is_refused_but_a_daily_break_only_warned_about(date, cause):
    with pytest.raises(InputError, match=cause):
        planned(day(booking("A", "02:30"), date=date, opens="00:00"))
    plan = planned(day(date=date, opens="00:00"), breaks=[{"start": "02:30", "minutes": 15}])
    assert warned(plan, "02:30", cause)


@pytest.mark.parametrize(
    "start",
    [
        "09:00",
        "9:00",
        "09:00:00",
        "9:00 am",
        "08:00Z",
        "2027-01-12 09:00",
        "2027-01-12T08:00:20Z",
        "20270112T090000+0100",
        "2027-01-12T09:00:00.0000000+01:00[Europe/Berlin]",
        "2027-01-11T24:00-08:00",
    ],
)
def test_every_spelling_of_a_time_gives_the_same_whole_minute(start):
    plan = planned(day(booking("A", start)))
    assert plan.slots[0].start.isoformat() == "2027-01-12T09:00:00+01:00"
    assert not plan.slots[0].moved


def test_a_utc_timestamp_can_lie_on_another_date_than_the_local_one():
    given = day(booking("A", "2027-01-11T20:00:00Z"), timezone="Pacific/Auckland")
    assert starts(planned(given)) == ["2027-01-12T09:00+13:00"]


@pytest.mark.parametrize(
    ("fields", "place"),
    [({"opens": "2027-01-13T08:00"}, "opens"), ({"closes": "2027-01-12T07:00"}, "closes")],
)
def test_hours_that_contradict_the_date_are_refused(fields, place):
    with pytest.raises(InputError) as raised:
        planned(day(**fields))
    assert raised.value.place == place


def test_without_a_zone_the_day_is_refused_rather_than_given_the_machines():
    with pytest.raises(InputError, match="set timezone"):
        planned(day(), timezone=None)


@pytest.mark.parametrize("name", ["localtime", "../UTC", "Europe", "Mars/Olympus"])
def test_only_iana_zones_are_zones(name):
    with pytest.raises(InputError, match="IANA"):
        clock.zone(name)


def test_a_local_time_can_be_sent_to_another_process():
    noon = dt.datetime(2027, 7, 1, 12, tzinfo=clock.zone("Europe/Berlin"))
    assert pickle.loads(pickle.dumps(noon)).isoformat() == "2027-07-01T12:00:00+02:00"


def test_a_night_shifts_early_hours_have_the_date_on_which_it_opened():
    night, early = (dt.time(22), dt.time(6)), dt.datetime(2027, 1, 13, 2)
    assert clock.working_date(early, *night) == dt.date(2027, 1, 12)
    assert clock.working_date(early, dt.time(0), clock.END_OF_DAY) == dt.date(2027, 1, 13)
