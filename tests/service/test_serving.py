"""One replica on Apache Kafka, with an independent client on either side of it."""

import base64
import json

import pytest
from cloudevents.core.bindings.kafka import KafkaMessage, from_kafka_event, to_binary_event
from cloudevents.core.v1.event import CloudEvent

from tests.support.events import (
    POLICY,
    assert_served,
    day,
    dead_letters,
    event,
    guarantees,
    impossible_day,
    plans,
    published,
    table,
)
from tests.support.kafka.site import STRUCTURED, Site
from tests.support.scripts import scripted, serve_scripted
from waitbound.booking.parsing.limits import MAX_EVENT_BYTES

CLOSED = b"day-booking-closed"


@pytest.fixture(scope="module")
def site(kafka, tmp_path_factory):
    """Shared, so each test names its own resources and keys."""
    with Site(kafka, tmp_path_factory.mktemp("serving")) as site:
        site.early = day("EARLY")
        site.send(event(site.early))
        serve_scripted(site, POLICY, log_level="debug").until_ready()
        yield site


@pytest.fixture
def replica(site):
    return site.replicas[0]


def test_a_day_sent_before_the_first_start_is_served(site):
    site.settle()
    assert_served(site, site.early)


def test_a_day_yields_one_plan_and_one_guarantee_for_each_patient(site):
    given = day("MAIN", 40)
    site.send(event(given), key="MAIN", partition=-1)
    site.settle()

    assert_served(site, given)
    [plan] = published(site, site.booking, "day-scheduled", "MAIN")
    told = published(site, site.notifications, "wait-guarantee", "MAIN")
    [sent] = [r for r in site.read(site.booking) if r.key() == b"MAIN" and b'"ris"' in r.value()]
    assert (plan[0].key(), plan[0].partition()) == (b"MAIN", sent.partition())
    assert all(record.key().decode() == body["data"]["booking"] for record, body in told)
    assert len({body["id"] for _, body in [plan, *told]}) == 41
    for record, body in [plan, *told]:
        assert record.headers() == STRUCTURED
        by_sdk = from_kafka_event(KafkaMessage(dict(record.headers()), None, record.value()))
        assert (by_sdk.get_id(), by_sdk.get_data()) == (body["id"], body["data"])


def test_sending_a_day_again_yields_the_same_bytes(site):
    for id_ in ("first", "second"):
        site.send(event(day("AGAIN"), id=id_))
    site.settle()

    records = published(site, site.booking, "day-scheduled", "AGAIN")
    records += published(site, site.notifications, "wait-guarantee", "AGAIN")
    sent = [(record.key(), record.value(), *record.headers()) for record, _ in records]
    assert [sent.count(each) for each in sent] == [2] * 10


def test_binary_mode_and_bare_payloads_are_served(site):
    days = [day("BINARY"), day("HEADER"), day("FIELD")]
    attributes = {"type": CLOSED.decode(), "source": "ris", "datacontenttype": "application/json"}
    binary = to_binary_event(CloudEvent(attributes, days[0]))
    site.send(binary.value, headers=list(binary.headers.items()))
    site.send(days[1], headers=[("type", CLOSED)])
    site.send(days[2] | {"type": CLOSED.decode()}, headers=[])
    site.settle()
    assert_served(site, *days)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_a_compressed_day_is_served(site, codec):
    given = day(codec, 30)
    site.send(event(given), producer=site.producer(**{"compression.type": codec}))
    site.settle()
    assert_served(site, given)


def test_null_binary_and_reply_headers_do_no_harm(site):
    given = day("HEADERS")
    odd = [("null", None), ("binary", b"\xff\xfe\x00"), ("reply_to", site.dead_letters.encode())]
    before = site.ends(site.dead_letters)
    site.send(event(given), key=b"\xff\x00", headers=STRUCTURED + odd)
    site.settle()
    assert_served(site, given)
    assert site.ends(site.dead_letters) == before


def test_an_aborted_transactions_day_is_ignored(site):
    producer = site.producer(**{"transactional.id": site.group})
    producer.init_transactions(120)
    for resource, end in (("ABORTED", "abort_transaction"), ("COMMITTED", "commit_transaction")):
        producer.begin_transaction()
        site.send(event(day(resource)), key=resource, partition=-1, producer=producer)
        getattr(producer, end)(120)
    site.replicas[0].until(lambda: plans(site, "COMMITTED"), "the committed day's plan")
    for partition in range(3):  # a transaction's marker is committed with the record after it
        site.send(event({}, "other"), partition=partition)
    site.settle()

    assert_served(site, day("COMMITTED"))
    assert plans(site, "ABORTED") == []


def test_others_records_and_tombstones_are_counted_and_passed_over(site, replica):
    site.settle()
    before = replica.metric("waitbound_records_total", outcome="passed_over")
    site.send(None, key="foreign")
    site.send(event(day(), "invoice-paid"), key="foreign")
    site.send(event("x" * (MAX_EVENT_BYTES + 1), "image-stored"), key="foreign")
    site.send(b"\x00\x01avro", key="foreign", headers=[("ce_type", b"order-placed")])
    site.send({"heartbeat": 1}, key="foreign", headers=[])
    site.settle()

    assert replica.metric("waitbound_records_total", outcome="passed_over") == before + 5
    assert dead_letters(site, b"foreign") == []


TYPED = [("type", CLOSED), ("content-type", b"application/json")]
BAD = {
    "malformed": (b'{"resource": "CT-1", ', TYPED, "bad_input", "is not valid JSON"),
    "invalid": (event(day(date="soon")), STRUCTURED, "bad_input", "date: must be a date"),
    "empty": (None, TYPED, "bad_input", "is empty"),
    "not-json": (b"\x89PNG\r\n", [], "untyped", "names no event type"),
    "oversized": (event(day(pad="x" * MAX_EVENT_BYTES)), STRUCTURED, "bad_input", "8 MiB"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_record_is_set_aside_whole_and_the_next_is_served(site, name):
    value, headers, reason, cause = BAD[name]
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    offset = site.send(value, key=name, headers=headers, partition=1)
    site.send(event(day(f"after-{name}")), partition=1)
    site.settle()

    [(kept, facts)] = dead_letters(site, name.encode())
    assert kept == value
    assert cause in facts.pop("waitbound-cause")
    assert facts == {name: text.decode() for name, text in headers} | {
        "waitbound-reason": reason,
        "waitbound-topic": site.booking,
        "waitbound-partition": "1",
        "waitbound-offset": str(offset),
    }
    assert_served(site, day(f"after-{name}"))


def test_the_good_days_of_a_record_are_published_and_the_record_is_set_aside(site):
    rows = table(
        ("a", "TABLE-1", "2027-01-12 08:00"),
        ("b", "TABLE-2", "2027-01-12 08:00"),
        ("c", "TABLE-3", "2027-01-12 08:00"),
        ("c", "TABLE-3", "2027-01-12 09:00"),
    ).replace("09:00,15", "09:00,long")
    encoded = base64.b64encode(rows.encode()).decode()
    site.send(event(None, data_base64=encoded, datacontenttype="text/csv", revision=3), key="table")
    site.settle()

    for resource in ("TABLE-1", "TABLE-2"):
        [plan] = plans(site, resource)
        assert plan["revision"] == 3
        assert plan["reply"]["content_type"].startswith("text/csv")
        assert len(guarantees(site, resource)) == 1
    assert plans(site, "TABLE-3") == []
    [(_, facts)] = dead_letters(site, b"table")
    assert "row 5" in facts["waitbound-cause"]


def test_a_rejected_revision_withdraws_every_promise_and_makes_none(site):
    site.send(event(impossible_day("FULL", revision=2)))
    site.settle()

    [(record, rejection)] = published(site, site.booking, "day-schedule-rejected", "FULL")
    withdrawn = published(site, site.notifications, "wait-guarantee-withdrawn", "FULL")
    assert (record.key(), rejection["data"]["status"]) == (b"FULL", "infeasible")
    assert {record.key().decode() for record, _ in withdrawn} == set(rejection["data"]["conflicts"])
    assert len(withdrawn) == 2
    assert plans(site, "FULL") == guarantees(site, "FULL") == []


def test_on_accept_tells_patients_only_once_the_plan_comes_back(site):
    site.send(event(day("ON-ACCEPT")))
    site.settle()
    [plan] = plans(site, "ON-ACCEPT")
    assert guarantees(site, "ON-ACCEPT") == []

    site.send(event(plan, "day-schedule-accepted"))
    site.settle()
    assert_served(site, day("ON-ACCEPT"))


def test_logs_and_metrics_tell_of_a_planned_day(site, replica):
    before = replica.metric("waitbound_days_total", outcome="scheduled", method="rule")
    site.send(event(day("LOGGED"), id="event-77"))
    site.settle()

    [line] = [line for line in replica.logs("day scheduled") if line["resource"] == "LOGGED"]
    assert (line["event_id"], line["date"], line["method"]) == ("event-77", "2027-01-12", "rule")
    assert line["duration_seconds"] > 0
    assert replica.metric("waitbound_days_total", outcome="scheduled", method="rule") == before + 1
    assert replica.metric("waitbound_solve_seconds_count", method="rule") > before
    assert replica.metric("waitbound_gap_ratio_count") > before
    assert replica.metric("waitbound_last_plan_timestamp_seconds", resource="") > 1e9
    assert replica.metric("waitbound_utc_offset_seconds") in (3600, 7200)


def test_the_http_port_offers_only_probes_and_metrics(replica):
    assert replica.get("/healthz") == replica.get("/readyz") == (200, "ok\n")
    assert replica.get("/asyncapi")[0] == 404
    assert replica.get("/metrics", "POST")[0] == 405


def test_a_marker_in_every_patient_field_reaches_no_log_metric_or_header(site, replica):
    mark = "ZZMARKZZ"
    text_fields = ("id", "patient", "exam", "language", "category", "name", mark)
    booking = day()["bookings"][0] | dict.fromkeys(text_fields, mark)
    good = day("MARKED", bookings=[booking | {"category": None}])
    other_fields = ("start", "minutes", "earliest", "latest", "status", "pinned", "may_miss")
    actor = {"actor": {"reference": f"Patient/{mark}", "display": mark}}
    appointment = {"resourceType": "Appointment", "id": mark, "status": "booked", "start": mark}
    hl7 = f"MSH|^~\\&|A|B|C|D|2027||SIU^S12|1|P|2.5\rSCH|{mark}|{mark}\rTQ1|1||||||{mark}\r"
    bad = [
        *(event(day(bookings=[booking | {field: mark}])) for field in other_fields),
        event(day(bookings=[booking, booking])),
        event(day(bookings=[dict.fromkeys(text_fields, mark)])),
        event(day(bookings={mark: mark})),
        event(good, datacontenttype=f"text/{mark}"),
        event(good, revision=mark),
        event(table((mark, "CT-1", mark)), datacontenttype="text/csv"),
        event(f"{mark},{mark}\n{mark},{mark}\n", datacontenttype="text/csv"),
        event(appointment | {"participant": [actor]}, datacontenttype="application/fhir+json"),
        event(f"{hl7}PID|1||{mark}||{mark}^{mark}\r", datacontenttype="x-application/hl7-v2+er7"),
        event({"slots": [booking], "plan_id": mark}, "day-schedule-accepted"),
        scripted(good | {"script": {"leak": True}}),
        json.dumps(event(good)).encode()[:-9],
        mark.encode(),
    ]
    pinned = [
        b | dict.fromkeys(("id", "patient"), b["id"] + mark) for b in impossible_day()["bookings"]
    ]
    headers = [*STRUCTURED, ("ce_subject", mark), ("patient", mark), (mark, "1")]
    for value in (event(good), event(day("MARKED", bookings=pinned, revision=2)), *bad):
        site.send(value, key=mark, headers=headers)
    site.settle()

    letters = dead_letters(site, mark.encode())
    assert len(letters) == len(bad)
    assert all(mark.encode() in value for value, _ in letters)
    assert [promise["patient"] for promise in guarantees(site, "MARKED")] == [mark]
    seen = replica.output + replica.get("/metrics")[1] + str([facts for _, facts in letters])
    assert mark.lower() not in seen.lower()
    assert "ValueError at site-packages/scripted_adapter.py" in seen
