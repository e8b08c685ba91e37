"""The lease, days with their moves and promises, the outbox, and the feed."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _key(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, primary_key=True, **options)


def _serial() -> sa.Column[Any]:
    return _key("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"))


def _message() -> sa.Column[Any]:
    return _key("message", sa.BigInteger, sa.ForeignKey("feed_messages.id", ondelete="CASCADE"))


def upgrade() -> None:
    """Create the first tables."""
    lease = op.create_table(
        "lease",
        _key("id", sa.Integer, autoincrement=False),
        sa.Column("holder", sa.Text),
        _required("beat", sa.BigInteger),
        _required("seconds", sa.Float),
    )
    op.bulk_insert(lease, [{"id": 1, "beat": 0, "seconds": 0}])
    op.create_table(
        "days",
        _key("date", sa.Date),
        _key("resource", sa.Text),
        _required("revision", sa.Integer),
        _required("state", sa.Text),
        _required("mode", sa.Text),
        sa.Column("seen", sa.Text),
        sa.Column("basis", sa.Text),
        sa.Column("published", sa.Text),
        sa.Column("plan", sa.Text),
        _required("failures", sa.Integer),
        _required("sends", sa.Integer),
        sa.Column("sent_at", sa.DateTime),
        sa.Column("seen_at", sa.DateTime),
        sa.Column("differs_since", sa.DateTime),
        sa.Column("unsettled_since", sa.DateTime),
    )
    op.create_table(
        "moves",
        _key("date", sa.Date),
        _key("resource", sa.Text),
        _key("revision", sa.Integer),
        _key("booking", sa.Text),
        sa.Column("patient", sa.Text),
        _required("start", sa.DateTime),
        _required("target", sa.DateTime),
        _required("verdict", sa.Text),
        _required("tries", sa.Integer),
        _required("asked_at", sa.DateTime),
        _required("tried_at", sa.DateTime),
        _required("told", sa.Boolean),
    )
    op.create_table(
        "told",
        _key("date", sa.Date),
        _key("resource", sa.Text),
        _key("booking", sa.Text),
        sa.Column("patient", sa.Text),
        sa.Column("start", sa.DateTime),
        sa.Column("max_wait_minutes", sa.Float),
        _required("revision", sa.Integer),
        sa.Column("plan_id", sa.Text),
    )
    op.create_table(
        "plans",
        _serial(),
        _required("date", sa.Date),
        _required("resource", sa.Text),
        _required("revision", sa.Integer),
        _required("plan", sa.Text),
        sa.Index("plans_by_day", "date", "resource"),
    )
    op.create_table(
        "outbox",
        _serial(),
        _required("date", sa.Date),
        _required("resource", sa.Text),
        _required("kind", sa.Text),
        _required("topic", sa.Text),
        sa.Column("key", sa.LargeBinary),
        _required("value", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "offsets",
        _key("topic", sa.Text),
        _key("partition", sa.Integer),
        _required("next", sa.BigInteger),
    )
    op.create_table("changes", _serial(), sa.Column("date", sa.Date))
    op.create_table(
        "close_requests",
        _serial(),
        _required("date", sa.Date),
        _required("trust_ris", sa.Boolean),
        _required("asked_at", sa.DateTime),
        sa.Column("answer", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "feed_messages",
        _serial(),
        _required("digest", sa.Text, unique=True),
        _required("sent_at", sa.DateTime),
        _required("stored_at", sa.DateTime),
        _required("header", sa.Text),
        _required("body", sa.LargeBinary),
    )
    op.create_table("feed_keys", _message(), _key("digest", sa.Text, index=True))
    op.create_table("feed_dates", _message(), _key("date", sa.Date, index=True))
    op.create_table("milestones", _key("name", sa.Text), _required("at", sa.DateTime))
