import json
import random

import pytest

from tests.adapters.test_contract import outcomes
from tests.support.writers import (
    Visit,
    appointment,
    bundle,
    listing,
    only_booking,
    only_day,
    planned,
    read,
    refusal,
)
from waitbound.booking.registry import adapter_named

PATIENT, SCANNER = {"reference": "Patient/P1"}, {"reference": "Device/CT-1"}


def with_actors(*actors, **elements):
    return appointment(participant=[{"actor": actor} for actor in actors], **elements)


def keys(**given):
    return {"formats": {"fhir": given}}


def concept(*codes):
    return {"coding": [{"system": f"urn:{code}", "code": code} for code in codes]}


OUTCOME = {"resourceType": "OperationOutcome", "issue": [{"severity": "information"}]}


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(appointment()),
        json.dumps(appointment(), indent=2).encode("utf-16"),
        json.dumps([appointment()]),
        f"\ufeff{json.dumps(appointment())}\r\n\r\n{json.dumps(OUTCOME)}\r\n",
        bundle(appointment(), OUTCOME, type="searchset", total=1),
        bundle({"resourceType": "MessageHeader"}, appointment(), type="message"),
        bundle(json.loads(bundle(appointment())), type="batch-response"),
        json.dumps({"resourceType": "List", "contained": [appointment()]}),
        bundle(appointment(priority="high", basedOn=7, meta=[], specialty={"coding": 3})),
    ],
)
def test_any_wrapping_gives_the_same_day(data):
    assert only_day(data).day == only_day(bundle(appointment())).day


@pytest.mark.parametrize(
    "elements",
    [
        {"link": [{"relation": "next", "url": "urn:page-2"}]},
        {"link": [{"relation": "previous", "url": "urn:page-1"}]},
        {"total": 2},
    ],
)
def test_one_page_of_a_search_is_refused(elements):
    assert "part of a day" in refusal(bundle(appointment(), type="searchset", **elements))


def test_json_nested_too_deep_is_refused():
    deep = json.dumps(appointment(extension="?")).replace('"?"', "[" * 64 + "]" * 64)
    assert "limit of 64" in refusal(deep)


def test_the_id_is_the_id_or_else_the_identifier_or_else_the_full_url():
    def id_of(**elements):
        entry = {"fullUrl": "urn:uuid:1", "resource": appointment(**elements)}
        return only_booking(bundle(entry)).id

    numbered = [{"value": "007"}]
    found = id_of(identifier=numbered), id_of(id=None, identifier=numbered), id_of(id=None)
    assert found == ("A1", "007", "urn:uuid:1")


@pytest.mark.parametrize(
    ("actor", "expected"),
    [
        ({"reference": "https://ris.example/fhir/Patient/P1/_history/2"}, "P1"),
        ({"reference": "urn:uuid:1"}, "P2"),
        ({"reference": "urn:uuid:9", "display": "Jo Doe"}, "urn:uuid:9"),
        ({"reference": "#p"}, "P3"),
        ({"type": "Patient", "identifier": {"value": "P4"}}, "P4"),
        ({"identifier": {"value": "P4"}}, "P4"),
        ({"reference": "Patient?identifier=urn:mrn|P5"}, "P5"),
        ({"type": "Patient", "display": "Jo Doe"}, None),
    ],
)
def test_each_kind_of_reference_gives_the_patient(actor, expected):
    contained = [{"resourceType": "Patient", "id": "p", "identifier": [{"value": "P3"}]}]
    person = {"fullUrl": "urn:uuid:1", "resource": {"resourceType": "Patient", "id": "P2"}}
    data = bundle(with_actors(SCANNER, actor, contained=contained), person)
    assert only_booking(data).patient == expected


def test_r5_can_name_the_patient_as_the_subject():
    assert only_booking(bundle(with_actors(SCANNER, subject=PATIENT))).patient == "P1"


def test_a_patients_language_travels_with_the_day_and_the_name_does_not():
    person = {"resourceType": "Patient", "id": "P1", "name": [{"family": "Doe"}]}
    person["communication"] = [{"language": concept("de")}]
    source = only_day(bundle(appointment(), person))
    assert source.day.bookings[0].language == "de"
    assert b"Doe" not in source.payload


ROOM = {"reference": "Location/7", "display": "Room 7"}


@pytest.mark.parametrize(
    ("actors", "rules", "expected"),
    [
        ([ROOM, SCANNER], {}, "CT-1"),
        ([ROOM], {}, "7"),
        ([ROOM, SCANNER], keys(resource_from="Location"), "7"),
        ([ROOM, SCANNER], {"resources": {"Room 7": {}}}, "Room 7"),
        ([{"display": "Dr Grey"}, {"display": "CT 1"}], {}, "CT 1"),
        ([{"reference": "Practitioner/9"}], {"default_resource": "CT-9"}, "CT-9"),
    ],
)
def test_the_resource_is_the_device_or_else_the_location(actors, rules, expected):
    assert only_day(bundle(with_actors(PATIENT, *actors)), **rules).day.resource == expected


def test_the_resource_can_come_from_the_slots_schedule():
    slot = {"resourceType": "Slot", "id": "s", "schedule": {"reference": "Schedule/week"}}
    schedule = {"resourceType": "Schedule", "id": "week", "actor": [SCANNER]}
    booked = with_actors(PATIENT, slot=[{"reference": "Slot/s"}])
    assert only_day(bundle(booked, slot, schedule)).day.resource == "CT-1"
    assert only_day(bundle(booked, slot)).day.resource == "week"


def test_a_patients_name_is_not_taken_for_the_scanner():
    data = bundle(with_actors({"display": "Jo Doe"}, {"display": "CT 1"}))
    assert "cannot be told from the patient" in refusal(data)
    assert only_day(data, resources={"CT 1": {}}).day.resource == "CT 1"


def test_a_scanner_named_by_reference_and_by_display_is_one():
    data = bundle(with_actors(PATIENT, ROOM), with_actors(PATIENT, {"display": "Room 7"}, id="A2"))
    assert len(only_day(data).day.bookings) == 2


@pytest.mark.parametrize(
    ("elements", "rules", "expected"),
    [
        ({"serviceType": [{"text": "Knee"}]}, {}, "Knee"),
        ({"serviceType": [{"concept": concept("KNEE")}]}, {}, "KNEE"),
        ({"serviceType": [concept("RAD"), concept("1", "HEAD")]}, {}, "HEAD"),
        ({"serviceType": [concept("1", "2")]}, keys(exam_system="urn:2"), "2"),
        ({"serviceType": None}, {}, "CHEST"),
        ({}, keys(exam_from="basedOn"), "CHEST"),
    ],
)
def test_the_exam_is_the_service_type_or_else_the_order(elements, rules, expected):
    order = {"resourceType": "ServiceRequest", "id": "o", "code": concept("CHEST")}
    booked = appointment(basedOn=[{"reference": "ServiceRequest/o"}], **elements)
    assert only_booking(bundle(booked, order), **rules).exam == expected


def test_end_minus_start_wins_over_the_stated_length():
    source = only_day(bundle(appointment(minutesDuration=45)))
    assert source.day.bookings[0].minutes == 10
    assert "length differs" in source.warnings[0]
    assert only_booking(bundle(appointment(minutesDuration=45, end=None))).minutes == 45


def test_without_times_a_proposal_is_listed_and_a_booking_refuses_its_scanner():
    untimed = appointment(id="A2", start=None, end=None)
    reading = read(bundle(appointment(), untimed | {"status": "proposed"}))
    assert (len(reading.days), reading.skipped[0].booking) == (1, "A2")
    assert "booking A2" in refusal(bundle(appointment(), untimed))


def test_the_latest_version_counts_and_the_day_that_it_left_is_told():
    old, new = (
        appointment(meta=None),
        appointment(Visit("A1", "2027-01-14T09:00:00+01:00"), meta=None),
    )
    numbered = new | {"meta": {"versionId": "10"}}, old | {"meta": {"versionId": "9"}}
    dated = (
        r | {"meta": {"lastUpdated": f"2027-01-0{n}T08:00:00Z"}} for r, n in ((new, 6), (old, 5))
    )
    for data in (
        bundle(old, new),
        bundle(new, old, type="history"),
        bundle(*numbered),
        bundle(*dated),
    ):
        assert listing(data) == ["CT-1 12 08:00 A1 moved", "CT-1 14 09:00 A1 booked"]
    deletion = {"request": {"method": "DELETE", "url": "Appointment/A1"}}
    assert only_booking(bundle(deletion, appointment(), type="history")).status == "deleted"


PERSON = {"resourceType": "Patient", "id": "P1"}


@pytest.mark.parametrize(
    "other",
    [
        PERSON,
        OUTCOME,
        appointment(),
        {"resource": appointment(Visit("A2")), "search": {"mode": "include"}},
    ],
)
def test_only_distinct_matches_count_towards_the_total(other):
    assert "part of a day" in refusal(bundle(appointment(), other, type="searchset", total=2))
    assert read(bundle(appointment(), other, type="searchset", total=1)).days


def test_a_search_that_the_server_cut_short_is_refused():
    outcome = OUTCOME | {"issue": [{"severity": "warning", "code": "too-costly"}]}
    assert "part of a day" in refusal(bundle(appointment(), outcome))


@pytest.mark.parametrize(
    "elements",
    [
        {"cancelationReason": {"text": "Ill"}},
        {"cancellationDate": "2027-01-10"},
        {"_status": {"extension": [{"url": "urn:x", "valueCode": "storniert"}]}},
    ],
)
def test_a_cancellation_needs_no_status(elements):
    plan, _ = planned(bundle(appointment(status=None, **elements), appointment(Visit("A2"))))
    assert [slot.booking for slot in plan.slots] == ["A2"]


@pytest.mark.parametrize(
    "elements",
    [{"_status": {"extension": [{"url": "urn:x"}]}}, {"meta": {"tag": [{"code": "SUBSETTED"}]}}],
)
def test_a_status_that_is_withheld_is_not_guessed(elements):
    assert "status: " in refusal(bundle(appointment(status=None, **elements)))


def test_an_appointment_is_not_promised_beside_the_one_that_replaces_it():
    new = appointment(Visit("A2"), replaces=[{"reference": "Appointment/A1"}])
    assert "entry[1] replaces it" in refusal(bundle(appointment(), new))


def test_an_encounter_shows_that_the_patient_is_here():
    visit = {"resourceType": "Encounter", "id": "e", "status": "in-progress"}
    visit["appointment"] = [{"reference": "Appointment/A1"}]
    assert only_booking(bundle(appointment(), visit)).status == "in-progress"


def test_the_scanners_own_period_counts():
    booked = appointment(Visit("A1", minutes=90))
    booked["participant"][1]["period"] = {"start": "2027-01-12T08:00:00Z", "end": booked["end"]}
    found = only_booking(bundle(booked))
    assert (found.start.hour, found.minutes, found.lead_minutes, found.scanner_minutes) == (
        8,
        90,
        60,
        30,
    )


@pytest.mark.parametrize(
    "participant",
    [
        {"actor": {"display": "Scanner B"}, "type": [concept("ATND")]},
        {"actor": {"display": "Scanner B"}, "required": "information-only"},
        {"actor": {"reference": "Practitioner/9", "display": "Scanner B"}},
    ],
)
def test_any_actor_that_the_policy_lists_wins(participant):
    booked = with_actors(PATIENT, ROOM)
    booked["participant"].append(participant)
    rules = {"resources": {"Scanner B": {}}, "default_resource": "Room 7"}
    assert only_day(bundle(booked), **rules).day.resource == "Scanner B"


def test_a_lone_name_is_no_scanner_and_reaches_no_log():
    data = bundle(with_actors({"display": "Jo Doe"}))
    assert "Doe" not in refusal(data)
    assert only_day(data, default_resource="CT").day.resource == "CT"
    twice = with_actors(PATIENT | {"display": "Jo Doe"}, {"display": "Jo Doe"})
    assert "names no scanner" in refusal(bundle(twice))


def test_any_element_of_any_shape_gives_a_plan_or_a_clear_refusal():
    shapes = [
        None,
        True,
        -1,
        1.5,
        10**400,
        "",
        "\ud800",
        "nan",
        "#",
        [],
        [[]],
        [1],
        {},
        {"start": 1},
    ]
    rich = appointment(meta={"versionId": "1"}, minutesDuration=10, patientInstruction="Fast.")
    rich["participant"][0]["period"] = {"start": rich["start"]}
    chance, inputs = random.Random(5), []
    for _ in range(400):
        whole = parent = json.loads(bundle(rich))
        while True:
            key = chance.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            key = next((k for k in ("entry", "resource") if k in parent), key)
            if not isinstance(parent[key], dict | list) or chance.random() < 0.15:
                break
            parent = parent[key]
        parent[key] = chance.choice(shapes)
        inputs.append(json.dumps(whole).encode())
    assert outcomes(inputs, adapter_named("fhir")) == {"plan", "refusal"}
