"""Replies are checked by fhir.resources."""

import importlib
import json

import pytest

from tests.support.writers import (
    Visit,
    all_moved,
    appointment,
    as_fhir,
    bundle,
    day,
    planned,
    policy,
    replanned,
    siu,
)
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
            {"method": "PUT", "url": f"Appointment/{s.booking}", "ifMatch": 'W/"1"'},
            s.start.isoformat(),
            s.end.isoformat(),
        )
        for s in plan.slots_to_apply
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
    reply = replanned(bundle(booked), all_moved(60))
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


EARLY = Visit("A1", "2027-01-12T07:00:00+01:00")
SUMMARY = {"tag": [{"code": "SUBSETTED"}]}


@pytest.mark.parametrize(
    ("meta", "elements", "guard"),
    [
        (None, {}, None),
        (SUMMARY | {"versionId": "3"}, {}, 'W/"3"'),
        ({"versionId": "3"}, {"meta": SUMMARY}, 'W/"3"'),
        ({"versionId": "3"}, {"link": [{"relation": "self", "url": "x?_elements=start"}]}, 'W/"3"'),
    ],
)
def test_without_the_whole_appointment_and_its_version_only_times_are_patched(
    meta, elements, guard
):
    data = bundle(appointment(EARLY, meta=meta), **elements)
    (entry,) = entries(replanned(data, all_moved(60)))
    assert (entry["request"]["method"], entry["request"].get("ifMatch")) == ("PATCH", guard)
    assert [
        [[*part.values()][1] for part in step["part"]] for step in entry["resource"]["parameter"]
    ] == [
        ["replace", "Appointment.start", "2027-01-12T08:00:00+01:00"],
        ["replace", "Appointment.end", "2027-01-12T08:10:00+01:00"],
    ]
    assert "entry" not in json.loads(replanned(data, all_moved(0)))


def test_a_summary_without_an_end_is_not_moved():
    plan, _ = planned(bundle(appointment(EARLY, meta=SUMMARY, end=None)))
    assert not plan.slots[0].moved


def test_an_estimated_length_is_not_written():
    (entry,) = entries(planned(bundle(appointment(EARLY, end=None)))[1])
    assert not {"end", "minutesDuration"} & entry["resource"].keys()


def test_a_trimmed_length_is_the_same_in_every_element():
    booked = appointment(minutesDuration=10)
    booked["participant"][1]["period"] = {"start": booked["start"], "end": booked["end"]}
    (entry,) = entries(replanned(bundle(booked), all_moved(30, 7), trim_slots=True))
    found = entry["resource"]
    assert found["end"] == found["participant"][1]["period"]["end"] == "2027-01-12T08:37:00+01:00"
    assert found["minutesDuration"] == 7


@pytest.mark.parametrize("language", ["en", "de"])
def test_planning_an_applied_day_again_keeps_the_words_about_the_move(language):
    first = planned(bundle(appointment(EARLY)), language=language)[1]
    assert planned(first, language=language)[1] == first


def test_words_that_no_longer_hold_give_way_to_ones_that_claim_no_history():
    first = planned(bundle(appointment(EARLY)))[1]
    moved_since = first.replace("T08:", "T09:")
    for data, keys, words in (
        (first, {"max_wait_minutes": 25}, "25 min"),
        (moved_since, {}, "09:00"),
    ):
        text = entries(replanned(data, all_moved(0), **keys))[0]["resource"]["patientInstruction"]
        assert words in text
        assert "as booked" not in text
        assert "has changed" not in text


def test_by_default_a_request_refers_to_what_the_server_knows_by_id():
    def references(data):
        keys = {"notifications": {"format": "fhir"}}
        (guarantee,) = notifications_for(planned(data, **keys)[0], policy(**keys))
        request = json.loads(guarantee.document.body)
        return request["about"][0].get("reference"), request["subject"].get("reference")

    numbered = appointment()
    numbered["participant"][0]["actor"] = {"type": "Patient", "identifier": {"value": "P1"}}
    assert references(bundle(appointment())) == ("Appointment/A1", "Patient/P1")
    assert references(bundle(numbered)) == ("Appointment/A1", None)
    assert references(siu()) == (None, None)
