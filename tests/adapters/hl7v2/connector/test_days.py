"""From the stored feed and the first export to a date's days."""

import random

import pytest

from tests.support.connector_host import DATE, at
from tests.support.mllp import with_header
from tests.support.writers import FULL_SIU, WRITERS, Visit, as_csv, day, message, read, segment, siu
from waitbound.booking.errors import InputError
from waitbound_adapters.common.connectors import DAY


def moved_to(clock, date=DATE, **header):
    return siu(Visit("A1", at(clock, date).isoformat()), trigger="S13", **header)


def order(number, control="NW", status="SC", start="202701120800", sent="20270111170000", **obr):
    segments = (
        "PID|1||P1||Doe^Jo",
        segment("ORC", _1=control, _3=number, _5=status, _7=f"^^^{start}"),
        segment("OBR", **{"_3": number, "_4": "HEAD", "_13": "Headache", "_21": "CT-1"} | obr),
    )
    return with_header(message(*segments, sent=sent), _9="ORM^O01", _10=sent)


def test_any_order_of_arrival_and_any_repeats_give_the_same_days(listen):
    feed = [
        siu(sent="20270111100000"),
        moved_to("09:00", sent="20270111110000"),
        moved_to("10:00", DATE + DAY, sent="20270111120000"),
        siu(Visit("A2"), sent="20270111100000"),
        message("SCH||A2", trigger="S15", sent="20270111130000"),
        order("N1", start="202701121100", sent="20270111100000"),
        order("N1", "XO", start="202701121130", sent="20270111110000"),
    ]
    for seed in range(10):
        host = listen()
        host.send(*random.Random(seed).sample(feed * 2, 2 * len(feed)))
        assert len(host.feed.messages) == len(feed)
        assert host.listing() == [
            "CT-1 08:00 A2 cancelled",
            "CT-1 09:00 A1 moved",
            "CT-1 11:30 N1 booked",
        ]
        assert host.listing(DATE + DAY) == ["CT-1 10:00 A1 booked"]


def test_a_repeat_with_a_new_time_does_not_undo_a_change(listen):
    host, first = listen(), with_header(siu(), _10="first")
    host.send(first, moved_to("09:00", sent="20270111171000"))
    host.send(with_header(first, _7="20270111172000"))
    assert host.listing() == ["CT-1 09:00 A1 booked"]


def test_within_a_minute_that_msh_7_leaves_open_the_later_arrival_counts(listen):
    host = listen()
    host.send(siu(sent="20270111170030"), moved_to("09:00", sent="202701111700"))
    assert host.listing() == ["CT-1 09:00 A1 booked"]


def test_a_block_holds_on_each_date_that_it_reaches_until_it_is_lifted(listen):
    host = listen()
    block = "SCH||B1", "TQ1|||||||202701101200|202701120730", "AIG|1||CT-1"
    host.send(siu(), message(*block, trigger="S23"))
    assert [(b.start, b.minutes) for b in host.read().days[0].blocked] == [(at("00:00"), 450)]
    host.send(message("SCH||B1", trigger="S24", sent="20270111171000"))
    assert host.read().days[0].blocked is None


def test_a_change_that_cannot_be_read_refuses_its_bookings_day(listen):
    host = listen()
    host.send(siu(), siu(Visit("A2", resource="CT-2")))
    spoiled = moved_to("09:00", sent="20270111171000").replace("20270112090000", "soon")
    assert host.connect().ask(spoiled) == "AE"
    snapshot = host.read()
    assert "CT-1" not in [each.resource for each in snapshot.days]
    assert snapshot.refused


def test_only_what_the_job_needs_is_stored(listen):
    personal = FULL_SIU.replace("^MR||", "^MR~123-45^^^^SS||") + "AIG|2||9^Doe^Jo\r"
    host = listen()
    host.send(personal, order("N1", start="202701121100"), order("LAB1", _24="CH"))
    stored = b"".join(each.body for each in host.feed.messages.values()).decode()
    words = ("Doe", "19700101", "123-45", "VISIT1", "Fast", "Headache", "LAB1", "ZDS")
    assert [word for word in words if word in stored] == []
    assert host.read().days[0].bookings[0] == read(personal).days[0].day.bookings[0]


def test_the_fields_that_the_policy_names_are_stored(listen):
    host = listen({"formats": {"hl7v2": {"category_field": "PV1-2", "id_field": "ZDS-1"}}})
    host.send(FULL_SIU)
    [booking] = host.read().days[0].bookings
    assert (booking.id, booking.category) == ("1.2.3.4", "O")


def test_other_encodings_and_separators_give_the_same_booking(listen):
    host = listen()
    text = siu(Visit("Ö-1", patient="Ü"), charset="8859/1").replace("|", "!").replace("^", "$")
    host.send(text.replace("Ö-1", "Ö|1").encode("latin-1"))
    [booking] = host.read().days[0].bookings
    assert (booking.id, booking.patient) == ("Ö|1", "Ü")


def test_dates_are_incomplete_until_the_feed_is_older_than_any_booking(listen):
    host = listen(mllp_booked_ahead_days=2)
    assert host.read(DATE + 100 * DAY).incomplete
    host.send(siu())
    assert [bool(host.read(DATE + n * DAY).incomplete) for n in range(3)] == [True, True, False]


@pytest.mark.parametrize("form", ["csv", "xlsx", "native", "fhir-r4", "hl7v2"])
def test_a_first_export_completes_the_days_and_the_feed_changes_its_bookings(listen, form):
    host, visits = listen(), [*day(2, prefix="A"), Visit("B|1", resource="CT-2", patient="P9")]
    host.send(moved_to("09:00", sent="20270111171000"))
    for _ in range(2):
        assert host.run(host.connector.load(WRITERS[form](visits))) == 3
    assert host.listing() == [
        "CT-1 08:00 A0 booked",
        "CT-1 09:00 A1 booked",
        "CT-2 08:00 B|1 booked",
    ]
    snapshot = host.read()
    assert snapshot.incomplete is None
    assert snapshot.days[1].bookings == read(as_csv(visits)).days[1].day.bookings


def test_an_export_follows_the_policys_fields_and_can_be_orders(listen):
    host = listen({"formats": {"hl7v2": {"resource_field": "OBR-21.2"}}}, mllp_export_as="ORM")
    host.run(host.connector.load(as_csv([Visit("N1"), Visit("N2", patient="P2")])))
    host.send(order("N1", "CA", _21="^CT-1"))
    assert host.listing() == ["CT-1 08:00 N1 cancelled", "CT-1 08:00 N2 booked"]


def test_an_export_keeps_blocked_time_and_is_refused_for_what_it_cannot_keep(listen):
    host = listen()
    export = b"""{"resource": "CT-1", "date": "2027-01-12",
        "blocked": [{"start": "12:00", "minutes": 30}], "bookings": [{"id": "A1", "start": "08:00",
        "minutes": 80, "lead_minutes": 60, "scanner_minutes": 15, "pinned": true}]}"""
    with pytest.raises(InputError, match="pinned: has no place"):
        host.run(host.connector.load(export))
    host.run(host.connector.load(export.replace(b"true", b"false")))
    [loaded] = host.read().days
    assert [(b.start, b.minutes) for b in loaded.blocked] == [(at("12:00"), 30)]
    assert [(b.minutes, b.lead_minutes, b.scanner_minutes) for b in loaded.bookings] == [
        (80, 60, 15)
    ]


def test_a_faulty_export_loads_nothing(listen):
    host = listen()
    with pytest.raises(InputError, match="status"):
        host.run(
            host.connector.load(as_csv([Visit("A1"), Visit("A2", resource="CT-2", status="?")]))
        )
    assert (host.feed.messages, host.feed.exported) == ({}, False)


def test_a_patient_stays_pinned_when_the_day_of_their_other_exam_is_refused(listen):
    host = listen()
    host.send(siu(Visit("A1", patient="P")), siu(Visit("B1", patient="P", resource="CT-2")))
    host.send(siu(Visit("B2", patient="Q", resource="CT-2", status="Unheard")))
    snapshot = host.read()
    assert ([b.pinned for b in snapshot.days[0].bookings], len(snapshot.refused)) == ([True], 1)
