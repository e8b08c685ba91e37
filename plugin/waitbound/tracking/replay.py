"""`replay`: recorded visits, fed to the live forecast in the order in which things happened."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

from waitbound.booking.errors import InputError
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.names import folded
from waitbound.booking.policy import Policy
from waitbound.history.collecting import describe
from waitbound.history.past import LeftOut
from waitbound.history.past.cleaning import DAY, LONGEST_BELIEVED, Tally, clock_seconds, place_of
from waitbound.history.records import Entry, Moment, Note, Record, Unusable
from waitbound.tracking.forecast import Forecast, Forecaster
from waitbound.tracking.learning import Learner
from waitbound.tracking.signs import Situation
from waitbound.tracking.visits import MINUTE, LiveDay, State, Visit, exam_range

MOST_VISITS_A_DAY = 1000


class Replayed(NamedTuple):
    """One visit, as forecast at the moment of arrival."""

    id: str | None
    resource: str | None
    forecast: Forecast
    started: float | None
    zone: dt.tzinfo


class _Row(NamedTuple):
    number: int
    id: str | None
    zone: dt.tzinfo


@dataclass(frozen=True)
class Recording:
    """A history as whole days, oldest first for each resource."""

    days: dict[str | None, list[LiveDay]]
    rows: dict[str, _Row]
    """Where each visit was in the history. A visit's id is its place there, as ids can repeat."""
    left_out: tuple[LeftOut, ...]
    warnings: tuple[str, ...]


def replay(
    recording: Recording, first: dt.date | None = None, last: dt.date | None = None
) -> list[Replayed]:
    """The forecast for each visit from day `first` to day `last`, in the history's order."""
    found = []
    for resource, days in recording.days.items():
        for day, forecaster in with_forecasters(days, first, last, ["arriving"]):
            for visit, forecast in _at_arrival(day, forecaster):
                number, id_, zone = recording.rows[visit.id]
                found.append((number, Replayed(id_, resource, forecast, visit.started, zone)))
    if not found:
        dates = [day.date for days in recording.days.values() for day in days]
        span = f"the history runs from day {min(dates)} to {max(dates)}"
        raise InputError("--from and --to leave no visit", detail=span)
    return [replayed for _, replayed in sorted(found, key=lambda each: each[0])]


def with_forecasters(
    days: Sequence[LiveDay],
    first: dt.date | None,
    last: dt.date | None,
    situations: Sequence[Situation],
) -> Iterator[tuple[LiveDay, Forecaster]]:
    """Each of these days, with a forecaster that knows only the days that were over by then."""
    learner = Learner(situations)
    moments = [[at for at, _, _ in _events(day)] or [day.midnight] for day in days]
    for index, day in enumerate(days):
        if (first or day.date) <= day.date <= (last or day.date):
            begins = min(day.midnight, moments[index][0])
            past = [days[i] for i in range(index) if moments[i][-1] < begins]
            yield day, learner.learn(past, day.date)


def _at_arrival(day: LiveDay, forecaster: Forecaster) -> Iterator[tuple[Visit, Forecast]]:
    """Begins with an empty day. Even a booking is known only once its patient is here."""
    live = replace(day, visits={})
    for now, events in groupby(_events(day), key=lambda event: event[0]):
        arrivals = []
        for _, state, visit in events:
            blank = Visit(visit.id, visit.shortest, visit.longest, visit.due)
            known = live.visits.setdefault(visit.id, blank)
            if state == "arrived":
                arrivals.append(visit)
            if state != "arrived" or visit.arrived is not None:
                known.record(state, now)
        if arrivals:
            absent = any(visit.arrived is None for visit in arrivals)
            outlook = forecaster.outlook(live, now, coming=absent)
            begun = {visit.id: at for at, visit in outlook.queue.begun}
            for visit in arrivals:
                at = begun.get(visit.id, now)
                yield visit, outlook.forecasts.get(visit.id, Forecast(at, at, False))


def _events(day: LiveDay) -> list[tuple[float, State, Visit]]:
    """In order of time. One with no recorded arrival is forecast at the booked time."""
    events: list[tuple[float, State, Visit]] = []
    for visit in day.visits.values():
        times: dict[State, float | None] = {
            "arrived": visit.arrived or visit.due,
            "started": visit.started,
            "finished": visit.finished,
        }
        events += [(at, state, visit) for state, at in times.items() if at is not None]
    return sorted(events, key=lambda event: event[0])


def recording_of(entries: Iterable[Entry], policy: Policy, source: str = "") -> Recording:
    """The visits that have a booked time or an arrival. Raises `InputError` if none has."""
    days, tally, notes = _Days(policy), Tally(), []
    for entry in entries:
        if isinstance(entry, Note):
            notes.append(f"{entry.file}: {entry.text}")
        elif fault := entry.reason if isinstance(entry, Unusable) else days.add(entry):
            tally.add(fault, place_of(entry))
    left_out = tuple(tally.values())
    if not days.rows:
        cause = "holds no visit to forecast: one needs a date, and a booked_start or an arrived"
        raise InputError(cause, source, describe(left_out))
    if days.guessed_zone:
        notes.append("No time zone is known, so times are taken as UTC. Set --timezone.")
    by_resource: dict[str | None, list[LiveDay]] = {}
    for day in sorted(days.found.values(), key=lambda day: day.date):
        by_resource.setdefault(day.resource, []).append(day)
    return Recording(by_resource, days.rows, left_out, tuple(notes))


class _Days:
    def __init__(self, policy: Policy) -> None:
        self._default, self._site = policy.default_resource, cache(policy.for_resource)
        self._spellings: dict[str | None, str | None] = {}
        self._seen: set[tuple[object, ...]] = set()
        self.found: dict[tuple[str | None, dt.date], LiveDay] = {}
        self.rows: dict[str, _Row] = {}
        self.guessed_zone = False

    def add(self, record: Record) -> str | None:
        """Add a visit, or say why it is of no use."""
        if record.status in ("cancelled", "noshow"):
            return "cancelled" if record.status == "cancelled" else "a no-show"
        name = record.resource or self._default
        resource = self._spellings.setdefault(name and folded(name), name)
        if not (record.booked_start or record.arrived):
            return "no booked_start and no arrived"
        moments = record.booked_start, record.arrived, record.start, record.end
        site = self._site(resource)
        anchor = next((each for each in moments if isinstance(each, dt.datetime)), None)
        if anchor is None:
            return "no date"
        self.guessed_zone |= not (site.timezone or anchor.tzinfo)
        zone = clock.zone(site.timezone) if site.timezone else anchor.tzinfo or dt.UTC
        due, arrived, started, finished = times = [_instant(m, anchor, zone) for m in moments]
        if record.id and (key := (resource, record.id, *times)) in self._seen:
            return "repeats an earlier record"
        if record.id:
            self._seen.add(key)
        if finished is None and started is not None and record.seconds:
            finished = started + record.seconds
        local = dt.datetime.fromtimestamp(due or arrived or 0, zone)
        date = clock.working_date(local, site.opens, site.closes)
        if (resource, date) not in self.found:
            midnight = dt.datetime.combine(date, dt.time(), zone).timestamp()
            self.found[resource, date] = LiveDay(resource, date, midnight, site.rooms)
        visits, key_ = self.found[resource, date].visits, f"{len(self.rows):09}"
        if len(visits) == MOST_VISITS_A_DAY:
            cause = f"has more than the limit of {MOST_VISITS_A_DAY:,} visits on {date}"
            raise InputError(f"{cause}; add a resource column", place_of(record))
        booked = record.booked_minutes and record.booked_minutes * MINUTE
        visits[key_] = Visit(
            key_,
            *exam_range(site, record.exam, booked),
            due=due,
            arrived=arrived,
            started=started,
            finished=finished,
        )
        self.rows[key_] = _Row(len(self.rows), record.id, zone)
        return None


def _instant(moment: Moment | None, anchor: dt.datetime, zone: dt.tzinfo) -> float | None:
    """A clock time is on the date of `anchor`, or just over midnight from it, as in `audit`."""
    if moment is None:
        return None
    if isinstance(moment, dt.time):
        moment = dt.datetime.combine(anchor.date(), moment, moment.tzinfo or anchor.tzinfo)
        apart = clock_seconds(moment) - clock_seconds(anchor)
        if abs(apart) >= DAY - LONGEST_BELIEVED:
            moment += dt.timedelta(days=-1 if apart > 0 else 1)
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
