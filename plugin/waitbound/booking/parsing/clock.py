"""Time zones and local times, with no regard to the machine's own zone or zone files.

Every timestamp returned has a fixed offset. Python subtracts two times in one zone by the wall
clock, which is an hour out across a clock change; with fixed offsets it is always elapsed time.
"""

import datetime as dt
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from waitbound.booking.errors import InputError

END_OF_DAY = dt.time.max
"""Stands for the clock time 24:00, which `datetime.time` cannot hold."""


class _PackagedZone(ZoneInfo):
    def __reduce__(self) -> tuple[Callable[[str], ZoneInfo], tuple[str]]:
        return zone, (self.key,)  # a zone read from a file cannot otherwise be pickled


@cache
def _zone_names() -> dict[str, str]:
    names = files("tzdata").joinpath("zones").read_text(encoding="ascii").split()
    return {name.lower(): name for name in names}


@cache
def _load(key: str) -> ZoneInfo:
    with files("tzdata").joinpath("zoneinfo", *key.split("/")).open("rb") as file:
        return _PackagedZone.from_file(file, key=key)


def zone(name: str | None) -> ZoneInfo:
    """The IANA zone of this name, from the tzdata package."""
    if not name:
        raise InputError("no time zone is known: set timezone in the policy or the day")
    key = _zone_names().get(name.strip().lower())
    if key is None:
        raise InputError("is not an IANA time zone, such as Europe/Berlin", "timezone", name)
    return _load(key)


def clock_change(naive: dt.datetime, site: ZoneInfo) -> str | None:
    """Why this local time names no single moment, if it does not. Any offset is ignored."""
    first = site.utcoffset(naive.replace(fold=0) if naive.fold else naive)
    second = site.utcoffset(naive.replace(fold=1))
    if first == second or first is None or second is None:
        return None
    if first < second:
        return "does not exist on that date, when the clocks go forward"
    return "occurs twice on that date, when the clocks go back"


def localize(moment: dt.datetime, site: ZoneInfo) -> dt.datetime:
    """The moment with the site's offset. One without an offset is the site's local time.

    Raises `InputError` for a local time in the spring gap or the autumn overlap.
    """
    if moment.tzinfo is None:
        if fault := clock_change(moment, site):
            cause = f"this local time {fault}; give a timestamp with its offset"
            raise InputError(cause, detail=f"{moment:%Y-%m-%d %H:%M} in {site.key}")
        moment = moment.replace(tzinfo=site)
    return at(moment.timestamp(), site)


def at(epoch_seconds: float, site: ZoneInfo) -> dt.datetime:
    """The site's local time at this instant."""
    offset = dt.datetime.fromtimestamp(epoch_seconds, site).utcoffset()
    return dt.datetime.fromtimestamp(epoch_seconds, dt.timezone(offset or dt.timedelta()))


def on_date(date: dt.date, time: dt.time) -> dt.datetime:
    """The clock time on this date, where 24:00 is the midnight that ends it."""
    if time == END_OF_DAY:
        return dt.datetime.combine(date + dt.timedelta(days=1), dt.time())
    return dt.datetime.combine(date, time)


def after_midnight(time: dt.time, opens: dt.time, closes: dt.time) -> bool:
    """Whether a clock time belongs to the morning after a day that opens and closes like this.

    A night shift takes in the first half of the hours for which the scanner is then closed.
    """
    if closes == END_OF_DAY:
        closes = dt.time()
    now, start, end = (t.hour * 60 + t.minute for t in (time, opens, closes))
    return end <= start and now < (start + end) / 2


def working_date(local: dt.datetime, opens: dt.time, closes: dt.time) -> dt.date:
    """The date of the day that a local time belongs to: a night shift has the date it opens."""
    return local.date() - dt.timedelta(days=after_midnight(local.time(), opens, closes))
