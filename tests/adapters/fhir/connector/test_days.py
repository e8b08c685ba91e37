"""Reading a date, from HAPI FHIR and from servers that misbehave."""

import pytest

from tests.support.connector_host import DATE, at
from tests.support.hapi.fhir_server import period
from tests.support.writers import Visit, appointment, day
from waitbound.booking.errors import InputError
from waitbound.bridge.connector import RisError
from waitbound_adapters.common.connectors import DAY


def page(*resources, next=None, **elements):
    links = [{"relation": "next", "url": next}] if next else []
    entries = [{"resource": resource} for resource in resources]
    return {"resourceType": "Bundle", "link": links, "entry": entries} | elements


def short(listing):
    return [" ".join([*row.split()[1:2], row.split()[2].split("-")[-1]]) for row in listing]


def test_all_pages_of_the_local_date_are_read_and_never_from_a_cache(clerk, to_hapi):
    starts = [at("00:30"), at("08:00"), at("09:00"), at("10:00"), at("23:50")]
    outside = [at("23:50", DATE - DAY), at("00:00", DATE + DAY)]
    clerk.put(*(r for n, s in enumerate(starts + outside) for r in clerk.booking(f"a{n}", s)))
    host = to_hapi(fhir_page_size=2)
    before = ["00:30 a0", "08:00 a1", "09:00 a2", "10:00 a3", "23:50 a4"]
    assert short(host.listing()) == before

    clerk.put(*clerk.booking("late", at("23:55")))
    assert short(host.listing()) == [*before, "23:55 late"]
    assert host.listing(DATE + 5 * DAY) == []


def test_a_night_shift_reaches_into_the_next_date(clerk, to_hapi):
    times = {"before": at("02:00"), "first": at("22:00"), "last": at("02:00", DATE + DAY)}
    clerk.put(*(r for name, start in times.items() for r in clerk.booking(name, start)))
    host = to_hapi(keys={"resources": {clerk.scanner: {"opens": "20:00", "closes": "04:00"}}})
    assert short(host.listing()) == ["02:00 last", "22:00 first"]


def test_slots_give_blocked_time_also_if_it_began_days_before(clerk, to_hapi):
    clerk.put(
        clerk.slot("repair", at("09:00", DATE - 2 * DAY), "busy-unavailable", minutes=2 * 1440),
        clerk.slot("own", at("10:00"), "busy"),
        clerk.slot("free", at("11:00")),
        clerk.slot("meeting", at("12:00"), "busy-unavailable", minutes=30),
        *clerk.booking("a", at("10:00"), slots=["own"]),
    )
    [read] = to_hapi().read().days
    assert [(f"{b.start:%R}", b.minutes) for b in read.blocked] == [("00:00", 540), ("12:00", 30)]
    assert to_hapi(fhir_slots=False).read().days[0].blocked is None


def test_bookings_that_have_left_are_read_by_id(clerk, to_hapi):
    names = ["stays", "moved", "moved-and-cancelled", "deleted"]
    clerk.put(*(r for name in names for r in clerk.booking(name, at("08:00"))))
    later = period(at("08:00", DATE + DAY))
    clerk.change("Appointment", "moved", **later)
    clerk.change("Appointment", "moved-and-cancelled", **later, status="cancelled")
    clerk.http.delete(f"Appointment/{clerk.id('deleted')}").raise_for_status()

    snapshot = to_hapi().read(known=list(map(clerk.id, names)))

    assert [b.id for b in snapshot.days[0].bookings] == [clerk.id("stays")]
    assert set(snapshot.cancelled) == {clerk.id("deleted"), clerk.id("moved-and-cancelled")}


def test_the_default_search_finds_the_scanner_through_a_slot(clerk, connect):
    patient, booked = clerk.booking("a", at("08:00", DATE + 30 * DAY), slots=["s"])
    booked["participant"].pop()
    clerk.put(patient, booked, clerk.slot("s", at("08:00", DATE + 30 * DAY), "busy"))
    host = connect(clerk.url, {"resources": {clerk.scanner: {}}})
    assert f"{clerk.scanner} 08:00 {clerk.id('a')} booked" in host.listing(DATE + 30 * DAY)


def test_a_known_booking_that_the_search_misses_is_not_taken_to_have_left(stub, connect):
    held = {
        "/Appointment/A1": appointment(Visit("A1", resource="17")),
        "/Device/17": {"resourceType": "Device", "id": "17", "deviceName": [{"name": "CT-1"}]},
    }

    def answer(request):
        found = page() if request.query else held.get(request.path)
        return (200, found) if found else (403, {})

    server = stub(answer)
    assert connect(server.url).listing(known=["A1"]) == ["CT-1 08:00 A1 booked"]


def test_the_sites_parameters_are_sent_for_each_resource(stub, connect):
    server = stub(lambda request: (200, page()))
    keys = {"resources": {"CT 1&2": {}, "MR,1": {}}}
    connect(server.url, keys, fhir_search="?location={resource}&_count=7", fhir_slots=False).read()
    dates = ["ge2027-01-12T00:00:00+01:00", "lt2027-01-13T00:00:00+01:00"]
    assert [request.query for request in server.requests] == [
        {"date": dates, "location": [name], "_count": ["7"]} for name in ("CT 1&2", "MR\\,1")
    ]


def test_a_faulty_booking_refuses_its_own_day_alone(stub, connect):
    held = [
        appointment(Visit("A1")),
        appointment(Visit("A2", resource="CT-2", status="odd")),
        appointment(Visit("A3", "2027-01-13T08:00:00+01:00", status="odd")),
    ]
    snapshot = connect(stub(lambda _: (200, page(*held))).url, fhir_slots=False).read()
    assert [each.resource for each in snapshot.days] == ["CT-1"]
    assert ["refuses CT-2 on 2027-01-12" in str(error) for error in snapshot.refused] == [True]


TWO = list(map(appointment, day(2)))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, page(*TWO, total=3)), "gave 2 of its 3 results"),
        ((200, page(*TWO, next="?page=2")), "go in a circle"),
        ((200, b"<html>Sign in, Jo Doe</html>"), "did not give a Bundle"),
        ((500, {"resourceType": "OperationOutcome", "text": "Jo Doe"}), "HTTP 500"),
        ((401, {}), "HTTP 401; check WAITBOUND_FHIR_AUTH"),
        ((302, {}, {"Location": "/again"}), "keeps redirecting"),
        ((200, b"{", {"Content-Length": 9}), "gave no answer"),
        (None, "gave no answer"),
    ],
)
def test_part_of_an_answer_is_no_day(stub, connect, answer, cause):
    with pytest.raises(RisError, match=cause) as raised:
        connect(stub(lambda _: answer).url).read()
    assert "Doe" not in str(raised.value)


def test_a_search_that_the_server_cut_short_is_no_day(stub, connect):
    outcome = {"resourceType": "OperationOutcome", "issue": [{"code": "too-costly"}]}
    snapshot = connect(stub(lambda _: (200, page(*TWO, outcome))).url).read()
    assert not snapshot.days
    assert "results are missing" in str(snapshot.refused[0])


def test_an_endless_answer_is_refused(stub, connect, monkeypatch):
    monkeypatch.setattr("waitbound_adapters.fhir.connector.client.MAX_SEARCH_BYTES", 5000)
    server = stub(lambda _: (200, page(*TWO, next=f"?page={len(server.requests)}")))
    with pytest.raises(RisError, match="gives too much"):
        connect(server.url).read()
    with pytest.raises(RisError, match="larger than"):
        connect(stub(lambda _: (200, page(*TWO * 20))).url).read()


def test_a_policy_without_a_time_zone_is_refused(stub, connect):
    with pytest.raises(InputError, match="set timezone"):
        connect(stub(lambda _: None).url, {"timezone": None})
