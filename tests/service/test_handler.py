"""From a record to the records that answer it, without a broker."""

import base64
import json
import random
import subprocess
import sys

import pytest

from tests.support.events import POLICY, day, event, impossible_day, table
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES
from waitbound.booking.policy import load_policy
from waitbound.booking.registry import choose_adapter
from waitbound.messaging.errors import SetAsideError
from waitbound.messaging.events import day_record
from waitbound.messaging.records import Record
from waitbound.service.handler import RecordHandler
from waitbound.service.settings import Settings
from waitbound.service.tasks import Contents

SETTINGS = Settings.model_construct(kafka_bootstrap_servers="127.0.0.1:1", notify_past=True)
STRUCTURED = {"content-type": "application/cloudevents+json; charset=UTF-8"}
CLOSED = "day-booking-closed"
DEEP = "[" * 100_000 + "]" * 100_000

CSV = table(("Müller-1", "CT-1", "2027-01-12 08:00"))
HL7 = (
    "MSH|^~\\&|RIS|H|WB|H|202701110900||SIU^S12^SIU_S12|1|P|2.5||||||8859/1\r"
    "SCH||Müller-1\rTQ1|1||||||202701120800|202701120815\rRGS|1\rAIG|1||CT-1\r"
)
FHIR = """{"resourceType": "Appointment", "id": "a1", "status": "booked",
  "meta": {"versionId": "1"},
  "extension": [{"url": "https://example.org/dose", "valueDecimal": 1.50}],
  "start": "2027-01-12T08:00:00+01:00", "end": "2027-01-12T08:15:00+01:00",
  "participant": [{"actor": {"reference": "Device/CT-1"}, "status": "accepted"}]}"""
FORMATS = {
    "text/csv": CSV.encode("cp1252"),
    "x-application/hl7-v2+er7": HL7.encode("latin-1"),
    "application/fhir+json": FHIR.encode(),
}


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "policy.yaml").write_text(POLICY)
    return load_policy(tmp_path / "policy.yaml")


@pytest.fixture
def handler(policy):
    return RecordHandler(SETTINGS, policy)


def record(value, headers=None):
    if isinstance(value, dict | list):
        value = json.dumps(value)
    pairs = tuple((name, text and text.encode()) for name, text in (headers or {}).items())
    return Record("booking", None, value.encode() if isinstance(value, str) else value, pairs)


def outputs(handler, given):
    contents = handler.open(given)
    assert contents.faults == ()
    return [handler.run(index) for index in range(len(contents.tasks))]


def data_of(published):
    return json.loads(published.value)["data"]


def plan_of(handler, given):
    [output] = outputs(handler, given)
    return data_of(output.plan)


def encoded(data):
    return base64.b64encode(data).decode()


SAME_DAY = {
    "structured without its header": record(event(day())),
    "structured beside a misleading type header": record(event(day()), STRUCTURED | {"type": "x"}),
    "structured with binary headers too": record(event(day()), {"ce_type": CLOSED}),
    "type after data": record({"data": day(), "type": CLOSED}),
    "data as a string": record(event(json.dumps(day()))),
    "data_base64": record(event(None, data_base64=encoded(json.dumps(day()).encode()))),
    "binary": record(day(), {"ce_type": CLOSED, "content-type": "application/json"}),
    "binary in capitals": record(day(), {"CE_TYPE": CLOSED, "Content-Type": "Application/JSON"}),
    "binary as text/plain": record(day(), {"ce_type": CLOSED, "content-type": "text/plain"}),
    "type header": record(day(), {"type": CLOSED, "trace": None}),
    "type field": record(day(type=CLOSED)),
    "type field beside a data field": record(day(type=CLOSED, data="unknown fields are ignored")),
    "indented with a byte-order mark": record(
        b"\xef\xbb\xbf\n" + json.dumps(event(day())).encode()
    ),
    "UTF-16": record(json.dumps(event(day()), indent=2).encode("utf-16")),
}


@pytest.mark.parametrize("form", SAME_DAY)
def test_every_form_of_an_event_gives_the_same_plan(handler, form):
    assert plan_of(handler, SAME_DAY[form]) == plan_of(handler, record(event(day()), STRUCTURED))


FOREIGN = {
    "tombstone": record(None),
    "empty": record(b""),
    "another type": record(event(day(), "invoice-paid"), STRUCTURED),
    "another type in a header": record(event(day()), {"ce_type": "audit"}),
    "another type, too deep": record(f'{{"data": {DEEP}, "type": "other"}}'),
    "another type, cut short": record('{"type": "other", "data": {"a'),
    "another type, too large": record(event("x" * MAX_EVENT_BYTES, "other")),
    "another type, with ours inside": record({"data": event(day()), "type": "other"}),
    "another type, with a key twice": record('{"a": 1, "a": 2, "type": "other"}'),
    "our own plan": record(event({}, "day-scheduled"), STRUCTURED),
    "JSON that is no day": record({"type": 7, "beat": [1]}),
}


@pytest.mark.parametrize("form", FOREIGN)
def test_what_belongs_to_others_asks_for_nothing(handler, form):
    assert handler.open(FOREIGN[form]) == Contents()


UNTYPED = [day(), [event(day())], "not JSON", b"\x00\xff", '{"data": {"type": "searchset", "a', HL7]


@pytest.mark.parametrize("value", UNTYPED, ids=range(len(UNTYPED)))
def test_an_untyped_record_that_might_be_a_day_is_set_aside_unless_the_site_says_not(policy, value):
    [fault] = RecordHandler(SETTINGS, policy).open(record(value)).faults
    assert fault.reason == "untyped"
    lenient = SETTINGS.model_copy(update={"untyped_records": "pass_over"})
    assert RecordHandler(lenient, policy).open(record(value)) == Contents()


BAD = {
    "neither data nor data_base64": event(None),
    "exactly one of": event(day(), data_base64="e30="),
    "data_base64: is not valid Base64": event(None, data_base64="!"),
    "datacontenttype: must be a string": event(day(), datacontenttype=5),
    "no adapter reads this content type": event(day(), datacontenttype="image/png"),
    "encoding that is not known": event(
        None, data_base64="YQ==", datacontenttype="text/csv;charset=x"
    ),
    "not valid Unicode": event("\ud800", datacontenttype="text/csv"),
    "revision: ": event(CSV, datacontenttype="text/csv", revision=0),
    "holds no day": event([]),
    "limit of 64": f'{{"data": {DEEP}, "type": "{CLOSED}"}}',
    "limit of 500": event(day(size=501)),
    "limit of 8 MiB": event(day(pad="x" * MAX_EVENT_BYTES)),
    "is not valid JSON": json.dumps(event(day()))[:-30],
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_event_is_refused_with_its_cause(handler, cause):
    contents = handler.open(record(BAD[cause]))
    [fault] = contents.faults
    assert (fault.reason, contents.tasks) == ("bad_input", ())
    assert cause in fault.cause


def test_an_event_of_exactly_the_limit_is_served(handler):
    value = json.dumps(event(day())).ljust(MAX_EVENT_BYTES)
    assert len(plan_of(handler, record(value))["slots"]) == 4


@pytest.mark.parametrize("content_type", FORMATS)
def test_another_format_gets_its_reply_inside_the_plan_however_it_travels(handler, content_type):
    payload = FORMATS[content_type]
    attributes = {"datacontenttype": content_type, "revision": "2"}
    forms = [
        record(event(None, data_base64=encoded(payload), **attributes)),
        record(event(payload.decode("latin-1"), **attributes)),
        record(payload, {"ce_type": CLOSED, "content-type": content_type, "ce_revision": "2"}),
        record(payload, {"type": CLOSED, "revision": "2"}),
        record(payload, {"type": CLOSED, "content-type": f"{content_type};charset=ISO-8859-1"}),
    ]
    plans = [plan_of(handler, form) for form in forms]

    assert [plan["revision"] for plan in plans] == [2, 2, 2, 2, 1]
    for plan in plans:
        [slot] = plan["slots"]
        assert slot["booking"] == ("a1" if "fhir" in content_type else "Müller-1")
        assert plan["reply"]["content_type"].startswith(content_type)
        assert slot["booking"] in plan["reply"]["body"] or "\\X" in plan["reply"]["body"]


def test_fhir_as_a_json_value_keeps_the_spelling_of_its_decimals(handler):
    value = f'{{"type": "{CLOSED}", "datacontenttype": "application/fhir+json", "data": {FHIR}}}'
    assert "1.50" in plan_of(handler, record(value))["reply"]["body"]


def test_a_plan_with_another_reply_has_another_event_id(handler):
    bodies = [
        json.loads(output.plan.value)
        for text in (FHIR, FHIR.replace("1.50", "2.50"))
        for output in outputs(handler, record(event(text, datacontenttype="application/fhir+json")))
    ]
    assert bodies[0]["data"]["plan_id"] == bodies[1]["data"]["plan_id"]
    assert bodies[0]["id"] != bodies[1]["id"]


def test_a_native_day_has_no_reply_and_its_own_revision_comes_first(handler):
    assert plan_of(handler, record(event(day(), revision=4)))["revision"] == 4
    plan = plan_of(handler, record(event(day(revision=2), revision=4)))
    assert (plan["revision"], plan.get("reply")) == (2, None)


def test_a_payload_with_several_days_gets_a_plan_and_a_reply_for_each(handler):
    rows = table(("id-b", "CT-2", "2027-01-13 08:00"), ("id-a", "CT-1", "2027-01-12 08:00"))
    first, second = outputs(handler, record(event(rows, datacontenttype="text/csv")))
    assert (first.plan.key, second.plan.key) == (b"CT-1", b"CT-2")
    assert "id-a" in data_of(first.plan)["reply"]["body"]
    assert "id-b" not in data_of(first.plan)["reply"]["body"]


@pytest.mark.parametrize("payload", [*FORMATS.values(), json.dumps(day(revision=2)).encode()])
def test_what_send_publishes_is_read_as_the_same_day(handler, policy, payload):
    [source] = choose_adapter(payload).read(payload, policy).days
    plan = plan_of(handler, day_record(source, 5, SETTINGS))
    assert {slot["booking"] for slot in plan["slots"]} == {b.id for b in source.day.bookings}
    assert plan["revision"] == 5


def test_a_cancellation_after_the_first_revision_is_withdrawn(handler):
    given = day(revision=2)
    given["bookings"][0]["status"] = "cancelled"
    [output] = outputs(handler, record(event(given)))
    [withdrawal] = output.withdrawals
    assert (withdrawal.key.decode(), len(output.guarantees)) == (given["bookings"][0]["id"], 3)
    assert json.loads(withdrawal.value)["type"] == "wait-guarantee-withdrawn"


def test_on_accept_withdraws_at_once_for_a_rejection(handler):
    [output] = outputs(handler, record(event(impossible_day("ON-ACCEPT", revision=2))))
    assert (output.rejected, len(output.withdrawals), output.guarantees) == (True, 2, ())


def test_an_echoed_plan_is_notified_only_if_it_is_unchanged(handler):
    plan = plan_of(handler, record(event(day("ON-ACCEPT"))))
    [output] = outputs(handler, record(event(plan, "day-schedule-accepted")))
    assert (output.plan, len(output.guarantees)) == (None, 4)

    plan["slots"][1]["start"] = "2027-01-12T15:00:00+01:00"
    [fault] = handler.open(record(event(plan, "day-schedule-accepted"))).faults
    assert fault.cause.startswith("plan_id: does not match")


def test_an_echo_is_passed_over_where_patients_were_told_on_publishing(handler):
    plan = plan_of(handler, record(event(day())))
    assert handler.open(record(event(plan, "day-schedule-accepted"))).tasks == ()


def test_a_past_day_is_planned_and_nobody_is_told_unless_the_site_asks(policy, handler):
    past = day(date="2020-01-14", revision=2)
    past["bookings"][0]["status"] = "cancelled"
    by_default = RecordHandler(Settings.model_construct(), policy)
    [silent], [asked] = (outputs(each, record(event(past))) for each in (by_default, handler))
    assert silent.plan == asked.plan
    assert (silent.guarantees, silent.withdrawals, silent.past) == ((), (), 4)
    assert (len(asked.guarantees), len(asked.withdrawals), asked.past) == (3, 1, 0)


def test_event_types_and_the_source_follow_the_settings(policy):
    names = {"event_type_closed": "in", "event_type_scheduled": "out", "event_source": "/here"}
    handler = RecordHandler(SETTINGS.model_copy(update=names), policy)
    assert handler.open(record(event(day()))) == Contents()
    [output] = outputs(handler, record(event(day(), "in")))
    assert {"type": "out", "source": "/here"}.items() <= json.loads(output.plan.value).items()


def test_a_mutated_event_is_served_refused_or_passed_over_and_never_an_internal_error(handler):
    chance, sound = random.Random(7), json.dumps(event(day(size=2))).encode()
    pieces = [b"", b'"', b"\\", b"{", b"]", b",", b"\xff", b"\\ud800", b"null", b"1e999", b"\0"]
    for _ in range(1500):
        at = chance.randrange(len(sound))
        value = sound[:at] + chance.choice(pieces) + sound[at + chance.randrange(4) :]
        contents = handler.open(record(value))
        results = [*contents.faults, *map(handler.run, range(len(contents.tasks)))]
        faults = [each for each in results if isinstance(each, SetAsideError)]
        assert all(fault.reason != "internal_error" for fault in faults), (value, faults)
        assert results or f'"type": "{CLOSED}"'.encode() not in value, value


def test_warming_up_loads_the_solver():
    code = "import sys, waitbound.service.handler as d; d.warm_up(); sys.modules['pyscipopt']"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
