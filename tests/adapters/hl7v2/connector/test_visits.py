"""The steps of visits, from SIU messages, orders and ADT."""

import pytest

from tests.adapters.hl7v2.connector.test_days import order
from tests.support.connector_host import DATE, at
from tests.support.mllp import with_header
from tests.support.writers import Visit, message, segment, siu
from waitbound.bridge.connector import VisitEvent


@pytest.fixture
def host(listen):
    host = listen({"statuses": {"IN_ROOM": "started", "LEFT": "no-show"}}, at("12:00"))
    host.send(siu())
    return host


def status(word, clock, trigger="S14"):
    return message(segment("SCH", _2="A1", _25=word), trigger=trigger, sent=f"20270112{clock}00")


def steps(host):
    return [f"{event.booking} {event.state} {event.at:%R}" for event in host.events]


@pytest.mark.parametrize(
    ("word", "trigger", "state"),
    [
        ("ARRIVED", "S14", "arrived"),
        ("Started", "S14", "started"),
        ("in room", "S14", "started"),
        ("Complete", "S14", "finished"),
        ("LEFT", "S14", "no-show"),
        ("", "S26", "no-show"),
        ("", "S15", "cancelled"),
    ],
)
def test_a_bare_status_is_a_step_of_its_bookings_visit(host, word, trigger, state):
    host.send(status(word, "0805", trigger))
    assert host.events == [
        VisitEvent(state, at("08:05"), "A1", "P1", "CT-1", DATE, "HEAD", at("08:00"))
    ]


def test_a_step_that_comes_late_keeps_its_own_time(host):
    host.send(status("Complete", "0830"), status("Arrived", "0750"), status("", "0840"))
    assert steps(host) == ["A1 finished 08:30", "A1 arrived 07:50"]


def test_a_cancellation_counts_only_today_and_if_it_stands(host):
    host.send(siu(Visit("A2", "2027-01-13T08:00:00+01:00", status="cancelled")))
    host.send(siu(sent="20270112070000"), status("", "0600", "S15"))
    host.send(siu(Visit("A3", resource="US-9", status="arrived")))
    assert host.events == []


def test_an_order_speaks_for_its_appointment(host):
    begun = order("N1", "SC", "IP", sent="20270112080500")
    host.send(begun, order("N1", "SC", "CM", sent="20270112082000"))
    assert steps(host) == ["A1 started 08:05", "A1 finished 08:20"]


def test_an_orders_status_needs_no_time(host):
    host.send(order("N1", start="202701121100"), order("N1", "SC", "IP", "", "20270112110500"))
    assert steps(host) == ["N1 started 11:05"]


def test_an_order_without_a_time_is_an_add_on_and_ends_if_it_is_stopped(host):
    host.send(order("N2", "NW", "IP", "", "20270112090000"))
    host.send(order("N2", "DC", "DC", "", "20270112091000"))
    assert steps(host) == ["N2 started 09:00", "N2 finished 09:10"]
    assert {(e.resource, e.date, e.booked_start) for e in host.events} == {("CT-1", DATE, None)}


def test_an_adt_event_is_the_patients_arrival(host):
    adt = message("EVN||202701120755||||202701120750", "PID|1||P1||Doe^Jo", sent="20270112080000")
    host.send(with_header(adt, _9="ADT^A04"), with_header(adt, _9="ADT^A08"))
    assert host.events == [VisitEvent("arrived", at("07:50"), patient="P1")]
    assert len(host.feed.messages) == 1


def test_a_step_is_acknowledged_only_once_it_is_reported(host):
    report, host.visits = host.visits, None
    assert host.connect().ask(status("Arrived", "0750")) == "AR"
    host.visits = report
    host.send(status("Arrived", "0750"))
    assert steps(host) == ["A1 arrived 07:50"]
