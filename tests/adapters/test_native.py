import base64
import json

import pytest

from tests.support.days import booking, day, policy
from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound_adapters.native import NativeAdapter

DAY = day(booking("A1", "08:00"))
EVENT = {"specversion": "1.0", "type": "day-booking-closed", "id": "1", "source": "ris"}


def read(given, **keys):
    text = given if isinstance(given, str) else json.dumps(given)
    return NativeAdapter().read(text.encode(), policy(**keys))


def encoded(text):
    return base64.b64encode(text.encode()).decode()


@pytest.mark.parametrize(
    "given",
    [
        DAY,
        [DAY],
        DAY | {"type": "day-booking-closed", "data": "unknown fields are ignored"},
        DAY | {"timezone": None, "breaks": None, "opens": "", "date": "2027-01-12T00:00:00"},
        {"type": "day-booking-closed", "data": DAY},
        EVENT | {"data": DAY, "datacontenttype": "application/json"},
        EVENT | {"data": json.dumps(DAY)},
        EVENT | {"data_base64": encoded(json.dumps(DAY))},
    ],
)
def test_a_day_is_the_same_bare_or_in_an_event(given):
    (source,) = read(given).days
    assert source.day == Day.model_validate(DAY)
    assert read(source.payload.decode()).days[0].day == source.day


def test_an_event_can_carry_another_format_and_its_revision():
    table = "id,patient,resource,exam,start\n007,P1,CT-1,HEAD,2027-01-12 08:00\n"
    event = EVENT | {"datacontenttype": "text/csv", "revision": "3"}
    for data in ({"data": table}, {"data_base64": encoded(table)}):
        (source,) = read(event | data).days
        assert (source.day.bookings[0].id, source.day.revision) == ("007", 3)
        assert source.content_type.startswith("text/csv")


def test_days_are_ordered_by_date_then_resource_and_a_bad_one_is_refused_alone():
    days = [
        day(date="2027-01-13"),
        day(resource="MR-1"),
        day({"id": "A1", "start": "soon"}, resource="CT-2"),
        day(),
    ]
    for given, place in ((days, "[2]"), ("\n".join(map(json.dumps, days)), "line 3")):
        reading = read(given)
        found = [(source.day.date.day, source.day.resource) for source in reading.days]
        assert found == [(12, "CT-1"), (12, "MR-1"), (13, "CT-1")]
        (error,) = reading.refused
        assert error.place == f"{place}: bookings[0].start"
        assert error.detail == "booking A1, CT-2 on 2027-01-12"


def test_numbers_serve_as_ids_and_the_policy_can_supply_the_resource():
    given = {"date": "2027-01-12", "bookings": [{"id": 17, "exam": 71250, "minutes": "15"}]}
    (source,) = read(given, default_resource="CT-9").days
    (found,) = source.day.bookings
    assert (source.day.resource, found.id, found.exam, found.minutes) == ("CT-9", "17", "71250", 15)


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"id": " "}, "id"),
        ({"id": "\ud800"}, "id"),
        ({"start": 480}, "start"),
        ({"start": "2027-01-12"}, "start"),
        ({"start": "2027-01-12 08.30"}, "start"),
        ({"start": "2027-02-30T08:00"}, "start"),
        ({"start": "9999-12-31T23:59:59-12:00"}, "start"),
        ({"minutes": float("nan")}, "minutes"),
        ({"minutes": -1}, "minutes"),
        ({"minutes": True}, "minutes"),
        ({"max_wait_minutes": 1e308}, "max_wait_minutes"),
        ({"longest_minutes": 10**400}, "longest_minutes"),
        ({"pinned": "perhaps"}, "pinned"),
    ],
)
def test_a_bad_value_is_refused_by_its_field(fields, place):
    with pytest.raises(InputError) as raised:
        read(day({"id": "A1"} | fields))
    assert raised.value.place == f"bookings[0].{place}"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (day(*({"id": i} for i in range(501))), "501 bookings are more than the limit of 500"),
        (day(date=20270112.5), "date: must be a date"),
        (day(date="12/01/2027"), "date: must be a date"),
        (day(revision=0), "revision"),
        (day(no_shows={"at_least": 2, "at_most": 1}), "no_shows: at_least is above"),
        ({"plan_id": "1", "resource": "CT-1", "date": "2027-01-12", "slots": []}, "is a plan"),
        ({"patients": [], "horizon": 1}, "waitbound solve"),
        (EVENT, "no data"),
        (EVENT | {"data_base64": "%"}, "Base64"),
        ("42", "must be a JSON object"),
        ([{}] * 2000, r"\[0\]: resource"),
    ],
)
def test_what_is_not_a_day_is_refused_with_its_cause(given, message):
    with pytest.raises(InputError, match=message):
        read(given)
