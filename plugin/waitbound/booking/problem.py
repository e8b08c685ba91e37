"""A day as the solver sees it: jobs on one scanner, in seconds from the start of the day."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from waitbound.booking.day import Day
from waitbound.booking.hours import HOUR, Hours
from waitbound.booking.pace import pace_factor
from waitbound.booking.phrases import counted, listed
from waitbound.booking.policy import Policy, ResourcePolicy
from waitbound.booking.roster import Entry, roster
from waitbound.booking.visits import Visit, Visits, seconds_down, seconds_up
from waitbound.model import Instance, NoShows, Patient, idle_costs

_DAY_OVERRIDES = sorted(
    (Day.model_fields.keys() & ResourcePolicy.model_fields.keys())
    - {"timezone", "opens", "closes", "breaks", "latest_start", "language"}
)
_FAR = 10_000 * HOUR  # a window that ends later than this has no end


class Pause(NamedTuple):
    """A break, as instants."""

    start: int
    end: int
    slip: int


Job = Visit | Pause


@dataclass(frozen=True)
class Problem:
    day: Day
    site: Policy
    """The policy with the resource's keys and the day's own in place."""
    hours: Hours
    origin: int
    """The instant of the instance's time 0: opening time, or an earlier pin."""
    jobs: tuple[Job, ...]
    """By index in `instance.patients`, which is also the id there."""
    instance: Instance
    unplaceable: tuple[Visit, ...]
    """Those whose window holds no time. While there are any, `instance` is not to be solved."""
    late_breaks: tuple[Pause, ...]
    """Breaks after closing that are left out, since they would count as overtime."""
    inactive: tuple[Entry, ...]
    warnings: tuple[str, ...]

    @property
    def visits(self) -> list[Visit]:
        return [job for job in self.jobs if isinstance(job, Visit)]


def frame(day: Day, policy: Policy, *, runs_until: int = 0) -> Problem:
    """The problem that a day poses. Raises `InputError` if the day cannot be understood.

    Breaks after closing time count only if they start before the instant `runs_until`.
    """
    site = policy.for_resource(day.resource)
    if own := {key: value for key in _DAY_OVERRIDES if (value := getattr(day, key)) is not None}:
        site = site.model_copy(update=own)
    hours = Hours(day, site)
    active, inactive = roster(day, site)
    last = day.latest_start or site.latest_start
    latest_start = hours.site_time(last, "latest_start") if last else None
    maker = Visits(hours, site, latest_start, pace_factor(site.pace, len(active)))
    visits = sorted(map(maker.visit, active), key=_booked_order)
    origin = min([hours.opens, *(visit.earliest.instant for visit in visits)])
    pauses = _pauses(day, site, hours, origin)
    late = tuple(pause for pause in pauses if pause.start >= max(hours.closes, runs_until))
    jobs: tuple[Job, ...] = (*visits, *(pause for pause in pauses if pause not in late))

    warnings = [*hours.warnings, *maker.warnings, *_outside_hours(visits, hours)]
    grid, opening = 60 * site.grid_minutes, hours.local(hours.opens)
    midnight = hours.opens - (opening.hour * 60 + opening.minute) * 60
    instance = Instance(
        patients=tuple(_job(index, job, origin, site) for index, job in enumerate(jobs)),
        horizon=hours.closes - origin,
        idle_cost=idle_costs(site.idle_cost, len(jobs)),
        overtime_cost=site.overtime_cost,
        no_shows=_no_shows(day, site, sum(visit.may_miss for visit in visits), warnings),
        grid=grid,
        grid_offset=(midnight - origin) % grid,
    )
    unplaceable = tuple(
        visit
        for visit, patient in zip(visits, instance.patients, strict=False)
        if visit.latest
        and instance.round_up(patient, visit.earliest.instant - origin)
        > visit.latest.instant - origin
    )
    if "bookings" not in day.model_fields_set:
        warnings.append("The day has no field named bookings, so it is planned as empty.")
    return Problem(
        day, site, hours, origin, jobs, instance, unplaceable, late, (*inactive,), (*warnings,)
    )


def _booked_order(visit: Visit) -> tuple[float, int, str]:
    """The plan must not depend on the order in which the bookings happen to be listed."""
    booked = math.inf if visit.booked is None else visit.booked
    return booked, len(visit.booking.id), visit.booking.id


def _pauses(day: Day, site: Policy, hours: Hours, origin: int) -> list[Pause]:
    """The breaks in order, cut to the start of the day, and joined where they overlap."""
    found = []
    for given in site.breaks if day.breaks is None else day.breaks:
        start = hours.site_time(given.start, "The break")
        end = start + seconds_up(given.minutes)
        if not hours.covers(start):
            hours.warnings.append(f"The break at {hours.spell(start)} is not on the day's date.")
        if end > max(start, origin):
            slip = seconds_down(given.may_slip_minutes) if start >= origin else 0
            found.append(Pause(max(start - start % 60, origin), end, slip))
    pauses: list[Pause] = []
    for pause in sorted(found):
        if pauses and pause.start < pauses[-1].end:
            last = pauses.pop()
            pause = Pause(last.start, max(last.end, pause.end), min(last.slip, pause.slip))
        pauses.append(pause)
    return pauses


def _job(index: int, job: Job, origin: int, site: Policy) -> Patient:
    if isinstance(job, Pause):
        due, length = job.start - origin, job.end - job.start
        return Patient(
            id=str(index),
            shortest=length,
            longest=length,
            max_wait=job.slip,
            earliest=due,
            latest=due,
            may_miss=False,
            off_grid=True,
        )
    earliest = min(job.earliest.instant - origin, _FAR)
    latest = job.latest.instant - origin if job.latest else _FAR
    # A pin has only one time, so preferring it would only slow the solver down.
    booked = None if job.pinned else job.booked
    return Patient(
        id=str(index),
        shortest=job.shortest + seconds_down(site.turnaround_minutes),
        longest=job.longest + seconds_up(site.turnaround_minutes),
        max_wait=job.planned_wait,
        earliest=earliest,
        latest=max(earliest, latest) if latest < _FAR else None,
        may_miss=job.may_miss,
        preferred=None if booked is None else max(0, booked - booked % 60 - origin),
        off_grid=job.pinned,
    )


def _no_shows(day: Day, site: Policy, optional: int, warnings: list[str]) -> NoShows:
    if day.no_shows:
        least = day.no_shows.at_least
        most = least if day.no_shows.at_most is None else day.no_shows.at_most
    else:
        least = math.floor(round(site.no_show_rate.at_least * optional, 9))
        most = math.ceil(round(site.no_show_rate.at_most * optional, 9))
    if least > optional:
        warnings.append(
            f"no_shows.at_least is {least}, but only {optional} may miss: it is capped."
        )
        least = optional
    if least:
        warnings.append(f"The promises count on at least {counted(least, 'no-show')}.")
    return NoShows(at_least=least, at_most=min(most, optional))


def _outside_hours(visits: list[Visit], hours: Hours) -> list[str]:
    early = [v.booking.id for v in visits if v.booked is not None and v.booked < hours.opens]
    if not early:
        return []
    return [f"Booked before opening time, {hours.spell(hours.opens)}: {listed(early)}."]
