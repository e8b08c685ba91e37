"""The outbox: events are stored with the change that causes them, and published afterwards."""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import NamedTuple

import sqlalchemy as sa

from waitbound.store.tables import outbox


class Unsent(NamedTuple):
    """An event that is not known to be on its topic."""

    id: int
    topic: str
    key: bytes | None
    value: bytes


def add(
    connection: sa.Connection,
    date: dt.date,
    resource: str,
    kind: str,
    records: Iterable[tuple[str, bytes | None, bytes | None]],
) -> None:
    """Store a day's events of one kind, each as its topic, key and value."""
    same = {"date": date, "resource": resource, "kind": kind}
    for topic, key, value in records:
        connection.execute(outbox.insert(), same | {"topic": topic, "key": key, "value": value})


def unsent(connection: sa.Connection, date: dt.date, resource: str, kind: str) -> list[Unsent]:
    """A day's events of one kind, oldest first."""
    query = sa.select(*outbox.c[Unsent._fields]).filter_by(date=date, resource=resource, kind=kind)
    return [Unsent(*row) for row in connection.execute(query.order_by("id"))]


def drop(connection: sa.Connection, date: dt.date, resource: str, kinds: Collection[str]) -> None:
    """Delete a day's events of these kinds, which are no longer true."""
    own = outbox.delete().filter_by(date=date, resource=resource)
    connection.execute(own.where(outbox.c.kind.in_(kinds)))


def remove(connection: sa.Connection, ids: Collection[int]) -> None:
    """Delete events that the brokers have acknowledged."""
    connection.execute(outbox.delete().where(outbox.c.id.in_(ids)))


def size(connection: sa.Connection) -> int:
    """The number of unsent events."""
    return connection.scalar(sa.select(sa.func.count()).select_from(outbox)) or 0


def of_kind(connection: sa.Connection, kind: str) -> list[tuple[dt.date, str]]:
    """The dates and resources that have unsent events of this kind."""
    query = sa.select(outbox.c.date, outbox.c.resource).filter_by(kind=kind).distinct()
    return [(date, resource) for date, resource in connection.execute(query)]
