"""Queries on the feed: the messages of a booking system that cannot be asked for a day."""

import datetime as dt
import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from waitbound.store.messages import FeedMessage
from waitbound.store.requests import note_changes
from waitbound.store.tables import feed_dates, feed_keys, feed_messages, insert, milestones

BEGAN, EXPORT = "feed began", "export loaded"
_MAX_PARAMETERS = 1000


def add(
    connection: sa.Connection, messages: Sequence[FeedMessage], now: dt.datetime, export: bool
) -> int:
    """Store those that are new, note their bookings' dates as changed, and count them."""
    statement = insert(connection, feed_messages).on_conflict_do_nothing()
    statement = statement.returning(feed_messages.c.id)  # type: ignore[assignment]
    new, keys, dates = [], list[dict[str, Any]](), list[dict[str, Any]]()
    for message in messages:
        header = [message.id, message.keys, [date.isoformat() for date in message.dates]]
        row = {"digest": _digest(message.id), "header": json.dumps(header), "body": message.body}
        if id_ := connection.scalar(
            statement, row | {"sent_at": message.sent_at, "stored_at": now}
        ):
            new.append(id_)
            keys += ({"message": id_, "digest": _digest(key)} for key in set(message.keys))
            dates += ({"message": id_, "date": date} for date in set(message.dates))
    for table, rows in ((feed_keys, keys), (feed_dates, dates)):
        if rows:
            connection.execute(table.insert(), rows)
    for name in [BEGAN] * bool(new) + [EXPORT] * export:
        reached = insert(connection, milestones).on_conflict_do_nothing()
        connection.execute(reached, {"name": name, "at": now})
    if export:
        note_changes(connection, [None])
    elif new:
        earlier = _reached(connection, {row["digest"] for row in keys}, set(new))
        touched = _values(connection, feed_dates.c.date, feed_dates.c.message, earlier)
        note_changes(connection, touched | {row["date"] for row in dates})
    return len(new)


def for_date(connection: sa.Connection, date: dt.date) -> list[FeedMessage]:
    """Every message about a booking that was ever on this date, oldest first."""
    linked = _linked(sa.select(feed_dates.c.message).where(feed_dates.c.date == date))
    return _messages(
        connection.execute(feed_messages.select().where(feed_messages.c.id.in_(linked)))
    )


def about(connection: sa.Connection, keys: Collection[str]) -> list[FeedMessage]:
    """Every message about these bookings, oldest first."""
    ids = _reached(connection, {_digest(key) for key in keys}, set())
    return _messages(_rows(connection, feed_messages.select(), feed_messages.c.id, ids))


def milestone(connection: sa.Connection, name: str) -> dt.datetime | None:
    """When `BEGAN` or `EXPORT` first happened."""
    at: dt.datetime | None = connection.scalar(sa.select(milestones.c.at).filter_by(name=name))
    return at


def purge(connection: sa.Connection, before: dt.datetime) -> None:
    """Delete the messages of bookings that have no date, and no message, since this time."""
    coming = sa.select(feed_dates.c.message).where(feed_dates.c.date >= before.date())
    alive = (feed_messages.c.stored_at >= before) | feed_messages.c.id.in_(coming)
    kept = _linked(sa.select(feed_messages.c.id).where(alive))
    # EXCEPT, since PostgreSQL runs NOT IN over a long list in quadratic time.
    dead = sa.select(feed_messages.c.id).except_(kept)
    connection.execute(feed_messages.delete().where(feed_messages.c.id.in_(dead)))


def _linked(first: sa.Select[Any]) -> sa.Select[Any]:
    """The ids of these messages, and of all that a chain of shared keys leads to."""
    found = first.cte("linked", recursive=True)
    own, other = feed_keys.alias(), feed_keys.alias()
    step = found.join(own, own.c.message == found.c[0]).join(other, other.c.digest == own.c.digest)
    return sa.select(found.union(sa.select(other.c.message).select_from(step)).c[0])


def _reached(connection: sa.Connection, digests: set[str], known: set[int]) -> set[int]:
    """The other messages that a chain of shared keys leads to, from a few keys.

    PostgreSQL cannot tell that `_linked` will find few, and would scan the tables each time.
    """
    message, digest = feed_keys.c.message, feed_keys.c.digest
    ids, seen = set(known), set(digests)
    while found := _values(connection, message, digest, digests) - ids:
        digests = _values(connection, digest, message, found) - seen
        ids, seen = ids | found, seen | digests
    return ids - known


def _values(
    connection: sa.Connection, wanted: sa.Column[Any], by: sa.Column[Any], values: Collection[Any]
) -> set[Any]:
    return {row[0] for row in _rows(connection, sa.select(wanted), by, values)}


def _rows(
    connection: sa.Connection, query: sa.Select[Any], by: sa.Column[Any], values: Collection[Any]
) -> Iterator[sa.Row[Any]]:
    listed = list(values)
    for at in range(0, len(listed), _MAX_PARAMETERS):
        yield from connection.execute(query.where(by.in_(listed[at : at + _MAX_PARAMETERS])))


def _messages(rows: Iterable[sa.Row[Any]]) -> list[FeedMessage]:
    found = []
    for row in sorted(rows, key=lambda row: (row.sent_at, row.id)):
        id_, keys, dates = json.loads(row.header)
        dates = tuple(map(dt.date.fromisoformat, dates))
        found.append(FeedMessage(id_, row.sent_at, row.body, tuple(keys), dates))
    return found


def _digest(text: str) -> str:
    """An index takes only short values, and a sender's ids can be of any length."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]
