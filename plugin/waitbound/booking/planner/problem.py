"""A day as the solver sees it: jobs on one scanner, in seconds from the start of the day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.phrases import counted, listed
from waitbound.booking.planner.bookings import ListedBooking, split_by_status
from waitbound.booking.planner.hours import HOUR, Hours
from waitbound.booking.planner.visits import Visit, Visits, limits_moves, seconds_down, seconds_up
from waitbound.booking.policy import ONE_ROOM_ONLY, Policy, ResourcePolicy
from waitbound.booking.policy.pace import pace_factor
from waitbound.model import Instance, NoShows, Patient, idle_costs
from waitbound.model.instance import MAX_TIME
from waitbound.solvers.rooms.move_rules import Booked, MoveRules, pinned_at
from waitbound.solvers.rooms.remedies import with_limits

_DAY_OVERRIDES = sorted(
    (Day.model_fields.keys() & ResourcePolicy.model_fields.keys())
    - {"timezone", "opens", "closes", "breaks", "latest_start", "language"}
)
_FAR = 10_000 * HOUR  # a window that ends later than this has no end


class BreakInterval(NamedTuple):
    """A break, as instants."""

    start: int
    end: int
    slip: int
    all_rooms: bool = True
    """False for blocked time that takes one of several rooms."""
    blocked: bool = False
    """The booking system holds this time, so no moved booking may even reach into it."""


Job = Visit | BreakInterval


@dataclass(frozen=True)
class Problem:
    """A day, with the instance that it poses and the way back from that to its bookings."""

    day: Day
    site: Policy
    """The policy with the resource's keys and the day's own in place."""
    hours: Hours
    origin: int
    """The instant of the instance's time 0: opening time, or an earlier pin."""
    jobs: tuple[Job, ...]
    """By index in `instance.patients`, which is also the id there."""
    instance: Instance
    rules: MoveRules | None
    """What binds the moves beyond their windows. None for one room with nothing of the kind."""
    unplaceable: tuple[Visit, ...]
    """Those whose window holds no time. While there are any, `instance` is not to be solved."""
    late_breaks: tuple[BreakInterval, ...]
    """Breaks after closing that are left out, since they would count as overtime."""
    inactive: tuple[ListedBooking, ...]
    warnings: tuple[str, ...]
    joined: frozenset[str] = frozenset()
    """The bookings that are part of their patient's visit before, though they do not touch it."""

    @cached_property
    def promised(self) -> dict[int, int]:
        """By index: how much longer than its limit a job may wait and keep its promises."""
        waits = ((visit.promised_wait, visit.planned_wait) for visit in self.visits)
        return {i: made - limit for i, (made, limit) in enumerate(waits) if made is not None}

    @cached_property
    def strict(self) -> Instance:
        """The instance that keeps both the limits and the promises that were made."""
        extras = [min(0, self.promised.get(index, 0)) for index in range(len(self.jobs))]
        return with_limits(self.instance, extras) if any(extras) else self.instance

    @property
    def over_limit(self) -> list[Visit]:
        """The visits whose limit no schedule keeps, since the allowance takes more than it."""
        return [visit for visit in self.visits if visit.spare < 0]

    @property
    def visits(self) -> list[Visit]:
        """The jobs that are not breaks. They come first."""
        return [job for job in self.jobs if isinstance(job, Visit)]


def build_problem(
    day: Day, policy: Policy, *, runs_until: int = 0, joined: frozenset[str] = frozenset()
) -> Problem:
    """The problem that a day poses. Raises `InputError` if the day cannot be understood.

    Breaks after closing time count only if they start before the instant `runs_until`.
    """
    site = policy.for_resource(day.resource)
    if own := {key: value for key in _DAY_OVERRIDES if (value := getattr(day, key)) is not None}:
        site = site.model_copy(update=own)
    hours = Hours(day, site)
    active, inactive = split_by_status(day, site, hours)
    last = day.latest_start or site.latest_start
    latest_start = hours.site_time(last, "latest_start") if last else None
    maker = Visits(hours, site, latest_start, pace_factor(site.pace, len(active)))
    visits = maker.visits(active, joined)
    origin = min([hours.opens, *map(_first_time, visits)])
    pauses = _pauses(day, site, hours, origin)
    late = tuple(pause for pause in pauses if pause.start >= max(hours.closes, runs_until))
    jobs: tuple[Job, ...] = (*visits, *(pause for pause in pauses if pause not in late))

    warnings = [*hours.warnings, *maker.warnings, *_outside_hours(visits, hours)]
    grid, opening = 60 * site.grid_minutes, hours.local(hours.opens)
    midnight = hours.opens - (opening.hour * 60 + opening.minute) * 60
    instance = Instance(
        rooms=site.rooms,
        patients=tuple(_job(index, job, origin, site) for index, job in enumerate(jobs)),
        horizon=hours.closes - origin,
        idle_cost=idle_costs(site.idle_cost, len(jobs)),
        overtime_cost=site.overtime_cost,
        no_shows=_no_shows(day, site, sum(visit.may_miss for visit in visits), warnings),
        grid=grid,
        grid_offset=(midnight - origin) % grid,
    )
    timeless = [
        index
        for index, visit in enumerate(visits)
        if visit.latest
        and instance.round_up(instance.patients[index], visit.earliest.instant - origin)
        > visit.latest.instant - origin
    ]
    unplaceable = tuple(visits[index] for index in timeless if not visits[index].may_stay)
    staying = [index for index in timeless if visits[index].may_stay]
    instance = pinned_at(instance, {i: _minute(visits[i].booked or 0) - origin for i in staying})
    rules = _move_rules(site, jobs, instance, origin)
    if "bookings" not in day.model_fields_set:
        warnings.append("The day has no field named bookings, so it is planned as empty.")
    return Problem(
        day,
        site,
        hours,
        origin,
        jobs,
        instance,
        rules,
        unplaceable,
        late,
        (*inactive,),
        (*warnings,),
        joined,
    )


def _minute(instant: int) -> int:
    return instant - instant % 60


def _first_time(visit: Visit) -> int:
    stay = _minute(visit.booked) if visit.booked is not None and visit.may_stay else math.inf
    return int(min(visit.earliest.instant, stay))


def _move_rules(
    site: Policy, jobs: tuple[Job, ...], instance: Instance, origin: int
) -> MoveRules | None:
    any_booked = any(isinstance(job, Visit) and job.booked is not None for job in jobs)
    pauses = [job for job in jobs if isinstance(job, BreakInterval)]
    blocks = [(p.start - origin, p.end - origin) for p in pauses if p.blocked and p.all_rooms]
    if site.rooms == 1 and not (any_booked and (limits_moves(site) or blocks)):
        return None
    fewest = site.objective == "fewest_moves"
    closed = [(each.start - origin, each.end - origin) for each in pauses if each.all_rooms]
    closed += [(instance.horizon, MAX_TIME)] * fewest
    taken = [
        (each.start - origin, each.end - origin)
        for each in pauses
        for _ in range(site.rooms if each.all_rooms else 1)
    ]
    booked = {}
    for index, (job, patient) in enumerate(zip(jobs, instance.patients, strict=True)):
        if isinstance(job, BreakInterval) or job.booked is None:
            continue
        start = _minute(job.booked) - origin
        if patient.earliest == patient.latest == start and patient.off_grid:
            taken += [(start + p.offset, start + p.offset + p.alone.length) for p in job.parts]
        else:
            barred = tuple((a - p.offset, b - p.offset) for p in job.parts for a, b in closed)
            barred += tuple((a - job.span + 1, b) for a, b in blocks)
            booked[index] = Booked(start, job.span, len(job.parts), job.may_stay, barred)
    # With no booked times, the cost is all that there is to prove.
    fewest &= any_booked
    return MoveRules(
        booked, fewest, site.max_moves, tuple(taken) if site.overlap == "forbid" else None
    )


def _pauses(day: Day, site: Policy, hours: Hours, origin: int) -> list[BreakInterval]:
    """The breaks in order, cut to the start of the day, and joined where they overlap."""
    found, blocks = list[BreakInterval](), list[BreakInterval]()
    breaks = site.breaks if day.breaks is None else day.breaks
    for number, given in enumerate((*breaks, *(day.blocked or ()))):
        blocked = number >= len(breaks)
        rooms = given.rooms or (1 if blocked else site.rooms)
        start = hours.site_time(given.start, "The break")
        end = start + seconds_up(given.minutes)
        if not (blocked or hours.covers(start)):
            hours.warnings.append(f"The break at {hours.spell(start)} is not on the day's date.")
        if end > max(start, origin):
            slip = seconds_down(given.may_slip_minutes) if start >= origin else 0
            pause = BreakInterval(max(_minute(start), origin), end, slip, blocked=blocked)
            if rooms < site.rooms:
                blocks += [pause] * rooms
            else:
                found.append(pause)
    pauses: list[BreakInterval] = []
    for pause in sorted(found):
        if pauses and pause.start < pauses[-1].end:
            last = pauses.pop()
            end, slip = max(last.end, pause.end), min(last.slip, pause.slip)
            pause = BreakInterval(last.start, end, slip, blocked=last.blocked or pause.blocked)
        pauses.append(pause)
    return sorted((*pauses, *_blocks(blocks, pauses, site.rooms)))


def _blocks(
    given: list[BreakInterval], breaks: list[BreakInterval], rooms: int
) -> Iterator[BreakInterval]:
    """Blocked time, a room at a time. It gives way to breaks, and takes at most all rooms."""
    edges = sorted({edge for pause in (*given, *breaks) for edge in pause[:2]})
    begun: list[int] = []
    for edge in edges if given else ():
        paused = any(pause.start <= edge < pause.end for pause in breaks)
        blocked = 0 if paused else min(rooms, sum(p.start <= edge < p.end for p in given))
        begun += [edge] * (blocked - len(begun))
        while len(begun) > blocked:
            start = begun.pop(0)
            slips = [pause.slip for pause in breaks if pause.end == start]
            slips = slips or [pause.slip for pause in given if pause.start == start]
            yield BreakInterval(start, edge, min(slips, default=0), all_rooms=False)


def _job(index: int, job: Job, origin: int, site: Policy) -> Patient:
    if isinstance(job, BreakInterval):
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
            all_rooms=job.all_rooms,
        )
    earliest = min(job.earliest.instant - origin, _FAR)
    latest = job.latest.instant - origin if job.latest else _FAR
    # A pin has only one time, so preferring it would only slow the solver down.
    fixed = job.pinned or job.earliest.source == "its pin"
    booked = None if fixed else job.booked
    return Patient(
        id=str(index),
        shortest=job.shortest + seconds_down(site.turnaround_minutes),
        longest=job.longest + seconds_up(site.turnaround_minutes),
        max_wait=job.planned_wait,
        earliest=earliest,
        latest=max(earliest, latest) if latest < _FAR else None,
        may_miss=job.may_miss,
        preferred=None if booked is None else max(0, _minute(booked) - origin),
        off_grid=fixed,
    )


def _no_shows(day: Day, site: Policy, optional: int, warnings: list[str]) -> NoShows:
    if day.no_shows:
        least = day.no_shows.at_least
        most = least if day.no_shows.at_most is None else day.no_shows.at_most
    else:
        least = math.floor(round(site.no_show_rate.at_least * optional, 9))
        most = math.ceil(round(site.no_show_rate.at_most * optional, 9))
    if site.rooms > 1 and (least or (site.no_show_rate.at_least and not day.no_shows)):
        key = "no_shows" if day.no_shows else "no_show_rate"
        raise InputError(ONE_ROOM_ONLY, f"{key}.at_least")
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
