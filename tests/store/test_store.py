"""The store, on SQLite and on PostgreSQL."""

import asyncio
import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from time import sleep

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.postgresql import PASSWORD
from waitbound.booking.errors import InputError
from waitbound.store import days, feed, outbox, requests, tables
from waitbound.store.database import Database, StoreError
from waitbound.store.days import Heard, StoredDay, StoredMove
from waitbound.store.lease import Lease, LeaseLostError
from waitbound.store.messages import FeedMessage

DATE, DAY = dt.date(2027, 1, 12), dt.timedelta(days=1)
NOW = dt.datetime.fromisoformat("2027-01-11T18:00:00+01:00")


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    database.migrate()
    yield database
    database.close()


def test_the_migrations_give_the_declared_tables_and_can_be_run_again(database_url):
    both = Database(database_url), Database(database_url)
    both[0].migrate()
    both[1].migrate()
    found = both[0].transact(
        lambda c: compare_metadata(MigrationContext.configure(c), tables.metadata)
    )
    assert found == []


def test_a_newer_releases_database_is_refused(database):
    database.transact(lambda c: c.exec_driver_sql("UPDATE alembic_version SET version_num = 'z'"))
    with pytest.raises(InputError, match="newer waitbound"):
        database.migrate()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mysql://user:secret@127.0.0.1/db", "must be sqlite"),
        ("secret", "must be sqlite"),
        ("sqlite://", "must name a file"),
        ("sqlite:////no/such/folder/store.db", "cannot be made"),
        ("postgresql://user:sec@ret@127.0.0.1/db", "second @"),
    ],
)
def test_a_bad_url_is_explained_and_not_quoted(url, cause):
    with pytest.raises(InputError, match=cause) as raised:
        Database(url)
    assert "secret" not in str(raised.value)


def test_the_password_may_come_apart_and_a_wrong_one_is_named(postgresql):
    url = postgresql.new_database().replace(f":{PASSWORD}", "")
    Database(url, PASSWORD).migrate()
    with pytest.raises(InputError, match="refused this user or password"):
        Database(url, "wrong").migrate()


def test_an_error_quotes_no_row(database):
    def twice(connection):
        for _ in range(2):
            connection.execute(tables.milestones.insert(), {"name": "P-secret", "at": NOW})

    with pytest.raises(StoreError) as raised:
        database.transact(twice)
    assert "secret" not in str(raised.value)


def test_the_lease_passes_on_only_when_it_has_run_out_and_fences_its_last_holder(database):
    async def story():
        time = [0]
        first, second = (Lease(database, 10, lambda: time[0]) for _ in range(2))
        assert [await first.take(), await second.take()] == [True, False]
        time[0] = 9
        await first.run(lambda _: None)
        time[0] = 15
        assert not await second.take()
        time[0] = 25
        assert await second.take()
        with pytest.raises(LeaseLostError):
            await first.run(days.save, StoredDay(DATE, "CT-1", revision=1))
        assert database.transact(days.load, DATE, "CT-1").revision == 0
        await first.release()
        assert not await first.take()
        await second.release()
        assert await first.take()

    asyncio.run(story())


def test_a_long_queue_of_queries_does_not_cost_the_lease_but_silence_does(database, monkeypatch):
    async def story():
        time = [0]
        lease = Lease(database, 1, lambda: time[0])
        await lease.take()
        work = [asyncio.create_task(lease.run(slow, time)) for _ in range(20)]
        keeping = asyncio.create_task(lease.keep())
        await asyncio.gather(*work)
        assert not keeping.done()
        monkeypatch.setattr(database, "run", lambda _: asyncio.Future())
        while not keeping.done():
            time[0] += 1
            await asyncio.sleep(0.1)
        assert isinstance(keeping.exception(), LeaseLostError)

    def slow(_, time):
        time[0] += 0.1
        sleep(0.02)

    asyncio.run(story())


def test_of_many_who_ask_at_once_one_gets_the_lease(database, database_url):
    def take(_):
        own = Database(database_url)
        try:
            return asyncio.run(Lease(own, 10).take())
        finally:
            own.close()

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(take, range(4))) == 1


def test_told_begins_before_the_first_move_and_follows_the_highest_revision(database):
    day, id_, hour = StoredDay(DATE, "CT-1"), "A\0%00'ä", dt.timedelta(hours=1)

    def heard():
        return database.transact(days.load, DATE, "CT-1").heard[id_]

    for revision in (1, 2):
        start = NOW + revision * hour
        move = StoredMove(revision, id_, "P", start, start + hour, NOW, NOW)
        database.transact(days.save_move, day, move)
    assert heard() == Heard(id_, "P", NOW + hour)
    for revision in (3, 2):
        database.transact(days.note_heard, DATE, "CT-1", Heard(id_, "P", NOW, 30, revision))
    assert heard().revision == 3


def test_the_feed_drops_repeats_and_follows_a_booking_across_dates(database):
    booked = FeedMessage("1", NOW, b"booked", ("a",), (DATE,))
    moved = FeedMessage("2", NOW + DAY, b"moved", ("a", "b"), (DATE + DAY,))
    cancelled = FeedMessage("3", NOW + 2 * DAY, b"cancelled", ("b",))
    other = FeedMessage("4", NOW, b"other", ("c",), (DATE + 9 * DAY,))
    assert database.transact(feed.add, [moved, booked, other, booked], NOW, False) == 3
    database.transact(requests.take_changes)
    assert database.transact(feed.add, [cancelled], NOW, False) == 1
    assert database.transact(requests.take_changes) == {DATE, DATE + DAY}
    assert database.transact(feed.for_date, DATE) == [booked, moved, cancelled]
    database.transact(feed.purge, NOW + 5 * DAY)
    assert database.transact(feed.about, "abc") == [other]


def test_purging_leaves_nothing_of_an_old_date(database):
    def fill(connection, date):
        day = StoredDay(date, "CT-1", revision=1)
        days.save(connection, day)
        days.save_move(connection, day, StoredMove(1, "A", "P", NOW, NOW, NOW, NOW))
        outbox.add(connection, date, "CT-1", "closed", [("topic", None, b"P")])

    def dates(connection):
        filled = tables.days, tables.moves, tables.told, tables.outbox
        return [connection.scalars(sa.select(table.c.date)).all() for table in filled]

    for date in (DATE, DATE + 2 * DAY):
        database.transact(fill, date)
    database.transact(days.purge, NOW + 2 * DAY)
    assert database.transact(dates) == [[DATE + 2 * DAY]] * 4
