"""A booking's date and time, from cells that may each state both."""

import datetime as dt
from typing import Any
from zoneinfo import ZoneInfo

from waitbound.booking.parsing import clock
from waitbound.booking.parsing.fields import MINUTES_IN_DAY
from waitbound.booking.parsing.iso_times import YEARS
from waitbound.booking.policy import Policy
from waitbound_adapters.common.raw_booking import RawBooking

RUBYS_NO_DATE = dt.date(2000, 1, 1)
"""What Ruby on Rails puts before a time of day."""


def take_times(entry: RawBooking[None], values: dict[str, Any], site: Policy) -> None:
    """Move the date, start and end from a row's values to its booking."""
    zone = clock.zone(site.timezone) if site.timezone else None
    date, start, end = (
        _by_zone_name(values.pop(name, None), zone, entry) for name in ("date", "start", "end")
    )
    if isinstance(date, dt.time):
        if not isinstance(start, dt.datetime):
            entry.fail("is a time, not a date", "date")
        date = None
    if date and isinstance(start, dt.datetime) and start.date() == RUBYS_NO_DATE:
        start, end = start.timetz(), end.timetz() if isinstance(end, dt.datetime) else end
    if isinstance(date, dt.datetime):
        date, start = _from_timestamp(date, start, zone, entry)
    if date and isinstance(start, dt.date) and date not in _dates_of(start, zone, site):
        cause = "and start give different dates; if date is about something else"
        entry.fail(f"{cause}, give start's heading as formats.table.columns.date too", "date")
        date = start = None
    if type(start) is dt.date:
        date, start = start, None
    if isinstance(start, dt.time) and date:
        start = _by_zone_name(dt.datetime.combine(date, start), zone, entry).timetz()
    entry.date, entry.start = date, start
    if type(end) is dt.date:
        end = dt.datetime.combine(end, dt.time())
    if values.get("minutes") is None and end is not None:
        entry.end = end
    elif (span := _minutes_until(start, end)) and abs(span - values["minutes"]) >= 1:
        entry.warnings.append("end minus start differs from minutes, which is used.")


def date_of(stamp: dt.datetime, zone: ZoneInfo | None) -> dt.date | None:
    """The date that a timestamp stands for, if it is midnight here or where it was written."""
    readings = (stamp, _in_zone(stamp, zone))
    return next((each.date() for each in readings if each.time() == dt.time()), None)


def with_zone_name(moment: Any, zone: ZoneInfo | None) -> Any:
    """The moment, at site time if it names a zone that the site uses."""
    return _by_zone_name(moment, zone, RawBooking("", None))


def _minutes_until(start: object, end: object) -> int | None:
    """By the clock, since either may lack a date."""
    if not (isinstance(start, dt.datetime | dt.time) and isinstance(end, dt.datetime | dt.time)):
        return None
    minutes = (end.hour - start.hour) * 60 + end.minute - start.minute
    return minutes % MINUTES_IN_DAY if start.utcoffset() == end.utcoffset() else None


def _from_timestamp(
    stamp: dt.datetime, start: Any, zone: ZoneInfo | None, entry: RawBooking[None]
) -> tuple[dt.date, Any]:
    """The date and the start, where the date column holds a timestamp.

    Systems write a date as midnight in their own zone or in UTC, and either can be shown in UTC.
    """
    if date := date_of(stamp, zone):
        return date, start
    local = _in_zone(stamp, zone)
    if isinstance(start, dt.time) and not start.tzinfo and start != local.time():
        # A workbook has no zones, so UTC's mark is often lost.
        date = date_of(stamp.replace(tzinfo=stamp.tzinfo or dt.UTC), zone)
        if date and date != local.date():
            entry.warnings.append("the date is taken as the site's midnight, written in UTC.")
            return date, start
        if local.date() != stamp.date():
            entry.fail("has another time than start, so its local date is in doubt", "date")
        entry.warnings.append("the date has a time too, but that in start is used.")
    return local.date(), start or stamp


def _dates_of(start: dt.date, zone: ZoneInfo | None, site: Policy) -> tuple[dt.date, ...]:
    """The dates that a date column may rightly give beside this start."""
    if not isinstance(start, dt.datetime):
        return (start,)
    local = _in_zone(start, zone)
    return start.date(), local.date(), clock.working_date(local, site.opens, site.closes)


def _in_zone(moment: dt.datetime, zone: ZoneInfo | None) -> dt.datetime:
    return moment.astimezone(zone) if zone and moment.tzinfo and moment.year in YEARS else moment


def _by_zone_name(moment: Any, zone: ZoneInfo | None, entry: RawBooking[None]) -> Any:
    """A name that the site's zone uses means site time: CST has three meanings, and EST in July."""
    if not (zone and isinstance(moment, dt.datetime) and moment.tzinfo and moment.year in YEARS):
        return moment
    name, plain = moment.tzname(), moment.replace(tzinfo=None)
    for reading in (plain, plain.replace(fold=1)):
        if zone.tzname(reading) == name:
            return moment.replace(tzinfo=dt.timezone(zone.utcoffset(reading) or dt.timedelta()))
    if name != "GMT" and name in (zone.tzname(dt.datetime(plain.year, m, 15)) for m in (1, 7)):
        entry.warnings.append(f"{name} is out of season, and is taken as the site's time.")
        return plain
    return moment
