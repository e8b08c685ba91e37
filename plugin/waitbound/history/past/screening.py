"""Which records are believable, and how long each exam took."""

import datetime as dt
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from waitbound.history.past import Flags, Ints, LeftOut
from waitbound.history.records import Moment, Record

DAY = 24 * 3600
SHORTEST_BELIEVED = 5
LONGEST_BELIEVED = 8 * 3600
ALWAYS_BELIEVED = 2 * 3600
TIMES_THE_MEDIAN = 10
"""Between the two bounds above, an exam this much longer than usual was left open by mistake."""
_ENOUGH_FOR_A_MEDIAN = 5
_LONGEST_NAME = 256


class Tally:
    """Counts the records that are left out, by reason."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def add(self, reason: str, place: str, count: int = 1) -> None:
        self._counts[reason] += count
        self._first.setdefault(reason, place)

    def result(self) -> tuple[LeftOut, ...]:
        return tuple(LeftOut(r, n, self._first[r]) for r, n in self._counts.most_common())


def length_or_fault(record: Record, zone: dt.tzinfo | None) -> float | str:
    """The seconds that a record's exam took (0 for a no-show), or why it cannot be used."""
    if record.status not in (None, "completed", "noshow"):
        return record.status
    if record.exam is None:
        return "no exam name"
    if (
        max(len(record.exam), len(record.resource or ""), len(record.category or ""))
        > _LONGEST_NAME
    ):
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
