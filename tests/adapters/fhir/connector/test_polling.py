"""The steps of visits, from polling Appointments and Encounters."""

import datetime as dt

import pytest

from tests.support.connector_host import DATE, at
from tests.support.kafka.waiting import until
from tests.support.writers import Visit, appointment


def bundle(resources):
    return 200, {"resourceType": "Bundle", "entry": [{"resource": each} for each in resources]}


def encounter(status, booking="A1", **elements):
    links = [{"reference": f"Appointment/{booking}"}] if booking else []
    whole = {"resourceType": "Encounter", "id": "E1", "status": status, "appointment": links}
    return whole | elements


def span(start, end=None):
    return {"start": at(start).isoformat()} | ({"end": at(end).isoformat()} if end else {})


@pytest.fixture
def watch(stub, connect):
    """Polls a server that holds these resources, at noon. Gives the host and the server."""

    def watch(*held, keys=None, **settings):
        server = stub(lambda r: bundle(h for h in held if f"/{h['resourceType']}" == r.path))
        host = connect(server.url, keys, at("12:00"), fhir_poll_seconds=0.01, **settings)
        host.start(host.connector.watch())
        until(lambda: host.signs > 3, "some polls")
        return host, server

    return watch


def steps(host):
    return [f"{event.booking} {event.state} {event.at:%R}" for event in host.events]


def test_a_visit_is_followed_on_hapi(clerk, to_hapi):
    now = dt.datetime.now(dt.UTC)
    # A zone in which it is about noon, so that the date lasts.
    zone = f"Etc/GMT{now.hour - 12:+}"
    clerk.put(*clerk.booking("a", now), *clerk.booking("b", now))
    host = to_hapi(keys={"timezone": zone}, now=None, fhir_poll_seconds=0.2)
    host.start(host.connector.watch())
    until(lambda: host.signs > 2, "polls that ask only for changes")

    def happens(*step):
        until(lambda: step in [(e.booking, e.state) for e in host.events], str(step))

    clerk.change("Appointment", "a", status="checked-in")
    happens(clerk.id("a"), "arrived")
    kind = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": "AMB"}
    clerk.put(encounter("in-progress", clerk.id("a"), id=clerk.id("e")) | {"class": kind})
    happens(clerk.id("a"), "started")
    clerk.change("Encounter", "e", status="finished")
    happens(clerk.id("a"), "finished")
    clerk.change("Appointment", "b", status="noshow")
    happens(clerk.id("b"), "no-show")
    clerk.put(*clerk.booking("add-on", now, status="arrived"))
    happens(clerk.id("add-on"), "arrived")

    assert len(host.events) == 5
    last = host.events[-1]
    assert (last.resource, last.patient, last.exam) == (clerk.scanner, clerk.id("add-on"), "HEAD")
    later = now + dt.timedelta(days=2)
    clerk.put(*clerk.booking("coming", later))
    until(lambda: last.date + dt.timedelta(days=2) in host.changes, "a coming date's change")


def test_each_step_is_reported_once_at_the_servers_time(watch):
    updated = {"versionId": "2", "lastUpdated": "2027-01-12T06:55:00Z"}
    host, _ = watch(
        appointment(Visit("A1", status="arrived"), meta=updated),
        appointment(Visit("A2", status="fulfilled")),
        appointment(Visit("A3")),
        appointment(Visit("elsewhere", status="arrived", resource="US-9")),
    )
    assert steps(host) == ["A1 arrived 07:55", "A2 finished 12:00"]
    assert (host.events[0].date, host.events[0].booked_start) == (DATE, at("08:00"))
    assert host.changes == [DATE]


def test_an_encounters_history_gives_the_steps_that_polls_missed(watch):
    history = [
        {"status": "arrived", "period": span("07:50", "08:10")},
        {"status": "in-progress", "period": span("08:10", "08:25")},
    ]
    done = encounter("finished", statusHistory=history, period=span("07:50", "08:25"))
    host, _ = watch(appointment(), done, encounter("in-progress", "of-a-ward"))
    assert sorted(steps(host)) == ["A1 arrived 07:50", "A1 finished 08:25", "A1 started 08:10"]


def test_a_period_that_began_with_the_wait_is_not_the_exams_start(watch):
    arrived = appointment(
        Visit("A1", status="arrived"), meta={"lastUpdated": span("07:51")["start"]}
    )
    begun = encounter(
        "in-progress", period=span("07:50"), meta={"lastUpdated": "2027-01-12T07:09Z"}
    )
    assert steps(watch(arrived, begun)[0]) == ["A1 arrived 07:51", "A1 started 08:09"]


@pytest.mark.parametrize(
    ("place", "patient", "expected"),
    [
        ("CT-1", "P9", ["Encounter/E1 started 09:00"]),
        ("CT-1", "P1", ["A1 started 09:00"]),
        ("Ward-3", "P1", []),
    ],
)
def test_an_encounter_without_an_appointment_counts_on_our_scanner(watch, place, patient, expected):
    walk_in = encounter("in-progress", None, period=span("09:00"))
    walk_in["location"] = [{"location": {"reference": f"Location/{place}"}}]
    walk_in["subject"] = {"reference": f"Patient/{patient}"}
    assert steps(watch(appointment(), walk_in)[0]) == expected


def test_a_site_maps_its_own_words(watch):
    keys = {"statuses": {"in-progress": "arrived", "on-table": "started"}}
    held = appointment(), appointment(Visit("A2", status="on-table")), encounter("in-progress")
    assert steps(watch(*held, keys=keys)[0]) == ["A2 started 12:00", "A1 arrived 12:00"]


def test_polling_goes_on_after_faults_and_rests_in_a_bridge_that_stands_by(watch):
    host, server = watch(fhir_poll="day")
    assert not any("_lastUpdated" in request.query for request in server.requests)
    arrived = bundle([appointment(Visit("A1", status="arrived"))])
    answers = iter([None, (500, {})])
    server.answer = lambda r: next(answers, arrived if r.path == "/Appointment" else (403, {}))
    until(lambda: host.events, "an arrival")

    class StandingBy:
        asked = 0

        def __bool__(self):
            self.asked += 1
            return False

    host.acting = StandingBy()
    until(lambda: host.acting.asked, "the last poll to end")
    count = len(server.requests)
    until(lambda: host.acting.asked > 3, "some pauses")
    assert len(server.requests) == count
