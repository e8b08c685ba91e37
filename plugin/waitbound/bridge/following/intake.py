"""From what a connector or a `visit-updated` says to an event that can be stored."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from waitbound.booking.errors import InputError
from waitbound.booking.events import Event
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.json_input import json_value
from waitbound.booking.parsing.names import as_spelled_in
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import VisitEvent
from waitbound.bridge.following.dates import FollowedDate
from waitbound.bridge.following.days import NEARBY, distance
from waitbound.store.visit_events import StoredEvent
from waitbound.tracking.events import VisitUpdate

_DAY = dt.timedelta(days=1)


def visit_event(event: Event, policy: Policy) -> VisitEvent:
    """The step in a `visit-updated`. Raises `InputError` if its data cannot be read."""
    try:
        update = VisitUpdate.model_validate(json_value(event.data))
    except ValidationError as error:
        raise InputError.from_validation(error) from None
    site = policy.for_resource(update.resource)

    def instant(moment: dt.datetime | dt.time) -> dt.datetime:
        if isinstance(moment, dt.time):
            if update.date is None:
                raise InputError("is needed with a clock time", "date")
            rolls = clock.after_midnight(moment, site.opens, site.closes)
            moment = clock.on_date(update.date + rolls * _DAY, moment)
        return moment if moment.tzinfo else clock.localize(moment, clock.zone(site.timezone))

    times: dict[str, Any] = {
        "at": instant(update.at),
        "booked_start": update.booked_start and instant(update.booked_start),
    }
    return VisitEvent(**dict(update) | times)


def filed(
    event: VisitEvent, sites: Mapping[str, Policy], dates: Mapping[dt.date, FollowedDate]
) -> StoredEvent:
    """The event under the date of its booking's day, as far as that can be told."""
    resource = event.resource and as_spelled_in(sites, event.resource)
    site = sites.get(resource or "") or next(iter(sites.values()))
    local = (event.booked_start or event.at).astimezone(clock.zone(site.timezone))
    guess = event.date or clock.working_date(local, site.opens, site.closes)
    # A visit can begin before midnight and end after it.
    near = (guess, guess - _DAY, guess + _DAY)
    date = next((each for each in near if each in dates and _has(dates[each], event)), guess)
    at, booked = (each and each.astimezone(dt.UTC) for each in (event.at, event.booked_start))
    about = resource, event.booking, event.patient, event.exam
    return StoredEvent(date, event.state, at or event.at, *about, booked)


def _has(date: FollowedDate, event: VisitEvent) -> bool:
    for day in date.days.values():
        if event.booking:
            bookings = [event.booking] if event.booking in day.people else []
        else:
            bookings = [
                id_ for id_, person in day.people.items() if person.patient == event.patient
            ]
        moment = event.at.timestamp()
        if any(distance(day.live.visits[each], moment) <= 2 * NEARBY for each in bookings):
            return True
    return False
