"""The `wait-update` events that a day calls for."""

import datetime as dt
import json
import math
from collections import Counter
from collections.abc import Iterable

import sqlalchemy as sa

from waitbound.booking.notification import WaitUpdate
from waitbound.booking.notifier.delays import worded
from waitbound.booking.parsing import clock
from waitbound.booking.policy import Policy
from waitbound.bridge.following.days import FollowedDay
from waitbound.bridge.settings import BridgeSettings
from waitbound.messaging.events import wait_update_record
from waitbound.store import outbox, visit_events
from waitbound.tracking.visits import MINUTE
from waitbound.tracking.warning import warnings_due
from waitbound.web.board.view import BoardView, ResourceView

WAIT_UPDATE = "wait-update"
"""Their kind in the outbox."""
_ROUNDING = 5 * MINUTE


def updates_due(view: ResourceView, day: FollowedDay, site: Policy) -> list[WaitUpdate]:
    """For patients who were really sent a promise."""

    def rounded(moment: float) -> dt.datetime:
        return clock.at(math.ceil(moment / _ROUNDING) * _ROUNDING, day.zone)

    found = []
    for visit, forecast in warnings_due(view.outlook, view.warned):
        person = day.people[visit.id]
        if person.promised_in and visit.due and visit.promise is not None:
            update = WaitUpdate(
                revision=person.promised_in[0],
                plan_id=person.promised_in[1],
                resource=view.name,
                date=day.live.date,
                booking=visit.id,
                patient=person.patient,
                start=clock.at(visit.due - visit.lead, day.zone),
                guaranteed_max_wait_minutes=visit.promise / MINUTE,
                expected_start=rounded(forecast.expected_start),
                likely_by=rounded(forecast.likely_by),
                arrived=visit.arrived is not None,
                number=view.warned.get(visit.id, (0, 0))[1] + 1,
                language=person.language,
                message="to be worded",
            )
            is_due = view.outlook.queue.now >= visit.due - visit.lead
            found.append(worded(update, site, day.zone, visit.lead / MINUTE, is_due=is_due))
    return found


def queue_updates(
    connection: sa.Connection,
    updates: Iterable[WaitUpdate],
    board: BoardView,
    settings: BridgeSettings,
) -> Counter[tuple[dt.date, str]]:
    """Put each update into the outbox, once, and take out any that an outage has made untrue.

    Returns how many the outbox then holds for each date and resource.
    """
    for update in updates:
        key, start = (update.date, update.resource), update.expected_start.timestamp()
        if visit_events.note_warning(connection, *key, update.booking, update.number, start):
            outbox.add(connection, *key, WAIT_UPDATE, [wait_update_record(update, settings)[:3]])
    forecasts = {(v.outlook.queue.day.date, v.name): v.outlook.forecasts for v in board.resources}
    left = Counter[tuple[dt.date, str]]()
    for key in outbox.of_kind(connection, WAIT_UPDATE):
        for unsent in outbox.unsent(connection, *key, WAIT_UPDATE):
            said = WaitUpdate.model_validate(json.loads(unsent.value)["data"])
            waits = said.booking in forecasts.get(key, ()) and board.mode != "shadow"
            if waits and said.expected_start.timestamp() >= board.now:
                left[key] += 1
            else:
                outbox.remove(connection, [unsent.id])
    return left
