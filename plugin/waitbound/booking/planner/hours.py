"""A day's opening hours, and the instant that each of its times names."""

import datetime as dt
import math

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.policy import Policy

HOUR = 3600
_LONGEST_DAY = 48 * HOUR


class Hours:
    """Instants are seconds since 1970, so their differences are elapsed time."""

    def __init__(self, day: Day, site: Policy) -> None:
        self.zone = clock.zone(day.timezone or site.timezone)
        self.date = day.date
        self.warnings: list[str] = []
        opens, closes = day.opens or site.opens, day.closes or site.closes
        self._opens_clock, self._closes_clock = self._clock(opens), self._clock(closes)
        self.opens = math.ceil(self._leniently(self._dated(opens, False), "Opening") / 60) * 60
        overnight = self._closes_clock <= self._opens_clock
        self.closes = self._leniently(self._dated(closes, overnight), "Closing")
        if self.local(self.opens).date() != day.date:
            raise InputError("is not on the day's date", "opens")
        if not 0 < self.closes - self.opens <= _LONGEST_DAY:
            raise InputError("must be after opens, by at most 48 hours", "closes")

    def local(self, instant: float) -> dt.datetime:
        """The site's local time at this instant."""
        return clock.at(instant, self.zone)

    def spell(self, instant: float) -> str:
        """The clock time, with the date where that is not the day's."""
        local = self.local(instant)
        return f"{local:%H:%M}" if local.date() == self.date else f"{local:%H:%M on %Y-%m-%d}"

    def booking_time(self, moment: dt.datetime | dt.time) -> int:
        """A patient's time. Raises `InputError` if a clock change leaves it in doubt."""
        dated = self._in_shift(moment)
        if isinstance(moment, dt.time) and self._reads_as_span(dated):
            raise InputError("looks like a span of time; give one time, or a full timestamp")
        return math.floor((dated if dated.tzinfo else clock.localize(dated, self.zone)).timestamp())

    def site_time(self, moment: dt.datetime | dt.time, what: str) -> int:
        """A time such as a break's, which recurs daily and so must not cost a night its plan."""
        return self._leniently(self._in_shift(moment), what)

    def covers(self, instant: int) -> bool:
        """Whether a booking at this time can belong to this day, early or in overtime."""
        near = self.opens - 3 * HOUR <= instant <= self.closes + 8 * HOUR
        return near or self.local(instant).date() == self.date

    def _reads_as_span(self, moment: dt.datetime) -> bool:
        """08:00-08:15 is also valid as a time with an offset."""
        offset = moment.utcoffset()
        if offset is None or offset == moment.astimezone(self.zone).utcoffset():
            return False
        return -offset > dt.timedelta(hours=moment.hour, minutes=moment.minute)

    def _clock(self, moment: dt.datetime | dt.time) -> dt.time:
        if moment.tzinfo:
            return self._dated(moment, False).astimezone(self.zone).time()
        return moment.time() if isinstance(moment, dt.datetime) else moment

    def _dated(self, moment: dt.datetime | dt.time, next_date: bool) -> dt.datetime:
        if isinstance(moment, dt.datetime):
            return moment
        date = self.date + dt.timedelta(days=next_date)
        dated = clock.on_date(date, moment)
        if dated.tzinfo:  # 23:30Z can be the site's 00:30, and it is the site's date that counts
            dated += date - dated.astimezone(self.zone).date()
        return dated

    def _in_shift(self, moment: dt.datetime | dt.time) -> dt.datetime:
        if isinstance(moment, dt.datetime):
            return moment
        rolls = clock.after_midnight(self._clock(moment), self._opens_clock, self._closes_clock)
        return self._dated(moment, rolls)

    def _leniently(self, moment: dt.datetime, what: str) -> int:
        if moment.tzinfo:
            return math.floor(moment.timestamp())
        instant = math.floor(moment.replace(tzinfo=self.zone).timestamp())
        if fault := clock.clock_change(moment, self.zone):
            taken = self.local(instant).isoformat(timespec="minutes")
            self.warnings.append(f"{what} at {moment:%H:%M} {fault}. It is taken as {taken}.")
        return instant
