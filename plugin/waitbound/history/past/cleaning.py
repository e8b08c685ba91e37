"""Which records are believable, and their values as arrays, with no Python object for each."""

import datetime as dt
import math
from array import array
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.names import folded
from waitbound.booking.policy import Policy
from waitbound.history.past import ROW, Flags, Ints, Label, LeftOut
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
UNNAMED_EXAM = "ANY"
"""The code for exams that have none, unless the policy knows just one."""
_TOOK_PLACE = (None, "completed")
_CHUNK = 10_000
_RAW_ROW = np.dtype(
    [
        *ROW.descr,
        ("resource", np.int32),
        ("file", np.int32),
        ("id", np.int64),  # its hash, or 0
        ("named", np.bool_),  # whether the record gave its exam
        ("flaw", np.int8),  # why it has no length, as an index into Columns.flaws
    ]
)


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
    if record.status == "noshow":
        return 0.0
    seconds = record.seconds
    if seconds is None:
        if record.start is None or record.end is None:
            return "no start" if record.start is None and record.booked_start else "no duration"
        seconds = _between(record.start, record.end, zone)
    if seconds < 0:
        return "negative duration"
    if seconds == 0:
        return "zero length"
    return "absurdly short" if seconds < SHORTEST_BELIEVED else seconds


def _between(start: Moment, end: Moment, zone: dt.tzinfo | None) -> float:
    if isinstance(start, dt.datetime) and isinstance(end, dt.datetime):
        if start.tzinfo is None is end.tzinfo:
            elapsed = end - start
            if zone is None or (-1 <= elapsed.days <= 0 and _is_steady(zone, start.date())):
                return elapsed.total_seconds()
        shared = zone or start.tzinfo or end.tzinfo
        start, end = (m if m.tzinfo else m.replace(tzinfo=shared) for m in (start, end))
        # Python subtracts the wall clocks of two times in one zone, whatever the clocks did.
        if start.tzinfo is end.tzinfo and shared is not None:
            return end.timestamp() - start.timestamp()
        return (end - start).total_seconds()
    seconds = clock_seconds(end) - clock_seconds(start)
    if abs(seconds) >= DAY - LONGEST_BELIEVED:  # over midnight
        return seconds - math.copysign(DAY, seconds)
    return seconds


@lru_cache(maxsize=2**14)
def _is_steady(zone: dt.tzinfo, date: dt.date) -> bool:
    """Whether the clocks stay as they are around this date, which spares most rows the zone."""
    noon = dt.datetime.combine(date, dt.time(12), zone)
    return (noon - dt.timedelta(days=2)).utcoffset() == (noon + dt.timedelta(days=2)).utcoffset()


def _late_and_wait(record: Record, zone: dt.tzinfo | None) -> tuple[float, float]:
    """A wait runs from the later of the booked time and the arrival, and is never below 0."""
    late, since = math.nan, record.booked_start or record.arrived
    if record.booked_start and record.arrived:
        late = _between(record.booked_start, record.arrived, zone)
        since = record.arrived if late > 0 else since
    if since is None or record.start is None or record.status == "noshow":
        return late, math.nan
    return late, max(0, _between(since, record.start, zone))


def clock_seconds(moment: Moment) -> float:
    """Seconds since midnight, on the clock."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def too_long(rows: NDArray[np.void], max_minutes: float | None) -> Flags:
    """The exams that are absurdly long, by the given bound or else by their own kind."""
    seconds, came = rows["seconds"], rows["seconds"] > 0
    if max_minutes is not None or not came.any():
        return np.asarray(seconds > (max_minutes or 0) * 60)
    exams, done = rows["exam"][came], seconds[came]
    counts = np.bincount(exams, minlength=rows["exam"].max() + 1)
    middles = np.minimum(np.cumsum(counts) - (counts + 1) // 2, len(done) - 1)
    medians = done[np.lexsort((done, exams))][middles]
    usual = np.where(counts >= _ENOUGH_FOR_A_MEDIAN, medians, np.median(done))
    bounds = np.clip(TIMES_THE_MEDIAN * usual, ALWAYS_BELIEVED, LONGEST_BELIEVED)
    return np.asarray(seconds > bounds[rows["exam"]])


def repeated(rows: NDArray[np.void], days: Ints, one_room: Flags) -> Flags:
    """The visits that an earlier row already gave, as happens when two exports overlap.

    Two patients can have the same times where there are several rooms or no lengths. Without
    an id, such rows are repeats only if they come from another file.
    """
    others = (np.nan_to_num(rows[name], nan=np.inf) for name in ("seconds", "booked_start", "late"))
    keys = (*others, rows["id"], rows["exam"], rows["start"], days)
    order = np.lexsort(keys)
    same = rows["came"][order]
    same[:1] = False
    for key in keys:
        same[1:] &= key[order][1:] == key[order][:-1]  # an unknown start equals nothing
    files = rows["file"][order]
    firsts = np.maximum.accumulate(np.where(same, 0, np.arange(len(rows))))
    certain = (rows["id"] != 0) | (one_room & (rows["seconds"] > 0))
    found = np.zeros(len(rows), bool)
    found[order] = same & (certain[order] | (files != files[firsts]))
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

    def __init__(self, policy: Policy, *, waits_only: bool = False) -> None:
        self._waits_only = waits_only
        self._site = cache(policy.for_resource)
        self._default = policy.default_resource
        self._resource = cache(self._look_up)
        self._files: dict[str, int] = {}
        self.flaws: dict[str, int] = {"": 0}
        self._chunks: list[NDArray[np.void]] = []
        self._pending: list[tuple[float, ...]] = []
        self._places: list[str] = []  # one string for each chunk, and then one for each pending
        self._latest: dict[str | None, Label] = {}
        self._resources = Names("resource", MAX_RESOURCES)
        self.exams = Names("exam", MAX_EXAMS)
        self.categories = Names("category", MAX_CATEGORIES)
        self.days: dict[tuple[Label, str | None], int] = {}
        self.day_of = array("q")
        self.in_utc = False

    def add(self, record: Record) -> str | None:
        """Add a record, or say why it is of no use. One that shows a wait needs no length."""
        for name in (record.exam, record.resource, record.category):
            if name and len(name) > _LONGEST_NAME:
                return f"a name has over {_LONGEST_NAME} characters"
        number, resource, zone, only_exam = self._resource(record.resource)
        needs_no_length = self._waits_only and record.start and record.status in _TOOK_PLACE
        length = math.nan if needs_no_length else length_or_fault(record, zone)
        seconds, flaw = (math.nan, length) if isinstance(length, str) else (length, "")
        if record.status == "cancelled" or (flaw and record.start is None):
            return flaw
        if self._waits_only and record.start is None and record.status != "noshow":
            return "no start"
        start, booked = self._local(record.start, zone), self._local(record.booked_start, zone)
        label = self._label(record, resource, booked or start)
        self.day_of.append(self.days.setdefault((label, resource), len(self.days)))
        self._places.append(place_of(record))
        self._pending.append(
            (
                self.exams[record.exam or only_exam],
                self.categories[record.category],
                record.status != "noshow",
                seconds,
                _since_midnight(label, start),
                _since_midnight(label, booked),
                record.booked_minutes or math.nan,
                _or_nan(record.max_wait_minutes),
                _or_nan(record.guaranteed_max_wait_minutes),
                *_late_and_wait(record, zone),
                number,
                self._files.setdefault(record.file, len(self._files)),
                hash(record.id) if record.id else 0,
                record.exam is not None,
                self.flaws.setdefault(flaw, len(self.flaws)),
            )
        )
        if len(self._pending) == _CHUNK:
            self._flush()
        return None

    def rows(self) -> NDArray[np.void]:
        """All the rows, with more fields for cleaning. Call it once, after the last record."""
        self._flush()
        rows, self._chunks = np.concatenate(self._chunks), []
        return rows

    def place(self, row: int) -> str:
        """Where a row came from."""
        return self._places[row // _CHUNK].split("\0")[row % _CHUNK]

    def _look_up(self, name: str | None) -> tuple[int, str | None, dt.tzinfo | None, str]:
        """A resource's number, spelling and zone, and the code for its exams that have none."""
        number = self._resources[name or self._default]
        site = self._site(resource := self._resources.spellings[number])
        zone = clock.zone(site.timezone) if site.timezone else None
        return (
            number,
            resource,
            zone,
            next(iter(site.exams)) if len(site.exams) == 1 else UNNAMED_EXAM,
        )

    def _local(self, moment: Moment | None, zone: dt.tzinfo | None) -> Moment | None:
        if not isinstance(moment, dt.datetime) or moment.tzinfo is None:
            return moment
        if zone:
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
        self._chunks.append(np.array(self._pending, _RAW_ROW))
        self._places[done:] = ["\0".join(self._places[done:])]
        self._pending = []


def place_of(entry: Record | Unusable) -> str:
    """The file, and the place in it, for a message."""
    return f"{entry.file}: {entry.place}" if entry.place else entry.file


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _since_midnight(day: Label, moment: Moment | None) -> float:
    if moment is None:
        return math.nan
    next_date = isinstance(day, dt.date) and isinstance(moment, dt.datetime) and moment.date() > day
    return clock_seconds(moment) + DAY * next_date
