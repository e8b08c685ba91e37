"""The events of visits as they came, and the warnings that patients were sent."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from waitbound.store.tables import insert, milestones, upsert, visit_events, wait_updates
from waitbound.tracking.visits import State

HEARD = "visits heard"

Warned = dict[str, tuple[float, int]]
"""For each booking, the start that its patient last heard, and how many times they were warned."""


class StoredEvent(NamedTuple):
    """A step of a visit. It is matched to a booking when it is read, as either may come first."""

    date: dt.date
    state: State
    at: dt.datetime
    resource: str | None = None
    booking: str | None = None
    patient: str | None = None
    exam: str | None = None
    booked_start: dt.datetime | None = None


def add(connection: sa.Connection, events: Sequence[StoredEvent], now: dt.datetime) -> None:
    """Store those that are new. Even a repeat shows that the feed is alive."""
    rows = [
        each._asdict() | {"digest": hashlib.sha256(ascii(each).encode()).hexdigest()}
        for each in events
    ]
    if rows:
        new = insert(connection, visit_events).values(counted=False).on_conflict_do_nothing()
        # In one order, or two writers of the same events could wait for each other.
        connection.execute(new, sorted(rows, key=lambda row: row["digest"]))
    upsert(connection, milestones, {"name": HEARD, "at": now})


def of_date(
    connection: sa.Connection, date: dt.date, known: Mapping[int, StoredEvent]
) -> Mapping[int, StoredEvent]:
    """A date's events by id. Returns `known` itself if it has them all."""
    events, own = visit_events.c, visit_events.c.date == date

    def after(id_: int) -> dict[int, StoredEvent]:
        query = sa.select(events.id, *(events[name] for name in StoredEvent._fields)).where(
            own, events.id > id_
        )
        return {row[0]: StoredEvent(*row[1:]) for row in connection.execute(query)}

    new = after(max(known, default=0))
    # PostgreSQL can commit a lower id after a higher one.
    if connection.scalar(sa.select(sa.func.count()).where(own)) != len(known) + len(new):
        return after(0)
    return {**known, **new} if new else known


def uncounted(connection: sa.Connection) -> dict[dt.date, list[int]]:
    """The ids of the events that the table of visits does not show yet, by date."""
    found, events = defaultdict(list), visit_events.c
    query = sa.select(events.date, events.id).where(events.counted == sa.false()).limit(10_000)
    for date, id_ in connection.execute(query):
        found[date].append(id_)
    return dict(found)


def mark_counted(connection: sa.Connection, ids: Collection[int]) -> None:
    """Note that the table of visits shows these events."""
    connection.execute(visit_events.update().where(visit_events.c.id.in_(ids)).values(counted=True))


def warned(
    connection: sa.Connection, dates: Collection[dt.date]
) -> dict[tuple[dt.date, str], Warned]:
    """Who was warned, by date and resource."""
    found: dict[tuple[dt.date, str], Warned] = defaultdict(dict)
    query = wait_updates.select().where(wait_updates.c.date.in_(dates)).order_by("number")
    for row in connection.execute(query):
        found[row.date, row.resource][row.booking] = row.expected_start, row.number
    return dict(found)


def note_warning(
    connection: sa.Connection, date: dt.date, resource: str, booking: str, number: int, start: float
) -> bool:
    """Store a warning. False if the patient has had one of this number."""
    row = {"date": date, "resource": resource, "booking": booking, "number": number}
    new = insert(connection, wait_updates).values(**row, expected_start=start)
    return connection.scalar(new.on_conflict_do_nothing().returning(new.table.c.number)) is not None
