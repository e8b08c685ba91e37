"""Reaching the database, and running transactions off the event loop.

A query is a plain function whose first argument is a connection. `Database.run` gives it one.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from waitbound.booking.errors import InputError

_P = ParamSpec("_P")
_Result = TypeVar("_Result")

_PLACE = "WAITBOUND_DATABASE_URL"
_MIGRATION_LOCK = int.from_bytes(b"waitbnd")
_POSTGRESQL_OPTIONS = {
    "connect_timeout": "10",
    "application_name": "waitbound",
    # Without these, a server that vanishes holds a thread for as long as TCP retries.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
# What drivers say when waiting cannot help. Their own words may quote the URL or a row.
_INCURABLE = {
    "authentication failed": "the database refused this user or password",
    "no password supplied": "the database needs a password; set WAITBOUND_DATABASE_PASSWORD_FILE",
    "pg_hba.conf": "the server's pg_hba.conf does not admit this user",
    "does not exist": "the database or its user does not exist",
    "permission denied": "this user may not create or use the tables",
    "invalid connection option": "has an option that PostgreSQL does not know",
    "unable to open database": "the file cannot be opened",
    "not a database": "the file is not an SQLite database",
    "readonly database": "the file cannot be written",
}


class StoreError(Exception):
    """A transaction failed, and may work later. The message holds no data and no password."""


class Database:
    """SQLite or PostgreSQL. Raises `InputError` for a URL that names neither.

    Without `create`, an SQLite file must exist.
    """

    def __init__(self, url: str, password: str | None = None, *, create: bool = True) -> None:
        self.engine = _engine(url, password, create)
        # SQLite has one writer at a time, and a queue is fairer than its lock.
        threads = 1 if self.engine.dialect.name == "sqlite" else 4
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="store")

    def transact(
        self,
        query: Callable[Concatenate[sa.Connection, _P], _Result],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> _Result:
        """Run a query in a transaction of its own, on this thread. Raises `StoreError`."""
        try:
            with self.engine.begin() as connection:
                return query(connection, *args, **kwargs)
        except sa.exc.DBAPIError as error:
            code = getattr(error.orig, "sqlstate", 0) or getattr(error.orig, "sqlite_errorname", 0)
            name = type(error.orig).__name__
            raise StoreError(f"{name} {code}" if code else name) from error

    async def run(
        self,
        query: Callable[Concatenate[sa.Connection, _P], _Result],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> _Result:
        """As `transact`, on another thread. If the caller is cancelled, it may still commit."""
        job = self._threads.submit(lambda: self.transact(query, *args, **kwargs))
        return await asyncio.wrap_future(job)

    def migrate(self) -> None:
        """Bring the tables up to date. Raises `InputError` for what waiting cannot cure."""
        try:
            self.transact(_upgrade)
        except CommandError:
            raise InputError("the database was made by a newer waitbound", _PLACE) from None
        except StoreError as error:
            said = str(getattr(error.__cause__, "orig", ""))
            for words, cause in _INCURABLE.items():
                if words in said:
                    raise InputError(cause, _PLACE) from None
            raise

    def close(self) -> None:
        """Disconnect."""
        self._threads.shutdown(cancel_futures=True)
        self.engine.dispose()


def _upgrade(connection: sa.Connection) -> None:
    if connection.dialect.name == "postgresql":  # two bridges may start together
        connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    config = Config(attributes={"connection": connection})
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    command.upgrade(config, "head")


def _engine(text: str, password: str | None, create: bool) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("")
    if url.get_backend_name() == "sqlite" and not url.host:
        return _sqlite(url, create)
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError("must be sqlite:///FILE or postgresql://USER@HOST/DATABASE", _PLACE)
    if "@" in (url.host or ""):
        raise InputError("has a second @; put the password in its own file", _PLACE)
    url = url.set(
        drivername="postgresql+psycopg", password=password, query=_POSTGRESQL_OPTIONS | url.query
    )
    try:
        engine = sa.create_engine(url, hide_parameters=True, pool_pre_ping=True)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("is not a valid PostgreSQL URL", _PLACE) from None

    @sa.event.listens_for(engine, "begin")
    def limit(connection: sa.Connection) -> None:
        # A bridge that freezes inside a transaction must not keep the lease's row locked.
        connection.exec_driver_sql(
            "SELECT set_config('idle_in_transaction_session_timeout', '10s', true), "
            "set_config('statement_timeout', '60s', true)"
        )

    return engine


def _sqlite(url: sa.URL, create: bool) -> sa.Engine:
    if not url.database or ":memory:" in url.database:
        raise InputError("must name a file, since moves must outlive the process", _PLACE)
    if not (create or Path(url.database).is_file()):
        raise InputError("names no store: the file does not exist", _PLACE, url.database)
    try:
        if not Path(url.database).exists():
            Path(url.database).touch(0o600)
    except OSError as error:
        raise InputError(f"the file cannot be made: {error.strerror}", _PLACE) from None
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=url.database),
        hide_parameters=True,
        connect_args={"timeout": 30, "isolation_level": None},
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=1", "secure_delete=1"):
            connection.execute(f"PRAGMA {pragma}")

    @sa.event.listens_for(engine, "begin")
    def lock(connection: sa.Connection) -> None:
        # A transaction that reads first and writes later fails at once if another has written.
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine
