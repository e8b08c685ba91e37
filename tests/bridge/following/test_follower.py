"""Following a day in a real store, step by step, with a clock that is set by hand."""

import asyncio
import csv
import datetime as dt
import io
import json
import random

import pytest
import yaml
from typer.testing import CliRunner

from tests.support.manual import printed_by, scripts
from tests.support.visits import DATE, clinic_days
from waitbound import Policy, load_policy
from waitbound.booking.day import Booking, Day
from waitbound.booking.planner import plan_day
from waitbound.bridge.connector import VisitEvent
from waitbound.bridge.following import Follower
from waitbound.bridge.metrics import BridgeMetrics
from waitbound.bridge.settings import BridgeSettings
from waitbound.cli.app import app
from waitbound.store import days, outbox, tables, visits
from waitbound.store.database import Database
from waitbound.store.days import Heard, StoredDay, StoredMove
from waitbound.store.lease import Lease
from waitbound.tracking.queue import Stage
from waitbound.tracking.visits import Tally

pytestmark = pytest.mark.slow

EXAMS = {"CT": (10, 20), "TRAUMA": (50, 70)}
POLICY = Policy(
    timezone="UTC",
    opens="00:00",
    closes="24:00",
    objective="fewest_moves",
    exams={k: {"shortest_minutes": a, "longest_minutes": b} for k, (a, b) in EXAMS.items()},
    resources={"CT-1": {}, "CT-2": {}},
)
DAY = dt.timedelta(days=1)


def at(time, date=DATE):
    return dt.datetime.combine(date, dt.time.fromisoformat(time), dt.UTC)


def step(booking, state, time, date=DATE, **more):
    return VisitEvent(state, at(time, date), booking, **more)


EMERGENCY = step("E", "started", "08:55", resource="CT-1", exam="TRAUMA")
WAITS = step("A", "arrived", "08:56")


class Clinic:
    """A store, and the followers of the bridges that run on it."""

    def __init__(self, url, run):
        self.url, self.database, self.run = url, Database(url), run
        self.database.migrate()
        self.now, self.sent, self.lease, self.brokers_up = at("08:57"), [], None, True

    def start(self, mode="promise", *, acting=True):
        settings = BridgeSettings(kafka_bootstrap_servers="127.0.0.1:1", ris="x", bridge_mode=mode)
        lease = Lease(self.database, 300)
        if acting:
            self.run(self.lease.release()) if self.lease else None
            assert self.run(lease.take())
            self.lease = lease
        self.metrics = BridgeMetrics(mode)

        async def made():
            return Follower(settings, POLICY, self.database, lease, self.metrics, self.clock)

        self.follower = self.run(made())
        self.look()
        self.run(self.follower.learn())
        return self

    def clock(self):
        return self.now

    def book(self, *rows, resource="CT-1", date=DATE, mode="promise", **fields):
        """Each row is an id and a time. In any mode but shadow, each was promised 30 minutes."""
        bookings = [
            Booking(**{"id": n, "patient": f"P-{n}", "exam": "CT", "start": at(t, date)} | fields)
            for n, t in rows
        ]
        seen = Day(resource=resource, date=date, bookings=bookings)
        day = StoredDay(date, resource, 1, "settled", mode, seen, plan=plan_day(seen, POLICY))
        self.database.transact(days.save, day)
        for each in bookings if mode != "shadow" else ():
            heard = Heard(each.id, each.patient, each.start, 30, 1, "plan")
            self.database.transact(days.note_heard, date, resource, heard)
        return day

    def report(self, *events):
        self.run(self.follower.report(events))
        return self.look()

    def look(self):
        async def follow():
            following = asyncio.create_task(self.follower.follow())
            await asyncio.sleep(0)
            await self.follower.report([])  # news, so that it does not wait for any
            await following

        self.run(follow())
        return self.follower.view()

    def warn(self, time=None):
        """Let some seconds pass, or go to this time. Gives all updates sent so far."""
        self.now = at(time) if time else self.now + dt.timedelta(seconds=5)
        self.look()
        self.run(self.follower.warn(lambda: asyncio.sleep(0), self._send))
        return [(each["booking"], each["number"]) for each in self.sent]

    async def _send(self, key, kind):
        if self.brokers_up:
            unsent = await self.database.run(outbox.unsent, *key, kind)
            self.sent += [json.loads(each.value)["data"] for each in unsent]
            await self.database.run(outbox.remove, [each.id for each in unsent])

    def queue(self, name="CT-1"):
        return next(each for each in self.look().resources if each.name == name).outlook.queue

    def command(self, *words, input=None):
        return CliRunner().invoke(app, words, input, env={"WAITBOUND_DATABASE_URL": self.url})


def clinic_on(url):
    with asyncio.Runner() as runner:
        clinic = Clinic(url, runner.run)
        yield clinic
        clinic.database.close()


@pytest.fixture
def clinic(tmp_path):
    yield from clinic_on(f"sqlite:///{tmp_path}/waitbound.db")


@pytest.fixture
def any_clinic(database_url):
    yield from clinic_on(database_url)


def test_a_patient_is_warned_once_through_a_restart_and_again_after_a_large_change(any_clinic):
    clinic = any_clinic.start()
    clinic.book(("A", "09:00"))
    clinic.report(EMERGENCY, WAITS)
    assert clinic.warn() == clinic.warn() == [("A", 1)]
    assert clinic.sent[0]["expected_start"] == "2027-01-12T09:55:00+00:00"
    clinic.start().report(WAITS)
    assert clinic.warn() == [("A", 1)]
    clinic.now = at("09:20")
    clinic.report(
        step("E", "finished", "09:19"),
        step("F", "started", "09:20", resource="CT-1", exam="TRAUMA"),
    )
    assert clinic.warn() == clinic.warn() == [("A", 1), ("A", 2)]
    assert clinic.sent[1]["message"].startswith("Our estimate has changed")


@pytest.mark.parametrize("ids", ["AB", "BA"])
def test_patients_who_are_due_together_queue_in_the_order_of_the_plan(clinic, ids):
    day = clinic.start().book(*((name, "09:00") for name in ids))
    first, second = (slot.booking for slot in day.plan.slots)
    assert [visit.id for visit in clinic.queue().in_turn(Stage.COMING)] == [first, second]
    clinic.report(step(second, "arrived", "08:40"), step(first, "arrived", "08:55"))
    assert [visit.id for visit in clinic.queue().waiting] == [first, second]


@pytest.mark.parametrize("closed_in", ["shadow", "promise"])
def test_in_shadow_the_board_shows_the_risk_and_nobody_is_told(clinic, closed_in):
    clinic.start("shadow").book(("A", "09:00"), mode=closed_in)
    clinic.report(EMERGENCY, WAITS)
    assert clinic.queue().day.visits["A"].promise == 1800
    assert clinic.warn() == []


def test_nobody_is_warned_of_a_promise_that_was_never_made_or_has_lapsed(clinic):
    day = clinic.start().book(("A", "09:00"), ("B", "09:20"), ("C", "09:40"))
    clinic.book(("S", "09:00"), resource="CT-2", mode="shadow")
    a, b, c = day.seen.bookings
    changes = (a, {"start": at("09:05")}), (b, {"patient": "other"}), (c, {"status": "cancelled"})
    edited = tuple(booking.model_copy(update=change) for booking, change in changes)
    day.seen, day.seen_at = day.seen.model_copy(update={"bookings": edited}), clinic.now
    clinic.database.transact(days.save, day)
    other = step("F", "started", "08:55", resource="CT-2", exam="TRAUMA")
    clinic.report(EMERGENCY, other, *(step(name, "arrived", "08:56") for name in "ABCS"))
    assert clinic.warn() == []


def test_a_silent_feed_is_stale_and_its_backlog_warns_nobody(clinic):
    clinic.start().book(("A", "09:00"))
    clinic.report(step("Z", "started", "08:50", resource="CT-1", exam="CT"), WAITS)
    assert clinic.warn("09:45") == []
    assert [each.stale for each in clinic.look().resources] == [True, False]
    assert clinic.metrics.registry.get_sample_value("waitbound_bridge_visits_stale") == 1
    clinic.report(step("Z", "finished", "09:02"))
    assert not clinic.look().resources[0].stale
    assert clinic.warn("09:45") == []
    clinic.report(step("A", "started", "09:03"))
    assert clinic.warn() == []


def test_after_a_restart_nobody_is_warned_before_the_feed_is_heard_again(clinic):
    clinic.start().book(("A", "09:00"))
    clinic.report(EMERGENCY, WAITS)
    clinic.now = at("09:10")
    clinic.start().follower.heard()  # a connector that has reported no visit says nothing of them
    assert clinic.warn() == []
    clinic.report(WAITS)
    assert clinic.warn() == [("A", 1)]


def test_a_quiet_ris_that_answers_is_not_stale_on_any_replica(clinic):
    clinic.start().book(("A", "09:00"))
    clinic.report(EMERGENCY, WAITS)
    clinic.now = at("09:45")
    clinic.follower.heard()
    assert not clinic.look().resources[0].stale
    standby = clinic.start(acting=False).look().resources[0]
    assert (standby.stale, standby.outlook.queue.stages["A"]) == (False, Stage.WAITING)


@pytest.mark.parametrize("begun", [False, True])
def test_an_update_that_kafka_held_up_is_sent_only_while_it_is_true(clinic, begun):
    clinic.start().book(("A", "09:00"))
    clinic.report(EMERGENCY, WAITS)
    clinic.brokers_up = False
    assert clinic.warn() == []
    clinic.now, clinic.brokers_up = at("09:10"), True
    clinic.start().report(step("A", "started", "09:09") if begun else WAITS)
    assert clinic.warn() == ([] if begun else [("A", 1)])
    assert clinic.database.transact(outbox.size) == 0


def test_events_in_any_order_give_the_same_visits(clinic):
    events = [
        step(None, "arrived", "08:10", patient="P-A"),
        step(None, "arrived", "08:10", patient="P-C"),  # five hours early: for another clinic
        step(None, "arrived", "07:00", patient="P-B"),
        step("B", "arrived", "08:40"),
        step("A", "started", "08:31", resource="ROOM 3", patient="P-A"),
        step("C", "started", "08:00", resource="MR-9"),
        step("C", "started", "08:01", resource="MR-9", patient="another"),
        step("A", "finished", "08:45"),
        step("B", "started", "08:50", resource="ct-2"),
        step("E", "finished", "08:56"),
        step("X", "cancelled", "08:00", resource="CT-1"),
        EMERGENCY,
    ]
    clinic.start().book(("A", "08:30"), ("B", "09:00"), ("C", "13:10"))
    for seed in range(5):
        clinic.database.transact(lambda c: c.execute(tables.visit_events.delete()))
        rng = random.Random(seed)
        for event in rng.sample(events * 2, 2 * len(events)):
            clinic.run(clinic.follower.report([event]))
        first, second = clinic.queue(), clinic.queue("CT-2")
        assert first.stages == {"A": Stage.DONE, "C": Stage.COMING, "E": Stage.DONE}
        assert first.day.visits["A"].arrived == at("08:10").timestamp()
        assert first.day.visits["A"].started == at("08:31").timestamp()
        assert first.day.visits["E"].exam == "TRAUMA"
        assert second.stages == {"B": Stage.IN_EXAM}
        assert second.day.visits["B"].arrived == at("08:40").timestamp()


def test_a_patient_who_waits_past_midnight_is_still_followed(clinic):
    clinic.now = at("23:50")
    clinic.start().book(("A", "23:40"))
    clinic.report(step("A", "arrived", "23:30"))
    clinic.now = at("00:15", DATE + DAY)
    shown = clinic.report(step("A", "started", "00:14", DATE + DAY)).resources
    assert [(each.name, each.overrun) for each in shown] == [("CT-1", 1), ("CT-1", 0), ("CT-2", 0)]
    assert shown[1].kept == Tally(owed=1, kept=0, begun=1)


def test_the_board_lists_tomorrows_moves_and_whom_to_call(clinic):
    day = clinic.start("apply").book(("A", "09:00"), ("B", "10:00"), date=DATE + DAY, mode="apply")
    for booking, verdict in (("A", "granted"), ("B", "unknown")):
        times = at("09:00", day.date), at("09:10", day.date), clinic.now, clinic.now
        move = StoredMove(1, booking, f"P-{booking}", *times, 1, verdict, verdict == "granted")
        clinic.database.transact(days.save_move, day, move)
    clinic.book(*((n, "09:00") for n in "XYZ"), resource="CT-2", date=day.date, mode="shadow")
    assert [move.verdict for move in clinic.look().moves] == ["granted", "unknown", "proposed"]
    assert clinic.look().calls == []
    clinic.now += dt.timedelta(minutes=3)
    assert [move.patient for move in clinic.look().calls] == ["P-B"]


def test_the_board_lists_the_moves_of_a_date_that_was_closed_far_ahead(clinic):
    clinic.start("shadow").book(*((n, "09:00") for n in "XYZ"), date=DATE + 6 * DAY, mode="shadow")
    assert [move.date for move in clinic.look().moves] == [DATE + 6 * DAY]


def test_nobody_is_asked_to_be_here_at_a_time_that_has_passed(clinic):
    clinic.start().book(("A", "08:50"), ("B", "09:10"))
    clinic.report(EMERGENCY)
    assert clinic.warn() == [("A", 1), ("B", 1)]
    past, coming = clinic.sent
    assert "stay nearby" in past["message"]
    assert "still be here at 09:10" in coming["message"]
    assert not past["arrived"]


def live_through(clinic, past):
    for day in past:
        own = day.visits.values()
        times = [(v.id, f"{dt.datetime.fromtimestamp(v.due, dt.UTC):%H:%M}") for v in own]
        clinic.book(*times, date=day.date)
        clinic.report(
            *(
                VisitEvent(state, dt.datetime.fromtimestamp(getattr(v, state), dt.UTC), v.id)
                for v in own
                for state in ("arrived", "started", "finished")
            )
        )


def test_the_manuals_commands_close_the_loop(clinic, shell, tmp_path):
    live_through(clinic.start(), clinic_days(8))
    (tmp_path / "policy.yaml").write_text("timezone: UTC\nmax_wait_minutes: 45\n")
    [script] = scripts("live")
    assert "CT-1" in printed_by(shell(script, WAITBOUND_DATABASE_URL=clinic.url))
    learned = load_policy(tmp_path / "next-policy.yaml")
    assert (learned.max_wait_minutes, list(learned.exams)) == (45, ["CT"])


def test_the_history_outlives_its_ids_and_feeds_forecasts_audit_and_learn(any_clinic):
    clinic, past = any_clinic.start(), clinic_days(8)
    live_through(clinic, past)
    clinic.book(("A", "09:00"), ("=B\0", "08:00"))
    clinic.report(
        step("=B\0", "no-show", "08:30"), step("old", "started", "09:00", DATE - 99 * DAY)
    )
    expected = Tally.total(Tally.of(day.visits.values()) for day in past)
    assert 0 < expected.kept < expected.owed

    clinic.database.transact(days.purge, at("00:00", DATE - DAY))
    clinic.database.transact(visits.purge, DATE - DAY, DATE - 8 * DAY)
    view = clinic.start().look().resources[0]
    assert view.kept == expected
    assert view.outlook.forecasts["A"].learned
    rate = clinic.metrics.registry.get_sample_value(
        "waitbound_bridge_kept_rate", {"resource": "CT-1"}
    )
    assert rate == expected.kept / expected.owed

    table = clinic.command("export").stdout
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [bool(row["id"]) for row in rows] == [False] * 7 * 24 + [True] * 25
    assert (rows[-1]["id"], rows[-1]["status"]) == ("'=B\0", "noshow")
    assert "P-" not in table
    assert len(clinic.command("export", "--from", str(DATE)).stdout.splitlines()) == 2
    table = table.replace("\0", "")
    for words in (["audit", "--json"], ["audit", "-", "--json"]):
        found = json.loads(clinic.command(*words, input=table).stdout)
        assert (found["owed"], found["kept"], found["visits"]) == expected
    learned = clinic.command("learn", "-", "--timezone", "UTC", "--keep-rate", "0.8", input=table)
    assert "CT" in yaml.safe_load(learned.stdout)["exams"]
    assert clinic.command("replay", "-", input=table).exit_code == 0

    clinic.database.transact(visits.purge, DATE, DATE)
    assert len(clinic.command("export").stdout.splitlines()) == 2


@pytest.mark.parametrize("command", ["audit", "export"])
@pytest.mark.parametrize(
    ("content", "words"), [(None, "does not exist"), ("", "no bridge has run")]
)
def test_a_store_that_is_missing_or_new_is_named_and_left_alone(tmp_path, command, content, words):
    path = tmp_path / "other.db"
    if content is not None:
        path.write_text(content)
    result = CliRunner().invoke(app, [command], env={"WAITBOUND_DATABASE_URL": f"sqlite:///{path}"})
    assert (result.exit_code, result.stdout) == (2, "")
    assert "WAITBOUND_DATABASE_URL" in result.stderr
    assert words in result.stderr
    assert path.exists() == (content is not None)
