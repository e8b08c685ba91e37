"""Replies are checked by fhir.resources."""

import importlib
import json

import pytest

from tests.support.writers import Visit, appointment, as_fhir, bundle, day, planned, policy
from waitbound.booking.notifier import notifications_for

OURS = ("start", "end", "patientInstruction")
BOTH_VERSIONS = pytest.mark.parametrize("r5", [False, True], ids=["R4", "R5"])


def assert_valid(body, r5, kind="Bundle"):
    package = "fhir.resources" if r5 else "fhir.resources.R4B"
    getattr(importlib.import_module(f"{package}.{kind.lower()}"), kind).model_validate_json(body)


def entries(reply):
    return json.loads(reply)["entry"]


@BOTH_VERSIONS
def test_the_reply_is_one_valid_transaction_with_every_slot(r5):
    plan, reply = planned(as_fhir(day(), r5))
    assert_valid(reply, r5)
    assert json.loads(reply)["type"] == "transaction"
    assert [
        (e["request"], e["resource"]["start"], e["resource"]["end"]) for e in entries(reply)
    ] == [
        (
            {"method": "PUT", "url": f"Appointment/{s.booking}"},
            s.start.isoformat(),
            s.end.isoformat(),
        )
        for s in plan.slots
    ]


def test_what_we_do_not_own_is_unchanged_to_the_spelling():
    extension = [{"url": "urn:x", "valueDecimal": "?"}, {"url": "urn:y", "valueString": "<|^=\nÖ"}]
    original = appointment(extension=extension, _status={"id": "s"}, unknown=[None, {}])
    data = bundle(original).replace(b'"?"', b"1.50E+2")
    _, reply = planned(data)
    assert '"valueDecimal":1.50E+2' in reply
    before, after = (json.loads(text)["entry"][0]["resource"] for text in (data, reply))
    assert [i for i in after.items() if i[0] not in OURS] == [
        i for i in before.items() if i[0] not in OURS
    ]


def test_a_known_version_guards_against_a_lost_update():
    _, reply = planned(bundle(appointment(meta={"versionId": "7"})))
    assert entries(reply)[0]["request"]["ifMatch"] == 'W/"7"'


def test_a_participants_period_moves_with_the_appointment():
    booked = appointment(Visit("A1", "2027-01-12T07:00:00+01:00"))
    booked["participant"][1]["period"] = {"start": "2027-01-12T06:05:00Z", "end": booked["end"]}
    plan, reply = planned(bundle(booked))
    assert f"{plan.slots[0].start:%R}" == "08:00"
    assert entries(reply)[0]["resource"]["participant"][1]["period"] == {
        "start": "2027-01-12T08:05:00+01:00",
        "end": "2027-01-12T08:10:00+01:00",
    }


@BOTH_VERSIONS
def test_the_sites_instruction_stays_and_an_earlier_promise_is_replaced(r5):
    own = [{"concept": {"text": "Fast."}}] if r5 else "Fast."
    _, first = planned(bundle(appointment(r5=r5, patientInstruction=own)))
    _, second = planned(first, max_wait_minutes=25)
    assert_valid(second, r5)
    given = entries(second)[0]["resource"]["patientInstruction"]
    fast, promise = [item["concept"]["text"] for item in given] if r5 else given.split("\n")
    assert fast == "Fast."
    assert "25 minutes" in promise


def test_the_policy_can_state_the_version():
    _, reply = planned(
        bundle(appointment(serviceType=None, minutesDuration=10)),
        formats={"fhir": {"version": "R5"}},
    )
    assert_valid(reply, r5=True)


def test_an_appointment_without_an_id_is_updated_by_its_identifier():
    identifier = [{"system": "urn:ris", "value": "a&b|c"}]
    _, reply = planned(bundle(appointment(id=None, identifier=identifier)))
    assert entries(reply)[0]["request"]["url"] == "Appointment?identifier=urn:ris|a%26b%5C|c"


@BOTH_VERSIONS
@pytest.mark.parametrize(
    ("references", "patient"),
    [
        ("id", {"reference": "Patient/P1"}),
        ("identifier", {"type": "Patient", "identifier": {"value": "P1"}}),
    ],
)
def test_a_guarantee_can_be_a_communication_request(r5, references, patient):
    formats = {"fhir": {"version": "R5" if r5 else "R4", "references": references}}
    keys = {"notifications": {"format": "fhir"}, "formats": formats}
    (guarantee,) = notifications_for(planned(bundle(appointment()), **keys)[0], policy(**keys))
    assert_valid(guarantee.document.body, r5, "CommunicationRequest")
    request = json.loads(guarantee.document.body)
    (payload,) = request["payload"]
    words = payload["contentCodeableConcept"]["text"] if r5 else payload["contentString"]
    assert (words, request["subject"]) == (guarantee.message, patient)
