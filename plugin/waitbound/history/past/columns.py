"""Gathers records into arrays, without keeping a Python object for each."""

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
from waitbound.history.past import ROW, Label, PastDay
from waitbound.history.past.screening import DAY, clock_seconds
from waitbound.history.records import Moment, Record, Unusable

UNDATED = ""
MAX_EXAMS = 5000
MAX_RESOURCES = MAX_CATEGORIES = 500
_CHUNK = 10_000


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
        self._flush()
        rows, self._chunks = np.concatenate(self._chunks), []
        return rows

    def place(self, row: int) -> str:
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
    return f"{entry.file}: {entry.place}" if entry.place else entry.file


def _since_midnight(day: Label, moment: Moment | None) -> float:
    if moment is None:
        return math.nan
    next_date = isinstance(moment, dt.datetime) and isinstance(day, dt.date) and moment.date() > day
    return clock_seconds(moment) + DAY * next_date
