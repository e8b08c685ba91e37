"""HAPI FHIR's JPA server, one for the whole test run, and a booking clerk who uses it."""

import datetime as dt
import fcntl
import os
import uuid

import httpx

from tests.support.hapi.java import JavaServer


def shared_server(tmp_path_factory):
    """The base URL. The first worker to ask starts the server, which ends with the run."""
    folder, run = tmp_path_factory.getbasetemp(), os.getpid()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder, run = folder.parent, os.getppid()
    with (folder / "fhir-port").open("a+") as port:
        fcntl.flock(port, fcntl.LOCK_EX)
        if not os.fstat(port.fileno()).st_size:
            port.write(str(JavaServer("FhirServer", tmp_path_factory.mktemp("fhir"), run).port))
        port.seek(0)
        return f"http://127.0.0.1:{port.read()}/fhir"


class Clerk:
    """Books on a scanner of its own, so that tests can share the server."""

    def __init__(self, url):
        self.url, self.scanner = url, f"CT-{uuid.uuid4().hex[:6]}"
        headers = {"Content-Type": "application/fhir+json", "Cache-Control": "no-cache"}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)
        self.device = {"reference": f"Device/{self.scanner}"}
        self.put(
            {"resourceType": "Device", "id": self.scanner},
            {"resourceType": "Schedule", "id": self.scanner, "actor": [self.device]},
        )

    @property
    def searches(self):
        """The settings that keep a connector to this scanner."""
        return {
            "fhir_search": "actor=Device/{resource}&_include=Appointment:slot",
            "fhir_slot_search": "schedule=Schedule/{resource}&_include=Slot:schedule",
        }

    def id(self, name):
        return f"{self.scanner}-{name}"

    def put(self, *resources):
        entries = [
            {"resource": r, "request": {"method": "PUT", "url": f"{r['resourceType']}/{r['id']}"}}
            for r in resources
        ]
        bundle = {"resourceType": "Bundle", "type": "transaction", "entry": entries}
        answer = self.http.post("", json=bundle)
        assert answer.status_code == 200, answer.text

    def get(self, kind, name):
        return self.http.get(f"{kind}/{self.id(name)}").raise_for_status().json()

    def change(self, kind, name, **elements):
        self.put(self.get(kind, name) | elements)

    def booking(self, name, start, minutes=10, slots=(), exam="HEAD", **elements):
        """An Appointment and its Patient."""
        actors = ({"reference": f"Patient/{self.id(name)}"}, self.device)
        appointment = {
            "resourceType": "Appointment",
            "id": self.id(name),
            "status": "booked",
            "serviceType": [{"coding": [{"code": exam}]}],
            **period(start, minutes),
            "slot": [{"reference": f"Slot/{self.id(slot)}"} for slot in slots],
            "participant": [{"actor": actor, "status": "accepted"} for actor in actors],
        }
        return {"resourceType": "Patient", "id": self.id(name)}, appointment | elements

    def slot(self, name, start, status="free", minutes=10):
        schedule = {"reference": f"Schedule/{self.scanner}"}
        own = {"id": self.id(name), "schedule": schedule, "status": status}
        return {"resourceType": "Slot", **own, **period(start, minutes)}


def period(start, minutes=10):
    return {"start": start.isoformat(), "end": (start + dt.timedelta(minutes=minutes)).isoformat()}
