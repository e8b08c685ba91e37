"""From a booking to its patient's message, on Apache Kafka and with HAPI as the RIS."""

import datetime as dt
from dataclasses import replace

from tests.support.bridge import DATE, RunningBridge, events
from tests.support.connector_host import at
from tests.support.environment import ROOT
from tests.support.hapi.fhir_server import period
from tests.support.kafka.broker import free_port
from tests.support.mllp import Connection, field, with_header
from tests.support.writers import Visit, as_csv, siu
from waitbound.store import visits as stored_visits
from waitbound_adapters.fhir.connector import FhirConnector
from waitbound_adapters.fhir.connector.settings import FhirSettings
from waitbound_adapters.hl7v2.connector import Hl7v2Connector
from waitbound_adapters.hl7v2.connector.settings import MllpSettings

EXAMPLE = ROOT / "examples/fhir"
POLICY = (EXAMPLE / "policy.yaml").read_text()
QUARTER = dt.timedelta(minutes=15)
EXAMS = ["CT-HEAD", "CT-CARDIAC", "CT-HEAD", "CT-HEAD", "CT-HEAD"]
BOOKED = {f"a{n}": (at("08:00") + n * QUARTER, exam) for n, exam in enumerate(EXAMS)}
"""The third patient could wait too long behind the second."""


def promised(site):
    """The start that each booking's patient was last told, or None after a withdrawal."""
    return {
        told["booking"]: dt.datetime.fromisoformat(told["start"])
        if told["type"] == "wait-guarantee"
        else None
        for told in events(site, site.notifications)
    }


def until_recorded(bridge, booking):
    """Wait until the history shows that this exam lasted from 08:20 to 08:45."""

    def exams():
        records = bridge.database.transact(stored_visits.records, DATE)
        return [(r.start, r.end) for r in records if r.id == booking]

    bridge.until(lambda: exams() == [(at("08:20"), at("08:45"))], "the visit to be recorded")


def test_fhir(site, clerk, database_url):
    for n in range(12):
        slot = clerk.slot(f"s{n}", at("08:00") + n * QUARTER, "busy" if n < 5 else "free", 15)
        clerk.put(slot)
    for name, (start, exam) in BOOKED.items():
        clerk.put(*clerk.booking(name, start, 15, [name.replace("a", "s")], exam))
    policy = POLICY.replace("CT-1", clerk.scanner)
    site.serve(policy)
    # The bridge's clock is not the server's, so it cannot ask for what has changed.
    polling = {"fhir_poll": "day", "fhir_poll_seconds": 1}
    settings = FhirSettings(fhir_url=clerk.url, fhir_page_size=2, **polling, **clerk.searches)

    def held(*names):
        starts = {clerk.id(name): clerk.get("Appointment", name)["start"] for name in names}
        return {id_: dt.datetime.fromisoformat(start) for id_, start in starts.items()}

    with RunningBridge(
        site, policy, FhirConnector(settings), database_url, bridge_mode="apply"
    ) as bridge:
        bridge.until(lambda: len(promised(site)) == 5, "the promises")
        first = held(*BOOKED)
        assert promised(site) == first
        free = [n for n in range(6) if clerk.get("Slot", f"s{n}")["status"] == "free"]
        assert (free, first[clerk.id("a2")]) == ([2], at("09:15"))

        clerk.change("Appointment", "a0", status="cancelled")
        clerk.put(*clerk.booking("late", at("10:30"), 15, ["s10"], "CT-HEAD"))
        expected = first | {clerk.id("a0"): None} | held("late")
        bridge.until(lambda: promised(site) == expected, "the changes to be told")

        bridge.clock.set(at("08:46"))
        visit = {"resourceType": "Encounter", "id": clerk.id("e"), "status": "finished"}
        visit["appointment"] = [{"reference": f"Appointment/{clerk.id('a1')}"}]
        visit["period"] = period(at("08:10"), 35)
        visit["statusHistory"] = [{"status": "in-progress", "period": period(at("08:20"), 25)}]
        clerk.put(visit)
        until_recorded(bridge, clerk.id("a1"))
    assert len(events(site, site.notifications, "wait-guarantee")) == 6
    assert site.read(site.dead_letters) == []


def test_hl7v2(site, mllp_peer, database_url):
    visits = {
        name: Visit(name, start.isoformat(), f"P{name}", exam=exam, minutes=15)
        for name, (start, exam) in BOOKED.items()
    }
    held, verdicts = {name: start for name, (start, _) in BOOKED.items()}, []
    site.serve(POLICY)
    port = free_port()
    settings = MllpSettings(
        mllp_listen=f"127.0.0.1:{port}",
        mllp_send=f"127.0.0.1:{mllp_peer.port}",
        mllp_catch_up_seconds=0,
    )

    def send(name, **header):
        message = with_header(siu(visits[name], **header), _10=f"{name}-{len(header)}")
        assert field(mllp_peer.send(port, message), "MSA-1") == "AA"

    def answering():
        """The RIS refuses the first move and grants the others. It sends no SIU for them."""
        for id_, request in mllp_peer.requests():
            verdicts.append("AA" if verdicts else "AE")
            if verdicts[-1] == "AA":
                asked = field(request, "ARQ-11").partition("^")[0]
                held[field(request, "ARQ-2")] = dt.datetime.strptime(asked, "%Y%m%d%H%M%S%z")
            mllp_peer.verdict(id_, verdicts[-1])
        return len(promised(site)) == 5

    connector = Hl7v2Connector(settings)
    with RunningBridge(site, POLICY, connector, database_url, bridge_mode="apply") as bridge:
        with Connection.to(port):
            for name in ("a2", "a3", "a4", "a4"):
                send(name)
        assert bridge.day(DATE, "CT-1").revision == 0  # it is due, but incomplete
        bridge.call(connector.load(as_csv([visits["a0"], visits["a1"]])))

        bridge.until(answering, "the promises")
        assert verdicts[:2] == ["AE", "AA"]
        assert promised(site) == held

        send("a0", trigger="S15", sent="20270111190000")
        bridge.until(lambda: promised(site) == held | {"a0": None}, "the withdrawal")

        bridge.clock.set(at("08:46"))
        for status, sent in (("Complete", "20270112084500"), ("Started", "20270112082000")):
            visits["a1"] = replace(visits["a1"], status=status)
            send("a1", trigger="S14", sent=sent)
        until_recorded(bridge, "a1")
    assert len(events(site, site.notifications, "wait-guarantee")) == 5
    assert site.read(site.dead_letters) == []
