"""What became of each visit: the site's history. It never names a patient."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from waitbound.booking.parsing import clock
from waitbound.history.records import Record, Status
from waitbound.store.tables import days, moves, told, visits
from waitbound.tracking.learning import LEARN_DAYS, MOST_VISITS
from waitbound.tracking.visits import MINUTE, Tally, Visit

SOURCE = "the store"
"""What messages call it, in place of a file's name."""
_FIELDS = [field.name for field in fields(Visit) if field.name not in ("id", "position")]


def save(
    connection: sa.Connection, date: dt.date, resource: str, timezone: str, day: Iterable[Visit]
) -> None:
    """Store those of a day's visits that had any event, in place of the ones stored before."""
    key = {"day": date, "resource": resource}
    connection.execute(visits.delete().filter_by(**key).where(visits.c.booking.is_not(None)))
    rows = [
        {name: getattr(visit, name) for name in _FIELDS} | {"booking": visit.id, "kept": visit.kept}
        for visit in day
        if visit.has_events
    ]
    if rows:
        connection.execute(visits.insert().values(**key, timezone=timezone), rows)


def versions(connection: sa.Connection, date: dt.date) -> dict[str, tuple[object, ...]]:
    """For each stored day of a date, a value that changes with its bookings, plan or promises."""
    count, total, length = sa.func.count, sa.func.sum, sa.func.length
    own = days.c.revision, days.c.state, days.c.seen_at, length(days.c.seen), length(days.c.plan)
    heard = count(told.c.start), total(told.c.revision), total(told.c.max_wait_minutes)
    moved = count(), count().filter(moves.c.verdict == "unknown")
    found: dict[str, tuple[object, ...]] = {}
    for table, columns in ((days, own), (told, heard), (moves, moved)):
        query = sa.select(table.c.resource, *columns).where(table.c.date == date)
        for name, *values in connection.execute(
            query if table is days else query.group_by("resource")
        ):
            found[name] = (*found.get(name, ()), *values)
    return found


def tallies(connection: sa.Connection, first: dt.date) -> dict[tuple[dt.date, str], Tally]:
    """The figures of each date and resource, from this date on."""
    count, key = sa.func.count, (visits.c.day, visits.c.resource)
    counts = count(visits.c.kept), count().filter(visits.c.kept), count(visits.c.started)
    query = sa.select(*key, *counts).where(visits.c.day >= first).group_by(*key)
    return {(day, name): Tally(*figures) for day, name, *figures in connection.execute(query)}


def before(connection: sa.Connection, date: dt.date, resource: str) -> dict[dt.date, list[Visit]]:
    """As many of a resource's visits before this date as a forecast learns from, oldest first."""
    recent = visits.c.day.between(date - dt.timedelta(LEARN_DAYS), date - dt.timedelta(1))
    query = visits.select().filter_by(resource=resource).where(recent)
    rows = connection.execute(query.order_by(visits.c.day.desc()).limit(2 * MOST_VISITS)).all()
    return {day: [*map(_visit, own)] for day, own in groupby(reversed(rows), lambda row: row.day)}


def dates(connection: sa.Connection) -> list[dt.date]:
    """The dates that have visits, in order."""
    return list(connection.scalars(sa.select(visits.c.day).distinct().order_by(visits.c.day)))


def records(connection: sa.Connection, date: dt.date) -> list[Record]:
    """A date's exams and no-shows as a history, by resource and then in the order served."""
    when = sa.func.coalesce(visits.c.started, visits.c.due, visits.c.finished)
    query = visits.select().filter_by(day=date).order_by("resource", when, "id")
    return list(_records(connection.execute(query)))


def purge(connection: sa.Connection, anonymous_before: dt.date, gone_before: dt.date) -> None:
    """Take the booking ids off older visits, and delete the oldest."""
    connection.execute(visits.delete().where(visits.c.day < gone_before))
    named = visits.update().where(visits.c.day < anonymous_before, visits.c.booking.is_not(None))
    connection.execute(named.values(booking=None))


def _visit(row: sa.Row[Any]) -> Visit:
    return Visit(str(row.id), **{name: getattr(row, name) for name in _FIELDS})


def _records(rows: Iterable[sa.Row[Any]]) -> Iterator[Record]:
    for row in rows:
        visit, zone = _visit(row), clock.zone(row.timezone)
        if not (status := _status(visit)):
            continue
        # A history has no lead times, so a visit counts from when its patient was ready.
        times = {"booked_start": visit.due, "arrived": visit.ready}
        times |= {"start": visit.started, "end": visit.finished}
        local: dict[str, Any] = {k: clock.at(round(at), zone) for k, at in times.items() if at}
        yield Record(
            SOURCE,
            f"{row.resource} on {row.day}",
            id=row.booking,
            resource=row.resource,
            day=row.day,
            exam=visit.exam,
            category=visit.category,
            status=status,
            booked_minutes=visit.booked_minutes,
            guaranteed_max_wait_minutes=visit.promise and visit.promise / MINUTE,
            **local,
        )


def _status(visit: Visit) -> Status | None:
    if visit.started and not visit.finished and (visit.cancelled or 0) > visit.started:
        return "discontinued"
    if visit.started or visit.finished:
        return "completed"
    return "noshow" if visit.no_show and visit.no_show >= (visit.arrived or 0) else None
