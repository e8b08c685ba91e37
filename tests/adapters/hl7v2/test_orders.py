import pytest

from tests.support.writers import (
    Visit,
    listing,
    only_booking,
    only_day,
    planned,
    read,
    refusal,
    segment,
    siu,
)

NINE = "202701120900"


def group(number="7", control="NW", status="SC", start=NINE, exam="HEAD", **request):
    return [
        segment("ORC", _1=control, _2=f"PL{number}", _3=f"F{number}", _5=status, _7=f"^^^{start}"),
        segment("OBR", **{"_4": f"{exam}^An exam", "_18": f"ACC{number}", "_21": "CT-1"} | request),
    ]


def order(*segments, kind="ORM^O01", patient="P1", sent="20270111180000"):
    header = segment("MSH", _2="^~\\&", _7=sent, _9=kind, _10="1", _12="2.5.1")
    return "".join(f"{line}\r" for line in (header, f"PID|||{patient}", *(segments or group())))


TIMED = ("ORC|NW||F7||SC", f"TQ1||||||15^min|{NINE}")


@pytest.mark.parametrize(
    ("data", "minutes"),
    [
        (order(), None),
        (order(*group(start="", _27=f"^^M15^{NINE}")), 15),
        (order(*group(start="", _36=NINE)), None),
        (order(*TIMED, group()[1], kind="OMG^O19"), 15),
        (order(*TIMED, "OBR||||HEAD", segment("IPC", _1="A", _9="CT-1"), kind="OMI^O23"), 15),
        (order(*TIMED, "OBR||||HEAD", segment("IPC", _1="A", _7="CT-1"), kind="OMI^O23"), 15),
    ],
)
def test_a_scheduled_order_is_a_booking(data, minutes):
    assert listing(data) == ["CT-1 12 09:00 F7 booked"]
    booking = only_booking(data)
    assert (booking.patient, booking.exam, booking.minutes) == ("P1", "HEAD", minutes)


@pytest.mark.parametrize(
    ("control", "status", "expected"),
    [
        ("CA", "CA", "cancelled"),
        ("DC", "CA", "discontinued"),
        ("SC", "IP", "in-progress"),
        ("SC", "CM", "completed"),
        ("HD", "", "waitlist"),
        ("XO", "SC", "booked"),
    ],
)
def test_a_later_message_gives_the_status_even_by_the_placers_number_alone(
    control, status, expected
):
    data = order() + order(f"ORC|{control}|PL7|||{status}")
    assert listing(data) == [f"CT-1 12 09:00 F7 {expected}"]


def test_an_unknown_order_status_is_not_guessed():
    assert "not a known status" in refusal(order(*group(status="ZZ")))


def test_the_orders_of_one_message_go_each_to_its_own_day():
    data = order(*group(), *group(exam="CHEST"), *group("8", start="202701130800"))
    assert listing(data) == ["CT-1 12 09:00 F7 booked", "CT-1 13 08:00 F8 booked"]
    assert read(data).days[0].day.bookings[0].exam == "HEAD+CHEST"
    assert "several start times" in refusal(order(*group(), *group(start="202701121000")))


def test_an_order_that_is_changed_to_another_day_leaves_the_first():
    data = order() + order(*group(control="XO", start="202701130800"))
    assert listing(data) == ["CT-1 12 09:00 F7 moved", "CT-1 13 08:00 F7 booked"]


def test_orders_without_a_time_or_for_the_laboratory_are_listed():
    source = only_day(order() + order(*group("8", start="")) + order(*group("9", _24="LAB")))
    assert [entry.reason for entry in source.skipped] == ["not an imaging order", "requested"]


@pytest.mark.parametrize(
    ("request_", "rules", "expected"),
    [
        ({"_21": "MR2"}, {"default_resource": "CT-1"}, "MR2"),
        ({"_21": "routine"}, {"default_resource": "CT-1"}, "CT-1"),
        ({"_21": "", "_24": "MR"}, {"resources": {"MR": {}}}, "MR"),
        ({"_20": "R5"}, {"formats": {"hl7v2": {"resource_field": ["AIG-3", "OBR-20"]}}}, "R5"),
    ],
)
def test_the_scanner_is_where_the_site_puts_it(request_, rules, expected):
    assert only_day(order(*group(**request_)), **rules).day.resource == expected


AT_NINE = siu(Visit("A1", "2027-01-12T09:00:00+01:00"))
NUMBERED = siu().replace("|booked", "|booked|PL7")


def test_an_order_and_an_appointment_for_one_exam_count_once():
    earlier = order(sent="20270110080000")
    moved = siu(Visit("A1", "2027-01-12T11:00:00+01:00"), trigger="S13")
    assert listing(AT_NINE + order()) == ["CT-1 12 09:00 A1 booked"]
    assert listing(earlier + NUMBERED) == ["CT-1 12 08:00 A1 booked"]
    assert listing(earlier + AT_NINE + moved) == ["CT-1 12 11:00 A1 booked"]
    assert listing(earlier + AT_NINE.replace("S12", "S15")) == ["CT-1 12 09:00 A1 cancelled"]


def test_another_patient_or_exam_at_that_time_is_another_booking():
    for other in (order(patient="P2"), order(*group(exam="CHEST"))):
        assert len(listing(AT_NINE + other)) == 2


def test_what_an_order_says_after_its_appointment_counts():
    assert only_booking(AT_NINE + order(*group(status="IP"))).status == "in-progress"
    assert only_booking(AT_NINE + order(*group(control="CA"))).status == "cancelled"
    assert "gives another time" in refusal(NUMBERED + order(*group(control="XO")))


def test_an_order_keeps_its_time_unless_staff_apply_the_move():
    data = order(*group(start="202701120700"))
    for allowed, hour, words in ((False, 7, "keeps its time"), (True, 8, "staff must apply")):
        keys = {"formats": {"hl7v2": {"move_orders": allowed}}}
        plan, reply = planned(data, **keys)
        assert (plan.slots[0].start.hour, reply) == (hour, "")
        assert words in only_day(data, **keys).warnings[-1]
