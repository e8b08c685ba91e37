"""An event means the same in a message and in a file."""

import base64
import json

import pytest

from tests.support.days import booking, day, policy
from waitbound.booking.errors import InputError
from waitbound.booking.events import decode_message
from waitbound.booking.parsing.decimals import WrittenDecimal, json_text
from waitbound_adapters.native import NativeAdapter

DAY = day(booking("Müller-1", "08:00"))
CSV = "id,patient,resource,exam,start\nMüller-1,P1,CT-1,HEAD,2027-01-12 08:00\n"
FHIR = """{"resourceType": "Appointment", "id": "a1", "status": "booked",
  "extension": [{"url": "https://example.org/dose", "valueDecimal": 1.50}],
  "start": "2027-01-12T08:00:00+01:00", "end": "2027-01-12T08:15:00+01:00",
  "participant": [{"actor": {"reference": "Device/CT-1"}, "status": "accepted"}]}"""


def envelope(**members):
    return json.dumps({"specversion": "1.0", "type": "day-booking-closed"} | members).encode()


def as_message(body):
    event = decode_message(body, {})
    return event.days(event.adapter(), policy())


def as_file(body):
    return NativeAdapter().read(body, policy())


both_ways = pytest.mark.parametrize("read", [as_message, as_file])


@both_ways
@pytest.mark.parametrize(
    ("own", "revision"), [({}, 3), ({"revision": None}, 3), ({"revision": 2}, 2)]
)
def test_a_day_without_a_revision_of_its_own_takes_the_events(read, own, revision):
    [source] = read(envelope(data=DAY | own, revision=3)).days
    assert source.day.revision == revision


@both_ways
@pytest.mark.parametrize(
    "members",
    [
        {"data": [DAY]},
        {"data": CSV},
        {"data": CSV, "datacontenttype": "text/plain"},
        {
            "data_base64": base64.b64encode(CSV.encode("cp850")).decode(),
            "datacontenttype": "text/csv; charset=cp850",
        },
    ],
)
def test_the_format_is_detected_and_a_charset_is_honoured(read, members):
    [source] = read(envelope(**members)).days
    assert [each.id for each in source.day.bookings] == ["Müller-1"]


@both_ways
def test_decimals_reach_the_adapter_as_they_were_written(read):
    [source] = read(f'{{"specversion": "1.0", "data": {FHIR}}}'.encode()).days
    assert b"1.50" in source.payload


@both_ways
@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({}, "has no data"),
        ({"data": DAY, "data_base64": "e30="}, "exactly one of"),
        ({"data": DAY, "datacontenttype": 5}, "must be a string"),
        ({"data": DAY, "revision": 0}, "revision: "),
        ({"data": []}, "holds no day"),
        ({"data": {"data": {"data": DAY}}}, "is another event"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(read, members, cause):
    with pytest.raises(InputError, match=cause):
        read(envelope(**members))


def test_json_is_written_as_it_was_read():
    text = r'{"a":[1.50,1e2,-0.0,7,true,null,{}],"\u00e9\"":"\ud800"}'
    assert json_text(json.loads(text, parse_float=WrittenDecimal)) == text
