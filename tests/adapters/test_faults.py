"""Inputs in the shape of public files and bug reports, each with its own policy."""

import json

import pytest
from typer.testing import CliRunner

from tests.support.environment import shared
from waitbound.cli.app import app

READ = {
    "exam-called-total/day.csv": "MR-1 12: 1001 08:00, 1002 08:20, 1003 09:20",
    "blocked-slot/day.json": "CT1 12: a1 08:00, a2 09:00, blocked 08:20",
    "orders/orm.hl7": "CT1 12: F9 08:20",
    "orders/mixed.hl7": "CT1 12: 1 08:00, 2 08:40, F9 08:20",
    "already-here/day.ndjson": (
        "CT1 12: a1 08:00 fulfilled, a2 08:05 checked-in, a3 08:10 arrived, a4 08:30"
    ),
    "room-as-display-text/display.json": (
        "CT Room 1 12: a1 08:00, a3 08:20; CT Room 2 12: a2 08:00, a4 08:20"
    ),
    "time-span/short.csv": "CT1 12: 1 08:00, 2 08:20",
    "date-and-time-columns/dummy-date.csv": "CT1 13: 1 08:00; CT1 14: 2 08:00",
    "date-and-time-columns/utc-date.csv": "CT1 12: 1 08:00",
    "older-message-last/day.hl7": "CT1 12: 2 10:00, 1 08:00 cancelled",
    "cancelled-without-status/day.json": "CT1 12: a1 08:00, a2 08:20 cancelled, a3 08:40 cancelled",
    "scanner-spelling/day.csv": "CT-1 12: A1 08:00, A2 08:30",
    "moved-to-another-day/day.hl7": "CT1 12: 2 09:00, 1 08:00 moved; CT1 14: 1 10:00",
    "ordinary-tables/est.csv": "CT1 13: 1 08:00",
    "ordinary-tables/free-slot.csv": "CT1 12: 1 08:00, 2 08:40",
    "ordinary-tables/timestamp-in-date.csv": "CT1 12: 1 08:00",
}
FIRST_BOOKING = {
    "scanner-starts-later/day.hl7": {"minutes": 80, "lead_minutes": 60, "scanner_minutes": 20},
    "length-without-unit/day.hl7": {"minutes": 30},
    "time-span/short.csv": {"minutes": 20},
    "orders/orm.hl7": {"patient": "P9", "exam": "CTHEAD"},
}
REFUSED = {
    "own-status-word/day.json": "bookings[0].start",
    "partial-bundle/day.json": "part of a day",
    "room-in-wrong-field/day.hl7": "AIL-2",
    "rescheduled-row/day.csv": "whether rescheduled means",
    "patient-as-scanner/day.ndjson": "cannot be told from the patient",
    "unclear-messages/duration.csv": "not read: Duration",
    "unclear-messages/late-end.hl7": "TQ1-8",
    "unclear-messages/worklist.json": "DICOM JSON",
    "unclear-messages/appointment.xml": "FHIR XML",
}
REPLIES = {
    "length-without-unit/day.hl7": (["ARQ|1|1"], ["|min"]),
    "unsafe-put/no-version.ndjson": (["transaction"], ["PUT"]),
    "unsafe-put/subsetted.ndjson": (["transaction"], ["PUT"]),
    "reply-drops-fields/day.hl7": (
        ["VISIT0", "ORD0^HIS|ACC0^RIS", "C||20270112070000", "|-30|"],
        [],
    ),
    "trimmed-length/day.json": (['"valuePositiveInt":22', "T08:22:00"], []),
}


def run(command, name, *more):
    file = shared(f"faults/{name}")
    rules = file.with_name("policy.yaml")
    return CliRunner().invoke(app, [command, str(file), "--policy", str(rules), *more])


def days_in(name):
    result = run("read", name, "--json")
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def in_words(day):
    entries = [*day["bookings"], *day.get("inactive_bookings", ()), *day.get("blocked", ())]
    words = (f"{e.get('id', 'blocked')} {e['start'][11:16]} {e.get('status', '')}" for e in entries)
    listed = ", ".join(text.removesuffix("booked").strip() for text in words)
    return f"{day['resource']} {day['date'][-2:]}: {listed}"


@pytest.mark.parametrize("name", READ)
def test_the_days_are_read(name):
    assert "; ".join(map(in_words, days_in(name))) == READ[name]


@pytest.mark.parametrize("name", FIRST_BOOKING)
def test_the_first_booking_has_its_particulars(name):
    assert days_in(name)[0]["bookings"][0].items() >= FIRST_BOOKING[name].items()


@pytest.mark.parametrize("name", REFUSED)
def test_the_refusal_names_the_cause(name):
    result = run("plan", name)
    assert (result.exit_code, REFUSED[name] in result.stderr) == (2, True), result.output


def test_a_history_in_dicom_json_is_named():
    assert "DICOM JSON" in run("learn", "unclear-messages/mpps.json").stderr


@pytest.mark.parametrize("name", REPLIES)
def test_the_reply_holds_what_it_must_and_nothing_harmful(name, tmp_path):
    run("plan", name, "--reply", str(tmp_path / "reply"))
    reply, (wanted, unwanted) = (tmp_path / "reply").read_text(), REPLIES[name]
    assert [text for text in wanted if text not in reply] == []
    assert [text for text in unwanted if text in reply] == []


def plan_for(name):
    return json.loads(run("plan", name, "--json").stdout.splitlines()[0])


def times(plan):
    return {slot["booking"]: slot["start"][11:16] for slot in plan["slots"]}


def test_nobody_is_moved_into_blocked_time():
    found = times(plan_for("blocked-slot/day.json"))
    assert len(found) == 2
    assert not any("08:20" <= time < "09:00" for time in found.values())


def test_two_patients_are_not_due_at_the_scanner_together():
    first, second = (
        int(time[:2]) * 60 + int(time[3:])
        for _, time in sorted(times(plan_for("scanner-starts-later/day.hl7")).items())
    )
    assert abs(first + 60 - second) >= 16 - 5  # the longest exam, less the promised wait


def test_a_later_revision_withdraws_the_promise_of_a_booking_that_has_left(tmp_path):
    file = shared("faults/moved-to-another-day/day.hl7")
    event = {"specversion": "1.0", "id": "1", "source": "ris", "type": "day-booking-closed"}
    event |= {"datacontenttype": "x-application/hl7-v2+er7", "revision": 2}
    (tmp_path / "event.json").write_text(json.dumps(event | {"data": file.read_text()}))
    options = ["--policy", str(file.with_name("policy.yaml")), "--json"]
    result = CliRunner().invoke(app, ["plan", str(tmp_path / "event.json"), *options])
    old, new = map(json.loads, result.stdout.splitlines())
    assert [(each["booking"], each["reason"]) for each in old["withdrawn"]] == [("1", "moved")]
    assert (list(times(old)), list(times(new))) == (["2"], ["1"])
