"""A resource's day as the bridge keeps it, with its moves and what its patients have heard."""

import datetime as dt
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any, Literal

import sqlalchemy as sa

from waitbound.booking.day import Day
from waitbound.booking.plan import Plan
from waitbound.store import tables
from waitbound.store.tables import insert, upsert

State = Literal["open", "closed", "applying", "notifying", "settled"]
"""Never closed; awaiting a plan; making its moves; awaiting its notifications; or at rest."""

_DOCUMENTS: dict[str, type[Day | Plan]] = {
    "seen": Day,
    "basis": Day,
    "published": Day,
    "plan": Plan,
}

_HAS_NEWER = sa.select(tables.told.c.revision).where(
    *(tables.told.c[name] == sa.bindparam(name) for name in ("date", "resource", "booking")),
    tables.told.c.revision > sa.bindparam("revision"),
)


@dataclass
class StoredMove:
    """A move. It is stored before it is sent."""

    revision: int
    booking: str
    patient: str | None
    start: dt.datetime
    target: dt.datetime
    asked_at: dt.datetime
    tried_at: dt.datetime
    tries: int = 0
    verdict: str = "unknown"
    """`granted`, `refused` or `unknown`; or `dropped`, if it was unknown when its day ended."""
    told: bool = False
    """Whether the patient needs no more word of it."""


@dataclass(frozen=True)
class Heard:
    """What a patient last heard: from the notification topic, or else before our first move."""

    booking: str
    patient: str | None
    start: dt.datetime | None
    """None once they have heard that the booking is off this day."""
    max_wait_minutes: float | None = None
    revision: int = 0
    plan_id: str | None = None


@dataclass
class StoredDay:
    """Everything that is known of one resource on one date."""

    date: dt.date
    resource: str
    revision: int = 0
    state: State = "open"
    mode: str = ""
    """The mode in which this revision was closed."""
    seen: Day | None = None
    """What the RIS was last known to hold, and the bookings that have gone."""
    basis: Day | None = None
    """What it held when this revision was closed, with the moves that it has granted since."""
    published: Day | None = None
    """This revision."""
    plan: Plan | None = None
    """The last plan taken up. While the state is `closed`, it is an earlier revision's."""
    failures: int = 0
    """The plans that could not be applied since the day was last settled."""
    sends: int = 0
    """The revisions in a row that got no answer."""
    sent_at: dt.datetime | None = None
    """When the event that awaits an answer was stored."""
    seen_at: dt.datetime | None = None
    """When `seen` last changed."""
    differs_since: dt.datetime | None = None
    """Since when the day has needed closing again, or could not be read."""
    unsettled_since: dt.datetime | None = None
    """When the day was closed, if it has not come to rest since."""

    moves: list[StoredMove] = field(default_factory=list)
    """Of all revisions, in order."""
    heard: dict[str, Heard] = field(default_factory=dict)
    answers: list[Plan] = field(default_factory=list)
    """The plans on the topic for this revision or a higher one, in order."""
    unsent: set[str] = field(default_factory=set)
    """The kinds of its events that are in the outbox."""


def load(connection: sa.Connection, date: dt.date, resource: str) -> StoredDay:
    """The day as it is stored, or else a new one."""

    day = StoredDay(date, resource)
    for row in _rows(connection, tables.days, date, resource):
        for name, kind in _DOCUMENTS.items():
            row[name] = row[name] and kind.model_validate_json(row[name])
        day = StoredDay(date, resource, **row)
    day.moves = [StoredMove(**row) for row in _rows(connection, tables.moves, date, resource)]
    day.heard = heard_on(connection, date, resource)
    day.answers = [
        Plan.model_validate_json(row["plan"])
        for row in _rows(connection, tables.plans, date, resource)
        if row["revision"] >= day.revision + (day.state != "closed")
    ]
    day.unsent = {row["kind"] for row in _rows(connection, tables.outbox, date, resource)}
    return day


def heard_on(connection: sa.Connection, date: dt.date, resource: str) -> dict[str, Heard]:
    """What the day's patients last heard, by booking."""
    return {row["booking"]: Heard(**row) for row in _rows(connection, tables.told, date, resource)}


def _rows(
    connection: sa.Connection, table: sa.Table, date: dt.date, resource: str
) -> list[dict[str, Any]]:
    found = connection.execute(_of_one_day(table), {"date": date, "resource": resource})
    return [dict(row) for row in found.mappings()]


@cache
def _of_one_day(table: sa.Table) -> sa.Executable:
    key: dict[str, Any] = {name: sa.bindparam(name) for name in ("date", "resource")}
    columns = [column for column in table.c if column.name not in key]
    return sa.select(*columns).filter_by(**key).order_by(*table.primary_key)


def save(connection: sa.Connection, day: StoredDay) -> None:
    """Store the day's own row."""
    row = {column.name: getattr(day, column.name) for column in tables.days.columns}
    for name in _DOCUMENTS:
        row[name] = row[name] and row[name].model_dump_json(exclude_none=True)
    upsert(connection, tables.days, row)
    spent = tables.plans.c.revision < day.revision + (day.state != "closed")
    own = tables.plans.delete().filter_by(date=day.date, resource=day.resource)
    connection.execute(own.where(spent))


def save_move(connection: sa.Connection, day: StoredDay, move: StoredMove) -> None:
    """Store a move, and the time that its patient knew before it, unless one is known."""
    key = {"date": day.date, "resource": day.resource}
    upsert(connection, tables.moves, key | asdict(move))
    if move.verdict != "unknown":
        return
    told, before = tables.told, {"patient": move.patient, "start": move.start}
    unknown = told.c.start.is_(None) | told.c.patient.is_distinct_from(move.patient)
    first = insert(connection, told).values(key | before | {"booking": move.booking, "revision": 0})
    connection.execute(
        first.on_conflict_do_update(
            index_elements=list(told.primary_key),
            set_=before | {"max_wait_minutes": None},
            where=unknown,
        )
    )


def note_plan(connection: sa.Connection, resource: str, plan: Plan) -> None:
    """Store a plan or a rejection from the booking topic."""
    row = {"date": plan.date, "resource": resource, "revision": plan.revision}
    text = plan.model_dump_json(exclude={"reply"}, exclude_none=True)
    connection.execute(tables.plans.insert(), row | {"plan": text})


def note_heard(connection: sa.Connection, date: dt.date, resource: str, heard: Heard) -> None:
    """Store a notification from its topic, unless the patient has one of a higher revision."""
    row = {"date": date, "resource": resource} | asdict(heard)
    if connection.scalar(_HAS_NEWER, row) is None:
        upsert(connection, tables.told, row)


def followed(connection: sa.Connection, first: dt.date) -> set[tuple[dt.date, str]]:
    """The dates and resources of closed days from `first` on, and of any that is not at rest."""
    days, moves = tables.days, tables.moves
    wanted = (days.c.date >= first) & (days.c.revision > 0)
    query = sa.union(
        sa.select(*days.c["date", "resource"]).where(
            wanted | days.c.state.not_in(("open", "settled"))
        ),
        sa.select(*moves.c["date", "resource"]).where(_is_open()),
    )
    return {(date, resource) for date, resource in connection.execute(query)}


def seen_on(connection: sa.Connection, date: dt.date) -> list[Day]:
    """What the RIS was last known to hold for each resource on this date."""
    seen = tables.days.c.seen
    texts = connection.scalars(sa.select(seen).filter_by(date=date).where(seen.is_not(None)))
    return [Day.model_validate_json(text) for text in texts]


def open_moves(connection: sa.Connection) -> list[tuple[dt.date, str, StoredMove]]:
    """The moves that have no verdict, or whose patient has not been told, by their time."""
    rows = connection.execute(tables.moves.select().where(_is_open()).order_by("start", "resource"))
    found = [dict(row) for row in rows.mappings()]
    return [(row.pop("date"), row.pop("resource"), StoredMove(**row)) for row in found]


def purge(connection: sa.Connection, before: dt.datetime) -> None:
    """Delete the rows of every table that belong to a date before this time."""
    for table in tables.metadata.sorted_tables:
        if "date" in table.c and table is not tables.feed_dates:
            connection.execute(table.delete().where(table.c.date < before.date()))
    asked = tables.close_requests
    connection.execute(asked.delete().where(asked.c.asked_at < before))


def _is_open() -> sa.ColumnElement[bool]:
    moves = tables.moves
    return (moves.c.verdict == "unknown") | ((moves.c.verdict == "granted") & ~moves.c.told)
