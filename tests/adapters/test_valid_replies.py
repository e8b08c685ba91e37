"""Every kind of reply, before HAPI's validator and its HL7 v2 parser.

This is one test, because HAPI takes long to load and parallel workers would each load it.
"""

import json

import pytest

from tests.adapters.hl7v2.test_reply import kind, messages
from tests.support.hapi.validator import check
from tests.support.writers import (
    FULL_SIU,
    Visit,
    appointment,
    as_hl7,
    bundle,
    changed,
    day,
    message,
    planned,
    policy,
)
from waitbound.booking.notifier import notifications_for

VERSIONS = ("2.3", "2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7", "2.8")
EARLY = Visit("A1", "2027-01-12T07:00:00+01:00")
SUMMARY = {"versionId": "4", "tag": [{"code": "SUBSETTED"}]}


def hl7_replies():
    awkward = "a|b^c<d=e&f~g\\h\nPID|Ö"
    for name in ("SRM", "SIU"):
        inputs = {
            **{version: as_hl7(day(2), version=version) for version in VERSIONS},
            **{f"full-{version}": FULL_SIU.replace("2.5.1", version) for version in VERSIONS[2:]},
            "awkward": as_hl7(changed(day(1), 0, id=awkward, patient=awkward, resource=awkward)),
            "sparse": message("SCH|O1||||||||||^^20^202701120700", "AIS|1||HEAD", "AIG|1||CT-1"),
        }
        for label, data in inputs.items():
            texts = messages(planned(data, trim_slots=True, **kind(name))[1])
            assert texts
            yield from ((f"{name}-{label}-{n}.hl7", text) for n, text in enumerate(texts))


def fhir_replies():
    for version, r5 in (("r4", False), ("r5", True)):
        formats = {"fhir": {"version": version.upper()}}
        keys = {"formats": formats, "notifications": {"format": "fhir"}, "trim_slots": True}
        whole = [appointment(visit, r5, minutesDuration=10) for visit in day(3)]
        located = [
            {"fullUrl": f"https://ris.example/fhir/Appointment/{each['id']}", "resource": each}
            for each in whole
        ]
        numbered = [{"system": "urn:ris", "value": "7"}]
        inputs = {
            "searchset": bundle(*located, type="searchset"),
            "ndjson": "\n".join(map(json.dumps, whole)),
            "no-version": bundle(*(each | {"meta": {}} for each in whole)),
            "no-id": bundle(appointment(EARLY, r5, id=None, identifier=numbered)),
            "summary": bundle(appointment(EARLY, r5, meta=SUMMARY, end=None, minutesDuration=9)),
        }
        for label, data in inputs.items():
            plan, reply = planned(data, **keys)
            assert json.loads(reply)["entry"]
            yield f"{label}.{version}", reply
            guarantee = notifications_for(plan, policy(**keys))[0]
            yield f"{label}-request.{version}", guarantee.document.body


def patch_case():
    """The server's Appointment, our patch made from a summary of it, and the result to expect."""
    held = appointment(EARLY, meta=None, patientInstruction="Fast.", minutesDuration=10)
    held |= {"status": "cancelled", "identifier": [{"value": "ACC1"}]}
    held["participant"][1]["period"] = {"start": "2027-01-12T07:05:00+01:00"}
    seen = appointment(EARLY, meta=SUMMARY, end=None, minutesDuration=10)
    (entry,) = json.loads(planned(bundle(seen | {"participant": held["participant"]}))[1])["entry"]
    given = f"{json.dumps(held)}\n{json.dumps(entry['resource'])}"
    # The scanner is needed five minutes into the visit, and opens at 08:00.
    held["participant"][1]["period"] = {"start": "2027-01-12T08:00:00+01:00"}
    return given, held | {"start": "2027-01-12T07:55:00+01:00", "end": "2027-01-12T08:05:00+01:00"}


@pytest.mark.hapi
def test_hapi_accepts_every_reply_and_refuses_spoiled_ones(tmp_path):
    replies = dict([*hl7_replies(), *fhir_replies()])
    request = replies["SRM-2.5.1-0.hl7"]
    bare = json.loads(replies["ndjson.r4"])
    del bare["entry"][0]["fullUrl"]
    spoiled = {
        "bad-time.hl7": request.replace("20270112", "2027-01-12"),
        "no-group.hl7": request.partition("RGS")[0],
        "stray-segment.hl7": request.replace("RGS", "SCH|1\rRGS"),
        "no-full-url.r4": json.dumps(bare),
        "bad-status.r5": replies["ndjson.r5"].replace('"booked"', '"fixed"'),
    }
    patch, patched = patch_case()

    answers = check(replies | spoiled | {"times.patch": patch}, tmp_path)

    assert {name: answers[name] for name in replies if answers[name]} == {}
    assert [name for name in spoiled if not answers[name]] == []
    assert json.loads(answers["times.patch"]) == patched
