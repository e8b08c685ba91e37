"""From the dates in memory to what the board shows."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from waitbound.booking.parsing import clock
from waitbound.booking.policy import Policy
from waitbound.bridge.following.dates import FollowedDate
from waitbound.bridge.following.days import FollowedDay
from waitbound.store.days import StoredDay, StoredMove
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.queue import Stage
from waitbound.tracking.visits import Tally
from waitbound.web.board.view import MoveView, ResourceView

_EVENT_EXPECTED = {Stage.LATE, Stage.PREPARING, Stage.WAITING, Stage.IN_EXAM}
_INSTANT = 0.001


def resource_view(
    day: FollowedDay,
    site: Policy,
    forecaster: Forecaster,
    now: float,
    warned: Mapping[str, tuple[float, int]],
    kept: Tally,
    silent: bool,
    overrun: bool,
) -> ResourceView | None:
    """A day as it stands. None for the day before, once it has no more patients."""
    visits = {booking: visit.no_later_than(now) for booking, visit in day.live.visits.items()}
    # The queue counts an event only after its moment, but whatever is stored is known.
    outlook = forecaster.outlook(replace(day.live, visits=visits), now + _INSTANT)
    stages = set(outlook.queue.stages.values())
    if overrun and not stages & {Stage.COMING, *_EVENT_EXPECTED}:
        return None
    return ResourceView(
        name=day.live.resource or "",
        zone=day.zone,
        language=site.language,
        outlook=outlook,
        patients={booking: person.patient for booking, person in day.people.items()},
        warned=warned,
        kept=kept,
        stale=silent and bool(stages & _EVENT_EXPECTED),
        overrun=overrun,
    )


def coming_moves(dates: Iterable[FollowedDate], today: Mapping[str, dt.date]) -> list[MoveView]:
    """The moves of the days after today: those asked of the RIS, or else those only planned."""
    found = [
        move
        for date in dates
        for name, day in date.stored.items()
        if date.date > today[name] and day.plan
        for move in _moves(day, date.days[name].zone)
    ]
    return sorted(found, key=lambda move: (move.date, move.resource, move.target))


def _moves(day: StoredDay, zone: dt.tzinfo) -> Iterator[MoveView]:
    if day.mode == "apply":
        asked = (move for move in day.moves if move.verdict != "dropped")
        yield from (move_view(day.date, day.resource, move, zone) for move in asked)
    elif day.plan:
        for slot in day.plan.slots:
            if slot.moved and slot.booked_start:
                times = slot.booked_start.astimezone(zone), slot.start.astimezone(zone)
                yield MoveView(
                    day.resource, day.date, slot.booking, slot.patient, *times, "proposed"
                )


def move_view(date: dt.date, resource: str, move: StoredMove, zone: dt.tzinfo) -> MoveView:
    """A stored move, in local time."""
    times = move.start.astimezone(zone), move.target.astimezone(zone)
    return MoveView(resource, date, move.booking, move.patient, *times, move.verdict)


def zone_of(site: Policy) -> dt.tzinfo:
    """The zone in which a resource's days begin and end."""
    return clock.zone(site.timezone)
