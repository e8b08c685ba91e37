"""Inputs on which a quiet guess would void a promise, by kind of fault and in every format."""

import json
from dataclasses import replace

import pytest

from tests.adapters.hl7v2.test_orders import group, order
from tests.support.writers import (
    WRITERS,
    Visit,
    appointment,
    as_fhir,
    blocks,
    bundle,
    listing,
    message,
    only_booking,
    only_day,
    planned,
    policy,
    read,
    refusal,
    segment,
    siu,
)
from waitbound.booking.reading import read_with
from waitbound.booking.registry import detect_adapter
from waitbound_adapters.history_table import HistoryTableAdapter

LATER, LAST = "20270111190000", "20270111200000"
SCANNERS = {"resources": {"CT-1": {}, "MR-1": {}}}
ON_MR = Visit("B1", "2027-01-12T08:30:00+01:00", "P2", "MR-1")


def at(time):
    return f"2027-01-12T{time}:00+01:00"


def change(trigger, *segments, sent=LATER):
    """A message about A1 that states only these segments."""
    return message("SCH|OA1|A1", "RGS|1", *segments, trigger=trigger, sent=sent)


def block(start, length="60^min", trigger="S23", id_="X", sent=LATER):
    timing = segment("TQ1", _6=length, _7=f"20270112{start}")
    return message(f"SCH||{id_}", timing, "AIG|1||CT-1", trigger=trigger, sent=sent)


def taking(*references, **elements):
    named = [each if isinstance(each, dict) else actor(each) for each in references]
    return appointment(participant=named, **elements)


def actor(reference, **elements):
    return {"actor": {"reference": reference}, "status": "accepted"} | elements


def slot(start, end, status, **elements):
    times = {"start": at(start), "end": at(end), "schedule": {"reference": "Schedule/s"}}
    return {"resourceType": "Slot", "id": "1", "status": status} | times | elements


SCHEDULE = {"resourceType": "Schedule", "id": "s", "actor": [{"reference": "Device/CT-1"}]}


def native(*bookings):
    first = {"id": "A1", "exam": "HEAD", "start": "08:00"}
    return json.dumps({"resource": "CT-1", "date": "2027-01-12", "bookings": [first, *bookings]})


def table(heading, *rows):
    return "".join(f"{line}\n" for line in (heading, *rows))


@pytest.mark.parametrize("form", WRITERS)
def test_the_default_resource_in_another_spelling_has_its_scanners_rules(form):
    data = WRITERS[form]([Visit("A1", resource="ct1")])
    assert only_day(data, default_resource="ct1", **SCANNERS).day.resource == "CT-1"


@pytest.mark.parametrize("form", WRITERS)
def test_a_patient_with_a_booking_on_a_refused_day_is_not_moved(form):
    other = Visit("B1", at("10:00"), "p1", "MR-1")
    data = WRITERS[form]([Visit("A1"), other, replace(other, id="B2", start=at("10:99"))])
    reading = read_with(detect_adapter(data), data, policy())
    assert len(reading.refused) == 1
    assert [booking.pinned for booking in reading.days[0].day.bookings] == [True]


HYBRID = {
    "hl7v2": siu(Visit("A1", minutes=60))
    + "RGS|2\rAIG|1||MR-1|EQ||||202701120830|||30|min\r"
    + siu(ON_MR),
    "fhir": bundle(
        taking(
            "Patient/P1",
            "Device/CT-1",
            actor("Device/MR-1", period={"start": at("08:30"), "end": at("09:00")}),
            end=at("09:00"),
        ),
        appointment(ON_MR),
    ),
}


@pytest.mark.parametrize("form", HYBRID)
def test_a_booking_on_two_scanners_stays_and_blocks_the_second(form):
    data = HYBRID[form]
    assert listing(data, **SCANNERS) == ["CT-1 12 08:00 A1 booked", "MR-1 12 08:30 B1 booked"]
    first, second = read(data, **SCANNERS).days
    assert (first.day.bookings[0].pinned, blocks(first)) == (True, [])
    assert blocks(second) == [("12 08:30", 30)]
    assert planned(data, **SCANNERS)[0].slots


def test_a_scanners_room_is_no_second_scanner():
    data = bundle(taking("Patient/P1", "Device/CT-1", "Location/MR-1"))
    assert not only_booking(data, **SCANNERS).pinned


CANCELLED = siu() + change("S15")
BOOKED = ["CT-1 12 08:00 A1 booked"]
LISTINGS = {
    "an S14 without a status revives nobody": (
        CANCELLED + change("S14", sent=LAST),
        ["CT-1 12 08:00 A1 cancelled"],
    ),
    "nor does a changed order": (
        order() + order(*group(control="CA"), sent=LATER) + order(*group("7", "XO", ""), sent=LAST),
        ["CT-1 12 09:00 F7 cancelled"],
    ),
    "a date alone in MSH-7 orders messages": (
        siu(trigger="S15", sent="20270110") + siu(sent="20270105"),
        ["CT-1 12 08:00 A1 cancelled"],
    ),
    "an order is cancelled by its accession number": (
        order() + order("ORC|CA", segment("OBR", _18="ACC7"), sent=LATER),
        ["CT-1 12 09:00 F7 cancelled"],
    ),
    "an exam that has begun stays begun": (
        order(*group(status="IP")) + siu(Visit("A1", at("09:00")), trigger="S14", sent=LATER),
        ["CT-1 12 09:00 A1 in-progress"],
    ),
    "a block does not replace the booking whose id it has": (
        siu() + block("1000", id_="A1"),
        BOOKED,
    ),
    "the patient's location names the scanner": (
        siu().partition("RGS")[0] + "PV1|1|O|CT-1\r",
        BOOKED,
    ),
    "a scanner that declined gives way": (
        bundle(taking("Patient/P1", actor("Device/MR-1", status="declined"), "Device/US-1")),
        ["US-1 12 08:00 A1 booked"],
    ),
    "a List's deleted entry": (
        json.dumps(
            {"resourceType": "List", "contained": [appointment()]}
            | {"entry": [{"deleted": True, "item": {"reference": "#A1"}}]}
        ),
        ["CT-1 12 08:00 A1 deleted"],
    ),
    "a place beside a doctor": (
        bundle(taking("Practitioner/7", {"actor": {"display": "North Office"}})),
        ["North Office 12 08:00 A1 booked"],
    ),
    "local midnight in UTC, without its mark": (
        table("id,resource,date,time", "A1,CT-1,2027-01-11 23:00:00,08:00"),
        BOOKED,
    ),
}


@pytest.mark.parametrize("name", LISTINGS)
def test_the_bookings_are_right(name):
    data, expected = LISTINGS[name]
    assert listing(data, **SCANNERS) == expected


def test_a_date_padded_with_zeros_is_no_appointment():
    assert only_booking(order(*group(start="202701120000"))).status == "requested"


BLOCKS = {
    "two with one id": (siu() + block("1000") + block("1200"), ["12 10:00", "12 12:00"]),
    "one of two lifted": (
        siu() + block("1000") + block("1200") + block("1200", trigger="S24", sent=LAST),
        ["12 10:00"],
    ),
    "a booking with its id": (block("1000", id_="A1") + siu(sent=LAST), ["12 10:00"]),
    "only its beginning lifted": (
        siu() + block("1000") + block("1000", "30^min", "S24", sent=LAST),
        ["12 10:00"],
    ),
    "lifted in part": (
        siu() + block("1000") + block("1030", "30^min", "S24", sent=LAST),
        ["12 10:00"],
    ),
    "another spelling": (
        table(
            "id,resource,start,minutes,status",
            "A1,CT-1,2027-01-12 08:00,10,",
            ",CT 1,2027-01-12 10:00,60,blocked",
        ),
        ["12 10:00"],
    ),
    "an older version last": (
        bundle(
            appointment(),
            slot("10:00", "11:00", "busy-unavailable", meta={"versionId": "10"}),
            slot("10:00", "11:00", "free", meta={"versionId": "9"}),
            SCHEDULE,
        ),
        ["12 10:00"],
    ),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_blocked_time_is_not_lost(name):
    data, starts = BLOCKS[name]
    assert blocks(only_day(data)) == [(start, 60) for start in starts]


TIMED = "A1,2027-01-12 08:00,10"
REFUSED = {
    "may be a block of minutes or of seconds": siu() + block("1000", "480"),
    "blocked time has no length": native({"id": "X", "status": "blocked", "start": "8h00"}),
    "replaces the scanner CT-1": siu() + change("S19", "AIG|1|U|MR-1"),
    "removes or replaces the scanner": siu() + change("S14", "AIG|1|D|CT-1", "AIS|1||HEAD"),
    "another scanner than the appointment": siu(Visit("A1", at("09:00")))
    + order(*group(_21="MR-1")),
    "order_start_field": order(*group(start="", _7="202701120900")),
    "list US under resources": order(*group(_21="", _24="US")),
    "starts at an offset": bundle(
        appointment(), link=[{"relation": "self", "url": "Appointment?_offset=50"}]
    ),
    "a request that failed": bundle(appointment(), {"response": {"status": "500"}}),
    "Appointment that the input lacks": bundle(
        appointment(), {"resourceType": "List", "entry": [{"item": {"reference": "Appointment/9"}}]}
    ),
    "resource: is blank, but the heading in row 2": table(
        "id,start,minutes", "Scanner MR-1", TIMED
    ),
    "status: is blank, but the heading in row 2": table(
        "id,start,minutes", "Cancelled exams", TIMED
    ),
    "not read: State": table("id,start,minutes,State", f"{TIMED},Cancelled"),
    "not read: Time": table("id,start,minutes,Time", "A1,2027-01-12,10,09:00"),
    "less than a minute": table("id,start,minutes", "A1,2027-01-12 08:00,0.0138889"),
    "whether rescheduled means": table(
        "id,patient,exam,start,status",
        "A1,P1,head,2027-01-12 08:00,Re-scheduled",
        "A2,P1,HEAD,2027-01-12 11:00,",
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_day_is_refused(cause):
    assert cause in refusal(REFUSED[cause], default_resource="CT-1", **SCANNERS)


TWO_TYPES = [{"coding": [{"code": code}]} for code in ("HEAD", "KNEE")]
WARNED = {
    "books it again after its cancellation": CANCELLED + siu(sent=LAST),
    "An appointment repeats": siu().replace("TQ1|||", "TQ1|||Q1D"),
    "An Appointment repeats": bundle(appointment(recurrenceTemplate=[{"occurrenceCount": 3}])),
    "several patients are named": bundle(taking("Patient/P1", "Patient/P2", "Device/CT-1")),
    "only the first is told": siu().replace("RGS", "PID|2||P2\rRGS"),
    "several service types": bundle(appointment(serviceType=TWO_TYPES, end=at("09:00"))),
    "spelled max_wait_minutes": native({"id": "A2", "maxWaitMinutes": 5}),
    "this day and revision again": f"{native()}\n{native().replace('A1', 'A2')}",
    "check the length's unit": as_fhir([Visit("A1", minutes=600)]),
    "differs from minutes": table(
        "id,resource,start,minutes,end", "1,CT,2027-01-12 08:00,10,09:00"
    ),
    "hold the patient": table(
        "id,start,minutes,resource,MRN", f"{TIMED},CT-1,7", "A2,2027-01-12 09:00,10,MR-1,7"
    ),
}


@pytest.mark.parametrize("warning", WARNED)
def test_the_guess_is_told(warning):
    assert warning in " ".join(read(WARNED[warning]).days[0].warnings)


def test_a_note_that_cancellations_are_left_out_is_no_heading():
    data = table("id,start,minutes", "Cancelled exams are not shown", TIMED)
    assert listing(data, default_resource="CT-1") == BOOKED


def test_an_added_service_joins_the_exam():
    assert only_booking(siu() + change("S18", "AIS|1|A|CHEST")).exam == "HEAD+CHEST"


def test_the_policy_says_where_an_orders_start_is():
    keys = {"formats": {"hl7v2": {"order_start_field": "OBR-7"}}}
    assert listing(REFUSED["order_start_field"], **keys) == ["CT-1 12 09:00 F7 booked"]


def test_the_scanners_slot_gives_its_time():
    visit = appointment(end=at("09:20"), slot=[{"reference": "Slot/1"}])
    booking = only_booking(bundle(visit, slot("09:00", "09:20", "busy"), SCHEDULE))
    assert (booking.lead_minutes, booking.scanner_minutes, booking.pinned) == (60, 20, True)


def test_a_span_may_cross_one_in_the_afternoon():
    data = table("id,resource,date,time", "1,CT,2027-01-12,12:40-1:10")
    assert only_booking(data).minutes == 30


def test_the_reply_keeps_the_exam_and_scanner_that_the_last_change_left_out():
    _, reply = planned(siu() + change("S14", "AIP|1||7^Grey"))
    assert all(text in reply for text in ("AIS|1|U|HEAD", "AIG|1|U|CT-1", "AIP|1|U|7^Grey"))


def test_the_reply_keeps_every_patient():
    assert "PID|2||P2" in planned(WARNED["only the first is told"])[1]


def past(heading, *rows, **keys):
    files = [("past.csv", table(heading, *rows).encode())]
    return list(HistoryTableAdapter().read(files, policy(**keys)))


@pytest.mark.parametrize(
    "row",
    [
        "2027-01-11T23:00:00Z,08:00",
        "2027-01-12,2000-01-01 08:00",
    ],
)
def test_a_past_exam_is_on_its_own_date(row):
    (record,) = past("exam,duration_minutes,date,start", f"HEAD,9,{row}")
    assert f"{record.day} {record.start}" == "2027-01-12 2027-01-12 08:00:00"


def test_a_history_has_the_policys_scanners_words_and_zone():
    keys = {"resources": {"CT-1": {"statuses": {"ZZ": "finished"}}}, "timezone": "Asia/Shanghai"}
    heading, row = "exam,duration_minutes,resource,status,start", "X,9,ct1,ZZ,1/13/2027 8:00 CST"
    (record,) = past(heading, row, **keys)
    assert (record.resource, record.status) == ("CT-1", "completed")
    assert record.start.isoformat() == "2027-01-13T08:00:00+08:00"


def test_a_historys_total_is_no_exam_and_a_span_no_offset():
    heading = "exam,duration_minutes,start"
    spine, span = past(heading, "Total spine,40,", "HEAD,20,8:00-8:20", "Total,60,")
    assert (spine.exam, "span of time" in span.reason) == ("Total spine", True)
