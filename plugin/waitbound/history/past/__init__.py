"""Past days, held as columns so that a million exams fit in little memory."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from waitbound.booking.errors import InputError
from waitbound.booking.phrases import counted

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Label = dt.date | int | str

ROW = np.dtype(
    [
        ("exam", np.int32),  # index into History.exams
        ("category", np.int32),  # index into History.categories
        ("came", np.bool_),
        ("seconds", np.float64),  # 0 for a no-show; NaN at a resource that gives no lengths
        ("start", np.float64),  # this and the rest are NaN where unknown; seconds from midnight
        ("booked_start", np.float64),
        ("booked_minutes", np.float64),
        ("max_wait_minutes", np.float64),
        ("guaranteed_max_wait_minutes", np.float64),
        ("late", np.float64),  # seconds from the booked time to arrival; negative if early
        ("wait", np.float64),  # seconds from the later of those two to the start
    ]
)


class PastDay(NamedTuple):
    """One resource on one day."""

    label: Label
    resource: str | None


class LeftOut(NamedTuple):
    """Records that were not used for one reason, and where the first of them is."""

    reason: str
    records: int
    first: str


@dataclass(frozen=True, eq=False)
class History:
    """Past days. `rows` holds them one after another, oldest first, each in the order served."""

    rows: NDArray[np.void]
    days: tuple[PastDay, ...]
    sizes: Ints
    """The number of rows in each day."""
    exams: tuple[str, ...]
    """An empty code stands for the visits that lack one where others have one."""
    categories: tuple[str | None, ...] = (None,)
    in_utc: bool = False
    """The times are in UTC for want of a zone, so they do not tell the local hours."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def firsts(self) -> Ints:
        """Each day's first row."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def day_of(self) -> Ints:
        """Each row's day."""
        return np.repeat(np.arange(len(self.days)), self.sizes)

    @cached_property
    def positions(self) -> Ints:
        """Each row's place in its day, from 0."""
        return np.arange(len(self.rows)) - self.firsts[self.day_of]

    @cached_property
    def columns(self) -> list[tuple[Ints, Ints]]:
        """For each position, the days that reach it and their rows there.

        A pass over a day then runs on all days at once, without padding the short ones.
        """
        reaching = (np.flatnonzero(self.sizes > i) for i in range(self.sizes.max(initial=0)))
        return [(days, self.firsts[days] + i) for i, days in enumerate(reaching)]

    @cached_property
    def lengths(self) -> list[Floats]:
        """For each exam, the seconds that it took, ascending."""
        done = self.rows[["exam", "seconds"]][self.rows["seconds"] > 0]
        order = np.lexsort((done["seconds"], done["exam"]))
        ends = np.cumsum(np.bincount(done["exam"], minlength=len(self.exams)))
        return np.split(done["seconds"][order], ends[:-1])

    @property
    def patients(self) -> int:
        """The number who came."""
        return int(self.rows["came"].sum())

    def days_in_words(self, noun: str = "day") -> str:
        """The number of dates, and of resources if there are several."""
        dates, resources = {day.label for day in self.days}, {day.resource for day in self.days}
        return counted(len(dates), noun) + f" at {len(resources)} resources" * (len(resources) > 1)

    @cached_property
    def owed(self) -> Flags:
        """The rows that show whether a promise was kept: booked, started, and not late."""
        rows = self.rows
        return np.asarray(~np.isnan(rows["wait"] + rows["booked_start"]) & ~(rows["late"] > 0))

    def with_lengths(self) -> Self:
        """The days whose exams have known lengths, and so can be replayed."""
        return self.select(np.flatnonzero(self.per_day(np.isnan(self.rows["seconds"])) == 0))

    def span(self, day: int) -> slice:
        """The rows of one day."""
        return slice(self.firsts[day], self.firsts[day] + self.sizes[day])

    def per_day(self, values: NDArray[np.generic]) -> Floats:
        """The sum of a value over the rows of each day."""
        sums = np.bincount(self.day_of, values.astype(float), len(self.days))
        return sums.astype(float)

    def filled(self, values: Floats) -> Floats:
        """The rows' values, with the one before it in its day in place of each NaN."""
        known = ~np.isnan(values) | (self.positions == 0)
        return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), 0))]

    def select(self, days: Sequence[int] | Ints) -> Self:
        """These days alone, in their original order."""
        chosen = np.zeros(len(self.days), bool)
        chosen[np.asarray(days, int)] = True
        if chosen.all():
            return self
        return replace(
            self,
            rows=self.rows[chosen[self.day_of]],
            days=tuple(self.days[i] for i in np.flatnonzero(chosen)),
            sizes=self.sizes[chosen],
        )

    def split(self) -> tuple[Self, Self]:
        """The first two thirds of the days, and the rest."""
        cut = round(len(self.days) * 2 / 3)
        return self.select(range(cut)), self.select(range(cut, len(self.days)))

    def between(self, first: str | None, last: str | None) -> tuple[Self | None, Self]:
        """The days before `first`, if there are any; and those from `first` to `last`."""
        labels = [day.label for day in self.days]
        start = 0 if first is None else _rank(labels, first, "--from", bisect_left)
        stop = len(labels) if last is None else _rank(labels, last, "--to", bisect_right)
        earlier, chosen = self.select(range(start)), self.select(range(start, stop))
        if not chosen.patients:
            span = f"the history runs from day {labels[0]} to {labels[-1]}"
            raise InputError("--from and --to leave no day", detail=span)
        return (earlier if earlier.patients else None), chosen

    def thinned(self, rows: int) -> Self:
        """Evenly spaced days that hold about this many rows."""
        count = len(self.days)
        wanted = min(count, max(1, count * rows // max(1, len(self.rows))))
        return self.select(np.linspace(0, count - 1, wanted).round().astype(int))

    def with_mix(self, mix: Sequence[tuple[float, float]], seed: int = 0) -> Self:
        """Give each share of the patients, drawn at random, its own limit in minutes."""
        if not mix:
            return self
        shares, limits = zip(*mix, strict=True)
        draws = np.random.default_rng(seed).random(len(self.rows))
        drawn = np.array([*limits, np.nan])[np.searchsorted(np.cumsum(shares), draws, "right")]
        rows = self.rows.copy()
        rows["max_wait_minutes"] = np.where(np.isnan(drawn), rows["max_wait_minutes"], drawn)
        return replace(self, rows=rows)


def _rank(labels: list[Label], text: str, flag: str, bisect: Callable[[Any, Any], int]) -> int:
    """Dates and numbers are in order, so a bound may fall between them. Other labels must occur."""
    kinds = {type(label) for label in labels}
    try:
        if kinds in ({int}, {dt.date}):
            return bisect(labels, int(text) if kinds == {int} else dt.date.fromisoformat(text))
        found = [i for i, label in enumerate(labels) if str(label) == text]
        return found[0] if bisect is bisect_left else found[-1] + 1
    except (ValueError, IndexError):
        raise InputError(f"must be a day of the history, such as {labels[0]}", flag) from None
