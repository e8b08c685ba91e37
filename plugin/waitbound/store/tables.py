"""The tables. A change here needs a new file in `migrations/versions`."""

import datetime as dt
from functools import cache
from typing import Any
from urllib.parse import unquote

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite


class Instant(sa.TypeDecorator[dt.datetime]):
    """A time with an offset. It is kept in UTC, since SQLite would drop the offset."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: dt.datetime | None, dialect: sa.Dialect) -> Any:
        """The time in UTC, without an offset."""
        return value and value.astimezone(dt.UTC).replace(tzinfo=None)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> dt.datetime | None:
        """The stored time, marked as UTC."""
        return value.replace(tzinfo=dt.UTC) if value else None


class Name(sa.TypeDecorator[str]):
    """An id from outside. It may hold a NUL, which PostgreSQL refuses in text."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> Any:
        """The id, with NUL escaped."""
        return value and value.replace("%", "%25").replace("\0", "%00")

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> str | None:
        """The id as it came."""
        return None if value is None else unquote(value)


def insert(connection: sa.Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can be given `ON CONFLICT`."""
    return (sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert)(table)


def upsert(connection: sa.Connection, table: sa.Table, values: dict[str, Any]) -> None:
    """Insert a row, or set these columns of the row with the same primary key."""
    connection.execute(_upsert(connection.dialect.name, table, tuple(values)), values)


@cache  # building it takes longer than running it
def _upsert(dialect: str, table: sa.Table, names: tuple[str, ...]) -> sa.Executable:
    statement = (sqlite.insert if dialect == "sqlite" else postgresql.insert)(table)
    changed = {name: statement.excluded[name] for name in names}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changed)


def _serial() -> sa.Column[int]:
    # SQLite numbers only a column that is declared INTEGER.
    return sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _of_day(*, key: bool) -> tuple[sa.Column[Any], ...]:
    return (
        sa.Column("date", sa.Date, primary_key=key, nullable=False),
        sa.Column("resource", Name, primary_key=key, nullable=False),
    )


def _of_message() -> sa.Column[int]:
    owner = sa.ForeignKey("feed_messages.id", ondelete="CASCADE")
    return sa.Column("message", sa.BigInteger, owner, primary_key=True)


metadata = sa.MetaData()

lease = sa.Table(
    "lease",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("holder", sa.Text),
    sa.Column("beat", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Float, nullable=False),
)

# `days.StoredDay`, `StoredMove` and `Heard` say what the columns of the next tables mean.
days = sa.Table(
    "days",
    metadata,
    *_of_day(key=True),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("seen", sa.Text),
    sa.Column("basis", sa.Text),
    sa.Column("published", sa.Text),
    sa.Column("plan", sa.Text),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("sends", sa.Integer, nullable=False),
    sa.Column("sent_at", Instant),
    sa.Column("seen_at", Instant),
    sa.Column("differs_since", Instant),
    sa.Column("unsettled_since", Instant),
)

moves = sa.Table(
    "moves",
    metadata,
    *_of_day(key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("booking", Name, primary_key=True),
    sa.Column("patient", Name),
    sa.Column("start", Instant, nullable=False),
    sa.Column("target", Instant, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("tries", sa.Integer, nullable=False),
    sa.Column("asked_at", Instant, nullable=False),
    sa.Column("tried_at", Instant, nullable=False),
    sa.Column("told", sa.Boolean, nullable=False),
)

told = sa.Table(
    "told",
    metadata,
    *_of_day(key=True),
    sa.Column("booking", Name, primary_key=True),
    sa.Column("patient", Name),
    sa.Column("start", Instant),
    sa.Column("max_wait_minutes", sa.Float),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("plan_id", Name),
)

plans = sa.Table(
    "plans",
    metadata,
    _serial(),
    *_of_day(key=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("plan", sa.Text, nullable=False),
    sa.Index("plans_by_day", "date", "resource"),
)

outbox = sa.Table(
    "outbox",
    metadata,
    _serial(),
    *_of_day(key=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("topic", sa.Text, nullable=False),
    sa.Column("key", sa.LargeBinary),
    sa.Column("value", sa.LargeBinary, nullable=False),
    sqlite_autoincrement=True,  # an id that was published must never name a later record
)

offsets = sa.Table(
    "offsets",
    metadata,
    sa.Column("topic", sa.Text, primary_key=True),
    sa.Column("partition", sa.Integer, primary_key=True),
    sa.Column("next", sa.BigInteger, nullable=False),
)

changes = sa.Table("changes", metadata, _serial(), sa.Column("date", sa.Date))

close_requests = sa.Table(
    "close_requests",
    metadata,
    _serial(),
    sa.Column("date", sa.Date, nullable=False),
    sa.Column("trust_ris", sa.Boolean, nullable=False),
    sa.Column("asked_at", Instant, nullable=False),
    sa.Column("answer", sa.Text),
    sqlite_autoincrement=True,
)

feed_messages = sa.Table(
    "feed_messages",
    metadata,
    _serial(),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("sent_at", Instant, nullable=False),
    sa.Column("stored_at", Instant, nullable=False),
    sa.Column("header", sa.Text, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
)

feed_keys = sa.Table(
    "feed_keys",
    metadata,
    _of_message(),
    sa.Column("digest", sa.Text, primary_key=True, index=True),
)

feed_dates = sa.Table(
    "feed_dates", metadata, _of_message(), sa.Column("date", sa.Date, primary_key=True, index=True)
)

milestones = sa.Table(
    "milestones",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("at", Instant, nullable=False),
)

# `visit_events.StoredEvent` and `tracking.visits.Visit` say what the next tables' columns mean.
visit_events = sa.Table(
    "visit_events",
    metadata,
    _serial(),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("date", sa.Date, nullable=False, index=True),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("at", Instant, nullable=False),
    *(sa.Column(name, Name) for name in ("resource", "booking", "patient", "exam")),
    sa.Column("booked_start", Instant),
    sa.Column("counted", sa.Boolean, nullable=False, index=True),
    sqlite_autoincrement=True,  # readers ask for the ids above the last that they have seen
)

# It has a `day` and no `date`, since it outlives the day's patient data.
visits = sa.Table(
    "visits",
    metadata,
    _serial(),
    sa.Column("day", sa.Date, nullable=False, index=True),
    sa.Column("resource", Name, nullable=False),
    sa.Column("timezone", sa.Text, nullable=False),
    *(sa.Column(name, Name) for name in ("booking", "exam", "category")),
    *(sa.Column(name, sa.Double, nullable=False) for name in ("shortest", "longest", "lead")),
    *(sa.Column(name, sa.Double) for name in ("booked_minutes", "due", "promise", "arrived")),
    *(sa.Column(name, sa.Double) for name in ("started", "finished", "no_show", "cancelled")),
    sa.Column("kept", sa.Boolean),
    sa.Index("visits_by_resource", "resource", "day"),
)

wait_updates = sa.Table(
    "wait_updates",
    metadata,
    *_of_day(key=True),
    sa.Column("booking", Name, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("expected_start", sa.Double, nullable=False),
)
