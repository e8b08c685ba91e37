"""How the planned day goes: synthetic arrivals and exam lengths, and one emergency."""

import datetime as dt
import random

from waitbound.booking.plan import Plan, PlannedBreak
from waitbound.booking.policy import Policy
from waitbound.bridge.connector import VisitEvent, VisitState
from waitbound.report.summary import in_service_order

EMERGENCY, EMERGENCY_EXAM = "EMERGENCY", "CT-TRAUMA"
_EMERGENCY_AFTER = dt.timedelta(hours=2, minutes=15)
_MINUTE = dt.timedelta(minutes=1)


def visits_of(plan: Plan, policy: Policy) -> list[VisitEvent]:
    """Every step of the day, in time order. All are punctual, and each exam is within its range."""
    site, draw, events = policy.for_resource(plan.resource), random.Random(0), []

    def serve(booking: str, exam: str, arrived: dt.datetime, start: dt.datetime) -> dt.datetime:
        lengths = site.exams[exam]
        minutes = draw.uniform(lengths.shortest_minutes, lengths.longest_minutes)
        end = start + round(minutes) * _MINUTE
        steps: dict[VisitState, dt.datetime]
        steps = {"arrived": arrived, "started": start, "finished": end}
        for state, at in steps.items():
            events.append(VisitEvent(state, at, booking, None, plan.resource, plan.date, exam))
        return end + site.turnaround_minutes * _MINUTE

    free = plan.slots[0].start
    emergency: dt.datetime | None = free + _EMERGENCY_AFTER
    for item in in_service_order(plan):
        if emergency and emergency <= max(free, item.start):
            free = serve(EMERGENCY, EMERGENCY_EXAM, emergency, max(free, emergency))
            emergency = None
        start = max(free, item.start)
        if isinstance(item, PlannedBreak):
            free = start + (item.end - item.start)
        else:
            arrived = item.start - draw.randint(3, 15) * _MINUTE
            free = serve(item.booking, item.exam or "", arrived, start)
    return sorted(events, key=lambda event: event.at)
