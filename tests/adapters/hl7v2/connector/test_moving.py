"""Moves by SRM, against HAPI's server and against receivers that answer in other ways."""

import ssl
import threading

import pytest

from tests.adapters.hl7v2.connector.test_days import moved_to, order
from tests.support.connector_host import NOW, at, move_of
from tests.support.kafka.broker import free_port
from tests.support.kafka.waiting import until
from tests.support.mllp import Receiver, answer, field, with_header
from tests.support.writers import FULL_SIU, Visit, as_csv, message, siu

AT_EIGHT, AT_NINE = ["CT-1 08:00 A1 booked"], ["CT-1 09:00 A1 booked"]
CANCELLATION = message("SCH||A1", trigger="S15", sent="20270111175900")


@pytest.fixture
def with_ris(listen, stack):
    """A connector that knows A1 at 08:00, and the receiver of its moves."""

    def with_ris(respond, booked=None, tls=None, **settings):
        ris = stack.enter_context(Receiver(respond, tls))
        host = listen(mllp_send=f"127.0.0.1:{ris.port}", **settings)
        host.send(booked or siu())
        return host, ris

    return with_ris


def nine(host, **fields):
    return host.move("A1", "08:00", "09:00", **fields)


@pytest.mark.parametrize(
    ("given", "verdict", "start"),
    [
        (["AA"], "granted", "09:00"),
        (["AA", "202701120905+0100"], at("09:05"), "09:05"),
        (["AE"], "refused", "07:00"),
        (["AR"], "refused", "07:00"),
    ],
)
def test_hapis_verdict_decides_and_enters_the_feed(listen, mllp_peer, given, verdict, start):
    host = listen(mllp_send=f"127.0.0.1:{mllp_peer.port}", mllp_timeout_seconds=100)
    host.send(FULL_SIU)
    moving = host.start(host.connector.move(move := move_of("A1", "07:00", "09:00", 30)))
    [(id_, request)] = until(mllp_peer.requests, "the request")
    mllp_peer.verdict(id_, *given)

    assert moving.result(120) == verdict
    assert host.listing() == [f"CT-1 {start} A1 booked"]
    assert host.read().days[0].bookings[0].minutes == 30
    assert [field(request, at) for at in ("MSH-5", "MSH-10", "ARQ-2", "ARQ-9", "ARQ-11")] == [
        *("RIS", move.id, "A1^RIS", "30", "20270112090000+0100^20270112090000+0100")
    ]


def test_a_request_promises_nothing_and_repeats_the_segments_that_are_kept(with_ris):
    host, ris = with_ris(lambda r: [answer(r, "AA")], FULL_SIU, mllp_keep="pid, PV1")
    assert host.move("A1", "07:00", "09:00") == host.move("A1", "09:00", "10:00") == "granted"
    for request in ris.received:
        assert [field(request, at) for at in ("MSH-5", "PID-5", "PV1-19")] == [
            "RIS",
            "Doe^Jo",
            "VISIT1",
        ]
        assert "NTE" not in request
    assert host.listing() == ["CT-1 10:00 A1 booked"]


def test_a_repeat_of_a_granted_move_sends_nothing(with_ris):
    host, ris = with_ris(lambda request: [answer(request, "AA")])
    assert nine(host) == nine(host, repeated=True) == "granted"
    assert (len(ris.received), host.listing()) == (1, AT_NINE)


def test_moves_go_one_at_a_time(with_ris):
    busy, overlaps = threading.Lock(), []

    def respond(request):
        overlaps.append(busy.locked())
        with busy:
            threading.Event().wait(0.05)
        return [answer(request, "AA")]

    host, _ = with_ris(respond)
    host.send(*(siu(Visit(name)) for name in "BCD"))
    moves = [host.start(host.connector.move(move_of(name, "08:00", "09:00"))) for name in "BCD"]
    assert [each.result(60) for each in moves] == ["granted"] * 3
    assert overlaps == [False] * 3


@pytest.mark.parametrize(
    "respond",
    [
        lambda _: None,
        lambda _: [],
        lambda _: ["nonsense"],
        lambda request: [answer(request, "AA", kind="ACK")],
        lambda request: [answer(request, "CA", kind="ACK")],
        lambda request: [answer(with_header(request, _10="other"), "AA")],
        lambda request: [answer(request, "AA", "SCH||A1", "TQ1|||||||202701120800")],
    ],
)
def test_only_an_srr_for_this_request_grants_it(with_ris, respond):
    host, _ = with_ris(respond, mllp_timeout_seconds=0.4)
    assert (nine(host), host.listing()) == ("unknown", AT_EIGHT)


@pytest.mark.parametrize(("trusted", "verdict"), [(False, "unknown"), (True, "refused")])
def test_the_denial_of_a_repeat_may_mean_that_the_first_was_granted(with_ris, trusted, verdict):
    host, ris = with_ris(lambda _: None, mllp_trust_repeats=trusted)
    assert nine(host) == "unknown"
    ris.respond = lambda request: [answer(request, "AE")]
    assert nine(host, repeated=True) == verdict
    assert len({field(request, "MSH-10") for request in ris.received}) == 1
    if not trusted:
        host.send(moved_to("09:00", sent="20270111175900"))
        assert nine(host, repeated=True) == "granted"


def test_a_request_that_never_left_is_not_a_repeat(listen, stack):
    host = listen(mllp_send=f"127.0.0.1:{(port := free_port())}")
    host.send(siu())
    assert nine(host) == "unknown"
    stack.enter_context(Receiver(lambda request: [answer(request, "AE")], port=port))
    assert nine(host, repeated=True) == "refused"


@pytest.mark.parametrize(("code", "verdict"), [("AA", "granted"), ("AE", "refused")])
def test_in_enhanced_mode_the_verdict_may_come_to_the_listener(with_ris, code, verdict):
    enhanced = with_header(siu(), _15="NE", _16="AL")
    host, ris = with_ris(lambda request: [answer(request, "CA", kind="ACK")], enhanced)
    moving = host.start(host.connector.move(move_of("A1", "08:00", "09:00")))
    [request] = until(lambda: ris.received, "the request")
    assert (field(request, "MSH-15"), field(request, "MSH-16")) == ("AL", "AL")
    assert host.connect().ask(with_header(answer(request, code), _15="AL", _16="NE")) == "CA"
    assert moving.result(60) == verdict


def test_a_verdict_on_the_same_connection_is_acknowledged_if_it_asks_to_be(with_ris):
    host, ris = with_ris(
        lambda r: [answer(r, "CA", kind="ACK"), with_header(answer(r, "AA"), _15="AL")]
    )
    assert nine(host) == "granted"
    until(lambda: len(ris.received) == 2, "the acknowledgment")
    assert field(ris.received[1], "MSA-1") == "CA"


def test_a_verdict_that_came_while_nobody_waited_is_found(with_ris):
    host, ris = with_ris(lambda _: None)
    assert nine(host) == "unknown"
    host.send(answer(ris.received[0], "AA"))
    host.run(host.connector.open())  # as after a restart
    assert (nine(host, repeated=True), host.listing(), len(ris.received)) == ("granted", AT_NINE, 1)


@pytest.mark.parametrize(
    ("news", "expected"),
    [
        (CANCELLATION, None),
        (siu(trigger="S14", sent="20270111175900"), "CT-1 09:00 A1 booked"),
        (moved_to("11:00", sent="20270111180000"), "CT-1 11:00 A1 booked"),
        (moved_to("11:00", sent="20270111180001"), "CT-1 11:00 A1 booked"),
    ],
)
@pytest.mark.parametrize("comes_first", [False, True])
def test_a_grant_takes_its_place_in_the_feed_by_the_riss_own_clock(
    with_ris, news, expected, comes_first
):
    host, ris = with_ris(lambda _: None)
    assert nine(host) == "unknown"
    host.send(answer(ris.received[0], "AA"), *[news] * comes_first)
    assert nine(host, repeated=True) == "granted"
    host.send(news)
    if news is CANCELLATION:
        assert host.listing()[0].endswith("cancelled")
    else:
        assert host.listing() == [expected]


@pytest.mark.parametrize(
    "news",
    [
        CANCELLATION,
        moved_to("11:00", sent="20270111175900"),
        siu(Visit("A1", status="arrived"), sent="20270111175900"),
        siu(Visit("A1", resource="CT-2"), sent="20270111175900"),
    ],
)
def test_a_booking_that_has_changed_is_not_asked_for(with_ris, news):
    host, ris = with_ris(lambda request: [answer(request, "AA")])
    host.send(news)
    assert (nine(host), ris.received) == ("refused", [])


def test_a_change_by_staff_does_not_settle_a_request_that_is_under_way(with_ris):
    def respond(request):
        host.send(moved_to("11:00", sent="20270111175900"))
        threading.Event().wait(0.6)
        return [answer(request, "AA")]

    host, _ = with_ris(respond)
    assert (nine(host), host.listing()) == ("granted", AT_NINE)


def test_a_change_by_staff_does_not_refuse_a_request_that_waits_in_a_queue(with_ris):
    host, ris = with_ris(lambda r: [answer(r, "AA", kind="ACK")], mllp_timeout_seconds=0.4)
    assert nine(host) == "unknown"
    host.send(moved_to("11:00", sent="20270111175900"))
    assert (nine(host, repeated=True), len(ris.received)) == ("unknown", 1)
    host.send(answer(ris.received[0], "AE"))
    assert nine(host, repeated=True) == "refused"


def test_a_booking_is_current_only_once_the_feed_has_shown_it_again(with_ris):
    host, _ = with_ris(lambda _: None)
    assert not host.run(host.connector.is_current("A1", NOW))
    host.send(siu(Visit("A2", patient="Q"), sent="20270111180500"))
    assert not host.run(host.connector.is_current("A1", NOW))
    host.send(siu(trigger="S14", sent="20270111180500"))
    assert host.run(host.connector.is_current("A1", NOW))


def test_nothing_is_read_or_moved_before_the_senders_queue_has_come_in(with_ris):
    host, ris = with_ris(lambda request: [answer(request, "AA")], mllp_catch_up_seconds=3)
    reading = host.start(host.connector.read(at("08:00").date(), ()))
    moving = host.start(host.connector.move(move_of("A1", "08:00", "09:00")))
    host.send(moved_to("11:00", sent="20270111175900"))
    assert reading.result(60).days[0].bookings[0].start == at("11:00")
    assert (moving.result(60), ris.received) == ("refused", [])


def test_an_old_grant_does_not_override_staff_who_moved_the_booking_back(with_ris):
    host, ris = with_ris(lambda _: None)
    assert nine(host) == "unknown"
    host.send(answer(ris.received[0], "AA"), moved_to("08:00", sent="20270111180500"))
    assert (nine(host, repeated=True), host.listing()) == ("unknown", AT_EIGHT)


def test_an_order_cannot_be_moved(with_ris):
    host, ris = with_ris(lambda request: [answer(request, "AA")], order("A1"))
    assert (nine(host), ris.received) == ("refused", [])


def test_a_booking_of_the_first_export_is_asked_of_the_feeds_sender(with_ris):
    host, ris = with_ris(lambda request: [answer(request, "AA")], siu(Visit("A2", resource="CT-2")))
    host.run(host.connector.load(as_csv([Visit("A1")])))
    assert (nine(host), host.listing()[:1]) == ("granted", AT_NINE)
    assert [field(ris.received[0], at) for at in ("MSH-5", "MSH-6")] == ["RIS", "SITE"]


def test_moves_over_mutual_tls(with_ris, issue):
    ca, theirs = issue("ris")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=ca)
    tls.load_cert_chain(theirs)
    tls.verify_mode = ssl.CERT_REQUIRED
    settings = {"tls": tls, "mllp_send_tls": True, "mllp_send_cert_file": issue("waitbound")[1]}
    host, ris = with_ris(lambda request: [answer(request, "AA")], **settings)
    assert (nine(host), ris.received) == ("unknown", [])
    host, _ = with_ris(lambda request: [answer(request, "AA")], mllp_send_ca_file=ca, **settings)
    assert nine(host) == "granted"
