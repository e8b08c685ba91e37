"""The whole loop on Apache Kafka: a simulated RIS, the bridge, and the service."""

import pytest
from structlog.testing import capture_logs

from tests.support.bridge import DATE, EVENING, Clock, RunningBridge, events
from tests.support.bridge_days import (
    CROWDED,
    PLANNED,
    Ris,
    Service,
    at,
    policy,
    promised,
    words,
)
from waitbound import plan_day
from waitbound.booking.errors import InputError
from waitbound.bridge.commands import whom_to_call
from waitbound.bridge.connector import Snapshot
from waitbound.bridge.context import Bridge
from waitbound.messaging.errors import UnreachableError
from waitbound.messaging.events import closed_record
from waitbound_adapters.no_ris import NoConnector

UNKNOWN, OVERDUE = "waitbound_bridge_unknown_moves", "waitbound_bridge_close_overdue_seconds"


@pytest.fixture
def ris():
    return Ris()


@pytest.fixture
def service(site):
    with Service(site, policy()) as service:
        yield service


@pytest.fixture
def start(site, ris, service, tmp_path):
    """Starts a bridge. A second one finds the first one's store."""
    clock = Clock()

    def start(mode="apply", url=f"sqlite:///{tmp_path}/store.db", **settings):
        return RunningBridge(site, policy(), ris, url, clock=clock, bridge_mode=mode, **settings)

    start.clock = clock
    return start


def settled(bridge, revision=1):
    return bridge.until_settled(DATE, "CT-1", revision)


def closed(site):
    found = events(site, site.booking, "day-booking-closed")
    return [each for each in found if each["date"] == str(DATE)]


def accepted(site):
    return [each["revision"] for each in events(site, site.booking, "day-schedule-accepted")]


def until_read_again(bridge, times=3):
    """Let the bridge take some more steps."""
    reads, read = [], bridge.connector.read

    async def counting(date, known):
        reads.append(date)
        return await read(date, known)

    bridge.connector.read = counting
    bridge.until(lambda: reads.count(DATE) >= times, "further reads")


def test_a_site_goes_from_shadow_to_promise_to_apply(site, ris, start, database_url):
    with start("shadow", database_url) as bridge:
        assert settled(bridge).plan.moves == ("B", "D")
        ris.set("A", "09:00", status="cancelled")
        settled(bridge, 2)
        ris.set("E", "11:00", pinned=True)
        ris.set("F", "11:00", pinned=True)
        bridge.until(lambda: (plan := settled(bridge, 3).plan) and plan.rejected, "a rejection")
    assert (words(site), ris.moves, accepted(site)) == ({}, [], [])

    ris.put(Ris().days[DATE, "CT-1"])
    with start("promise", database_url) as bridge:
        revision = bridge.until(
            lambda: (d := settled(bridge)).mode == "promise" and d, "it"
        ).revision
    first = promised(CROWDED) | {"B": [("09:05", 15)], "D": [("11:05", 15)]}
    assert (words(site), ris.moves) == (first, [])

    ris.set("G", "14:00")
    ris.set("H", "14:05")
    with start("apply", database_url) as bridge:
        settled(bridge, revision + 1)
    assert words(site) == first | promised({"G": "14:00", "H": "14:10"})


def test_changes_close_the_day_again_and_only_news_is_told(site, ris, start, database_url):
    with start("apply", database_url) as bridge:
        settled(bridge)
        assert ris.held == PLANNED
        assert words(site) == promised(PLANNED)
        until_read_again(bridge)
        assert len(closed(site)) == 1

        day = ris.days[DATE, "CT-1"]
        others = Ris({"E": "14:00", "F": "14:05"}).days[DATE, "CT-1"].bookings
        cancelled = day.bookings[0].model_copy(update={"status": "cancelled"})
        ris.put(day.model_copy(update={"bookings": (cancelled, *day.bookings[1:3], *others)}))
        settled(bridge, 2)
    assert words(site) == promised(PLANNED | {"E": "14:00", "F": "14:10"}) | {
        "A": [("09:00", 10), ("09:00", "cancelled")],
        "D": [("11:10", 10), ("11:10", "moved")],
    }


def test_a_day_closes_at_its_hour_and_after_a_quiet_time_until_it_begins(site, ris, start):
    start.clock.set(EVENING.replace(hour=17))
    with start(quiet_seconds=600) as bridge:
        bridge.until(lambda: bridge.metric("waitbound_bridge_acting"), "the bridge to act")
        assert closed(site) == []
        start.clock.set(EVENING)
        settled(bridge)
        ris.set("E", "14:00")
        bridge.until(lambda: bridge.day(DATE, "CT-1").differs_since, "the change to be seen")
        until_read_again(bridge, 2)
        assert len(closed(site)) == 1
        start.clock.advance(minutes=11)
        settled(bridge, 2)

        start.clock.set(at("08:01"))
        ris.set("F", "15:00")
        bridge.until(lambda: len(bridge.day(DATE, "CT-1").seen.bookings) == 6, "the add-on")
        start.clock.advance(minutes=11)
        until_read_again(bridge, 2)
        assert (len(closed(site)), bridge.metric(OVERDUE)) == (2, 0)


def test_a_missed_hour_is_caught_up_and_those_due_soon_stay(site, ris, start):
    start.clock.set(at("07:00"))
    ris.set("B", "09:15")
    with start() as bridge:
        settled(bridge)
    assert [b["id"] for b in closed(site)[0]["bookings"] if b.get("pinned")] == ["A", "B"]
    assert words(site) == promised(PLANNED | {"B": "09:15"})


def test_a_refused_booking_is_pinned_and_the_moved_are_told(site, ris, start, database_url):
    ris.refuses = {"D"}
    with start("apply", database_url) as bridge:
        settled(bridge, 2)
    [_, b, _, d] = closed(site)[1]["bookings"]
    assert (b["told"], b["start"][11:16]) == ({"start": "2027-01-12T08:05:00+00:00"}, "09:10")
    assert d["pinned"]
    assert 1 not in accepted(site)
    assert {name: said[-1][0] for name, said in words(site).items()} == ris.held


def test_a_ris_that_keeps_changing_is_promised_as_it_stands(site, ris, start):
    def meddle(move):
        ris.set(f"X{len(ris.moves)}", f"{13 + len(ris.moves)}:00")
        return "refused"

    ris.on_move = meddle
    with start(apply_attempts=2) as bridge:
        settled(bridge, 3)
    assert [day.get("max_moves") for day in closed(site)] == [None, None, 0]
    assert accepted(site) == [3]
    assert {name: start for name, [(start, _)] in words(site).items()} == ris.held


def test_a_grant_that_the_ris_does_not_hold_is_told_to_nobody(site, ris, start):
    ris.on_move = lambda move: "granted"
    with start(apply_attempts=1) as bridge:
        settled(bridge, 2)
    assert {name: start for name, [(start, _)] in words(site).items()} == CROWDED


def test_a_superseded_plan_is_not_applied(site, ris, service, start):
    service.holds_up = lambda value: True
    with start() as bridge:
        bridge.until(lambda: closed(site), "revision 1")
        ris.set("B", "10:00")
        bridge.until(lambda: len(closed(site)) == 2, "revision 2")
        service.holds_up = lambda value: False
        settled(bridge, 2)
    assert ([move.slot.booking for move in ris.moves], accepted(site)) == (["D"], [2])


def test_a_promise_that_arrives_after_closing_again_is_still_withdrawn(site, ris, service, start):
    service.holds_up = lambda value: b"day-schedule-accepted" in value
    with start() as bridge:
        bridge.until(lambda: accepted(site), "acceptance")
        ris.set("A", "09:00", status="cancelled")
        until_read_again(bridge, 2)
        start.clock.advance(minutes=11)
        bridge.until(lambda: len(closed(site)) == 2, "revision 2, with a stale told")
        service.holds_up = lambda value: False
        settled(bridge, 3)
    last = {name: said[-1:] for name, said in words(site).items()}
    assert last == promised(PLANNED) | {"A": [("09:00", "cancelled")]}


def test_an_unknown_move_alerts_and_the_others_are_told(site, ris, start):
    ris.on_move = lambda move: "unknown" if move.slot.booking == "D" else None
    with capture_logs() as lines, start() as bridge:
        bridge.until(lambda: len(ris.moves) >= 3, "a repeat")
        assert (words(site), bridge.metric(UNKNOWN)) == ({}, 0)
        start.clock.advance(minutes=3)
        bridge.until(lambda: bridge.metric(UNKNOWN) == 1 and words(site), "the alert")
        [notice] = events(site, site.notifications)
        assert "09:10" in notice["message"]
        assert "promised" not in notice or notice["promised"] is None
        bridge.until(lambda: len(whom_to_call(bridge.settings, policy())) == 1, "one call")
        [call] = whom_to_call(bridge.settings, policy())
        assert (call["patient"], call["start"]) == ("P-D", "2027-01-12T11:10:00+01:00")
        assert len({move.id for move in ris.moves[1:]}) == 1
        assert [move.repeated for move in ris.moves[:3]] == [False, False, True]

        assert "--trust-ris" in bridge.close(DATE)[0]["error"]
        assert bridge.close(DATE, trust_ris=True)[0]["revision"] == 2
        settled(bridge, 2)
    assert {name: said[-1][0] for name, said in words(site).items()} == ris.held
    assert ("move unknown" in str(lines), "P-D" in str(lines)) == (True, False)


@pytest.mark.parametrize("mode", ["apply", "promise", "shadow"])
def test_a_move_in_flight_is_finished_after_a_restart_in_any_mode(site, ris, start, mode):
    ris.on_move = lambda move: "unknown"
    with start() as bridge:
        bridge.until(lambda: ris.moves, "the first move")
    ris.on_move = lambda move: None
    with start(mode) as bridge:
        settled(bridge)
        bridge.until(lambda: not whom_to_call(bridge.settings, policy()), "B to be told")
    assert ris.held == (PLANNED if mode == "apply" else CROWDED | {"B": "09:10"})
    told = {name: start for name, [(start, _)] in words(site).items()}
    assert told == ({"B": "09:10"} if mode == "shadow" else ris.held)


def test_a_timeout_after_the_ris_has_acted_is_settled_by_reading(site, ris, start):
    ris.silent = {"B", "D"}
    with start() as bridge:
        assert settled(bridge).revision == 1
    assert words(site) == promised(PLANNED)


def test_the_moved_are_told_when_the_ris_cannot_be_read_back(site, ris, start):
    ris.on_move = lambda move: setattr(ris, "down", True)
    with start() as bridge:
        bridge.until(lambda: bridge.day(DATE, "CT-1").differs_since, "a failed read")
        start.clock.advance(minutes=11)
        bridge.until(lambda: len(words(site)) == 2, "the moved to be told")
        assert words(site) == {"B": [("09:10", "rejected")], "D": [("11:10", "rejected")]}
        assert bridge.metric("waitbound_bridge_unsettled_seconds") > 600
        ris.down = False
        settled(bridge)
    assert {name: said[-1:] for name, said in words(site).items()} == promised(PLANNED)


def test_another_time_than_was_asked_for_is_the_one_that_is_told(site, ris, start):
    def rounding(move):
        ris.set("B", "09:15")
        ris.down = True
        return at("09:15")

    ris.set("D", "12:00")
    ris.on_move = rounding
    with start() as bridge:
        bridge.until(lambda: bridge.day(DATE, "CT-1").differs_since, "a failed read")
        start.clock.advance(minutes=11)
        bridge.until(lambda: words(site) == {"B": [("09:15", "rejected")]}, "B to be told")
        ris.down = False
        settled(bridge, 2)
    assert {name: said[-1][0] for name, said in words(site).items()} == ris.held


def test_an_unanswered_move_is_not_repeated_shortly_before_the_patient_is_due(ris, start):
    ris.on_move = lambda move: "unknown"
    with start() as bridge:
        bridge.until(lambda: ris.moves, "the first move")
    start.clock.set(at("08:00"))
    ris.on_move = lambda move: None
    with start() as bridge:
        until_read_again(bridge)
        assert [call["booking"] for call in whom_to_call(bridge.settings, policy())] == ["B"]
    assert ris.held == CROWDED


def test_a_feed_that_is_behind_is_not_trusted_on_an_unanswered_move(ris, start):
    async def never(booking, since):
        return False

    ris.on_move, ris.is_current = lambda move: "unknown", never
    with start() as bridge:
        bridge.until(lambda: ris.moves, "the first move")
        assert "have the RIS send" in bridge.close(DATE, trust_ris=True)[0]["error"]


def test_a_moved_patient_whom_staff_then_take_elsewhere_is_listed_for_a_call(site, ris, start):
    def elsewhere(move):
        ris.put(Ris({"A": "09:00"}).days[DATE, "CT-1"])
        return "granted"

    ris.set("D", "12:00")
    ris.on_move = elsewhere
    with start() as bridge:
        settled(bridge, 2)
        until_read_again(bridge, 2)
        assert [call["booking"] for call in whom_to_call(bridge.settings, policy())] == ["B"]
    assert list(words(site)) == ["A"]


def test_close_names_what_only_the_operator_may_see(ris, start):
    ris.put(ris.days.pop((DATE, "CT-1")).model_copy(update={"resource": "Room 7"}))
    with capture_logs() as lines, start() as bridge:
        assert bridge.close(DATE)[0]["warning"].endswith("lacks resources with bookings: Room 7")

        async def read(date, known):
            return Snapshot(refused=[InputError("names no scanner", "message 3", "booking Z9")])

        ris.read = read
        assert "booking Z9" in bridge.close(DATE)[0]["error"]
    log = str(lines)
    assert ("the day is empty" in log, "Room 7" in log, "Z9" in log) == (True, False, False)


@pytest.mark.parametrize("kind", ["closed", "accepted"])
def test_the_outbox_outlives_a_bridge_and_is_checked_again(site, ris, start, monkeypatch, kind):
    send = Bridge.send

    async def failing(self, key, which):
        if which == kind:
            raise UnreachableError("down")
        await send(self, key, which)

    with monkeypatch.context() as patch:
        patch.setattr(Bridge, "send", failing)
        with start() as bridge:
            bridge.until(lambda: kind in bridge.day(DATE, "CT-1").unsent, "an unsent event")
    if kind == "accepted":
        ris.set("A", "08:00")
    with start() as bridge:
        settled(bridge)
    assert accepted(site) == [1 if kind == "closed" else 2]
    assert words(site) == promised(ris.held)


def test_one_of_two_bridges_acts_and_the_other_takes_over(site, ris, start, database_url):
    other = Ris()
    standby = RunningBridge(site, policy(), other, database_url, bridge_mode="apply")
    other.days = ris.days
    first = start("apply", database_url).__enter__()
    try:
        settled(first)
        with standby:
            until_read_again(first, 2)
            assert standby.metric("waitbound_bridge_acting") == 0
            first.__exit__()
            ris.set("E", "14:00")
            settled(standby, 2)
    finally:
        first.__exit__()
    assert [day["revision"] for day in closed(site)] == [1, 2]
    assert words(site) == promised(PLANNED | {"E": "14:00"})


def test_a_lost_store_learns_revisions_and_promises_from_the_topics(site, ris, start, tmp_path):
    with start() as bridge:
        settled(bridge)
    ris.set("A", "09:00", status="cancelled")
    with start(url=f"sqlite:///{tmp_path}/new.db") as bridge:
        settled(bridge, 2)
    assert words(site) == promised(PLANNED) | {"A": [("09:00", 10), ("09:00", "cancelled")]}


def test_a_day_that_cannot_be_read_is_overdue_and_not_empty(site, ris, start):
    ris.down = True
    start.clock.advance(minutes=5)
    with start() as bridge:
        bridge.until(lambda: bridge.metric(OVERDUE, resource="CT-1") >= 300, "the alert")
        assert bridge.close(DATE)[0]["error"] == "down"
        ris.down = False
        assert len(settled(bridge).plan.slots) == 4
        bridge.until(lambda: bridge.metric(OVERDUE) == 0, "the alert to end")


def test_without_a_ris_the_sites_own_days_are_followed(site, service, tmp_path):
    with RunningBridge(site, policy(), NoConnector(), f"sqlite:///{tmp_path}/s.db") as bridge:
        site.send(b'{"type": "day-scheduled", "data": 1, "specversion": "1.0"}')
        site.send(closed_record(Ris().days[DATE, "CT-1"], bridge.settings).value)
        day = settled(bridge)
    assert (len(day.seen.bookings), day.plan.moves) == (4, ("B", "D"))
    assert (len(closed(site)), accepted(site)) == (1, [])


def test_without_a_ris_a_plan_may_be_read_before_its_day(site, tmp_path):
    day = Ris().days[DATE, "CT-1"]
    with RunningBridge(site, policy(), NoConnector(), f"sqlite:///{tmp_path}/s.db") as bridge:
        plan = plan_day(day, policy()).model_dump(mode="json")
        site.send({"type": "day-scheduled", "data": plan, "specversion": "1.0"})
        site.send(closed_record(day, bridge.settings).value)
        assert settled(bridge).plan.moves == ("B", "D")


def test_another_systems_transactions_do_not_hold_up_closing(site, start):
    producer = site.producer(**{"transactional.id": site.group})
    producer.init_transactions(60)
    for end in (producer.commit_transaction, producer.abort_transaction):
        producer.begin_transaction()
        site.send({"type": "theirs"}, producer=producer)
        end(60)
    with start("shadow") as bridge:
        assert settled(bridge).revision == 1


def test_old_days_are_purged(site, start):
    with start("shadow") as bridge:
        settled(bridge)
    start.clock.advance(days=32)
    with start("shadow") as bridge:
        bridge.until(lambda: bridge.day(DATE, "CT-1").seen is None, "the purge")
