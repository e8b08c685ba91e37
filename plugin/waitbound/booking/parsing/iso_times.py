"""Dates and times as events and policies spell them.

Pydantic and `fromisoformat` both guess: 480 becomes a moment in 1970, a bare date midnight, and
08.30 a fraction of a second past eight. Here each of those is a fault.
"""

import datetime as dt
import re
from functools import lru_cache

from waitbound.booking.parsing import clock

YEARS = range(1900, 3000)
_DATE = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)"
_DAY = re.compile(rf"(?:{_DATE})(?:[T ]00:00(?::00(?:\.0+)?)?(?:Z|[+-][\d:]+)?)?")
_TIMESTAMP = re.compile(rf"(?:{_DATE})(?:T| +)([^[]+)(?:\[[\w/+-]+\])?")  # Java adds [zone]
_COMPACT = re.compile(r"^(\d\d)(\d\d)(\d\d)?(?!\d)")
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)?\s*(?:([AP])\.?M\.?)?\s*(Z|[+-]\d\d(?::?\d\d)?)?"
)


def in_years(value: dt.date) -> dt.date:
    """The value, if its year is one that a booking can have."""
    if value.year not in YEARS:
        raise ValueError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")
    return value


def date(value: object) -> dt.date:
    """A date, year first."""
    if isinstance(value, dt.date):
        return value
    try:
        return _read_date(_DAY.fullmatch(str(value).strip()))
    except ValueError:
        raise ValueError("must be a date such as 2027-01-12") from None


def moment(value: object) -> dt.datetime | dt.time:
    """A timestamp or a clock time, with or without an offset."""
    try:
        found = _read(value.strip().upper()) if isinstance(value, str) else value
    except (ValueError, OverflowError):
        found = None
    if isinstance(found, dt.datetime):
        in_years(found)
    elif not isinstance(found, dt.time):
        raise ValueError("must be a clock time such as 08:00, or an ISO 8601 timestamp")
    return found


def clock_time(value: object) -> dt.time:
    """A local time of day."""
    try:
        found = _read_clock(value.strip().upper()) if isinstance(value, str) else value
    except ValueError:
        found = None
    if not isinstance(found, dt.time) or found.tzinfo:
        raise ValueError('must be a clock time such as "08:00"')
    return found


def spell(value: dt.datetime | dt.time) -> str:
    """A timestamp or clock time as events write it."""
    if isinstance(value, dt.datetime):
        return _spelled(value, value.tzinfo, value.fold)
    if value == clock.END_OF_DAY:
        return "24:00"
    return value.isoformat("auto" if value.second else "minutes")


@lru_cache(maxsize=1024)
def _spelled(value: dt.datetime, *_: object) -> str:
    """A plan and its notifications spell the same times. Equal ones can differ in zone and fold."""
    return value.isoformat()


def _read(text: str) -> dt.datetime | dt.time:
    match = _TIMESTAMP.fullmatch(text)
    if not match:
        return _read_clock(text)
    time = _COMPACT.sub(lambda found: ":".join(filter(None, found.groups())), match[7])
    if time.startswith("24:00"):
        midnight = dt.datetime.combine(_read_date(match), _read_clock("00" + time[2:]))
        return midnight + dt.timedelta(days=1)
    return dt.datetime.combine(_read_date(match), _read_clock(time))


def _read_date(match: re.Match[str] | None) -> dt.date:
    if not match:
        raise ValueError
    year, month, day = map(int, filter(None, match.groups()[:6]))
    return dt.date(year, month, day)


def _read_clock(text: str) -> dt.time:
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError
    hour, minute, seconds, half, offset = match.groups("")
    if text in ("24:00", "24:00:00"):
        return clock.END_OF_DAY
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
    return dt.time.fromisoformat(f"{hours:02}:{minute}{seconds}{offset}")
