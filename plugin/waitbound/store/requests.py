"""What other processes ask of the bridge that acts: to read a date again, or to close it."""

import datetime as dt
from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from waitbound.store.tables import changes, close_requests


class CloseRequest(NamedTuple):
    """A run of `waitbound close` that waits for its answer."""

    id: int
    date: dt.date
    trust_ris: bool


def note_changes(connection: sa.Connection, dates: Collection[dt.date | None]) -> None:
    """Note that these dates may have changed. None stands for any."""
    if dates:
        connection.execute(changes.insert(), [{"date": date} for date in dates])


def take_changes(connection: sa.Connection) -> set[dt.date | None]:
    """The dates noted since the last call."""
    return set(connection.scalars(changes.delete().returning(changes.c.date)))


def ask_to_close(
    connection: sa.Connection, date: dt.date, trust_ris: bool, now: dt.datetime
) -> int:
    """Leave a request, and return its id."""
    added = close_requests.insert().values(date=date, trust_ris=trust_ris, asked_at=now)
    return int(connection.execute(added.returning(close_requests.c.id)).scalar_one())


def unanswered(connection: sa.Connection) -> list[CloseRequest]:
    """The requests that wait."""
    waiting = sa.select(*close_requests.c["id", "date", "trust_ris"])
    rows = connection.execute(waiting.where(close_requests.c.answer.is_(None)))
    return [CloseRequest(*row) for row in rows]


def answer(connection: sa.Connection, ids: Collection[int], text: str) -> None:
    """Say what came of these requests."""
    connection.execute(
        close_requests.update().where(close_requests.c.id.in_(ids)).values(answer=text)
    )


def answer_to(connection: sa.Connection, id_: int) -> str | None:
    """The answer, once there is one."""
    text: str | None = connection.scalar(sa.select(close_requests.c.answer).filter_by(id=id_))
    return text


def forget(connection: sa.Connection, id_: int) -> None:
    """Delete a request, answered or not."""
    connection.execute(close_requests.delete().where(close_requests.c.id == id_))
