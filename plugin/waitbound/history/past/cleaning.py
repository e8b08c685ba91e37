"""Which records are believable, and their values as arrays, with no Python object for each."""

import datetime as dt
import math
from array import array
from functools import cache

import numpy as np
from numpy.typing import NDArray

from waitbound.booking import clock
from waitbound.booking.errors import InputError
from waitbound.booking.names import folded
from waitbound.booking.policy import Policy
from waitbound.history.past import ROW, Flags, Ints, Label, LeftOut, PastDay
from waitbound.history.records import Moment, Record, Unusable

DAY = 24 * 3600
SHORTEST_BELIEVED = 5
LONGEST_BELIEVED = 8 * 3600
ALWAYS_BELIEVED = 2 * 3600
TIMES_THE_MEDIAN = 10
"""Between the two bounds above, an exam this much longer than usual was left open by mistake."""
_ENOUGH_FOR_A_MEDIAN = 5
_LONGEST_NAME = 256
UNDATED = ""
MAX_EXAMS = 5000
MAX_RESOURCES = MAX_CATEGORIES = 500
_CHUNK = 10_000


class Tally(dict[str, LeftOut]):
    """Counts the records that are left out, by reason."""

    def add(self, reason: str, place: str, count: int = 1) -> None:
        """Count more of them. Only the first place is kept."""
        _, before, first = self.get(reason, (reason, 0, place))
        self[reason] = LeftOut(reason, before + count, first)


def length_or_fault(record: Record, zone: dt.tzinfo | None) -> float | str:
    """The seconds that a record's exam took (0 for a no-show), or why it cannot be used."""
    if record.status not in (None, "completed", "noshow"):
        return record.status
    if record.exam is None:
        return "no exam name"
    if len(max(record.exam, record.resource or "", record.category or "", key=len)) > _LONGEST_NAME:
        return f"a name has over {_LONGEST_NAME} characters"
    if record.status == "noshow":
        return 0.0
    seconds = record.seconds
    if seconds is None:
        if record.start is None or record.end is None:
            return "no duration"
        seconds = _between(record.start, record.end, zone)
    if seconds < 0:
        return "negative duration"
    if seconds == 0:
        return "zero length"
    return "absurdly short" if seconds < SHORTEST_BELIEVED else seconds


def _between(start: Moment, end: Moment, zone: dt.tzinfo | None) -> float:
    if isinstance(start, dt.datetime) and isinstance(end, dt.datetime):
        shared = zone or start.tzinfo or end.tzinfo
        start, end = (m if m.tzinfo else m.replace(tzinfo=shared) for m in (start, end))
        # Python subtracts the wall clocks of two times in one zone, whatever the clocks did.
        if start.tzinfo is end.tzinfo and shared is not None:
            return end.timestamp() - start.timestamp()
        return (end - start).total_seconds()
    seconds = clock_seconds(end) - clock_seconds(start)
    return seconds + DAY if seconds + DAY <= LONGEST_BELIEVED else seconds  # over midnight


def clock_seconds(moment: Moment) -> float:
    """Seconds since midnight, on the clock."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def too_long(rows: NDArray[np.void], max_minutes: float | None) -> Flags:
    """The exams that are absurdly long, by the given bound or else by their own kind."""
    seconds, came = rows["seconds"], rows["came"]
    if max_minutes is not None or not came.any():
        return np.asarray(seconds > (max_minutes or 0) * 60)
    exams, done = rows["exam"][came], seconds[came]
    counts = np.bincount(exams, minlength=rows["exam"].max() + 1)
    middles = np.minimum(np.cumsum(counts) - (counts + 1) // 2, len(done) - 1)
    medians = done[np.lexsort((done, exams))][middles]
    usual = np.where(counts >= _ENOUGH_FOR_A_MEDIAN, medians, np.median(done))
    bounds = np.clip(TIMES_THE_MEDIAN * usual, ALWAYS_BELIEVED, LONGEST_BELIEVED)
    return np.asarray(seconds > bounds[rows["exam"]])


def repeated(rows: NDArray[np.void], days: Ints) -> Flags:
    """The exams that an earlier row already gave, as happens when two exports overlap."""
    keys = (rows["seconds"], rows["exam"], rows["start"], days)
    order = np.lexsort(keys)
    same = rows["came"][order][1:]
    for key in keys:
        same &= key[order][1:] == key[order][:-1]  # an unknown start equals nothing
    found = np.zeros(len(rows), bool)
    found[order[1:]] = same
    return found


class Names(dict[str | None, int]):
    """Numbers names as they come. As in a policy, case does not tell two names apart."""

    def __init__(self, column: str, most: int) -> None:
        self._column, self._most = column, most
        self._folded: dict[str | None, int] = {}
        self.spellings: list[str | None] = []

    def __missing__(self, name: str | None) -> int:
        number = self[name] = self._folded.setdefault(name and folded(name), len(self._folded))
        if number >= self._most:
            cause = f"has more than the limit of {self._most:,} different values"
            raise InputError(f"{cause}; is it the right column?", self._column)
        if number == len(self.spellings):
            self.spellings.append(name)
        return number


class Columns:
    """Gathers records into the rows of a history."""

    def __init__(self, policy: Policy) -> None:
        self._site = cache(policy.for_resource)
        self._default = policy.default_resource
        self.zone = cache(self._zone)
        self._chunks: list[NDArray[np.void]] = []
        self._pending: list[tuple[float, ...]] = []
        self._places: list[str] = []  # one string for each chunk, and then one for each pending
        self._latest: dict[str | None, Label] = {}
        self._resources = Names("resource", MAX_RESOURCES)
        self.exams = Names("exam", MAX_EXAMS)
        self.categories = Names("category", MAX_CATEGORIES)
        self.days: dict[PastDay, int] = {}
        self.day_of = array("q")
        self.in_utc = False

    def add(self, record: Record, seconds: float) -> None:
        """Add a record whose exam took this long."""
        resource = self._resources.spellings[self._resources[record.resource or self._default]]
        start, booked = (self._local(m, resource) for m in (record.start, record.booked_start))
        label = self._label(record, resource, booked or start)
        self.day_of.append(self.days.setdefault(PastDay(label, resource), len(self.days)))
        self._places.append(place_of(record))
        self._pending.append(
            (
                self.exams[record.exam],
                self.categories[record.category],
                record.status != "noshow",
                seconds,
                _since_midnight(label, start),
                _since_midnight(label, booked),
                record.booked_minutes or math.nan,
                math.nan if record.max_wait_minutes is None else record.max_wait_minutes,
            )
        )
        if len(self._pending) == _CHUNK:
            self._flush()

    def rows(self) -> NDArray[np.void]:
        """All the rows. Call it once, after the last record."""
        self._flush()
        rows, self._chunks = np.concatenate(self._chunks), []
        return rows

    def place(self, row: int) -> str:
        """Where a row came from."""
        return self._places[row // _CHUNK].split("\0")[row % _CHUNK]

    def _zone(self, resource: str | None) -> dt.tzinfo | None:
        name = self._site(resource).timezone
        return clock.zone(name) if name else None

    def _local(self, moment: Moment | None, resource: str | None) -> Moment | None:
        if not isinstance(moment, dt.datetime) or moment.tzinfo is None:
            return moment
        if zone := self.zone(resource):
            return moment.astimezone(zone)
        self.in_utc |= not moment.utcoffset()
        return moment

    def _label(self, record: Record, resource: str | None, moment: Moment | None) -> Label:
        day = record.day
        label: Label = UNDATED
        if day is not None:
            label = int(day) if isinstance(day, str) and day.isdecimal() and len(day) < 10 else day
        elif isinstance(moment, dt.datetime):
            site = self._site(resource)
            label = moment.date()
            if site.closes <= site.opens:
                label = clock.working_date(moment, site.opens, site.closes)
        elif record.status == "noshow":  # never started, so an export often gives it no time
            return self._latest.get(resource, UNDATED)
        self._latest[resource] = label
        return label

    def _flush(self) -> None:
        done = len(self._chunks)
        self._chunks.append(np.array(self._pending, ROW))
        self._places[done:] = ["\0".join(self._places[done:])]
        self._pending = []


def place_of(entry: Record | Unusable) -> str:
    """The file, and the place in it, for a message."""
    return f"{entry.file}: {entry.place}" if entry.place else entry.file


def _since_midnight(day: Label, moment: Moment | None) -> float:
    if moment is None:
        return math.nan
    next_date = isinstance(moment, dt.datetime) and isinstance(day, dt.date) and moment.date() > day
    return clock_seconds(moment) + DAY * next_date
