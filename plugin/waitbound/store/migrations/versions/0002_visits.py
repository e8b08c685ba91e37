"""The events of visits, the visits that they add up to, and the warnings sent."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """Create the tables for following a day."""
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "visit_events",
        sa.Column("id", serial, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("date", sa.Date, nullable=False, index=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("resource", "booking", "patient", "exam")),
        sa.Column("booked_start", sa.DateTime),
        sa.Column("counted", sa.Boolean, nullable=False, index=True),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "visits",
        sa.Column("id", serial, primary_key=True),
        sa.Column("day", sa.Date, nullable=False, index=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("resource", "timezone")),
        *(sa.Column(name, sa.Text) for name in ("booking", "exam", "category")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("shortest", "longest", "lead")),
        *(sa.Column(name, sa.Double) for name in ("booked_minutes", "due", "promise", "arrived")),
        *(sa.Column(name, sa.Double) for name in ("started", "finished", "no_show", "cancelled")),
        sa.Column("kept", sa.Boolean),
        sa.Index("visits_by_resource", "resource", "day"),
    )
    op.create_table(
        "wait_updates",
        sa.Column("date", sa.Date, primary_key=True),
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("resource", "booking")),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("expected_start", sa.Double, nullable=False),
    )
