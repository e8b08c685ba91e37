"""What every adapter promises. Each test runs on every format."""

import json
import random
import re

import pytest
from typer.testing import CliRunner

from tests.support.writers import (
    WRITERS,
    Visit,
    all_moved,
    as_native,
    blocks,
    changed,
    day,
    only_booking,
    only_day,
    planned,
    policy,
    read,
    refusal,
    replanned,
)
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.parsing.status import has_arrived
from waitbound.booking.planner import plan_day
from waitbound.booking.registry import (
    adapter_for_content_type,
    adapter_named,
    adapter_names,
    detect_adapter,
)
from waitbound.cli.app import app

ADAPTER = {"csv": "table", "tsv": "table", "xlsx": "table", "ndjson": "fhir"}
HOSPITAL_FORMATS = pytest.mark.parametrize("form", [form for form in WRITERS if form != "native"])


@pytest.fixture(params=WRITERS)
def form(request):
    return request.param


@pytest.fixture
def write(form):
    return WRITERS[form]


@pytest.fixture
def adapter(form):
    return adapter_named(ADAPTER.get(form, form.partition("-")[0]))


def test_every_installed_adapter_is_in_this_suite():
    assert {ADAPTER.get(form, form.partition("-")[0]) for form in WRITERS} == set(adapter_names())


def test_the_format_is_detected_and_chosen_by_its_content_types(write, adapter):
    assert detect_adapter(write(day())) is adapter
    assert all(adapter_for_content_type(name) is adapter for name in adapter.content_types)


def test_every_fact_is_read(write):
    (source,) = read(write(day())).days
    facts = [
        (b.id, b.start.isoformat(), b.patient, source.day.resource, b.exam, b.minutes, b.status)
        for b in source.day.bookings
    ]
    assert facts == [tuple(vars(visit).values()) for visit in day()]


def test_one_day_gives_the_same_slots_in_every_format(write):
    slots = planned(write(day(8)))[0].slots
    assert slots == planned(as_native(day(8)))[0].slots
    assert len(slots) == 8
    assert any(slot.moved for slot in slots)


def test_several_scanners_and_dates_become_days_in_order(write):
    visits = day(2, "2027-01-13", prefix="a") + day(3, resource="MR-1", prefix="b") + day(1)
    days = [source.day for source in read(write(visits)).days]
    assert [(str(d.date), d.resource, len(d.bookings)) for d in days] == [
        ("2027-01-12", "CT-1", 1),
        ("2027-01-12", "MR-1", 3),
        ("2027-01-13", "CT-1", 2),
    ]


def test_a_days_payload_alone_gives_that_day(write):
    visits = changed(day(3), 1, status="cancelled") + day(2, "2027-01-13", prefix="a")
    for source in read(write(visits)).days:
        again = adapter_for_content_type(source.content_type).read(source.payload, policy())
        assert [other.day for other in again.days] == [source.day]


@pytest.mark.parametrize("status", ["cancelled", "noshow", "waitlist", "proposed"])
def test_an_inactive_booking_is_skipped_and_listed(write, status):
    plan, _ = planned(write(changed(day(3), 1, status=status)))
    assert {slot.booking for slot in plan.slots} == {"000", "002"}
    assert [(entry.booking, entry.reason) for entry in plan.skipped] == [("001", status)]


def test_a_faulty_booking_refuses_its_own_day_by_name(write):
    faulty = changed(day(3, prefix="secret"), 1, start="2027-01-12T08:99:00+01:00")
    reading = read(write(faulty + day(2, "2027-01-13")))
    assert [str(source.day.date) for source in reading.days] == ["2027-01-13"]
    (error,) = reading.refused
    assert "secret1" in str(error)
    assert "secret" not in error.redacted


def test_a_fault_in_a_cancelled_booking_refuses_nothing(write):
    visits = changed(day(3), 1, start="2027-01-12T08:99:00+01:00", status="cancelled")
    plan, _ = planned(write(visits))
    assert (len(plan.slots), plan.skipped[0].booking) == (2, "001")


def test_an_unknown_status_is_never_guessed(write):
    data = write(changed(day(3), 1, status="STO"))
    with pytest.raises(InputError, match="not a known status"):
        plan_everything(data)
    assert len(planned(data, statuses={"sto": "cancelled"})[0].slots) == 2


def test_the_sites_word_decides_whether_a_fault_matters(write):
    def data(status):
        return write(changed(day(2), 1, start="2027-01-12T08:99:00+01:00", status=status))

    assert re.search("start|TQ1-7", refusal(data("tentative"), statuses={"tentative": "booked"}))
    own = {"resources": {"CT-1": {"statuses": {"STO": "cancelled"}}}}
    assert len(planned(data("STO"), **own)[0].slots) == 1


@pytest.mark.parametrize("status", ["arrived", "Checked-In", "Started", "fulfilled", "DA"])
def test_a_patient_who_is_here_keeps_that_status_and_no_reply_moves_them(form, write, status):
    data, keys = write(changed(day(2), 0, status=status)), {"statuses": {"DA": "arrived"}}
    here, other = only_day(data, max_wait_minutes=60, **keys).day.bookings
    assert has_arrived(here.status, keys["statuses"])
    assert other.status == "booked"
    if form != "native":  # its reply is the plan itself
        reply = replanned(data, all_moved(120, 5), trim_slots=True, max_wait_minutes=60, **keys)
        assert re.search("T10:01|121001", reply)
        assert not re.search("T10:00|121000|T08:05|120805", reply)


@HOSPITAL_FORMATS
def test_a_reply_follows_the_order_of_the_moves(write):
    order = ("002", "000", "001")
    reply = replanned(write(day(3, prefix="00")), lambda p: all_moved(60)(p) | {"moves": order})
    assert tuple(dict.fromkeys(re.findall(r'(?:\n|"id":"|ARQ\|O)(00\d)', reply))) == order


@pytest.mark.parametrize(("length", "expected"), [(4, 4), (0, 10)])
@HOSPITAL_FORMATS
def test_a_trimmed_length_is_never_nothing(write, length, expected):
    keys = {"trim_slots": True, "formats": {"hl7v2": {"reply": "SIU"}}}
    reply = replanned(write(day(1)), all_moved(30, length), **keys)
    assert only_booking(reply).minutes == expected


@pytest.mark.parametrize("word", ["Blocked", "WARTUNG"])
def test_blocked_time_is_added_to_the_day(write, word):
    block = Visit("B", "2027-01-12T09:00:00+01:00", minutes=45, status=word)
    source = only_day(write([*day(2), block]), statuses={"Wartung": "blocked"})
    assert (blocks(source), source.day.breaks) == ([("12 09:00", 45)], None)
    assert [booking.id for booking in source.day.bookings] == ["000", "001"]
    assert [(entry.booking, entry.reason) for entry in source.skipped] == [("B", "blocked")]


@pytest.mark.parametrize("name", ["ct-1", "CT1", "Ct 1"])
def test_a_scanner_is_spelled_as_in_the_policy(write, name):
    source = only_day(write(day(2, resource=name)), resources={"CT-1": {}})
    assert source.day.resource == "CT-1"


def test_a_rescheduled_booking_is_never_promised_beside_its_replacement(write):
    old = Visit("A", status="Rescheduled")
    both = write([old, Visit("B", "2027-01-12T11:00:00+01:00")])
    assert "whether rescheduled means booked or moved" in refusal(both)
    assert len(planned(both, statuses={"rescheduled": "cancelled"})[0].slots) == 1
    assert only_day(both, statuses={"rescheduled": "booked"}).warnings == ()
    assert "whether rescheduled means" in only_day(write([old])).warnings[0]


@pytest.mark.parametrize("form", ["native", "csv", "fhir-r4", "hl7v2"])
def test_an_end_is_never_taken_for_an_offset(write):
    assert "span of time" in refusal(write([Visit("A", "2027-01-12T08:00:00-08:20")]))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ('<?xml version="1.0"?>\n<Bundle xmlns="http://hl7.org/fhir"/>', "FHIR XML"),
        ('<SIU_S12 xmlns="urn:hl7-org:v2xml"><MSH/></SIU_S12>', "HL7 v2 in XML"),
        ('[\n {"0020000D": {"vr": "UI"}}]', "DICOM JSON"),
    ],
)
def test_a_format_that_is_not_read_is_named(adapter, data, name):
    assert name in refusal(data)
    with pytest.raises(InputError, match=name):
        adapter.read(data.encode(), policy())


def test_the_limit_on_bookings_is_exact(write):
    assert len(read(write(day(MAX_BOOKINGS))).days[0].day.bookings) == MAX_BOOKINGS
    with pytest.raises(InputError, match="limit of 500"):
        plan_everything(write(day(MAX_BOOKINGS + 1)))


def test_awkward_text_survives(write):
    name = '=a|b^c<d&"e",f;g\\h~\nÖ山'
    (source,) = read(write(changed(day(2), 0, id=name, exam=name))).days
    again = adapter_for_content_type(source.content_type).read(source.payload, policy())
    for booking in (source.day.bookings[0], again.days[0].day.bookings[0]):
        assert (booking.id, booking.exam) == (name, name)


def test_the_same_day_gives_the_same_reply(write):
    assert planned(write(day()))[1] == planned(write(day()))[1]


def test_a_rejected_day_moves_nobody(write):
    plan, reply = planned(write(day()), max_move_minutes=0, max_wait_minutes=0)
    assert plan.rejected
    assert "2027-01-12T08:01" not in reply
    assert "202701120801" not in reply


def test_the_commands_read_plan_and_reply(write, tmp_path):
    file, rules, reply = tmp_path / "export", tmp_path / "policy.yaml", tmp_path / "reply"
    file.write_bytes(write(day()))
    rules.write_text(policy().model_dump_json(exclude_unset=True))
    usual = [str(file), "--policy", str(rules), "--json"]
    shown = CliRunner().invoke(app, ["read", *usual])
    assert [b["start"] for b in json.loads(shown.stdout)["bookings"]] == [v.start for v in day()]
    result = CliRunner().invoke(app, ["plan", *usual, "--reply", str(reply)])
    assert (result.exit_code, len(json.loads(result.stdout)["slots"])) == (0, 5)
    assert reply.read_bytes().decode() == planned(file.read_bytes())[1]


@pytest.mark.parametrize(
    "data", [b"", b" \r\n", b"\0" * 99, b"\xff\xfe\x00", b"PK\x03\x04", b"MSH"]
)
def test_what_is_no_input_at_all_is_refused(adapter, data):
    assert adapter.detect(data) in (True, False)
    with pytest.raises(InputError):
        adapter.read(data, policy())


def plan_everything(data, adapter=None):
    adapter, rules = adapter or detect_adapter(data), policy()
    reading = adapter.read(data, rules)
    pairs = [(s, plan_day(s.day, rules, warnings=s.warnings)) for s in reading.days]
    adapter.reply(pairs, rules).body.encode()
    for source, plan in pairs:
        plan.model_dump_json()
        again = adapter_for_content_type(source.content_type).read(source.payload, rules)
        assert [other.day for other in again.days] == [source.day]
    if reading.refused:
        raise reading.refused[0]


SPLINTERS = [
    *(bytes([byte]) for byte in b'|^~\\&",;\t\r\n{}[]:-+.09 \0\x0b\x1c\xe4\xff'),
    *(b"null", b"1e999", b"9" * 30, b"\\ud800", b"\\X", b"MSH|", b"0001", b"9999", b"\xc2\xb2"),
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice((1, 1, 2, 5))):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        new = chance.choice((b"", chance.choice(SPLINTERS), data[other : other + 20]))
        data[at : at + chance.choice((0, 1, 1, 4, 30))] = new
    return bytes(data)


def outcomes(inputs, adapter=None):
    """What came of these inputs. Anything but a plan or an `InputError` is raised."""
    seen = set()
    for data in inputs:
        try:
            plan_everything(data, adapter)
            seen.add("plan")
        except InputError:
            seen.add("refusal")
    return seen


def test_a_mutated_input_gives_a_plan_or_a_clear_refusal(form, write, adapter):
    chance, original = random.Random(form), write(day(2))
    assert outcomes((mutated(original, chance) for _ in range(300)), adapter) == {"plan", "refusal"}
