"""A day's visits, and what the events of the day have said about each."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from waitbound.booking.policy import Policy, look_up

State = Literal["arrived", "started", "finished", "no-show", "cancelled"]

MINUTE = 60.0
HOUR = 3600.0
_UNKNOWN_EXAM = 20 * MINUTE
"""Stands in for the booked length where nothing says how long an exam takes."""


@dataclass(slots=True)
class Visit:
    """One patient's exam. The result of `record` does not depend on the order of the events."""

    id: str
    shortest: float
    longest: float
    due: float | None = None
    """When the exam should start, and the promise counts from. None for an add-on."""
    lead: float = 0
    """How long before `due` the patient is asked to come, as for an injection."""
    promise: float | None = None
    """The longest wait that the patient was, or in shadow mode would have been, promised."""
    arrived: float | None = None
    started: float | None = None
    finished: float | None = None
    no_show: float | None = None
    cancelled: float | None = None
    exam: str | None = None
    category: str | None = None
    booked_minutes: float | None = None
    position: int = 0
    """Its place in the plan. Promises to patients who are due together count on that order."""

    def record(self, state: State, at: float) -> None:
        """Take in one event. Of two reports, the first counts; of two absences, the last.

        A RIS repeats that an exam is complete when its report is signed, hours later.
        """
        name = state.replace("-", "_")
        known = getattr(self, name)
        choose = max if state in ("no-show", "cancelled") else min
        setattr(self, name, at if known is None else choose(known, at))

    def no_later_than(self, moment: float) -> Self:
        """The visit with any later event put at this moment, for a sender whose clock is ahead."""
        names = ("arrived", "started", "finished", "no_show", "cancelled")
        ahead: dict[str, Any] = {n: moment for n in names if (getattr(self, n) or 0) > moment}
        return replace(self, **ahead) if ahead else self

    @property
    def has_events(self) -> bool:
        """Whether anything has been reported of it."""
        return any((self.arrived, self.started, self.finished, self.no_show, self.cancelled))

    @property
    def ready(self) -> float | None:
        """From when the patient can be scanned: the arrival, plus any lead time."""
        return None if self.arrived is None else self.arrived + self.lead

    @property
    def waits_from(self) -> float | None:
        """When the wait begins: the later of `due` and `ready`."""
        return max((at for at in (self.due, self.ready) if at is not None), default=None)

    @property
    def deadline(self) -> float | None:
        """When the promise breaks. None without a promise, and for a patient who came late."""
        if self.due is None or self.promise is None or (self.ready or 0) > self.due:
            return None
        return self.due + self.promise

    @property
    def kept(self) -> bool | None:
        """Whether the exam began in time. None until it begins, or if no promise is owed."""
        deadline = self.deadline
        return None if self.started is None or deadline is None else self.started <= deadline

    @property
    def typical(self) -> float:
        """The middle of the exam's range."""
        return (self.shortest + self.longest) / 2


class BreakInterval(NamedTuple):
    """A break or blocked time."""

    start: float
    end: float
    rooms: int
    """The number of rooms that it takes."""


@dataclass
class LiveDay:
    """One resource's visits on one date."""

    resource: str | None
    date: dt.date
    midnight: float
    """The moment at which the date begins."""
    rooms: int = 1
    breaks: tuple[BreakInterval, ...] = ()
    visits: dict[str, Visit] = field(default_factory=dict)


def exam_range(site: Policy, exam: str | None, booked: float | None = None) -> tuple[float, float]:
    """The least and the most that an exam holds its room, by the policy or its booked length.

    An unknown exam without a length, such as an add-on, is taken to be the site's average.
    """
    own = look_up(site.exams, exam)
    ranges = [own] if own else [] if booked else list(site.exams.values())
    if ranges:
        shortest = sum(each.shortest_minutes for each in ranges) / len(ranges) * MINUTE
        longest = sum(each.longest_minutes for each in ranges) / len(ranges) * MINUTE
    else:
        length, factors = booked or _UNKNOWN_EXAM, site.length_factors
        shortest, longest = length * factors.shortest, length * factors.longest
    turnaround = site.turnaround_minutes * MINUTE
    return shortest + turnaround, longest + turnaround


class Tally(NamedTuple):
    """How many promises were owed and kept, and how many exams began."""

    owed: int = 0
    kept: int = 0
    begun: int = 0

    @classmethod
    def of(cls, visits: Iterable[Visit]) -> Self:
        """The figures of these visits."""
        begun = [visit.kept for visit in visits if visit.started is not None]
        return cls(len(begun) - begun.count(None), begun.count(True), len(begun))

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        """The figures of several days or resources together."""
        return cls(*map(sum, zip(*parts, strict=True)))
