"""Moves on HAPI FHIR, directly and through a go-between that spoils requests and answers."""

import datetime as dt
import json
import random

import pytest

from tests.support.connector_host import at
from tests.support.hapi.fhir_server import period

TEN = dt.timedelta(minutes=10)


class Scanner:
    """A grid of Slots s0 to s5 from 08:00, of which the booking `a` holds the first."""

    def __init__(self, clerk):
        self.clerk = clerk
        slots = [
            clerk.slot(f"s{n}", at("08:00") + n * TEN, "free" if n else "busy") for n in range(6)
        ]
        clerk.put(*slots, *clerk.booking("a", at("08:00"), slots=["s0"], comment="Fast."))

    def move(self, host, old="08:00", new="08:20", name="a", others=(), **fields):
        clerk = self.clerk
        others = list(map(clerk.id, others))
        return host.move(clerk.id(name), old, new, 10, clerk.scanner, others, **fields)

    def held(self, name="a"):
        """The booking's start, and the Slots that it names."""
        booked = self.clerk.get("Appointment", name)
        slots = sorted(link["reference"].rpartition("-")[2] for link in booked.get("slot", ()))
        return booked["start"][11:16], *slots

    def busy(self):
        return [n for n in range(6) if self.clerk.get("Slot", f"s{n}")["status"] != "free"]


@pytest.fixture
def scanner(clerk):
    return Scanner(clerk)


@pytest.fixture
def through(stub, clerk, to_hapi):
    """A connector whose transactions go to a function, which is given a way to pass them on."""

    def through(on_transaction):
        def answer(request):
            if request.method == "POST":
                return on_transaction(json.loads(request.body), send)
            got = clerk.http.get(request.target)
            return got.status_code, got.content

        def send(bundle):
            got = clerk.http.post("", json=bundle)
            return got.status_code, got.json()

        return to_hapi(stub(answer).url)

    return through


def test_a_move_changes_times_and_slots_and_nothing_else(scanner, clerk, to_hapi):
    before = clerk.get("Appointment", "a")
    assert scanner.move(to_hapi(), new="08:25") == "granted"

    after = clerk.get("Appointment", "a")
    assert {key for key in before | after if before.get(key) != after.get(key)} == {
        *("start", "end", "slot", "meta")
    }
    assert after["end"] == "2027-01-12T08:35:00+01:00"
    assert (scanner.held(), scanner.busy()) == (("08:25", "s2", "s3"), [2, 3])


def test_a_repeat_is_granted_and_writes_nothing(scanner, clerk, to_hapi):
    host = to_hapi()
    assert [scanner.move(host), scanner.move(host, repeated=True)] == ["granted"] * 2
    assert clerk.get("Appointment", "a")["meta"]["versionId"] == "2"


def test_slots_agree_with_the_bookings_after_any_moves(scanner, clerk, to_hapi):
    clerk.put(clerk.slot("s1", at("08:10"), "busy"), *clerk.booking("b", at("08:10"), slots=["s1"]))
    host, chance, minutes = to_hapi(), random.Random(1), {"a": 0, "b": 10}
    swap = [("a", 10), ("b", 0)]
    for name, new in swap + [(chance.choice("ab"), chance.randrange(0, 50, 5)) for _ in range(6)]:
        old, minutes[name] = minutes[name], new
        assert scanner.move(host, f"08:{old:02}", f"08:{new:02}", name, "ab") == "granted"
        under = {key: {m // 10, (m + 9) // 10} for key, m in minutes.items()}
        assert scanner.held(name)[1:] == tuple(f"s{n}" for n in sorted(under[name]))
        assert scanner.busy() == sorted(under["a"] | under["b"])


def test_a_bookings_own_slot_moves_with_it(clerk, to_hapi):
    clerk.put(
        clerk.slot("hours", at("08:00"), minutes=480),
        clerk.slot("own", at("08:00"), "busy"),
        *clerk.booking("a", at("08:00"), slots=["own"]),
    )
    assert to_hapi().move(clerk.id("a"), "08:00", "09:05", 10, clerk.scanner) == "granted"
    assert clerk.get("Slot", "own").items() >= (period(at("09:05")) | {"status": "busy"}).items()
    assert clerk.get("Slot", "hours")["status"] == "free"


def test_a_booking_without_slots_is_moved_with_its_participants_periods(clerk, to_hapi):
    patient, booked = clerk.booking("a", at("08:00"), minutes=30)
    booked["participant"][1]["period"] = period(at("08:20"))
    clerk.put(patient, booked)
    assert to_hapi().move(clerk.id("a"), "08:00", "09:00", 30, clerk.scanner) == "granted"
    assert clerk.get("Appointment", "a")["participant"][1]["period"] == period(at("09:20"))


@pytest.mark.parametrize(
    "change", ["moved", "cancelled", "arrived", "deleted", "other scanner", "taken", "blocked"]
)
def test_what_changed_since_the_day_closed_refuses_the_move(scanner, clerk, through, change):
    if change == "moved":
        clerk.change("Appointment", "a", **period(at("08:40")))
    elif change == "deleted":
        clerk.http.delete(f"Appointment/{clerk.id('a')}").raise_for_status()
    elif change == "other scanner":
        other = {"actor": {"reference": f"Device/{clerk.id('2')}"}, "status": "accepted"}
        clerk.put({"resourceType": "Device", "id": clerk.id("2")})
        clerk.change("Appointment", "a", participant=[other], slot=[])
    elif change == "taken":
        clerk.put(*clerk.booking("new", at("08:20"), slots=["s2"]))
    elif change == "blocked":
        clerk.change("Slot", "s2", status="busy-unavailable")
    else:
        clerk.change("Appointment", "a", status=change)
    sent = []
    assert scanner.move(through(lambda bundle, _: sent.append(bundle))) == "refused"
    assert sent == []


def test_a_booking_made_during_the_move_is_caught_by_its_slots_version(scanner, clerk, through):
    def book_first(bundle, send):
        taken = clerk.slot("s2", at("08:20"), "busy")
        clerk.put(taken, *clerk.booking("new", at("08:20"), slots=["s2"]))
        return send(bundle)

    assert scanner.move(through(book_first)) == "refused"
    assert (scanner.held(), scanner.busy()) == (("08:00", "s0"), [0, 2])


def test_an_edit_during_the_move_is_kept_and_the_move_is_tried_again(scanner, clerk, through):
    def edit_first(bundle, send):
        clerk.change("Appointment", "a", comment="Eat.")
        return send(bundle)

    assert scanner.move(through(edit_first)) == "granted"
    assert clerk.get("Appointment", "a")["comment"] == "Eat."


@pytest.mark.parametrize("answer", [None, (504, b"Gateway timeout"), (409, {})])
def test_a_move_that_was_made_is_granted_whatever_the_answer(scanner, through, answer):
    assert scanner.move(through(lambda bundle, send: send(bundle) and answer)) == "granted"


def test_a_request_that_may_still_arrive_has_no_verdict(scanner, clerk, through, to_hapi):
    delayed = []
    assert scanner.move(through(lambda bundle, _: delayed.append(bundle))) == "unknown"
    assert scanner.move(to_hapi(), repeated=True) == "granted"
    assert scanner.move(to_hapi(), "08:20", "08:00") == "granted"
    assert clerk.http.post("", json=delayed[0]).status_code == 409
    assert scanner.held() == ("08:00", "s0")


@pytest.mark.parametrize(
    ("status", "first", "repeat"),
    [
        (200, "refused", "refused"),
        (202, "unknown", "unknown"),
        (403, "refused", "refused"),
        (423, "refused", "unknown"),
        (429, "unknown", "unknown"),
    ],
)
def test_no_status_grants_a_move_that_was_not_made(scanner, through, status, first, repeat):
    host = through(lambda *_: (status, {"resourceType": "Bundle"}))
    assert [scanner.move(host), scanner.move(host, repeated=True)] == [first, repeat]


def test_a_success_that_reading_does_not_show_yet_has_no_verdict(scanner, through):
    answers = iter([(200, {}), (409, {}), (409, {})])
    assert scanner.move(through(lambda *_: next(answers))) == "unknown"


def test_a_time_that_the_server_rounds_is_granted_as_it_is(scanner, through):
    def rounding(bundle, send):
        return send(json.loads(json.dumps(bundle).replace("T08:22", "T08:20")))

    assert scanner.move(through(rounding), new="08:22") == at("08:20")
    assert scanner.held()[0] == "08:20"


@pytest.mark.parametrize(
    ("failing", "verdict", "held", "busy"),
    [(0, "refused", ("08:00", "s0"), [0]), (1, "granted", ("08:20", "s2"), [2])],
)
def test_slots_are_mended_after_a_server_did_part_of_the_transaction(
    scanner, through, failing, verdict, held, busy
):
    def in_part(bundle, send):
        if len(bundle["entry"]) < 3:
            return send(bundle)
        del bundle["entry"][failing]
        _, answer = send(bundle)
        answer["entry"].insert(failing, {"response": {"status": "422 Unprocessable"}})
        return 200, answer

    assert scanner.move(through(in_part)) == verdict
    assert (scanner.held(), scanner.busy()) == (held, busy)


def test_a_booking_without_a_version_is_not_written(stub, clerk, to_hapi):
    server = stub(lambda _: (200, clerk.booking("a", at("08:00"))[1]))
    assert to_hapi(server.url).move(clerk.id("a"), "08:00", "09:00", 10, clerk.scanner) == "refused"
    assert {request.method for request in server.requests} == {"GET"}
