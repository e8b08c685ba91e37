"""The listener: framing, acknowledgments, limits and TLS."""

import asyncio
import random
import ssl
import threading

import pytest
from structlog.testing import capture_logs

from tests.support.kafka.certificates import Authority
from tests.support.kafka.waiting import until
from tests.support.mllp import field, with_header
from tests.support.writers import FULL_SIU, Visit, day, siu
from waitbound.booking.errors import InputError
from waitbound_adapters.hl7v2.connector import Hl7v2Connector
from waitbound_adapters.hl7v2.connector.listener import Listener
from waitbound_adapters.hl7v2.connector.settings import MllpSettings


@pytest.mark.parametrize("version", ["2.3", "2.4", "2.5.1", "2.8"])
def test_hapis_client_accepts_our_acknowledgments(listen, mllp_peer, version):
    host = listen()
    host.connect()
    message = f"MSH|^~\\&|RIS|SITE|WB||20270111170000||SIU^S12|c7|P|{version}\rSCH||A1\r"
    answer = mllp_peer.send(host.port, f"{message}RGS|1\rAIG|1||CT-1|||||202701120800\r")
    assert [field(answer, at) for at in ("MSA-1", "MSA-2", "MSH-5")] == ["AA", "c7", "RIS"]
    assert host.listing() == ["CT-1 08:00 A1 booked"]
    host.feed.fault = OSError()
    assert field(mllp_peer.send(host.port, message), "MSA-1") == "AR"


def test_the_answer_waits_until_the_message_is_stored(listen):
    host, entered, free = listen(), threading.Event(), threading.Event()
    add = host.feed.add

    async def slowly(messages):
        entered.set()
        await asyncio.to_thread(free.wait, 60)
        return await add(messages)

    host.feed.add, sender = slowly, host.connect()
    sender.write(siu())
    assert entered.wait(60)
    sender.socket.settimeout(0.1)
    with pytest.raises(TimeoutError):
        sender.read()
    free.set()
    sender.socket.settimeout(60)
    assert field(sender.read(), "MSA-1") == "AA"


@pytest.mark.parametrize(
    ("commit", "application", "stored", "not_stored"),
    [
        ("", "", "AA", "AR"),
        ("AL", "AL", "CA", "CE"),
        ("AL", "NE", "CA", "CE"),
        ("NE", "AL", "AA", "AR"),
        ("ER", "NE", None, "CE"),
        ("SU", "NE", "CA", None),
        ("NE", "NE", None, None),
    ],
)
def test_each_message_gets_the_one_answer_that_it_asks_for(
    listen, commit, application, stored, not_stored
):
    host = listen()
    sender = host.connect()
    for host.feed.fault, expected in ((None, stored), (OSError("Doe"), not_stored)):
        sender.write(with_header(siu(), _15=commit, _16=application))
        sender.write(with_header(siu(), _9="ORU^R01", _10="next").partition("SCH")[0])
        if expected:
            assert field(answer := sender.read(), "MSA-1") == expected
            assert "Doe" not in answer
        assert field(sender.read(), "MSA-2") == "next"


def test_frames_may_be_cut_and_joined_anywhere(listen):
    host, chance = listen(), random.Random(1)
    frames = (b"\x0b" + siu(visit).encode() + b"\x1c\r\n" for visit in day(20))
    data, sender = b"\x0bMSH|^~\\&|given up" + b"".join(frames), host.connect()
    while data:
        cut = chance.choice((1, 2, 50, 900))
        sender.socket.sendall(data[:cut])
        data = data[cut:]
    assert {field(sender.read(), "MSA-1") for _ in range(20)} == {"AA"}
    assert len(host.listing()) == 20


def test_half_a_message_is_not_stored(listen):
    host = listen()
    sender = host.connect()
    sender.socket.sendall(b"\x0b" + siu().encode())
    sender.socket.shutdown(1)
    assert sender.read() is None
    assert host.feed.messages == {}


@pytest.mark.parametrize(
    ("message", "code", "cause"),
    [
        ("Jo Doe", "AR", "no MSH segment"),
        ("MSH|Jo Doe", "AR", "no MSH segment|encoding characters"),
        (siu() * 2, "AR", "one message"),
        (siu().replace("20270112080000", "Doe"), "AE", "TQ1-7: is not a timestamp"),
    ],
)
def test_a_faulty_message_is_refused_with_its_cause(listen, message, code, cause):
    host = listen()
    sender = host.connect()
    with capture_logs() as logs:
        sender.write(message)
        answer = sender.read()
    assert field(answer, "MSA-1") == code
    assert any(part in field(answer, "ERR-8") for part in cause.split("|"))
    assert "Doe" not in f"{answer}{logs}"
    assert sender.ask(siu(Visit("A2"))) == "AA"


def test_a_booking_without_an_id_is_sent_back_and_does_not_spoil_its_day(listen):
    host = listen()
    host.send(siu())
    assert host.connect().ask(siu().replace("SCH|OA1|A1", "SCH||")) == "AE"
    assert host.listing() == ["CT-1 08:00 A1 booked"]


def test_damaged_messages_never_stop_the_listener_or_the_reader(listen):
    host, chance = listen(), random.Random(2)
    sender = host.connect()
    with capture_logs() as logs:
        for _ in range(300):
            data = bytearray(FULL_SIU.encode())
            for _ in range(chance.randint(1, 8)):
                data[chance.randrange(len(data))] = chance.choice(b"|^~\\&\r\n09-+ \xff\xc3")
            assert sender.ask(bytes(data)) in ("AA", "AE", "AR")
    assert [line for line in logs if line["log_level"] == "error"] == []
    snapshot = host.read()
    assert snapshot.days or snapshot.refused


def test_a_frame_past_the_limit_is_refused_before_it_ends(listen):
    host = listen(mllp_max_frame_bytes=1024)
    host.send(siu().ljust(1024, "\r"))
    sender = host.connect()
    sender.socket.sendall(b"\x0b" + with_header(siu(), _10="big").encode() + b"x" * 5000)
    answer = sender.read()
    assert (field(answer, "MSA-1"), field(answer, "MSA-2")) == ("AR", "big")
    assert "WAITBOUND_MLLP_MAX_FRAME_BYTES" in answer
    assert sender.read() is None


def test_connections_are_bounded(listen):
    host = listen(mllp_max_connections=2)
    first, second, third = (host.connect() for _ in range(3))
    assert [each.ask(siu()) for each in (first, second, third)] == ["AA", "AA", None]
    first.socket.close()
    until(lambda: host.connect().ask(siu()), "a free place")


def test_a_sender_that_never_ends_a_message_is_cut_off(listen):
    sender = listen(mllp_idle_seconds=0.1).connect()
    sender.socket.sendall(b"\x0bMSH")
    assert sender.read() is None


@pytest.mark.parametrize(
    ("allowed", "code"), [("192.0.2.7", None), ("192.0.2.7, 127.0.0.0/8", "AA")]
)
def test_only_allowed_senders_are_heard(listen, allowed, code):
    assert listen(mllp_allowed_senders=allowed).connect().ask(siu()) == code


def test_tls_demands_a_certificate_of_the_right_authority_and_name(listen, issue):
    ca, own = issue("waitbound")
    host = listen(mllp_cert_file=own, mllp_ca_file=ca, mllp_client_names="engine, RIS")

    def ask(certificate=None):
        tls = ssl.create_default_context(cafile=ca)
        if certificate:
            tls.load_cert_chain(certificate[1])
        return host.connect(tls).ask(siu())

    refused = (
        ask(),
        ask(issue("printer")),
        ask(issue("ris", Authority())),
        host.connect().ask(siu()),
    )
    assert (refused, host.feed.messages) == ((None,) * 4, {})
    assert ask(issue("ris")) == "AA"


def test_a_renewed_certificate_needs_no_restart(listen, issue):
    ca, own = issue("waitbound")
    host, tls = listen(mllp_cert_file=own), ssl.create_default_context(cafile=ca)
    first = host.connect(tls)
    issue("waitbound")
    second = host.connect(tls)
    assert first.socket.getpeercert(True) != second.socket.getpeercert(True)
    assert first.ask(siu()) == second.ask(siu()) == "AA"


def test_a_port_that_is_taken_is_named(listen):
    host = listen()
    host.connect()
    with pytest.raises(InputError, match="WAITBOUND_MLLP_LISTEN: cannot listen"):
        host.run(Listener(host.connector.settings, None).run())


def test_off_loopback_the_senders_must_be_known(monkeypatch):
    monkeypatch.setenv("WAITBOUND_MLLP_LISTEN", "0.0.0.0:2575")
    monkeypatch.setenv("WAITBOUND_MLLP_CERT_FILE", "cert.pem")
    with pytest.raises(InputError, match="needs WAITBOUND_MLLP_CA_FILE or WAITBOUND_MLLP_ALLOWED"):
        MllpSettings.load()
    monkeypatch.setenv("WAITBOUND_MLLP_ALLOWED_SENDERS", "192.0.2.0/24")
    assert not Hl7v2Connector(MllpSettings.load()).can_move
