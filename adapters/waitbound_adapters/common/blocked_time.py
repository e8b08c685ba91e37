"""Time that a booking system has blocked, as the part of it that falls on one day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

from waitbound.booking.day import Break
from waitbound.booking.parsing.fields import MINUTES_IN_DAY

Span = tuple[dt.datetime, dt.datetime, int | None]
"""A start, an end, and the number of rooms if that is stated."""

NO_LENGTH = "blocked time has no length or no start, so it cannot be kept free"


def as_breaks(
    spans: Iterable[Span], begins: dt.datetime, ends: dt.datetime, rooms: int
) -> tuple[Break, ...]:
    """What lies between `begins` and `ends`, with each run of blocked slots as one break."""
    clipped = [(max(start, begins), min(end, ends), taken) for start, end, taken in spans]
    runs: list[Span] = []
    ending: defaultdict[object, list[int]] = defaultdict(list)
    for start, end, taken in sorted(clipped, key=lambda span: span[:2]):
        if end <= start:
            continue
        # With several rooms, two blocks that overlap take two of them.
        if rooms == 1 and runs and start <= runs[-1][1]:
            at = len(runs) - 1
        elif ending[start, taken]:
            at = ending[start, taken].pop()
        else:
            at = len(runs)
            runs.append((start, end, taken))
        runs[at] = (runs[at][0], max(end, runs[at][1]), taken)
        ending[end, taken].append(at)
    return tuple(
        Break(
            start=start,
            minutes=min((end - start).total_seconds() / 60, MINUTES_IN_DAY),
            rooms=min(taken, rooms) if taken and rooms > 1 else None,
        )
        for start, end, taken in sorted(runs, key=lambda span: span[:2])
    )
