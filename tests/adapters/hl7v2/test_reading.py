from dataclasses import replace

import pytest

from tests.support.writers import (
    Visit,
    as_hl7,
    day,
    listing,
    message,
    only_booking,
    only_day,
    read,
    refusal,
    segment,
    siu,
)

SCH, START, SCANNER = "SCH||A1", "TQ1|||||||202701120800", "AIG|1||CT-1"
TWO = as_hl7(day(2))


def keys(**given):
    return {"formats": {"hl7v2": given}}


def start_of(data, **rules):
    return only_booking(data, **rules).start.isoformat()


@pytest.mark.parametrize(
    "data",
    [
        TWO.replace(b"\r", b"\r\n"),
        TWO.replace(b"\r", b"\n"),
        TWO.replace(b"\rMSH", b"\r\n\nMSH"),
        TWO.replace(b"\r", b"\r\n").replace(b"\r\nAIG", b"\nAIG"),
        TWO.replace(b"|booked", b"|4^Booked"),
        TWO.replace(b"\rMSH", b"MSH"),
        TWO.replace(b"MSH", b"\xef\xbb\xbfMSH"),
        TWO.decode().encode("utf-16"),
        b"".join(b"\x0b" + siu(visit).encode() + b"\x1c\r" for visit in day(2)),
        b"".join(
            b"\x0b" + siu(visit).encode().replace(b"\r", b"\n") + b"\x1c\r" for visit in day(2)
        ),
        b"FHS|^~\\&\rBHS|^~\\&\r" + TWO + b"BTS|2\rFTS|1\r",
        TWO.translate(bytes.maketrans(b"|^", b"!*")),
        TWO.replace(b"RGS|1\r", b""),
        "".join(message(*reversed(siu(v).split("\r")[1:])) for v in day(2)),
    ],
)
def test_any_framing_gives_the_same_day(data):
    assert only_day(data).day == only_day(TWO).day


@pytest.mark.parametrize(("trailer", "cause"), [(b"BTS|3", "some are missing"), (b"", "cut short")])
def test_part_of_a_batch_is_refused(trailer, cause):
    assert cause in refusal(b"BHS|^~\\&\r" + TWO + trailer)


def test_a_message_that_lost_its_header_refuses_the_day():
    assert "an MSH is missing" in refusal(TWO.replace(b"\rMSH", b"\rXSH"))


def test_a_line_feed_is_text_where_cr_ends_the_segments():
    assert only_booking(message(SCH, "AIS|1||two\nlines", START, SCANNER)).exam == "two\nlines"


@pytest.mark.parametrize(
    ("charset", "written", "exam"),
    [
        ("8859/1", b"Sch\xe4del", "Schädel"),
        ("8859/2", b"G\xb3owa", "Głowa"),
        ("8859/2", b"G\\XB3\\owa", "Głowa"),
        ("UNICODE UTF-8", "Głowa".encode(), "Głowa"),
        ("UNICODE UTF-8", b"\\XC3\\\\X87\\a", "Ça"),
        ("8859/1", "Schädel".encode(), "Schädel"),
        ("", b"Sch\xe4del", "Schädel"),
        ("", b"\\XC7\\\\XC3\\O", "ÇÃO"),
        ("", b"a\\F\\b\\S\\c\\T\\d\\R\\e\\E\\F\\E\\", "a|b^c&d~e\\F\\"),
    ],
)
def test_character_sets_and_escapes_give_the_text(charset, written, exam):
    data = message(SCH, "AIS|1||?", START, SCANNER, charset=charset).encode()
    assert only_booking(data.replace(b"?", written)).exam == exam


@pytest.mark.parametrize(
    ("amount", "unit", "minutes"),
    [
        *(("30", unit, 30) for unit in ("MIN", "Min", "m", "M", "min^Minutes^ISO", "^minutes")),
        ("1800", "s", 30),
        ("3600.000", "s", 60),
        ("1800", "", 30),
        ("30", "", 30),
        ("120", "", 120),
        ("M30", "", 30),
        ("", "M30", 30),
        ("0.5", "h", 30),
        ("0", "min", None),
    ],
)
def test_each_unit_gives_the_length(amount, unit, minutes):
    data = message(segment("SCH", _2="A1", _9=amount, _10=unit), START, SCANNER)
    assert only_booking(data).minutes == minutes


def test_a_blank_unit_is_a_warning_and_an_unknown_one_a_fault():
    data = message(segment("SCH", _2="A1", _9="30", _10="?"), START, SCANNER)
    assert "means seconds" in only_day(data.replace("?", "")).warnings[0]
    assert "SCH-9: is not a length" in refusal(data.replace("?", "slots"))


def test_starts_and_lengths_follow_the_order_of_precedence():
    places = [
        segment("TQ1", _6="99^min", _7="202701120800", _8="202701120805"),
        segment("SCH", _2="A1", _11="^^^202701120900^202701120910"),
        segment("AIS", _4="202701121000", _7="15", _8="min"),
        segment("AIG", _8="202701121100", _11="20", _12="min"),
        segment("AIL", _6="202701121200", _9="25", _10="min"),
    ]
    for n in range(5):
        data = message(*[SCH] * (n > 1), *places[n:])
        source = only_day(data, default_resource="CT")
        (booking,) = source.day.bookings
        assert (booking.start.hour, booking.minutes) == (8 + n, 5 + 5 * n)
        assert any("another start time" in text for text in source.warnings) == (n < 4)


@pytest.mark.parametrize(
    ("sent", "start", "expected"),
    [
        ("20270326170000", "202703290800", "08:00:00+02:00"),
        ("20270326170000+0100", "202703290800", "08:00:00+02:00"),
        ("20270326170000+0000", "202703290800", "10:00:00+02:00"),
        ("20270326170000+0000", "20270329080000.000+0200", "08:00:00+02:00"),
        ("", "2027-03-29T08:00:00", "08:00:00+02:00"),
    ],
)
def test_the_senders_offset_counts_only_where_it_is_not_the_sites(sent, start, expected):
    data = message(SCH, segment("TQ1", _7=start), SCANNER, sent=sent)
    assert start_of(data) == f"2027-03-29T{expected}"


@pytest.mark.parametrize(
    ("trigger", "status"), [("S15", "cancelled"), ("S17", "deleted"), ("S26", "noshow")]
)
def test_the_trigger_wins_over_the_status(trigger, status):
    assert only_booking(siu(trigger=trigger)).status == status


def test_the_old_slot_of_a_reschedule_is_left_out():
    old = ("RGS|1|D", "AIS|1||HEAD|202701110800", "AIG|1||CT-2")
    new = ("RGS|2|A", "AIS|1||HEAD|202701120900", SCANNER)
    source = only_day(message(SCH, *old, *new, trigger="S13"))
    assert (source.day.resource, f"{source.day.bookings[0].start:%d %H}") == ("CT-1", "12 09")


def test_every_day_that_an_appointment_has_left_lists_it_as_moved():
    later = Visit("A1", "2027-01-14T09:00:00+01:00")
    moves = (
        later,
        replace(later, resource="CT-2"),
        replace(later, start="2027-01-14T10:00:00+01:00", resource="CT-2"),
    )
    assert listing(siu() + siu(Visit("A2")) + "".join(siu(v, trigger="S13") for v in moves)) == [
        "CT-1 12 08:00 A1 moved",
        "CT-1 12 08:00 A2 booked",
        "CT-1 14 09:00 A1 moved",
        "CT-2 14 10:00 A1 booked",
    ]


def test_an_appointment_that_comes_back_is_planned_and_a_cancelled_one_stays_cancelled():
    away = siu(Visit("A1", "2027-01-14T09:00:00+01:00"), trigger="S13")
    assert listing(siu() + away + siu(trigger="S13")) == [
        "CT-1 12 08:00 A1 booked",
        "CT-1 14 09:00 A1 moved",
    ]
    assert listing(siu() + siu(trigger="S15") + away)[0] == "CT-1 12 08:00 A1 cancelled"


def test_a_patient_who_has_arrived_stays_so_until_a_message_says_otherwise():
    here = siu(Visit("A1", status="Arrived"), trigger="S14")
    assert only_booking(siu() + here + message(SCH, trigger="S14")).status == "arrived"
    begun = message(
        "SCH||A1" + "|" * 23 + "Booked", START, segment("AIS", _3="X", _10="Started"), SCANNER
    )
    assert only_booking(begun).status == "started"


def test_a_cancellation_without_a_status_is_not_promised():
    assert (
        only_booking(message(SCH, START, segment("AIG", _3="CT", _14="Cancelled"))).status
        == "cancelled"
    )
    assert "SCH-25" in refusal(message(segment("SCH", _2="A1", _6="CANCEL"), START, SCANNER))


@pytest.mark.parametrize(
    ("length", "groups", "expected"),
    [
        ("90", [segment("AIG", _3="CT-1", _8="202701120900", _11="20", _12="min")], (90, 60, 20)),
        ("90", [segment("AIG", _3="CT-1", _9="1", _10="h")], (90, 60, None)),
        ("90", [segment("AIL", _3="RAD^CT-1", _6="202701120800+0000")], (90, 60, None)),
        ("90", [segment("AIG", _3="CT-1", _11="20", _12="min")], (90, None, 20)),
        (
            "90",
            ["RGS|1", "AIS|1||DRINK", "RGS|2", "AIS|1||HEAD|202701120845", SCANNER],
            (90, 45, None),
        ),
        ("", [segment("AIG", _3="CT-1", _8="202701120900", _11="20", _12="min")], (80, 60, 20)),
        (
            "30",
            [segment("AIG", _3="CT-1", _8="202701121100", _11="20", _12="min")],
            (30, None, None),
        ),
    ],
)
def test_the_scanners_own_time_counts_within_the_visit(length, groups, expected):
    data = message(segment("SCH", _2="A1", _9=length, _10="min"), START, *groups)
    later = message(SCH, "TQ1|||||||202701121300", trigger="S13")
    for given, hour in ((data, 8), (data + later, 13)):
        found = only_booking(given, resources={"CT-1": {}})
        assert (found.start.hour, found.minutes, found.lead_minutes, found.scanner_minutes) == (
            hour,
            *expected,
        )


@pytest.mark.parametrize("name", ["AIL", "AIG"])
def test_a_scanner_in_the_field_for_the_action_code_is_not_guessed_at(name):
    data = message(SCH, START, f"{name}|1|MR2^Magnet|R^ROOM")
    assert f"{name}-2: holds no action code" in refusal(data, default_resource="CT")
    for rules in (keys(resource_field=f"{name}-2"), {"resources": {"MR2": {}}}):
        assert only_day(data, **rules).day.resource == "MR2"


@pytest.mark.parametrize(
    ("timing", "place"),
    [
        ("TQ1|||||||202701120800|202701150800", "TQ1-8: is more than a day after"),
        ("TQ1|||||||202701120800|202701120700", "TQ1-8: is before the start"),
        ("TQ1|||||||202701120800|soon", "TQ1-8: is not a timestamp"),
        ("TQ1||||||99^h|202701120800", "TQ1-6: "),
    ],
)
def test_a_fault_in_the_length_names_its_field(timing, place):
    assert place in refusal(message(SCH, timing, SCANNER))


@pytest.mark.parametrize("schedule", [SCH, "SCH|OA1"])
def test_a_bare_cancellation_stays_on_the_day_of_its_booking(schedule):
    booking = only_booking(siu() + message(schedule, trigger="S15"))
    assert (booking.id, booking.status, booking.patient) == ("A1", "cancelled", "P1")


def test_a_booking_that_gains_its_filler_id_is_still_one():
    assert only_booking(message("SCH|OA1", START, SCANNER) + siu(trigger="S14")).id == "A1"


def test_a_reschedule_without_a_time_does_not_keep_the_old_one():
    assert "start: is missing" in refusal(siu() + message(SCH, trigger="S13"))


def test_the_occurrences_of_a_series_do_not_replace_each_other():
    series = "".join(message(f"{SCH}|{n}", f"TQ1|||||||2027011{n}0800", SCANNER) for n in (1, 2))
    assert [s.day.bookings[0].status for s in read(series).days] == ["booked"] * 2
    ended = read(series + message(SCH, trigger="S15"))
    assert [s.day.bookings[0].status for s in ended.days] == ["cancelled"] * 2


def test_removing_a_resource_is_not_guessed_at():
    assert "as an S14" in refusal(siu() + siu(trigger="S20"))


def test_other_messages_are_skipped_and_listed():
    other = "MSH|^~\\&|||||||ADT^A01\rPID|||1\r"
    reading = read(other + siu())
    assert [(s.booking, s.reason) for s in reading.skipped] == [
        ("message 1", "not an SIU message, but ADT")
    ]
    assert reading.days[0].skipped == reading.skipped


def test_the_filler_id_comes_before_the_placers():
    assert only_booking(siu()).id == "A1"
    assert only_booking(message("SCH|O1|^RIS", START, SCANNER)).id == "O1"
    assert only_booking(siu(), **keys(id_field="SCH-1")).id == "OA1"


def test_the_patient_is_a_repeat_of_pid_3_or_absent():
    data = message(SCH, START, segment("PID", _3="1^^^STATE^SS~2^^^SITE^MR", _15="ger"), SCANNER)
    assert (only_booking(data).patient, only_booking(data).language) == ("1", "de")
    assert only_booking(data, **keys(patient_identifier="MR")).patient == "2"
    assert only_booking(message(SCH, START, SCANNER)).patient is None


@pytest.mark.parametrize(
    ("resources", "rules", "expected"),
    [
        (["AIG|1||CT-1", "AIL|1||R7"], {}, "CT-1"),
        (["AIG|1||9^Grey, Ann", "AIL|1||R7"], {}, "R7"),
        (["AIG|1||9^Grey|^Physician", "AIL|1||R7"], {}, "R7"),
        (["AIG|1||PUMP", "AIG|2||CT-1"], {"resources": {"CT-1": {}}}, "CT-1"),
        (["AIL|1||RAD^CT-1"], {"resources": {"CT-1": {}}}, "CT-1"),
        (["AIG|1||CT-1", "AIL|1||RAD^R7"], keys(resource_field="AIL-3.2"), "R7"),
        (["AIL|1||RAD^^^^^^^^CT-1"], {"resources": {"CT-1": {}}}, "CT-1"),
        (["AIL|1||RAD", "AIP|1||CT-1"], {"resources": {"CT-1": {}}}, "CT-1"),
        (["PID|||7||Doe^Jo", "AIG|1||^Jo Doe", "AIL|1||R7"], {}, "R7"),
        (["AIG|1||9^Grey, Ann"], {"default_resource": "CT-9"}, "CT-9"),
    ],
)
def test_the_resource_is_the_scanner_and_never_a_person(resources, rules, expected):
    assert only_day(message(SCH, START, *resources), **rules).day.resource == expected


def test_the_rooms_of_a_department_are_not_planned_as_one_scanner():
    data = "".join(message(f"SCH||A{n}", START, f"AIL|1||RAD^CT{n}") for n in (1, 2))
    assert "formats.hl7v2.resource_field" in refusal(data)
    assert len(only_day(data, resources={"RAD": {"rooms": 2}}).day.bookings) == 2


def test_a_scanner_that_is_sometimes_named_by_its_room_is_a_warning():
    data = message(SCH, START, SCANNER, "AIL|1||R7") + message("SCH||A2", START, "AIL|1||R7")
    assert "R7 is also named" in read(data).days[0].warnings[0]


def test_the_exam_is_every_service_or_else_the_reason_or_type():
    def exam(*segments, **rules):
        return only_booking(message(*segments, START, SCANNER), **rules).exam

    both = segment("SCH", _2="A1", _7="^Pain", _8="NORMAL")
    assert exam(both, "AIS|1||HEAD", "AIS|2||CHEST") == "HEAD+CHEST"
    assert exam(both) == "Pain"
    assert exam(segment("SCH", _2="A1", _8="NORMAL")) == "NORMAL"
    assert exam(both, "ZEX|a^b", **keys(exam_field=["ZEX-2", "ZEX-1.2"])) == "b"
