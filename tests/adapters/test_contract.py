"""What every adapter promises. Each test runs on every format."""

import json
import random

import pytest
from typer.testing import CliRunner

from tests.support.writers import WRITERS, as_native, changed, day, planned, policy, read
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.planner import plan_day
from waitbound.booking.registry import (
    adapter_for_content_type,
    adapter_named,
    adapter_names,
    detect_adapter,
)
from waitbound.cli.app import app

ADAPTER = {"csv": "table", "tsv": "table", "xlsx": "table", "ndjson": "fhir"}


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
