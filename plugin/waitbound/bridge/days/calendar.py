"""When a resource's day is due to close, when it begins, and when it is over."""

import datetime as dt
from typing import NamedTuple

from waitbound.booking.day import Day
from waitbound.booking.parsing import clock
from waitbound.booking.planner.hours import Hours
from waitbound.booking.policy import Policy

_DAY = dt.timedelta(days=1)
_OVERTIME = dt.timedelta(hours=4)


class Times(NamedTuple):
    """A day's turning points."""

    due: dt.datetime
    """From now on it should be closed."""
    begins: dt.datetime
    """Opening time, or an earlier booking. Later changes do not close it again."""
    closes: dt.datetime
    """Closing time. A day that was missed until then stays as it is."""

    @property
    def over(self) -> dt.datetime:
        """When the bridge stops reading the day."""
        return self.closes + _OVERTIME


def times_of(date: dt.date, site: Policy, seen: Day | None = None) -> Times:
    """The turning points of a date under a resource's policy, and with its day's own hours."""
    hours = Hours(seen or Day(resource="any", date=date), site)
    due = clock.on_date(date - site.close_days_ahead * _DAY, site.close_at)
    starts = [each.start for each in seen.bookings] if seen else []
    known = [start for start in starts if isinstance(start, dt.datetime)]
    return Times(
        # An hour that the clocks skip or repeat still names one instant here.
        due.replace(tzinfo=due.tzinfo or hours.zone).astimezone(dt.UTC),
        min([hours.local(hours.opens), *(s for s in known if hours.covers(int(s.timestamp())))]),
        hours.local(hours.closes),
    )


def due_dates(site: Policy, now: dt.datetime) -> list[dt.date]:
    """The dates that should be closed by now, and whose closing time has not passed."""
    today = now.astimezone(clock.zone(site.timezone)).date()
    dates = (today + ahead * _DAY for ahead in range(-1, site.close_days_ahead + 1))
    return [date for date in dates if (times := times_of(date, site)).due <= now < times.closes]
