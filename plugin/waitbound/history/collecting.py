"""From a stream of records to a `History`: screened, grouped into days, and put in order."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_BOOKINGS
from waitbound.booking.policy import Policy
from waitbound.history.past import ROW, Flags, History, Ints, Label, LeftOut, PastDay
from waitbound.history.past.cleaning import (
    DAY,
    UNDATED,
    Columns,
    Tally,
    place_of,
    repeated,
    too_long,
)
from waitbound.history.records import Entry, Note, Unusable

DEFAULT_PER_DAY = 20


def collect(
    entries: Iterable[Entry],
    policy: Policy,
    *,
    source: str = "",
    per_day: int | None = None,
    max_exam_minutes: float | None = None,
    waits_only: bool = False,
) -> History:
    """The usable records as days. `per_day` cuts longer days, and a history without any.

    With `waits_only`, every visit that started is kept, whatever its exam and its length.
    """
    found, tally, notes = Columns(policy, waits_only=waits_only), Tally(), []
    for entry in entries:
        if isinstance(entry, Note):
            notes.append(f"{entry.file}: {entry.text}")
        elif fault := entry.reason if isinstance(entry, Unusable) else found.add(entry):
            tally.add(fault, place_of(entry))
    rows, days = found.rows(), np.array(found.day_of, np.int64)
    lengthless = np.full(len(rows), True) if waits_only else _lengthless(rows)
    if not waits_only and (lengthless & (rows["seconds"] > 0)).any():
        notes.append("Where most visits have no exam length, only the waits are used.")
    rows["seconds"][lengthless & rows["came"]] = np.nan
    undated = np.array([label == UNDATED for label, _ in found.days], bool)
    one_room = _rooms(found.days, policy)[days] == 1
    unnamed, waits = ~rows["named"] & ~lengthless, ~np.isnan(rows["wait"])
    # Such a visit held up those who were booked, so a replay without it keeps too many promises.
    needed = waits | (np.bincount(days, ~np.isnan(rows["booked_start"]))[days] > 0)
    among_named = _at_resource(rows, rows["named"] & (rows["seconds"] > 0)) > 0
    if (apart := unnamed & needed & among_named).any():
        rows["exam"][apart] = found.exams[None]
    needs_name = ~apart & (among_named | (_at_resource(rows, waits) == 0))
    keep = np.ones(len(rows), bool)
    for reason, bad in (
        ("no-show", ~rows["came"] & waits_only),
        *((flaw, (rows["flaw"] == i) & ~lengthless) for flaw, i in found.flaws.items() if flaw),
        ("no exam name", unnamed & needs_name),
        ("absurdly long", too_long(rows, max_exam_minutes)),
        ("no day", undated[days] & (not undated.all())),
        ("repeats an earlier record", repeated(rows, days, one_room) & ~undated[days]),
    ):
        if (bad := bad & keep).any():
            tally.add(reason, found.place(int(bad.argmax())), int(bad.sum()))
            keep &= ~bad
    left_out = tuple(sorted(tally.values(), key=lambda each: -each.records))
    if waits_only and np.isnan(rows["wait"][keep]).all():
        cause = "shows no wait: a visit needs a booked_start and a start"
        raise InputError(cause, source, describe(left_out))
    if not (rows["came"] & keep).any():
        raise InputError("holds no exam that can be used", source, describe(left_out))
    if count := int((apart & keep).sum()):
        notes.append(f"Visits without an exam code are replayed, but give no range: {count:,}.")
    rows = rows[list(ROW.names or ())][keep].astype(ROW)
    history = _grouped(rows, days[keep], found)
    history = history if waits_only else _cut(history, per_day)
    notes += [*history.notes, *_doubts(history, policy)]
    return replace(history, left_out=left_out, notes=tuple(notes))


def describe(left_out: Sequence[LeftOut]) -> str:
    """What was left out, in one line."""
    return "; ".join(f"{o.reason}: {o.records}, first at {o.first}" for o in left_out)


def _lengthless(rows: NDArray[np.void]) -> Flags:
    """The rows of the resources that show waits, but for most visits no exam length."""
    timed, came = _at_resource(rows, rows["seconds"] > 0), _at_resource(rows, rows["came"])
    return (_at_resource(rows, ~np.isnan(rows["wait"])) > 0) & (2 * timed < came)


def _at_resource(rows: NDArray[np.void], chosen: Flags) -> Ints:
    """For each row, how many of its resource's rows are chosen."""
    return np.asarray(np.bincount(rows["resource"], chosen)[rows["resource"]], np.int64)


def _grouped(rows: NDArray[np.void], day_of: Ints, found: Columns) -> History:
    """Days by date or number, and within a day by start. What has neither keeps its place."""
    days = [PastDay(*day) for day in found.days]
    used = np.unique(day_of).tolist()
    if {type(days[i].label) for i in used} in ({int}, {dt.date}):
        used.sort(key=lambda i: (days[i].label, days[i].resource or ""))
    rank = np.zeros(len(days), np.int64)
    rank[used] = np.arange(len(used))
    day_of = rank[day_of]
    when = np.where(np.isnan(rows["start"]), rows["booked_start"], rows["start"])
    known = np.where(np.isnan(when), 0, np.arange(len(rows)))
    when = np.nan_to_num(when[np.maximum.accumulate(known)])  # else just after the row above
    return History(
        rows=rows[np.lexsort((when, day_of))],
        days=tuple(days[i] for i in used),
        sizes=np.bincount(day_of),
        exams=tuple(name or "" for name in found.exams.spellings),
        categories=tuple(found.categories.spellings),
        in_utc=found.in_utc,
    )


def _cut(history: History, per_day: int | None) -> History:
    undated = history.days[0].label == UNDATED
    most = per_day or (DEFAULT_PER_DAY if undated else MAX_BOOKINGS)
    parts = [
        (day, min(most, size - done))
        for day, size in zip(history.days, history.sizes.tolist(), strict=True)
        for done in range(0, size, most)
    ]
    days = tuple(day for day, _ in parts)
    if undated:
        days = tuple(PastDay(i + 1, day.resource) for i, day in enumerate(days))
        note = (
            f"The history gives no days, so it was cut into days of {most} exams. "
            "Longer days break more promises: set --per-day to the real number."
        )
    elif len(parts) > len(history.days):
        note = f"Days of more than {most} exams were cut into parts of that size."
    else:
        return history
    return replace(history, days=days, sizes=np.array([n for _, n in parts]), notes=(note,))


def _rooms(days: Iterable[tuple[Label, str | None]], policy: Policy) -> Ints:
    site = cache(policy.for_resource)
    return np.array([site(resource).rooms for _, resource in days], np.int64)


def _doubts(history: History, policy: Policy) -> list[str]:
    """The signs that the history is not what it seems."""
    rows, notes = history.rows, []
    came, rooms = rows["came"], _rooms(history.days, policy)
    starts, seconds, days = rows["start"][came], rows["seconds"][came], history.day_of[came]
    known = ~np.isnan(starts + seconds)
    starts, seconds, days = starts[known] + days[known] * 3.0 * DAY, seconds[known], days[known]
    # The exams that are not yet half done when each one starts, with itself.
    running = np.arange(1, len(starts) + 1) - np.searchsorted(
        np.sort(starts + seconds / 2), starts, "right"
    )
    if (crowded := running > rooms[days]).sum() > came.sum() / 5:
        notes.append(
            f"{crowded.sum()} exams start well before a room is free. If several rooms share one "
            f"queue, set rooms in the policy: {np.percentile(running, 95):.0f} or more were in use "
            "at once. If each scanner has its own, add a resource column."
        )
    if absurd := int((rows["wait"] > DAY / 2).sum()):
        notes.append(
            f"Waits of over 12 hours: {absurd:,}. They count as they are. Check that booked_start "
            "is the time of the appointment, and not the time when it was made."
        )
    if history.in_utc:
        notes.append("Times are in UTC, so days end at midnight UTC. Set --timezone to change it.")
    return notes
