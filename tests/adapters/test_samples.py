"""Public files from other people's systems. The expected values were read off each file."""

import datetime as dt

import pytest

from tests.adapters.fhir import test_reply as test_fhir_reply
from tests.adapters.hl7v2 import test_reply as test_hl7v2_reply
from tests.support.environment import shared
from tests.support.writers import all_moved, only_day, planned, read, refusal, replanned

SITE = {"default_resource": "CT"}
CONVERTED, BARS = "b7121f46-cf50-5cec-7cfb-5de8e42b82d2", "91607239-b002-470a-8709-6b25bd50fdd1"
READ = {
    "hl7v2/ms-SIU-S12-01.hl7": ("36996", "2021-09-24T09:30+02:15", "booked"),
    "hl7v2/ms-SIU-S12-02.hl7": ("36996", "2021-08-18T11:30+02:15", "booked"),
    "hl7v2/ms-SIU-S13-01.hl7": ("36996", "2021-09-24T09:30+02:15", "booked"),
    "hl7v2/ms-SIU-S15-01.hl7": ("36996", "2021-09-24T09:30+02:15", "cancelled"),
    "hl7v2/ms-SIU-S17-01.hl7": ("36996", "2021-09-24T09:30+02:15", "deleted"),
    "hl7v2/ms-SIU-S26-01.hl7": ("36996", "2021-09-24T09:30+02:15", "noshow"),
    "hl7v2/ms-ORM-O01-02.hl7": ("1201", "2021-10-20T11:26+02:15", "booked"),
    "hl7v2/pipehat-SIU-S12.hl7": ("2196178", "2011-06-17T08:45+02:00", "booked"),
    "fhir-r4/argonaut-stu3-searchset.json": ("proposed-appt1a-3", "2017-07-17T02:00Z", "proposed"),
    "fhir-r4/hl7-2docs.json": ("2docs", "2013-12-09T09:00Z", "booked"),
    "fhir-r4/hl7-example.json": ("example", "2013-12-10T09:00Z", "booked"),
    "fhir-r4/ihe-appointment.json": ("appt1-1", "2025-03-17T00:45Z", "booked"),
    "fhir-r4/ihe-searchset.json": ("proposed-appt1a-3", "2017-07-17T02:00Z", "proposed"),
    "fhir-r4/isik-termin.json": ("ISiKTerminExample", "2022-12-10T09:00Z", "proposed"),
    "fhir-r4/ms-converted-S12-02.json": (CONVERTED, "2021-08-18T14:45+05:30", "booked"),
    "fhir-r4/ms-converted-S15-01.json": (CONVERTED, "2021-09-24T12:45+05:30", "cancelled"),
    "fhir-r4/nhs-aggregator-searchset.json": (
        "d9df1326-1008-45df-b9dd-a920b64ec043",
        "2021-06-13T12:30Z",
        "booked",
    ),
    "fhir-r4/nhs-bars-put.json": (BARS, "2021-10-12T12:30:30Z", "booked"),
    "fhir-r4/nhs-bars-searchset.json": (BARS, "2021-10-12T12:30:30Z", "booked"),
    "fhir-r4/stu3-lookalike.json": ("example", "2013-12-10T09:00Z", "booked"),
    "fhir-r5/hl7-example.json": ("example", "2013-12-10T09:00Z", "booked"),
}
REFUSED = {
    "hl7v2/batch-ORU.hl7": "no SIU message",
    "hl7v2/dcm4che-SIU-S12.hl7": "no SCH segment",
    "fhir-r4/nhs-bars-patch.json": "start: is missing",
}
PROPOSALS = [
    "fhir-r4/hl7-request.json",
    "fhir-r4/testcases-contained-in-list.json",
    "fhir-r5/hl7-request.json",
    "fhir-r5/testcases-minimal.json",
]


def sample(name):
    return shared(f"samples/{name}").read_bytes()


@pytest.mark.parametrize("name", READ)
def test_a_sample_is_read_with_its_id_start_and_status(name):
    id_, start, status = READ[name]
    last = only_day(sample(name), **SITE).day.bookings[-1]
    assert (last.id, last.start, last.status) == (id_, dt.datetime.fromisoformat(start), status)


@pytest.mark.parametrize("name", REFUSED)
def test_a_sample_is_refused_with_its_cause(name):
    assert REFUSED[name] in refusal(sample(name), **SITE)


@pytest.mark.parametrize("name", PROPOSALS)
def test_a_proposal_without_a_time_is_listed(name):
    assert [entry.reason for entry in read(sample(name), **SITE).skipped] == ["proposed"]


def test_starts_that_disagree_are_a_warning():
    (warning,) = only_day(sample("hl7v2/ms-SIU-S12-01.hl7")).warnings
    assert "SCH-11.4 gives another start time (2020-10-01T11:26+02:15)" in warning


@pytest.mark.parametrize("kind", ["SRM", "SIU"])
@pytest.mark.parametrize("name", ["ms-SIU-S12-01", "ms-SIU-S12-02", "pipehat-SIU-S12"])
def test_the_reply_to_an_hl7_sample_is_valid(name, kind):
    _, reply = planned(sample(f"hl7v2/{name}.hl7"), **test_hl7v2_reply.kind(kind))
    test_hl7v2_reply.assert_valid(reply)


@pytest.mark.parametrize("name", ["hl7-example", "ms-converted-S12-02", "nhs-bars-searchset"])
def test_the_reply_to_a_fhir_sample_is_valid(name):
    data = sample(f"fhir-r4/{name}.json")
    reply = replanned(data, all_moved(30), **SITE)
    assert len(test_fhir_reply.entries(reply)) == len(planned(data, **SITE)[0].slots)
    test_fhir_reply.assert_valid(reply, r5=False)
